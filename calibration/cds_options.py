"""Quotes of options on a CDS, each as its forward swap and a Black volatility."""

from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.intensity_curve import CurveTarget
from xvaql.calibration.quotes import QuoteError, Tenor, When, date_of, label, period
from xvaql.market.dates import to_days, today, years
from xvaql.market.handles import read_curve, yield_handle
from xvaql.market.party import Party
from xvaql.models.intensities.cds_option import ForwardCds
from xvaql.numerics.arrays import Floats

_SETTLEMENT_DAYS = 7


@checked
class CdsOption(ql.CdsOption):  # type: ignore[misc]  # QuantLib has no stubs
    """A `ql.CdsOption` that remembers its terms, which QuantLib's bindings hide, so that its price can be a quote.

    Parameters
    ----------
    swap : ql.CreditDefaultSwap
        It starts at the expiry, with a running spread as the strike and no upfront.
    exercise : ql.Exercise
        European.
    knocksOut : bool
        Whether a default before the expiry cancels the option. If not, a payer has the protection from today.
    """

    def __init__(self, swap: ql.CreditDefaultSwap, exercise: ql.Exercise, knocksOut: bool = True) -> None:
        super().__init__(swap, exercise, knocksOut)
        self._swap, self._knocks_out = swap, knocksOut


def read_option(
    party: Party, target: CurveTarget, discount: object, key: Any, quote: float
) -> tuple[tuple[str, str], ForwardCds, float]:
    """The labels of its expiry and end, its swap and its volatility."""
    if isinstance(key, CdsOption):
        return _priced(party, target, discount, key, quote)
    if isinstance(key, ql.CdsOption):
        raise QuoteError(
            "a ql.CdsOption hides its swap. Use xq.CdsOption, which takes the same arguments", key
        )
    if not isinstance(key, tuple) or len(key) != 2:
        raise QuoteError(f"CDS options are keyed by expiry and tenor, as in ('6M', '5Y'), got {key!r}", key)
    return (label(key[0]), label(key[1])), _at_the_money(party, target, discount, key, quote), quote


def _at_the_money(
    party: Party, target: CurveTarget, discount: object, key: tuple[When, Tenor], quote: float
) -> ForwardCds:
    """Quarterly and unadjusted, from the expiry."""
    what, start = f"{party.name}, cds_option_vol {label(key[0])} x {label(key[1])}", date_of(key[0])
    if not 0 < quote <= 5:
        raise QuoteError(
            f"{what}: {quote:g} is not a Black volatility. Use a decimal above 0, such as 0.5", key
        )
    _check_dates(what, key, start, start + period(key[1]), target)
    schedule = ql.MakeSchedule(start, start + period(key[1]), ql.Period("3M"), rule=ql.DateGeneration.Forward)
    return _forward(what, key, np.array([years(day) for day in schedule]), party, target, discount)


def _priced(
    party: Party, target: CurveTarget, discount: object, option: CdsOption, price: float
) -> tuple[tuple[str, str], ForwardCds, float]:
    cds, expiry = option._swap, option.exercise().lastDate()
    what, payer = f"{party.name}, the CDS option of {expiry.ISO()}", cds.side() == ql.Protection.Buyer
    _check_dates(what, option, expiry, cds.protectionEndDate(), target)
    if option.exercise().type() != ql.Exercise.European or cds.upfrontPayment().amount():
        raise QuoteError(f"{what}: it must be European, on a swap without an upfront", option)
    if abs(cds.protectionStartDate() - expiry) > _SETTLEMENT_DAYS:
        raise QuoteError(f"{what}: its protection must start when it expires", option)
    coupons = [one for one in map(ql.as_coupon, cds.coupons()) if one.accrualEndDate() > expiry]
    times = np.array([years(expiry), *(years(one.accrualEndDate()) for one in coupons)])
    days = sum(one.accrualEndDate() - one.accrualStartDate() for one in coupons)
    strike = cds.runningSpread() * sum(one.accrualPeriod() for one in coupons) * 360 / days
    swap, value = (
        _forward(what, option, times, party, target, discount).struck(strike),
        price / cds.notional(),
    )
    if payer and not option._knocks_out:
        paid = yield_handle(discount, "discount").discount(expiry)
        value -= (1 - party.read_recovery()) * paid * (1 - float(swap.survival[0]))
    value += 0.0 if payer else swap.value  # by parity, the payer's
    if not max(swap.value, 0) < value < swap.protection @ swap.survival:
        raise QuoteError(
            f"{what}: no volatility gives a price of {price:g}. Give it in money, for the swap's notional",
            option,
        )
    return (expiry.ISO(), cds.protectionEndDate().ISO()), swap, swap.implied_volatility(value)


def _check_dates(what: str, key: object, start: ql.Date, end: ql.Date, target: CurveTarget) -> None:
    if not today() < start < end <= today() + int(to_days(target.days[-1])):
        raise QuoteError(f"{what}: it must expire after today and end within {target.days[-1]:g} years", key)


def _forward(
    what: str, key: object, times: Floats, party: Party, target: CurveTarget, discount: object
) -> ForwardCds:
    rates = read_curve(yield_handle(discount, "discount"), times, "discount")
    swap = ForwardCds.on(times, target.curve, rates, party.read_recovery())
    if not swap.spread > 1e-8:
        raise QuoteError(f"{what}: its forward spread is 0, which has no Black volatility. Remove it", key)
    return swap
