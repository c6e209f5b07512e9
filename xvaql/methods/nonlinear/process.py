"""A QuantLib process, read into the stock of a funded deal."""

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.market.dates import to_days, to_years, today
from xvaql.market.handles import date_warnings, read_curve
from xvaql.market.local_volatility import sampled_volatility
from xvaql.methods.nonlinear.stock import Stock
from xvaql.models.curve import Curve
from xvaql.valuation.claims.spot_options import SpotContract


def read_stock(
    process: ql.GeneralizedBlackScholesProcess, last: SpotContract, *, smile: bool
) -> tuple[Stock, list[str]]:
    """On every day up to the expiry of the `last` contract, with the variance at its strike; and any warning."""
    days, surface = np.arange(int(to_days(last.expiry)) + 1), process.blackVolatility()
    handles = {"the risk-free curve": process.riskFreeRate(), "the dividend curve": process.dividendYield()}
    warnings = [text for role, handle in handles.items() for text in date_warnings(handle, role)]
    discount, dividends = (read_curve(handle, to_years(days), role) for role, handle in handles.items())

    def variance(day: int, strike: float) -> float:
        return float(surface.blackVariance(max(today() + day, surface.referenceDate()), strike, True))

    variances = np.array([variance(day, last.strike) for day in days.tolist()])
    if not (process.x0() > 0 and variances[-1] > variances[0]):
        raise InputError("the stock needs a positive spot and volatility")
    if (falls := np.diff(variances) < -1e-12).any():
        day = (today() + int(falls.argmax())).ISO()
        warnings.append(
            f"the process's variance falls after {day}, so it is held level there. Check its volatilities"
        )
    rising = np.minimum.accumulate(variances[::-1])[::-1] - variances[0] + 1e-12 * days
    stock = Stock(process.x0(), Curve(to_years(days), -rising), discount, dividends)
    deviation = float(np.sqrt(rising[-1]))
    strikes = stock.spot * np.exp(deviation * np.arange(-2, 3))
    if not any(
        np.ptp([variance(day, one) for one in strikes]) > 1e-9 for day in (len(days) // 3, len(days) - 1)
    ):
        return stock, warnings
    reason = "only FiniteDifferences follows it"
    if smile:
        try:
            local = sampled_volatility(process.localVolatility(), stock.spot, last.expiry, deviation)
            return stock._replace(local_volatility=local), warnings
        except InputError as error:
            reason = str(error)
    return stock, [
        *warnings,
        f"the smile is left out, and all trades take the volatility at the last one's strike: {reason}",
    ]
