"""The cap and the floor of a QuantLib coupon.

The bindings hide those of a term-rate coupon in a leg, so they are read from its rate under pricers of our own.
Per unit of gearing, with f the forward and K the index's floor:

- Under a lognormal volatility without bound, shifted by s, a floorlet is worth K + s and a caplet f + s.
  With a large s, that tells which of them the coupon holds, and gives K.
- Under a normal volatility, the rest of the option's value is the caplet's, and gives its strike.

A coupon that is built with these strikes must then have the same rate under an ordinary volatility.
"""

import math
from typing import Any, NamedTuple

import QuantLib as ql

from xvaql.instruments.coupons import SHIFT, black_pricer, explained, priced_by, refusal
from xvaql.market.dates import years

_NONE = ql.nullDouble()


class Limits(NamedTuple):
    """`cap` and `floor` bound the rate of `plain`, gearing and spread included.

    A `naked` coupon pays only the options, times `sign`.
    """

    plain: Any
    cap: float | None
    floor: float | None
    naked: bool = False
    sign: float = 1.0
    warning: str = ""


def read_limits(cash_flow: Any) -> Limits:
    """Those of an overnight coupon, or of a term-rate coupon that is still to fix. Its pricer is left as it was."""
    if coupon := ql.as_capped_floored_overnight_indexed_coupon(cash_flow):
        return _overnight(coupon)
    try:
        return _term(ql.as_floating_rate_coupon(cash_flow))
    except RuntimeError as error:
        raise explained(error, cash_flow) from None


def _overnight(coupon: Any) -> Limits:
    if coupon.dailyCapFloor():
        raise refusal("an overnight coupon with a daily cap or floor", coupon)
    cap, floor = (None if level == _NONE else level for level in (coupon.cap(), coupon.floor()))
    # QuantLib takes a naked cap on the index as bought, unless it is part of a collar.
    bought = coupon.nakedOption() and coupon.isCapped() and not coupon.isFloored()
    return Limits(coupon.underlying(), cap, floor, coupon.nakedOption(), -1.0 if bought else 1.0)


def _term(coupon: Any) -> Limits:
    gearing = coupon.gearing()
    spread = coupon.spread()
    pricer = coupon.pricer()
    levels = [None if strike is None else gearing * strike + spread for strike in _index_strikes(coupon)]
    cap, floor = levels if gearing > 0 else reversed(levels)
    if cap is not None and floor is not None:
        cap = max(cap, floor)  # equal ones may cross by a rounding error
    twin = _rebuilt(ql.CappedFlooredIborCoupon, coupon, *(_NONE if x is None else x for x in (cap, floor)))
    with priced_by(coupon, ordinary := black_pricer(0.01)), priced_by(twin, ordinary):
        if not abs(coupon.rate() - twin.rate()) < 1e-9:
            raise refusal("a coupon with an option that is not a plain cap or floor", coupon)
    plain = _rebuilt(ql.IborCoupon, coupon)
    plain.setPricer(pricer or black_pricer(0.0))
    if coupon.isInArrears() and not pricer:
        warning = "coupons that fix in arrears have no pricer, so their forecasts lack convexity. Set one"
        return Limits(plain, cap, floor, warning=warning)
    return Limits(plain, cap, floor)


def _index_strikes(coupon: Any) -> tuple[float | None, float | None]:
    """The cap and the floor on the index itself."""
    gearing, root_time = coupon.gearing(), math.sqrt(years(coupon.fixingDate()))
    with priced_by(coupon, wild := black_pricer(20 / root_time, lognormal=True)):
        rate, swaplet = ((value - coupon.spread()) / gearing for value in (coupon.rate(), wild.swapletRate()))
    if rate > swaplet + SHIFT / 2:
        return None, rate - swaplet - SHIFT
    floor = rate if rate > -SHIFT / 2 else None
    with priced_by(coupon, normal := black_pricer(1 / root_time)):
        caplet = -coupon.rate() + normal.swapletRate() + (0 if floor is None else normal.floorletRate(floor))
        cap = ql.Brent().solve(lambda strike: normal.capletRate(strike) - caplet, 1e-14, 0.0, -SHIFT, SHIFT)
    return cap, floor


def _rebuilt(kind: Any, coupon: Any, *limits: float) -> Any:
    return kind(
        coupon.date(),
        coupon.nominal(),
        coupon.accrualStartDate(),
        coupon.accrualEndDate(),
        coupon.fixingDays(),
        ql.as_iborindex(coupon.index()),
        coupon.gearing(),
        coupon.spread(),
        *limits,
        coupon.referencePeriodStart(),
        coupon.referencePeriodEnd(),
        coupon.dayCounter(),
        coupon.isInArrears(),
        coupon.exCouponDate(),
        coupon.fixingConvention(),
    )
