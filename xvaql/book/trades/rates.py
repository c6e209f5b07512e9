"""Swaps, swaptions, caps and floors."""

from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any, get_args

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.trades.terms import (
    DAY_COUNTS,
    ROLL,
    SIGNS,
    Conflicts,
    Date,
    DayCount,
    Floating,
    Frequency,
    Limited,
    OptionalFrequency,
    Rate,
    Resettable,
    Side,
    missing_frequency,
)
from xvaql.instruments.rate_options import Settlement, SwapOption
from xvaql.instruments.trade import Trade
from xvaql.market.dates import to_quantlib


@dataclass(frozen=True, kw_only=True)
class _FixedAgainstFloating(Floating):
    rate: Rate
    fixed_frequency: Frequency
    fixed_daycount: DayCount

    def _swap(self, market: BookMarket, side: str) -> ql.Swap:
        index = market.index(self.index)
        schedule = self._schedule(index, ql.Period(self.fixed_frequency))
        fixed = ql.FixedRateLeg(schedule, DAY_COUNTS[self.fixed_daycount], [self.notional], [self.rate], ROLL)
        floating = self._floating(index, self.notional, self.spread, self.fixed_frequency)
        return ql.Swap(fixed, floating) if side == "payer" else ql.Swap(floating, fixed)


@dataclass(frozen=True, kw_only=True)
class Swap(_FixedAgainstFloating, Limited, Resettable):
    """The payer or receiver of the fixed `rate`, against `index` + `spread`."""

    side: Annotated[str, cells.one_of("side of a swap", ["payer", "receiver"])]

    def instrument(self, market: BookMarket) -> Any:
        return self._swap(market, self.side)


@dataclass(frozen=True, kw_only=True)
class Swaption(_FixedAgainstFloating):
    """The right to enter the swap as its `option`, on `expiry` or, if Bermudan, on a later anniversary."""

    side: Side
    option: Annotated[str, cells.one_of("kind of swaption", ["payer", "receiver"])]
    expiry: Date
    exercise: Annotated[str, cells.one_of("exercise of a swaption", ["european", "bermudan"])] = "european"
    settlement: Annotated[str, cells.one_of("settlement", get_args(Settlement))] = "physical"

    def instrument(self, market: BookMarket) -> Any:
        first, end = to_quantlib(self.expiry), to_quantlib(self.end)
        calendar = market.index(self.index).fixingCalendar()
        dates = [self._in_time(first, first, calendar)]
        if self.exercise == "bermudan":
            later = (first + ql.Period(k + 1, ql.Years) for k in range(self.end.year - self.expiry.year))
            dates += [
                self._in_time(day, calendar.adjust(day, ql.Following), calendar) for day in later if day < end
            ]
        swap = self._swap(market, self.option)
        return SwapOption(swap, ql.BermudanExercise(dates), self.settlement == "physical")

    def _in_time(self, agreed: ql.Date, rolled: ql.Date, calendar: ql.Calendar) -> ql.Date:
        """A month's end can roll the next period's start back, and the exercise must then come with it."""
        start, step = to_quantlib(self.start), ql.Period(self.fixed_frequency)
        following = next(day for k in count() if (day := start + k * step) >= agreed)
        return min(rolled, calendar.adjust(following, ROLL))

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        return Trade(self.instrument(market), quantity=SIGNS[self.side])


@dataclass(frozen=True, kw_only=True)
class _CapOrFloor(Floating):
    """An option at the strike `rate` on each coupon of `index` + `spread`, the first included."""

    side: Side
    rate: Rate
    fixed_frequency: OptionalFrequency = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from missing_frequency(self.fixed_frequency, self.index)

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        return Trade(self.instrument(market), quantity=SIGNS[self.side])

    def _leg(self, market: BookMarket) -> Any:
        return self._floating(market.index(self.index), self.notional, self.spread, self.fixed_frequency)


class Cap(_CapOrFloor):
    def instrument(self, market: BookMarket) -> Any:
        return ql.Cap(self._leg(market), [self.rate])


class Floor(_CapOrFloor):
    def instrument(self, market: BookMarket) -> Any:
        return ql.Floor(self._leg(market), [self.rate])
