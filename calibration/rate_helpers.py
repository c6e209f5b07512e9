"""QuantLib's helpers for the quotes that need more than a tenor: forwards, futures, and basis against another curve."""

from typing import Any

import QuantLib as ql

from xvaql.calibration.quotes import Tenor, When, date_of, live, period, tenor_years
from xvaql.errors import InputError
from xvaql.market.calendars import fx_settlement
from xvaql.market.conventions import IndexConvention
from xvaql.market.dates import today
from xvaql.market.handles import Quoted

_ROLL = ql.ModifiedFollowing


def fra(terms: IndexConvention, start: Tenor, rate: Quoted) -> ql.RateHelper:
    """On the index's own tenor, from `start` after spot."""
    if terms.overnight:
        raise InputError("an FRA needs a term rate. Use the type dated_ois")
    return ql.FraRateHelper(live(rate), period(start), terms.index())


def dated_ois(terms: IndexConvention, start: When, end: When, rate: Quoted, discount: Any) -> ql.RateHelper:
    """An overnight swap between two dates, such as two meetings of a central bank."""
    if not terms.overnight:
        raise InputError("a dated_ois quote needs an overnight index. Use the type fra")
    if not today() <= (first := date_of(start)) < date_of(end):
        raise InputError("it must start on or after today, and end later")
    curve = ql.YieldTermStructureHandle() if discount is None else discount
    return ql.OISRateHelper.forDates(
        first,
        date_of(end),
        live(rate),
        terms.index(),
        curve,
        True,
        terms.payment_lag,
        pillar=ql.Pillar.MaturityDate,
    )


def future(
    terms: IndexConvention, start: When, length: Tenor, price: Quoted, convexity: Quoted
) -> ql.RateHelper:
    """`convexity` is the futures rate less the forward rate. One month of an overnight rate is averaged."""
    index, first = terms.index(), date_of(start)
    if not terms.overnight:
        if period(length) != index.tenor() or first <= today():
            raise InputError(f"it must start after today and run for the index's {terms.tenor}")
        dates = first, index.maturityDate(first)
        return ql.FuturesRateHelper(
            live(price), *dates, index.dayCounter(), live(convexity), ql.Futures.Custom
        )
    last, monthly = first + period(length), tenor_years(length) < 0.1
    if ql.IMM.isIMMdate(first, False) and not monthly:
        last = ql.Date.nthWeekday(3, ql.Wednesday, last.month(), last.year())
    method = ql.RateAveraging.Simple if monthly else ql.RateAveraging.Compound
    return ql.OvernightIndexFutureRateHelper(live(price), first, last, index, live(convexity), method)


def tenor_basis(
    terms: IndexConvention, other: Any, tenor: Tenor, spread: Quoted, discount: Any
) -> ql.RateHelper:
    """Against the projected index `other`. The spread is on the shorter tenor, or on ours if both are overnight."""
    own = terms.index()
    ours_is_shorter = terms.overnight or (
        not isinstance(other, ql.OvernightIndex) and own.tenor() < other.tenor()
    )
    short, long = (own, other) if ours_is_shorter else (other, own)
    kinds = (
        ql.IborIborBasisSwapRateHelper,
        ql.OvernightIborBasisSwapRateHelper,
        ql.OvernightOvernightBasisSwapRateHelper,
    )
    kind = kinds[sum(isinstance(one, ql.OvernightIndex) for one in (own, other))]
    dates = period(tenor), terms.spot_days, own.fixingCalendar(), _ROLL, False
    return kind(live(spread), *dates, short, long, discount, ours_is_shorter)


def fx_points(pair: str, spot: float, tenor: Tenor, points: Quoted, known: tuple[str, Any]) -> ql.RateHelper:
    """The outright less the spot rate. `known` is one of the pair's currencies, with its discount curve."""
    (days, _, calendar), monthly = fx_settlement(pair), period(tenor).units() in (ql.Months, ql.Years)
    dates = period(tenor), days, calendar, _ROLL if monthly else ql.Following, monthly
    return ql.FxSwapRateHelper(live(points), live(spot), *dates, known[0] == pair[:3], known[1])


def cross_currency_basis(
    indexes: tuple[Any, Any], tenor: Tenor, spread: Quoted, discount: Any, *, resets: bool
) -> ql.RateHelper:
    """The first index's currency is fitted, and `discount` is the second's. Overnight legs pay quarterly.

    The spread is on the leg that is not in dollars, or else on the first. The other leg's notional `resets`.
    """
    on_first = indexes[0].currency().code() != "USD"
    calendar = ql.JointCalendar(*(one.fixingCalendar() for one in indexes))
    first, second = (
        ql.Quarterly if isinstance(one, ql.OvernightIndex) else one.tenor().frequency() for one in indexes
    )
    terms = live(spread), period(tenor), 2, calendar, _ROLL, False, *indexes, discount, False, on_first
    if resets:
        return ql.MtMCrossCurrencyBasisSwapRateHelper(*terms, not on_first, first, 0, second)
    return ql.ConstNotionalCrossCurrencyBasisSwapRateHelper(*terms, first, 0, second)
