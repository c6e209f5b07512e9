"""The notionals and dates of a leg's unpaid flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.instruments.legs import Leg
from xvaql.market.dates import to_years, today, years
from xvaql.numerics.arrays import Bools, Floats


@dataclass(frozen=True, slots=True, eq=False)
class LegSize:
    """By payment time, the notionals of its coupons or, if it has none, its amounts: positive if we receive them.

    `geared` is the notional on which it pays its `index`, and `rate` is that of a fixed leg's next coupon.
    """

    currency: str
    pay: Floats
    amounts: Floats
    geared: Floats
    floating: Bools
    has_coupons: bool = False
    start: float = 0.0
    index: str = ""
    rate: float = 0.0


def leg_size(leg: Leg) -> LegSize | None:
    """None once it has paid everything."""
    origin = today().serialNumber()
    unpaid = [(day, flow) for flow in leg.cash_flows if (day := flow.date().serialNumber() - origin) > 0]
    if not unpaid:
        return None
    unpaid.sort(key=lambda row: row[0])
    if not (coupons := [(day, coupon) for day, flow in unpaid if (coupon := ql.as_coupon(flow))]):
        pay, amounts = to_years([day for day, _ in unpaid]), np.array([flow.amount() for _, flow in unpaid])
        return LegSize(leg.currency, pay, leg.sign * amounts, 0 * amounts, np.zeros(len(pay), dtype=bool))
    floating = [ql.as_floating_rate_coupon(coupon) for _, coupon in coupons]
    notionals = leg.sign * np.array([coupon.nominal() for _, coupon in coupons])
    # A stub at the start may be on another index than the leg's own.
    first, last = coupons[0][1], next(filter(None, reversed(floating)), None)
    return LegSize(
        leg.currency,
        pay=to_years([day for day, _ in coupons]),
        amounts=notionals,
        geared=notionals * [_gearing(one) if one else 0.0 for one in floating],
        floating=np.array([bool(one) for one in floating]),
        has_coupons=True,
        start=max(years(first.accrualStartDate()), 0.0),
        index=str(last.index().name()) if last else "",
        rate=0.0 if last or not ql.as_fixed_rate_coupon(first) else first.rate(),
    )


def in_force(size: LegSize, by_coupon: Floats | Bools, ends: Floats) -> Floats:
    """That of the coupon that runs just before each of `ends`, or 0 if none does."""
    found = np.append(by_coupon, 0.0)[np.searchsorted(size.pay, ends)]
    return np.asarray(found * (ends > size.start) if size.start < size.pay[0] else found)


def _gearing(coupon: Any) -> float:
    """0 for a coupon that pays only its options."""
    limited = ql.as_capped_floored_overnight_indexed_coupon(coupon)
    return 0.0 if limited and limited.nakedOption() else float(coupon.gearing())
