"""The vulnerable option by simulation of the intensity alone: given its path, the asset is lognormal."""

import math

import numpy as np

from xvaql.methods.vulnerable.model import VulnerableModel, VulnerableResults
from xvaql.models.intensities.paths import FactorPaths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import TICKS_A_DAY, TICKS_A_YEAR, BrownianPaths, BrownianSource
from xvaql.numerics.sampling import SCRAMBLES, Estimate, blocks, scramble_products

# The option's life is stretched onto this span, whose halvings cost least to draw and get Sobol coordinates.
_SPAN = 1024 * TICKS_A_DAY
_FEWEST_STEPS = 64


def simulate(model: VulnerableModel, *, paths: int, seed: int, step_days: int) -> VulnerableResults:
    """u = Q c + Q E[(X - 1)(c(Y) - c)], which is exact without correlation.

    X is exp(-int y) over its mean, and c(Y) is Black's value given the factor's driver Y.
    """
    steps = 2 ** math.ceil(math.log2(max(model.maturity * 365 / step_days, _FEWEST_STEPS)))
    times = np.linspace(0, model.maturity, steps + 1)
    loadings = model.correlation * np.diff(_integrated_volatility(model, times)) / np.diff(times)
    explained = float(loadings**2 @ np.diff(times))
    given_driver = model.claim.with_variance(model.claim.variance - explained)
    clean, stretch = float(model.claim.value()), math.sqrt(model.maturity * TICKS_A_YEAR / _SPAN)
    source = BrownianSource(1, seed)
    sums = np.zeros(SCRAMBLES)
    count = 0
    ticks = [k * _SPAN // steps for k in range(steps + 1)]
    for block in blocks(paths):
        driver = stretch * BrownianPaths(source, block).first_motion(ticks)
        survived = np.exp(-FactorPaths.simulate(model.factor, times, driver).integrals[-1])
        values = given_driver.value(loadings @ np.diff(driver, axis=0) - explained / 2)
        sums += scramble_products(survived / model.factor_survival - 1, values - clean)
        count += block.size // SCRAMBLES
    estimate = Estimate(model.survival * (clean + sums / count))
    return model.results(float(estimate.value), error=float(estimate.error))


def _integrated_volatility(model: VulnerableModel, times: Floats) -> Floats:
    edges = np.union1d(times, model.volatility.times)
    integrals = np.append(0, np.cumsum(model.volatility(edges[1:]) * np.diff(edges)))
    return np.asarray(np.interp(times, edges, integrals))
