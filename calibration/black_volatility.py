"""A swaption's lognormal volatility as the normal one that gives the same price."""

import math
from typing import Any

import QuantLib as ql

from xvaql.calibration.quotes import Tenor, period
from xvaql.errors import InputError
from xvaql.market.conventions import convention
from xvaql.market.dates import today, years


def normal_volatility(
    index_name: str,
    curves: tuple[Any, Any],
    point: tuple[Tenor, Tenor],
    volatility: float,
    displacement: float,
) -> float:
    """At the money. `curves` project, if the first is given, and discount. `point` is the expiry and the tenor."""
    terms, (projection, discount) = convention(index_name), curves
    index = terms.index(discount if projection is None else projection)
    calendar = index.fixingCalendar()
    expiry = calendar.advance(today(), period(point[0]), ql.ModifiedFollowing)
    start = calendar.advance(expiry, terms.spot_days, ql.Days)
    fixed, floating = (
        ql.MakeSchedule(
            start,
            start + period(point[1]),
            ql.Period(step),
            calendar=calendar,
            convention=ql.ModifiedFollowing,
        )
        for step in (terms.fixed_tenor, terms.tenor or terms.fixed_tenor)
    )
    leg = (
        ql.OvernightLeg([1.0], floating, index, telescopicValueDates=True)
        if terms.overnight
        else ql.IborLeg([1.0], floating, index)
    )
    annuity = ql.FixedRateLeg(fixed, terms.fixed_day_count, [1.0], [1.0])
    forward = ql.CashFlows.npv(leg, discount, False) / ql.CashFlows.npv(annuity, discount, False)
    if forward + displacement <= 0:
        raise InputError(
            f"its forward rate is {forward:.3%}, which has no such volatility. Give the quote's displacement"
        )
    time = years(expiry)
    return float(
        (forward + displacement) * math.erf(volatility * math.sqrt(time / 8)) * math.sqrt(2 * math.pi / time)
    )
