"""The volatility by time with which a rates model meets its swaptions, whatever the model.

To first order a swaption's variance is linear in the variances of the pieces before its expiry, so those follow one
after another. The exact prices then correct each expiry's target, which one state needs only once.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from xvaql.calibration.fit import FitRow, poor_fit
from xvaql.calibration.swaptions import Basket
from xvaql.models.rates import RateFactor, applied, dot, moments, state_count, unit_covariance
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats, Ints

Factor = TypeVar("Factor", bound=RateFactor)

UNIT = PiecewiseVolatility.constant(1.0)
_WIDEST = 8.0  # standard deviation of a log bond, past which prices no longer respond


def fit_volatility(factor: Factor, basket: Basket) -> Factor:
    """`factor` with a volatility that is constant between the expiries. Swaptions that share one are averaged."""
    expiries, first, groups = np.unique(basket.expiries, return_index=True, return_inverse=True)
    loadings, factor = basket.loadings(factor), replace(factor, volatility=UNIT)
    slopes = basket.slopes(loadings)[:, first]
    for _ in range(1 if state_count(factor) == 1 else 20):
        covariances, before = moments(factor, basket.expiries).xx, factor.volatility
        scales = best_scales(basket, loadings, covariances, groups)
        variances = scales**2 * dot(slopes, applied(covariances[..., first], slopes))
        factor = replace(factor, volatility=volatility_for(factor, expiries, slopes, variances))
        if np.allclose(factor.volatility.values, before.values, rtol=1e-8, atol=0):
            break
    return factor


def best_scales(basket: Basket, loadings: Floats, covariances: Floats, groups: Ints) -> Floats:
    """By group, the c for which state covariances of c^2 `covariances` fit the quotes best: Gauss-Newton."""
    slopes = basket.slopes(loadings)
    sizes = np.sqrt(dot(slopes, applied(covariances, slopes)) / basket.expiries)
    scales = np.bincount(groups, sizes * basket.quotes) / np.bincount(groups, sizes**2)
    widest = np.full(len(scales), np.inf)
    by_flow = dot(loadings, applied(covariances[..., None], loadings))
    np.minimum.at(widest, groups, _WIDEST / np.sqrt(by_flow.max(axis=1)))
    for _ in range(30):
        at = np.minimum(scales, widest)
        model, bumped = (
            basket.volatilities(loadings, covariances * (at[groups] * k) ** 2) for k in (1, 1 + 1e-5)
        )
        response = (bumped - model) / 1e-5
        curvature = np.bincount(groups, response**2) + 1e-300
        step = np.bincount(groups, response * (basket.quotes - model)) / curvature
        scales = np.minimum(at * (1 + np.clip(step, -0.5, 1)), widest)
        if np.allclose(scales, at, rtol=1e-7, atol=0):
            break
    return np.asarray(scales, dtype=float)


def piece_variances(factor: RateFactor, expiries: Floats, slopes: Floats) -> Floats:
    """What a volatility of 1 between successive `expiries` adds to Var(slopes . x) at each: (expiries, pieces)."""
    ends = np.unique(expiries)
    since = expiries[:, None] - ends
    carried = np.einsum("ie,ijep->jep", slopes, factor.decays(np.maximum(since, 0)))
    added = unit_covariance(factor, np.diff(ends, prepend=0))[:-1, :-1, None]
    return dot(carried, applied(added, carried)) * (since >= 0)


def volatility_for(
    factor: RateFactor, expiries: Floats, slopes: Floats, variances: Floats
) -> PiecewiseVolatility:
    """That which gives these variances of slopes . x at increasing expiries, or 0 where earlier pieces give more."""
    squares = np.zeros(len(expiries))
    for k, row in enumerate(piece_variances(factor, expiries, slopes)):
        squares[k] = max(variances[k] - row @ squares, 0) / row[k]
    return PiecewiseVolatility(
        expiries[:-1].tolist(), np.sqrt(squares).tolist(), quoted_until=float(expiries[-1])
    )


def report(factor: RateFactor, basket: Basket, name: str) -> tuple[list[FitRow], list[str]]:
    """How the fitted `factor` meets each quote, and the warnings that it deserves."""
    fitted = basket.volatilities(basket.loadings(factor), moments(factor, basket.expiries).xx)
    rows = [
        FitRow("swaption_vol", name, *one.labels, *map(one.in_quoted_units, (one.normal_volatility, value)))
        for one, value in zip(basket.swaptions, fitted, strict=True)
    ]
    labels, warnings = {one.expiry: one.labels[0] for one in basket.swaptions}, []
    if floored := [labels[expiry] for expiry in sorted(labels) if not factor.volatility.at(expiry)]:
        warnings.append(
            f"the {name} volatility is floored at 0 before the expiries {', '.join(floored)}: earlier ones already "
            "give more than is quoted there. Check the quotes, or raise the mean reversion"
        )
    return rows, warnings + poor_fit(rows, "Try another mean reversion, or one tenor for each expiry")
