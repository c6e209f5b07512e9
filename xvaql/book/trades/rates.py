"""Swaps, swaptions, caps and floors."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Annotated, Any, get_args

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import SCHEDULES, Problem
from xvaql.book.trades.leg_terms import Calendar, DateTerms, Exchange, Flag, Lag, Roll, Stub
from xvaql.book.trades.terms import (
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
from xvaql.instruments.early_redemption import CancellableSwap
from xvaql.instruments.rate_options import Settlement, SwapOption
from xvaql.instruments.trade import Trade
from xvaql.market.dates import to_quantlib


@dataclass(frozen=True, kw_only=True)
class FixedAgainstFloating(Floating):
    """The fixed leg has the floating one's dates and lag, but for what its own columns say."""

    rate: Rate
    fixed_frequency: Frequency
    fixed_daycount: DayCount
    fixed_calendar: Calendar = None
    fixed_roll: Roll = None
    fixed_end_of_month: Flag = None
    fixed_stub: Stub = None
    fixed_payment_lag: Lag = None
    notional_exchange: Exchange = None

    @property
    def stepping(self) -> tuple[str, ...]:
        return *super().stepping, "rate"

    def _swap(self, market: BookMarket, side: str) -> ql.Swap:
        index = market.index(self.index)
        own = {name: getattr(self, f"fixed_{name}") for name in DateTerms.__annotations__}
        terms = DateTerms(**{name: getattr(self, name) if one is None else one for name, one in own.items()})
        dates = terms.schedule(self.start, self.end, ql.Period(self.fixed_frequency), index.fixingCalendar())
        floats = self._coupons(index, self.fixed_frequency)
        coupons = replace(floats, dates=dates, terms=terms, day_count=self.fixed_daycount)
        fixed = [*coupons.fixed(self.rate), *coupons.exchanges(self.notional_exchange)]
        floating = [*self._floating(index, floats, self.spread), *floats.exchanges(self.notional_exchange)]
        return ql.Swap(fixed, floating) if side == "payer" else ql.Swap(floating, fixed)


@dataclass(frozen=True, kw_only=True)
class Swap(FixedAgainstFloating, Limited, Resettable):
    """The payer or receiver of the fixed `rate`, against `index` + `spread`."""

    side: Annotated[str, cells.one_of("side of a swap", ["payer", "receiver"])]
    cancel_holder: Annotated[str | None, cells.one_of("holder of the right to cancel", ["us", "them"])] = None

    @property
    def stepping(self) -> tuple[str, ...]:
        return *super().stepping, *["exercise"] * bool(self.cancel_holder)

    def instrument(self, market: BookMarket) -> Any:
        if not self.cancel_holder:
            return self._swap(market, self.side)
        if (
            not (dates := [to_quantlib(one.date) for one in self.steps.get("exercise", ())])
            or self.reset_date
        ):
            remedy = f"List its exercise dates in {SCHEDULES}, and give it no reset_date"
            raise Problem(f"{self.id} cannot be cancelled", remedy, self.place.at("cancel_holder"))
        return CancellableSwap(self._swap(market, self.side), dates, self.cancel_holder == "us")


@dataclass(frozen=True, kw_only=True)
class Swaption(FixedAgainstFloating):
    """The right to enter the swap as its `option`, on `expiry` or, if Bermudan, on a later anniversary."""

    side: Side
    option: Annotated[str, cells.one_of("kind of swaption", ["payer", "receiver"])]
    expiry: Date
    exercise: Annotated[str, cells.one_of("exercise of a swaption", ["european", "bermudan"])] = "european"
    settlement: Annotated[str, cells.one_of("settlement", get_args(Settlement))] = "physical"

    @property
    def stepping(self) -> tuple[str, ...]:
        return *super().stepping, "exercise"

    def instrument(self, market: BookMarket) -> Any:
        first, end = to_quantlib(self.expiry), to_quantlib(self.end)
        calendar = market.index(self.index).fixingCalendar()
        dates = [self._in_time(first, first, calendar)]
        if listed := self.steps.get("exercise"):
            if self.exercise != "bermudan" or listed[0].date < self.expiry:
                remedy = "Make it bermudan, with its first exercise as the expiry"
                raise Problem(
                    f"{self.id} cannot be exercised on {listed[0].date}", remedy, listed[0].place.at("date")
                )
            dates += [to_quantlib(one.date) for one in listed if one.date > self.expiry]
        elif self.exercise == "bermudan":
            later = (first + ql.Period(k + 1, ql.Years) for k in range(self.end.year - self.expiry.year))
            dates += [
                self._in_time(day, calendar.adjust(day, ql.Following), calendar) for day in later if day < end
            ]
        swap = self._swap(market, self.option)
        return SwapOption(swap, ql.BermudanExercise(dates), self.settlement == "physical")

    def _in_time(self, agreed: ql.Date, rolled: ql.Date, calendar: ql.Calendar) -> ql.Date:
        """A month's end can roll the next period's start back, and the exercise must then come with it."""
        if not self.has_usual_terms:
            return min(rolled, calendar.adjust(agreed, self.payment_roll))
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
        yield from missing_frequency(self, self.fixed_frequency)

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        return Trade(self.instrument(market), quantity=SIGNS[self.side])

    @property
    def stepping(self) -> tuple[str, ...]:
        return *super().stepping, "rate"

    def _strikes(self, market: BookMarket) -> list[float]:
        return self._coupons(market.index(self.index), self.fixed_frequency).stepped("rate", self.rate)

    def _leg(self, market: BookMarket) -> Any:
        index = market.index(self.index)
        return self._floating(index, self._coupons(index, self.fixed_frequency), self.spread)


class Cap(_CapOrFloor):
    def instrument(self, market: BookMarket) -> Any:
        return ql.Cap(self._leg(market), self._strikes(market))


class Floor(_CapOrFloor):
    def instrument(self, market: BookMarket) -> Any:
        return ql.Floor(self._leg(market), self._strikes(market))
