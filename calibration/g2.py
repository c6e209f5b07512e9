"""The parameters of G2++ from swaptions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.fit import Fit
from xvaql.calibration.quotes import When
from xvaql.calibration.rate_volatility import UNIT, fit_volatility, piece_variances, report
from xvaql.calibration.swaption_choice import Quotes, choose_swaptions
from xvaql.calibration.swaption_matrix import Point
from xvaql.calibration.swaptions import Basket
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.market.handles import Quoted, YieldCurve, value_of, yield_handle
from xvaql.market.rates import G2
from xvaql.models.g2 import G2Factor

# By parameter: a typical value, towards which the fit leans where the quotes are silent, and its limits.
_SHAPE = {
    "a": (0.5, 0.1, 3.0),
    "b": (0.03, -0.05, 0.5),
    "share": (0.5, 0.02, 0.98),
    "rho": (-0.7, -0.99, 0.99),
}
_LEAN = 0.005  # a unit away from the typical value costs as much as missing every quote by this share
_AS_ONE = 0.99  # correlation of the two-year and the ten-year rate


@checked
def calibrate_g2(
    curve: YieldCurve,
    quotes: Quotes,
    *,
    a: Quoted | None = None,
    b: Quoted | None = None,
    rho: Quoted | None = None,
    index: ql.IborIndex | str | None = None,
    horizon: When | float | None = None,
    basket: Iterable[Point] | None = None,
) -> Fit[G2]:
    """A `G2` model fitted to swaptions.

    The mean reversions, the correlation and the ratio of the two volatilities are fitted to the way volatility
    changes with tenor. The model's `scale`, which is constant between expiries, then meets the basket.

    Parameters
    ----------
    curve : ql.YieldTermStructureHandle
        The discount curve.
    quotes, index, horizon, basket
        As in `calibrate_hull_white`. Several tenors at each expiry are needed to tell the two factors apart.
    a, b, rho : float or ql.Quote, optional
        Those that are given are held. Swaptions say little about `rho`, so give it if history tells you more.

    Returns
    -------
    Fit
        Its `model` is the `G2`, and its `table` shows each quote beside the model's value.
    """
    with QUANTLIB_LOCK:
        curve = yield_handle(curve, "curve")
        chosen = choose_swaptions(curve, quotes, index, horizon, basket)
        held = {key: value_of(one) for key, one in {"a": a, "b": b, "rho": rho}.items() if one is not None}
        G2(curve, held.get("a", 0), 0, held.get("b", 0), 0, held.get("rho", 0))
        surface, fitted, name = (
            Basket(chosen.across_tenors(), curve),
            Basket(chosen.basket, curve),
            chosen.name,
        )
        factor = fit_volatility(_fit_shape(surface, held), fitted)
        rows, warnings = report(factor, fitted, name)
        if not surface.tells_tenors:
            warnings.append(
                f"the {name} swaptions have one tenor for each expiry, so the G2 model's two factors are mostly "
                "typical values. Quote several tenors at some expiries"
            )
        elif (correlation := factor.rate_correlation(2, 10)) > _AS_ONE:
            warnings.append(
                f"the fitted {name} G2 model moves the two-year and ten-year rates almost as one (a correlation of "
                f"{correlation:.3f}), so it still understates a curve trade. Give a, b and rho"
            )
        size = float(np.sqrt(np.mean(np.square(factor.volatility.values))))
        sigma, eta, scale = size * (1 - factor.share), size * factor.share, factor.volatility.scaled(1 / size)
        model = G2(curve, factor.a, sigma, factor.b, eta, factor.rho, scale=scale, currency=chosen.currency)
        return Fit(model, rows, warnings)


def _fit_shape(basket: Basket, held: Mapping[str, float]) -> G2Factor:
    """Least squares in first-order volatilities, with the best volatility by time for each trial."""
    from scipy.optimize import least_squares, nnls

    free = [key for key in _SHAPE if key not in held]
    typical, low, high = np.array([_SHAPE[key] for key in free]).T
    start = G2Factor(**{key: one[0] for key, one in _SHAPE.items()} | dict(held), volatility=UNIT)

    def shaped(values: np.ndarray) -> G2Factor:
        return replace(start, **dict(zip(free, values.tolist(), strict=True)))

    def misses(values: np.ndarray) -> np.ndarray:
        factor = shaped(values)
        pieces = piece_variances(factor, basket.expiries, basket.slopes(basket.loadings(factor)))
        pieces = pieces if basket.tells_tenors else pieces.sum(axis=1, keepdims=True)
        ratios = pieces / (basket.quotes**2 * basket.expiries)[:, None]
        model = np.sqrt(ratios @ nnls(ratios, np.ones(len(ratios)))[0])
        return np.concatenate([(model - 1) / np.sqrt(len(model)), _LEAN * (values - typical)])

    # Tight, because sensitivities to quotes take the difference of two fits.
    return shaped(least_squares(misses, typical, bounds=(low, high), xtol=1e-12, ftol=1e-14, gtol=1e-14).x)
