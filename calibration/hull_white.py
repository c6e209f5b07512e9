"""Hull-White parameters from swaptions.

A swaption's price depends on sigma(t) only through the variance of the state at its expiry. So each expiry's
variance is solved for on its own, all at once, and sigma is read off their differences.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.fit import Fit, FitRow, poor_fit
from xvaql.calibration.quotes import When, date_of
from xvaql.calibration.swaption_matrix import Point, Structure, StructureMatrix, SwaptionMatrix, in_years
from xvaql.calibration.swaptions import Basket, QuotedSwaption, read_helper, standard_swaption
from xvaql.errors import InputError
from xvaql.market.conventions import convention
from xvaql.market.dates import QUANTLIB_LOCK, years
from xvaql.market.handles import Quoted, YieldCurve, value_of, yield_handle
from xvaql.market.models import HullWhite
from xvaql.models.hull_white import HullWhiteFactor, decay_integral
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats, Ints

_MEAN_REVERSIONS = -0.1, 0.5
_UNIT = PiecewiseVolatility.constant(1.0)
_WIDEST = 8.0  # standard deviation of a log bond, past which prices no longer respond


class _Swaptions(NamedTuple):
    """Those that sigma is fitted to, and those that tell the mean reversion."""

    currency: str | None
    basket: Sequence[QuotedSwaption]
    across_tenors: Sequence[QuotedSwaption]


@checked
def calibrate_hull_white(
    curve: YieldCurve,
    quotes: Iterable[ql.SwaptionHelper] | Mapping[Point, Quoted] | Structure,
    mean_reversion: Quoted | None = None,
    *,
    index: ql.IborIndex | str | None = None,
    horizon: When | float | None = None,
    basket: Iterable[Point] | None = None,
) -> Fit[HullWhite]:
    """A `HullWhite` on the discount `curve`, whose volatility is constant between the swaptions' expiries.

    `quotes` are `ql.SwaptionHelper`s, which are the basket. Or they are at-the-money normal volatilities on
    `index` (QuantLib's, or a name to project on `curve`), as {("1Y", "10Y"): 0.008} or as a QuantLib
    volatility structure. The basket is then co-terminal at `horizon` (a date, a tenor or years), or the
    (expiry, tenor) pairs in `basket`, or else every quote. Swaptions that share an expiry are fitted by least
    squares in normal volatility.

    Without a `mean_reversion`, it is fitted to the way volatility changes with tenor at each expiry: among the
    helpers, or among the matrix's quotes up to the horizon. Where no expiry has two tenors, it is the one
    with which a constant volatility fits best. The quotes are read once.
    """
    with QUANTLIB_LOCK:
        curve = yield_handle(curve, "curve")
        try:
            if isinstance(quotes, Mapping | Structure):
                index = convention(index).index(curve) if isinstance(index, str) else index
                chosen = _from_matrix(quotes, index, horizon, basket, mean_reversion is None)
            elif any(argument is not None for argument in (index, horizon, basket)):
                raise InputError("helpers are their own basket. Leave out index, horizon and basket")
            else:
                chosen = _from_helpers(list(quotes))
        except RuntimeError as error:
            raise InputError(f"QuantLib cannot set up the swaptions: {error}") from None
        return _fit(curve, chosen, mean_reversion)


def _from_helpers(helpers: Sequence[Any]) -> _Swaptions:
    if not helpers:
        raise InputError("there are no swaption quotes. Give at least one")
    currencies = (helper.underlying().iborIndex().currency() for helper in helpers)
    codes = sorted({currency.code() for currency in currencies if not currency.empty()})
    if len(codes) > 1:
        raise InputError(f"the swaptions are in {' and '.join(codes)}. Calibrate each currency to its own")
    swaptions = [read_helper(helper) for helper in helpers]
    return _Swaptions(next(iter(codes), None), swaptions, swaptions)


def _from_matrix(
    quotes: Any, index: Any, horizon: When | float | None, basket: Iterable[Point] | None, fit_speed: bool
) -> _Swaptions:
    if not isinstance(index, ql.IborIndex):
        raise InputError(
            "swaption volatilities need the index that they are quoted on, such as ql.Sofr(curve)"
        )
    terms = convention(index)
    matrix = (SwaptionMatrix if isinstance(quotes, Mapping) else StructureMatrix)(terms.currency, quotes)
    points = surface = matrix.points
    if basket is not None:
        if horizon is not None or not (points := sorted(basket, key=in_years)):
            raise InputError("give either a horizon or a basket of at least one (expiry, tenor)")
    elif horizon is not None:
        end = float(horizon) if isinstance(horizon, Real) else years(date_of(horizon))
        if not 0 <= end <= 150:
            raise InputError(f"the horizon must be from 0 to 150 years away, got {end:g}")
        points, within = matrix.coterminal(end), matrix.within(end)
        if len({in_years(point)[0] for point in within}) < len(within):
            surface = within

    def swaptions(points: Sequence[Point]) -> list[QuotedSwaption]:
        return [standard_swaption(terms, index, *point, matrix(point)) for point in points]

    return _Swaptions(terms.currency, swaptions(points), swaptions(surface) if fit_speed else [])


def _fit(curve: Any, chosen: _Swaptions, mean_reversion: Quoted | None) -> Fit[HullWhite]:
    name = chosen.currency or ""
    warnings: list[str] = []
    if mean_reversion is None:
        speed = _fit_mean_reversion(chosen.across_tenors, curve)
        if any(math.isclose(speed, bound, abs_tol=1e-4) for bound in _MEAN_REVERSIONS):
            warnings.append(
                f"the fitted {name} mean reversion stopped at its limit of {speed:.2f}. "
                "Check the swaption quotes, or give the mean reversion"
            )
    else:
        speed = value_of(mean_reversion)
    basket = Basket(chosen.basket, curve)
    loadings = basket.loadings(HullWhiteFactor(speed, _UNIT))
    expiries, groups = np.unique(basket.expiries, return_inverse=True)
    deviations = _best_scales(basket, loadings, np.ones(len(groups)), groups)
    model = HullWhite(curve, speed, volatility_for(speed, expiries, deviations**2), currency=chosen.currency)
    fitted = basket.volatilities(loadings, np.sqrt(model.factor().moments(basket.expiries).xx))
    rows = [
        FitRow("swaption_vol", name, *one.labels, *map(one.in_quoted_units, (one.normal_volatility, value)))
        for one, value in zip(chosen.basket, fitted, strict=True)
    ]
    labels = {one.expiry: one.labels[0] for one in chosen.basket}
    if floored := [labels[expiry] for expiry in expiries[model.factor().volatility(expiries) == 0]]:
        warnings.append(
            f"the {name} volatility is floored at 0 before the expiries {', '.join(floored)}: earlier ones already "
            "give more than is quoted there. Check the quotes, or raise the mean reversion"
        )
    warnings += poor_fit(rows, "Try another mean reversion, or one tenor for each expiry")
    return Fit(model, rows, warnings)


def _best_scales(basket: Basket, loadings: Floats, shape: Floats, groups: Ints) -> Floats:
    """By group, the c for which state deviations of c `shape` fit the quotes best: Gauss-Newton."""
    slopes = basket.slopes(loadings) * shape
    scales = np.bincount(groups, slopes * basket.quotes) / np.bincount(groups, slopes**2)
    widest = np.full(len(scales), np.inf)
    np.minimum.at(widest, groups, _WIDEST / (np.abs(loadings).max(axis=1) * shape))
    for _ in range(30):
        at = np.minimum(scales, widest)
        model, bumped = (basket.volatilities(loadings, shape * at[groups] * k) for k in (1, 1 + 1e-5))
        response = (bumped - model) / 1e-5
        curvature = np.bincount(groups, response**2) + 1e-300
        step = np.bincount(groups, response * (basket.quotes - model)) / curvature
        scales = np.minimum(at * (1 + np.clip(step, -0.5, 1)), widest)
        if np.allclose(scales, at, rtol=1e-7, atol=0):
            break
    return np.asarray(scales, dtype=float)


def volatility_for(speed: float, expiries: Floats, variances: Floats) -> PiecewiseVolatility:
    """The sigma with these variances of the state, or 0 where earlier pieces already give more."""
    sigmas, reached = [], 0.0
    for span, variance in zip(np.diff(expiries, prepend=0), variances, strict=True):
        inherited = reached * math.exp(-2 * speed * span)
        reached = max(variance, inherited)
        sigmas.append(math.sqrt((reached - inherited) / decay_integral(2 * speed, span)))
    return PiecewiseVolatility(expiries[:-1].tolist(), sigmas, quoted_until=float(expiries[-1]))


def _fit_mean_reversion(swaptions: Sequence[QuotedSwaption], curve: Any) -> float:
    from scipy.optimize import minimize_scalar

    basket = Basket(swaptions, curve)
    terms = {(one.expiry, one.annuity.pay[-1]) for one in swaptions}
    expiries, groups = np.unique(basket.expiries, return_inverse=True)
    if len(terms) == 1:
        raise InputError(
            "one expiry and tenor cannot tell the mean reversion. Give it, or quote more swaptions"
        )
    if len(terms) == len(expiries):  # a free sigma would fit at any mean reversion, so hold it constant
        groups = np.zeros_like(groups)

    def misfit(speed: float) -> float:
        factor = HullWhiteFactor(speed, _UNIT)
        loadings, shape = basket.loadings(factor), np.sqrt(factor.moments(basket.expiries).xx)
        deviations = shape * _best_scales(basket, loadings, shape, groups)[groups]
        return float(np.sum((basket.volatilities(loadings, deviations) - basket.quotes) ** 2))

    found = minimize_scalar(misfit, bounds=_MEAN_REVERSIONS, method="bounded", options={"xatol": 1e-7})
    return float(found.x)
