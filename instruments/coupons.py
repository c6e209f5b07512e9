"""QuantLib's cash flows read into `Flow`s, with QuantLib's own forecast of each amount."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.market.dates import DAYS_A_YEAR, today
from xvaql.valuation.legs.flows import Flow

# The bindings show every flow of a leg as a ql.CashFlow, so only these casts tell the kinds apart.
_REFUSED_FLOATING = {
    "a coupon with multiple resets under an option or a default": ql.as_multiple_resets_coupon,
    "a coupon whose notional resets with an exchange rate": ql.as_fx_reset_coupon,
}
_REFUSED_OTHERS = {
    "an inflation coupon": ql.as_inflation_coupon,
    "an index-linked cash flow": ql.as_indexed_cashflow,
    "a notional exchange that resets with an exchange rate": ql.as_fx_reset_notional_exchange,
}
_MISSING_FIXING = re.compile(r"Missing (.+) fixing for (\w+) (\d+)\w\w, (\d+)")


SHIFT = 10.0  # of a lognormal probe: beyond any rate or strike


def black_pricer(volatility: float, *, lognormal: bool = False) -> ql.BlackIborCouponPricer:
    kind = (ql.ShiftedLognormal, SHIFT) if lognormal else (ql.Normal,)
    flat = ql.ConstantOptionletVolatility(
        0, ql.NullCalendar(), ql.Following, volatility, ql.Actual365Fixed(), *kind
    )
    return ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(flat))


@contextmanager
def priced_by(coupon: Any, pricer: Any) -> Iterator[None]:
    own = coupon.pricer()
    coupon.setPricer(pricer)
    try:
        yield
    finally:
        coupon.setPricer(own)


class _Probes(threading.local):
    """Each thread has its own pricers, since they remember their last coupon."""

    def __init__(self) -> None:
        self.without_volatility = ql.BlackIborCouponPricer()
        self.wild = black_pricer(400.0, lognormal=True)


_PROBES = _Probes()


class CappedCouponError(InputError):
    """A coupon holds a cap or a floor, so it is more than flows."""

    def __init__(self, cash_flow: Any) -> None:
        super().__init__(
            f"the coupon paid on {cash_flow.date().ISO()} is capped or floored, which can be valued in a swap, a leg "
            "or a bond without default, but not under an option or a default. Book the cap or floor on its own"
        )


class MissingFixingError(InputError):
    """A coupon needs a past fixing that QuantLib does not hold. `index` is QuantLib's name for it."""

    def __init__(self, index: str, day: ql.Date) -> None:
        super().__init__(f"the {index} fixing of {day.ISO()} is missing. Add it with the index's addFixing")
        self.index, self.day = index, day


def read_leg(leg: Any) -> Iterator[Flow]:
    """The flows of a leg that are paid after the evaluation date."""
    origin = today().serialNumber()
    for cash_flow in leg:
        if (pay := (cash_flow.date().serialNumber() - origin) / DAYS_A_YEAR) > 0:
            try:
                yield from _read(cash_flow, pay, origin)
            except RuntimeError as error:
                raise explained(error, cash_flow) from None


def leg_currency(leg: Any) -> str | None:
    """The currency of the leg's index, if it has one."""
    for cash_flow in leg:
        if coupon := ql.as_floating_rate_coupon(cash_flow):
            currency = coupon.index().currency()
            return None if currency.empty() else str(currency.code())
    return None


def _read(cash_flow: Any, pay: float, origin: int) -> Iterator[Flow]:
    if ql.as_fixed_rate_coupon(cash_flow):
        yield Flow.known(cash_flow.amount(), pay)
    elif coupon := ql.as_overnight_indexed_coupon(cash_flow):
        yield from _floating(coupon, pay, *_overnight_period(coupon, origin), overnight=True)
    elif coupon := ql.as_floating_rate_coupon(cash_flow):
        _refuse_among(_REFUSED_FLOATING, cash_flow)
        if ql.as_capped_floored_overnight_indexed_coupon(cash_flow):
            raise CappedCouponError(cash_flow)
        yield from _term(coupon, pay, *_term_period(coupon, origin))
    else:
        _refuse_among(_REFUSED_OTHERS, cash_flow)
        if ql.as_coupon(cash_flow):
            raise refusal("a coupon of an unknown kind", cash_flow)
        yield Flow.known(cash_flow.amount(), pay)


def _term(coupon: Any, pay: float, days: tuple[int, int, int], span: float) -> Iterator[Flow]:
    fixed, holds_option = days[0] <= 0, _holds_an_option(coupon)
    if holds_option and not fixed:
        raise CappedCouponError(coupon)
    if fixed and not coupon.pricer():  # QuantLib gives a capped leg none, and asks for one even now
        with priced_by(coupon, black_pricer(0.0)):
            return iter([Flow.known(coupon.amount(), pay)])
    if days[0] < 0 or (fixed and (holds_option or coupon.index().hasHistoricalFixing(today()))):
        return iter([Flow.known(coupon.amount(), pay)])
    # Also if it fixes today, and is still a forecast.
    return _floating(coupon, pay, days, span, overnight=False)


def _floating(
    coupon: Any, pay: float, days: tuple[int, int, int], span: float, *, overnight: bool
) -> Iterator[Flow]:
    """With accrual d and an index period s: N d (g L + spread) = N g (d / s) (1 + s L) + a known rest."""
    amount = coupon.amount()
    fixing, start, end = days
    if end <= max(start, 0):
        yield Flow.known(amount, pay)
        return
    scale = coupon.nominal() * coupon.accrualPeriod()
    growing = scale * coupon.gearing() / span
    # An average is the growth's logarithm, so it moves by the same amount whatever its level.
    if not overnight or coupon.averagingMethod() == ql.RateAveraging.Compound:
        growing += amount - (0 if overnight and coupon.compoundSpreadDaily() else scale * coupon.spread())
    fixes, starts = max(fixing, 0) / DAYS_A_YEAR, max(start, 0) / DAYS_A_YEAR
    yield Flow(growing, pay, fixes, starts, end / DAYS_A_YEAR, overnight)
    yield Flow.known(amount - growing, pay)


def _overnight_period(coupon: Any, origin: int) -> tuple[tuple[int, int, int], float]:
    """The days (fixing, start, end) over which the rate is observed, and the year fraction that it earns."""
    observed = coupon.valueDates()
    start, end = observed[0].serialNumber() - origin, observed[-1].serialNumber() - origin
    if coupon.lockoutDays() and coupon.fixingDate() < today():  # the locked rate is known
        end = 0
    return (start, start, end), sum(coupon.dt())


def _term_period(coupon: Any, origin: int) -> tuple[tuple[int, int, int], float]:
    """The days (fixing, start, end) of the deposit whose rate is paid, and its year fraction."""
    index = ql.as_iborindex(coupon.index())
    if not index:
        raise refusal(f"a coupon on {coupon.index().name()}, which is not a term or overnight rate", coupon)
    fixing = coupon.fixingDate()
    start = index.valueDate(fixing)
    first = start.serialNumber()  # arithmetic on QuantLib's dates is several times slower
    if coupon.isInArrears() or not ql.IborCoupon.usingAtParCoupons():
        end = index.maturityDate(start)
    else:
        accrued = coupon.accrualEndDate().serialNumber() - coupon.accrualStartDate().serialNumber()
        end = ql.Date(first + max(accrued, 1))
    days = (fixing.serialNumber() - origin, first - origin, end.serialNumber() - origin)
    return days, index.dayCounter().yearFraction(start, end)


def _holds_an_option(coupon: Any) -> bool:
    """Whether the coupon asks its pricer for an optionlet: no cast tells."""
    in_arrears, pricer = coupon.isInArrears(), coupon.pricer()
    probe = _PROBES.wild if in_arrears else _PROBES.without_volatility  # convexity needs a volatility too
    try:
        coupon.setPricer(probe)
        rate = coupon.rate()
        return bool(in_arrears and abs(rate - probe.swapletRate()) > 1e-9)
    except RuntimeError as error:
        if "IborCoupon" in str(error):
            raise refusal(
                "a range accrual, or another coupon that is not a plain term rate", coupon
            ) from None
        if "missing optionlet volatility" in str(error):
            return True
        raise
    finally:
        coupon.setPricer(pricer)


def _refuse_among(kinds: dict[str, Any], cash_flow: Any) -> None:
    for kind, cast in kinds.items():
        if cast(cash_flow):
            raise refusal(kind, cash_flow)


def refusal(kind: str, cash_flow: Any) -> InputError:
    return InputError(
        f"the flow paid on {cash_flow.date().ISO()} is {kind}, which cannot be valued on paths. "
        "Use fixed, term-rate or compounded overnight coupons"
    )


def explained(error: RuntimeError, cash_flow: Any) -> InputError:
    if found := _MISSING_FIXING.search(str(error)):
        index, month, day, year = found.groups()
        return MissingFixingError(index, ql.Date(int(day), getattr(ql, month), int(year)))
    return InputError(f"QuantLib cannot forecast the flow paid on {cash_flow.date().ISO()}: {error}")
