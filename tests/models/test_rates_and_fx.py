import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

import xvaql as xq
from support.paths import DYNAMICS, MARKET, assert_within_errors, flat, mean_over_paths
from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.paths import PathGenerator
from xvaql.numerics.brownian import TICKS_A_YEAR
from xvaql.numerics.sampling import Block

STEPPED = xq.PiecewiseVolatility([0.7, 3.0], [0.006, 0.011, 0.008])


@pytest.mark.parametrize("a", [-0.05, 0.0, 1e-12, 1e-5, 0.004, 0.03, 2.0])
@pytest.mark.parametrize("t", [0.5, 3.0, 30.0])
def test_moments_match_the_ito_isometry(a, t):
    def x(u):
        return math.exp(-a * (t - u))

    def i(u):
        return quad(lambda s: math.exp(-a * (s - u)), u, t, epsrel=1e-13)[0]

    def covariance(f, g):
        return quad(
            lambda u: STEPPED.at(u) ** 2 * f(u) * g(u), 0, t, points=STEPPED.times, epsabs=0, epsrel=1e-12
        )[0]

    expected = [covariance(x, x), covariance(x, i), covariance(i, i)]
    assert list(HullWhiteFactor(a, STEPPED).moments(t)) == pytest.approx(expected, rel=1e-10, abs=0)


class UnitShocks:
    """Stands in for Brownian paths: 'path' 2k is a unit shock to W over step k, and 2k + 1 one to its area."""

    def __init__(self, ticks):
        self.states = {0: np.zeros((1, 2, 2 * len(ticks)))}
        for k, (start, end) in enumerate(pairwise(ticks)):
            h = (end - start) / TICKS_A_YEAR
            self.states[end] = np.array([[1, 0], [h, 1]]) @ self.states[start]
            self.states[end][0, :, 2 * k : 2 * k + 2] = [[h**0.5, 0], [h**1.5 / 2, (h**3 / 12) ** 0.5]]

    def at(self, tick):
        return self.states[tick]


@pytest.mark.parametrize(("a", "tolerance"), [(-0.03, 1e-9), (0.0, 1e-9), (0.03, 1e-9), (3.0, 1e-6)])
def test_steps_leave_no_bias_in_the_covariance(a, tolerance):
    factor = HullWhiteFactor(a, xq.PiecewiseVolatility([1.0, 3.0], [0.006, 0.011, 0.008]))
    generator = PathGenerator(ModelParameters({"EUR": factor}), 10.0, seed=0)
    shocks, state = UnitShocks(generator.ticks), np.zeros((2, 2 * len(generator.ticks)))
    for start, end in pairwise(generator.ticks):
        state = generator.transitions.advance(state, shocks, start, end)

    xx, xi, ii = factor.moments(generator.skeleton[-1])
    assert state @ state.T == pytest.approx(np.array([[xx, xi], [xi, ii]]), rel=tolerance, abs=0)


@pytest.mark.parametrize("currency", ["EUR", "USD", "GBP"])
def test_deflated_bonds_and_exchange_rates_are_martingales(currency):
    """Bonds come from the textbook formula P(t, T) = P(0, T) / P(0, t) exp(-B x - B Cov(x, I) - B^2 Var x / 2)."""
    times, maturity = np.array([0.1, 1.0, 2.5, 8.0, 12.0]), 12.0
    factor, curve = DYNAMICS.rates[currency], MARKET.curves[currency]
    b, moments = factor.loading(maturity - times), factor.moments(times)
    convexity = curve(maturity) / curve(times) * np.exp(-b * moments.xi - b**2 * moments.xx / 2)

    def deflated_bond(paths):
        x = np.array([paths.rate(currency, t)[0] for t in times])
        return paths.deflated_unit(MARKET, currency, times) * convexity[:, None] * np.exp(-b[:, None] * x)

    estimate = mean_over_paths(PathGenerator(DYNAMICS, 12.0, seed=5), deflated_bond)

    assert_within_errors(estimate, MARKET.spot(currency) * curve(maturity), resolution=1.5e-3)


def test_paths_depend_on_neither_the_horizon_nor_the_order_of_the_currencies():
    reordered = replace(DYNAMICS, rates={c: DYNAMICS.rates[c] for c in ("EUR", "GBP", "USD")})
    short, long = PathGenerator(DYNAMICS, 2.0, 1), PathGenerator(reordered, 40.0, 1)

    first, second = (generator.paths(Block(0, 32)).log_discount("USD", 1.5) for generator in (short, long))

    np.testing.assert_array_equal(first, second)


def test_a_correlation_of_one_gives_identical_rates():
    factor = HullWhiteFactor(0.03, flat(0.01))
    dynamics = ModelParameters(
        {"EUR": factor, "USD": factor}, {"USD": flat(0.1)}, Correlation.of({"EUR:USD": 1.0})
    )
    paths = PathGenerator(dynamics, 5.0, seed=1).paths(Block(0, 64))

    assert paths.rate("EUR", 4.2) == pytest.approx(paths.rate("USD", 4.2), abs=1e-15)
    assert paths.rate("EUR", 4.2)[0].std() > 0.01


def test_an_indefinite_matrix_is_refused_by_the_drivers_at_fault():
    correlation = Correlation.of({"A:B": 0.9, "B:D": 0.9, "A:D": -0.9, "A:C": 0.1})

    with pytest.raises(
        xq.InputError, match=r"of A, B and D cannot all hold \(A:B = 0.9, A:D = -0.9, B:D = 0.9\)"
    ):
        correlation.check(["A", "B", "C", "D"])


def test_paths_that_were_forgotten_are_drawn_again_to_the_same_bits(monkeypatch):
    times = np.arange(1, 900, 7) / 365

    def read(paths):
        spots = [[paths.log_discount(currency, t) for t in times] for currency in ("EUR", "USD", "EUR")]
        return [*spots, paths.brownian_mix(np.ones(7), times)]

    remembered = read(PathGenerator(DYNAMICS, 3.0, seed=1).paths(Block(0, 48)))
    for name in ("_BASE_RATE", "_OTHER_DRIVERS", "_MOTION"):
        monkeypatch.setattr(f"xvaql.models.paths.{name}_BYTES", 4096)

    np.testing.assert_array_equal(read(PathGenerator(DYNAMICS, 3.0, seed=1).paths(Block(0, 48))), remembered)
