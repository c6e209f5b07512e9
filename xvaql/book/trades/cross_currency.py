"""Cross-currency swaps."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Problem
from xvaql.book.trades.fx import exchange, same_currency
from xvaql.book.trades.leg_terms import Coupons, DateTerms, Exchange, RateTerms
from xvaql.book.trades.legs import DIRECTIONS, Direction
from xvaql.book.trades.terms import (
    ROLL,
    Conflicts,
    Currency,
    DayCount,
    Floating,
    Frequency,
    Index,
    Notional,
    OptionalDayCount,
    OptionalFrequency,
    Periodic,
    Rate,
    Resettable,
    floating_coupons,
    foreign_index,
    missing_frequency,
    usual_calendar,
)
from xvaql.instruments.legs import Leg, Legs
from xvaql.instruments.resetting_swap import ResettingCoupon, ResettingSwap
from xvaql.market.conventions import INDEXES, IndexConvention
from xvaql.market.dates import to_quantlib, today


@dataclass(frozen=True, kw_only=True)
class CrossCurrencySwap(Floating, Resettable):
    """We lend `notional` at `index` + `spread`, and borrow `notional2` at `index2` + `spread2`.

    With `fx_reset`, each period that starts after the first and after today borrows what `notional` then buys.
    """

    currency2: Currency
    notional2: Notional
    index2: Index
    spread2: Annotated[float, cells.spread] = 0.0
    fx_reset: Annotated[bool, cells.boolean] = False
    fixed_frequency: OptionalFrequency = None
    notional_exchange: Exchange = None

    @property
    def indexes(self) -> list[str]:
        return [self.index, self.index2]

    @property
    def stepping(self) -> tuple[str, ...]:
        return ("spread",) if self.fx_reset else ("notional", "notional2", "spread")

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from same_currency(self.currency, self.currency2)
        yield from foreign_index("index2", self.index2, self.currency2)
        yield from missing_frequency(self, self.fixed_frequency)
        if self.fx_reset and self.notional_exchange not in (None, "both"):
            yield "notional_exchange", Problem("a notional that resets is always exchanged", "Clear it")

    def instrument(self, market: BookMarket) -> Any:
        first, second = map(market.index, self.indexes)
        lent = self._loan(first, self._coupons(first, self.fixed_frequency), self.spread)
        terms = _second_leg(self._coupons(second, self.fixed_frequency), self.notional2)
        if not self.fx_reset:
            return exchange(lent, self.currency, self._loan(second, terms, self.spread2), self.currency2)
        starts, ends = list(terms.dates)[:-1], list(terms.dates)[1:]
        coupons = [
            ResettingCoupon(
                ql.as_coupon(coupon),
                day,
                end,
                day,
                day,
                self.notional2 if day <= max(today(), starts[0]) else None,
            )
            for coupon, day, end in zip(
                self._floating(second, terms, self.spread2), starts, ends, strict=True
            )
        ]
        return ResettingSwap(Leg(lent, 1.0, self.currency), self.notional, coupons, self.currency2)

    @property
    def exchanges_on_one_day(self) -> bool:
        """Whether each leg's own calendar already puts each exchange on the day that suits both."""
        calendars = _calendars(INDEXES[self.index], INDEXES[self.index2])
        return all(len(set(_rolled(day, calendars))) == 1 for day in (self.start, self.end))

    def _schedule(self, index: Any, step: ql.Period) -> ql.Schedule:
        """It starts and ends on days that are open for both legs. A start that has passed stays as it was."""
        calendars = _calendars(INDEXES[self.index], INDEXES[self.index2])
        if self.calendar or self.roll or self.end_of_month:
            return self.schedule(self.start, self.end, step, calendars[0])
        own = super()._schedule(index, step)
        starts, ends = (_rolled(day, calendars) for day in (self.start, self.end))
        start, end = starts[0] if max(starts) > today() else own[0], ends[0]
        if (start, end) == (own[0], own[-1]):
            return own
        dates = [start, *(day for day in list(own)[1:-1] if start < day < end), end]
        return ql.Schedule(dates, index.fixingCalendar(), ROLL)

    def _loan(self, index: Any, coupons: Coupons, spread: float) -> list[Any]:
        return _with_exchanges(self._floating(index, coupons, spread), coupons, self.notional_exchange)


@dataclass(frozen=True, kw_only=True)
class FixedCrossCurrencySwap(Periodic, Resettable, DateTerms, RateTerms):
    """We lend `notional` at the fixed `rate`, and borrow `notional2` at `rate2`, or at `index2` + `spread2`.

    A `payer` has the other side.
    """

    side: Direction
    rate: Rate
    fixed_frequency: Frequency
    fixed_daycount: DayCount
    currency2: Currency
    notional2: Notional
    rate2: Annotated[float | None, cells.rate] = None
    index2: Annotated[str | None, cells.index] = None
    spread2: Annotated[float, cells.spread] = 0.0
    frequency2: OptionalFrequency = None
    daycount2: OptionalDayCount = None
    notional_exchange: Exchange = None

    @property
    def indexes(self) -> list[str]:
        return [self.index2] if self.index2 else []

    @property
    def stepping(self) -> tuple[str, ...]:
        return "notional", "notional2", "rate"

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from same_currency(self.currency, self.currency2)
        if (self.rate2 is None) == (self.index2 is None):
            yield (
                "rate2",
                Problem("the second leg is either fixed or floating", "Give one of rate2 and index2"),
            )
        elif self.index2:
            yield from (
                *foreign_index("index2", self.index2, self.currency2),
                *self.rate_conflicts(self.index2),
            )
        else:
            for column in (
                column for column in ("spread2", *RateTerms.__annotations__) if getattr(self, column)
            ):
                yield column, Problem("a fixed leg does not use it", "Clear it")

    def instrument(self, market: BookMarket) -> Any:
        both = ql.JointCalendar(usual_calendar(self.currency), usual_calendar(self.currency2))
        schedule = partial(self.schedule, self.start, self.end, usual=both)
        dates, sign = schedule(ql.Period(self.fixed_frequency)), DIRECTIONS[self.side]
        first = Coupons(
            dates=dates, terms=self, notional=self.notional, day_count=self.fixed_daycount, steps=self.steps
        )
        step = self.frequency2 or (self.index2 and INDEXES[self.index2].tenor) or self.fixed_frequency
        second = replace(
            _second_leg(first, self.notional2), dates=schedule(ql.Period(step)), day_count=self.daycount2
        )
        if self.index2:
            flows = floating_coupons(second, schedule, market.index(self.index2), self.spread2, self, {})
        else:
            flows = replace(second, day_count=self.daycount2 or self.fixed_daycount).fixed(self.rate2 or 0.0)
        lent = Leg(
            _with_exchanges(first.fixed(self.rate), first, self.notional_exchange), sign, self.currency
        )
        return Legs(
            [Leg(_with_exchanges(flows, second, self.notional_exchange), -sign, self.currency2), lent]
        )


def _second_leg(coupons: Coupons, notional: float) -> Coupons:
    steps = {"notional": coupons.steps["notional2"]} if "notional2" in coupons.steps else {}
    return replace(coupons, notional=notional, steps=steps)


def _with_exchanges(flows: Any, coupons: Coupons, which: str | None) -> list[Any]:
    exchanges = coupons.exchanges(which or "both")
    first = which in (None, "both", "start")
    return [*exchanges[:first], *flows, *exchanges[first:]]


@lru_cache(256)
def _calendars(index: IndexConvention, index2: IndexConvention) -> tuple[ql.Calendar, ...]:
    """The joint one, and each index's own."""
    both = [one.index().fixingCalendar() for one in (index, index2)]
    return ql.JointCalendar(*both), *both


def _rolled(day: datetime.date, calendars: Sequence[ql.Calendar]) -> list[ql.Date]:
    return [calendar.adjust(to_quantlib(day), ROLL) for calendar in calendars]
