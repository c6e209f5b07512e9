"""The parameters of the Hull-White model from swaptions."""

import math
from collections.abc import Iterable

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.fit import Fit
from xvaql.calibration.quotes import When
from xvaql.calibration.rate_volatility import UNIT, best_scales, fit_volatility, report
from xvaql.calibration.swaption_choice import Quotes, choose_swaptions
from xvaql.calibration.swaption_matrix import Point
from xvaql.calibration.swaptions import Basket
from xvaql.errors import InputError
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.market.handles import Quoted, YieldCurve, value_of, yield_handle
from xvaql.market.rates import HullWhite
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.rates import moments

_MEAN_REVERSIONS = -0.1, 0.5


@checked
def calibrate_hull_white(
    curve: YieldCurve,
    quotes: Quotes,
    mean_reversion: Quoted | None = None,
    *,
    index: ql.IborIndex | str | None = None,
    horizon: When | float | None = None,
    basket: Iterable[Point] | None = None,
) -> Fit[HullWhite]:
    """A `HullWhite` model fitted to swaptions, whose volatility is constant between their expiries.

    Parameters
    ----------
    curve : ql.YieldTermStructureHandle
        The discount curve.
    quotes : list of ql.SwaptionHelper, dict or QuantLib volatility structure
        Helpers are their own basket. The others are at-the-money normal volatilities, as in {("1Y", "10Y"): 0.008}.
        They are read once. Swaptions that share an expiry are fitted by least squares in normal volatility.
    mean_reversion : float or ql.Quote, optional
        By default it is fitted to the way volatility changes with tenor at each expiry: among the helpers, or among
        the matrix's quotes up to the horizon. Where no expiry has two tenors, it is the one with which a constant
        volatility fits best.
    index : ql.IborIndex or str, optional
        The index that volatilities are quoted on. A name is projected on `curve`.
    horizon : date, tenor or years, optional
        The basket is then co-terminal: its swaps all end there.
    basket : list of (expiry, tenor), optional
        Without it or a horizon, every quote is in the basket.

    Returns
    -------
    Fit
        Its `model` is the `HullWhite`, and its `table` shows each quote beside the model's value.
    """
    with QUANTLIB_LOCK:
        curve = yield_handle(curve, "curve")
        chosen, doubts = choose_swaptions(curve, quotes, index, horizon, basket), []
        if mean_reversion is None:
            speed = _fit_mean_reversion(Basket(chosen.across_tenors(), curve))
            if any(math.isclose(speed, bound, abs_tol=1e-4) for bound in _MEAN_REVERSIONS):
                doubts.append(
                    f"the fitted {chosen.name} mean reversion stopped at its limit of {speed:.2f}. "
                    "Check the swaption quotes, or give the mean reversion"
                )
        else:
            speed = value_of(mean_reversion)
        fitted = Basket(chosen.basket, curve)
        factor = fit_volatility(HullWhiteFactor(speed, UNIT), fitted)
        rows, warnings = report(factor, fitted, chosen.name)
        return Fit(
            HullWhite(curve, speed, factor.volatility, currency=chosen.currency), rows, doubts + warnings
        )


def _fit_mean_reversion(basket: Basket) -> float:
    from scipy.optimize import minimize_scalar

    expiries, groups = np.unique(basket.expiries, return_inverse=True)
    if not basket.tells_tenors:  # a free sigma would fit at any mean reversion, so hold it constant
        groups = np.zeros_like(groups)
        if len(expiries) == 1:
            raise InputError(
                "one expiry and tenor cannot tell the mean reversion. Give it, or quote more swaptions"
            )

    def misfit(speed: float) -> float:
        factor = HullWhiteFactor(speed, UNIT)
        loadings, shape = basket.loadings(factor), moments(factor, basket.expiries).xx
        covariances = shape * best_scales(basket, loadings, shape, groups)[groups] ** 2
        return float(np.sum((basket.volatilities(loadings, covariances) - basket.quotes) ** 2))

    found = minimize_scalar(misfit, bounds=_MEAN_REVERSIONS, method="bounded", options={"xatol": 1e-7})
    return float(found.x)
