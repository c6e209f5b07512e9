"""Trades in two currencies."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Problem
from xvaql.book.trades.terms import (
    ROLL,
    SIGNS,
    BookTrade,
    Conflicts,
    Currency,
    Date,
    Floating,
    Index,
    Notional,
    OptionalFrequency,
    Resettable,
    Side,
    foreign_index,
    missing_frequency,
)
from xvaql.instruments.legs import Leg
from xvaql.instruments.resetting_swap import ResettingCoupon, ResettingSwap
from xvaql.instruments.trade import Trade
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib, today


@dataclass(frozen=True, kw_only=True)
class FxForward(Resettable):
    """On `end`, we receive `notional` of `currency` and pay `notional2` of `currency2`."""

    end: Date
    currency2: Currency
    notional2: Notional

    def conflicts(self) -> Conflicts:
        return _same_currency(self.currency, self.currency2)

    def instrument(self, market: BookMarket) -> Any:
        received, paid = (
            [ql.SimpleCashFlow(n, to_quantlib(self.end))] for n in (self.notional, self.notional2)
        )
        return _exchange(received, self.currency, paid, self.currency2)


@dataclass(frozen=True, kw_only=True)
class FxOption(BookTrade):
    """The right, on `expiry`, to receive `notional` of `currency` and pay `notional2` of `currency2`."""

    side: Side
    expiry: Date
    currency2: Currency
    notional2: Notional
    exercise: Annotated[str, cells.one_of("exercise of an FX option", ["european"])] = "european"

    def conflicts(self) -> Conflicts:
        return _same_currency(self.currency, self.currency2)

    def instrument(self, market: BookMarket) -> Any:
        call = ql.PlainVanillaPayoff(ql.Option.Call, self.notional2 / self.notional)
        return ql.VanillaOption(call, ql.EuropeanExercise(to_quantlib(self.expiry)))

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        units, pair = SIGNS[self.side] * self.notional, self.currency + self.currency2
        return Trade(self.instrument(market), quantity=units, underlying=pair)


@dataclass(frozen=True, kw_only=True)
class CrossCurrencySwap(Floating, Resettable):
    """We lend `notional` at `index` + `spread`, and borrow `notional2` at `index2`.

    With `fx_reset`, each period that starts after the first and after today borrows what `notional` then buys.
    """

    currency2: Currency
    notional2: Notional
    index2: Index
    fx_reset: Annotated[bool, cells.boolean] = False
    fixed_frequency: OptionalFrequency = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from _same_currency(self.currency, self.currency2)
        yield from foreign_index("index2", self.index2, self.currency2)
        yield from missing_frequency(self.fixed_frequency, self.index, self.index2)

    def instrument(self, market: BookMarket) -> Any:
        lent = self._loan(market.index(self.index), self.notional, self.spread)
        borrowed = self._loan(market.index(self.index2), self.notional2, 0.0)
        if not self.fx_reset:
            return _exchange(lent, self.currency, borrowed, self.currency2)
        starts = [flow.date() for flow in borrowed[:-2]]
        coupons = [
            ResettingCoupon(
                ql.as_coupon(coupon),
                day,
                coupon.date(),
                day,
                day,
                self.notional2 if day <= max(today(), starts[0]) else None,
            )
            for coupon, day in zip(borrowed[1:-1], starts, strict=True)
        ]
        return ResettingSwap(Leg(lent, 1.0, self.currency), self.notional, coupons, self.currency2)

    @property
    def exchanges_on_one_day(self) -> bool:
        """Whether each leg's own calendar already puts each exchange on the day that suits both."""
        calendars = _calendars(self.index, self.index2)
        return all(len(set(_rolled(day, calendars))) == 1 for day in (self.start, self.end))

    def _schedule(self, index: Any, step: ql.Period) -> ql.Schedule:
        """It starts and ends on days that are open for both legs. A start that has passed stays as it was."""
        own = super()._schedule(index, step)
        starts, ends = (_rolled(day, _calendars(self.index, self.index2)) for day in (self.start, self.end))
        start, end = starts[0] if max(starts) > today() else own[0], ends[0]
        if (start, end) == (own[0], own[-1]):
            return own
        dates = [start, *(day for day in list(own)[1:-1] if start < day < end), end]
        return ql.Schedule(dates, index.fixingCalendar(), ROLL)

    def _loan(self, index: Any, notional: float, spread: float) -> list[Any]:
        coupons = self._floating(index, notional, spread, self.fixed_frequency)
        start, end = ql.as_coupon(coupons[0]).accrualStartDate(), coupons[-1].date()
        return [ql.SimpleCashFlow(-notional, start), *coupons, ql.SimpleCashFlow(notional, end)]


@cache
def _calendars(index: str, index2: str) -> tuple[ql.Calendar, ...]:
    """The joint one, and each index's own."""
    both = [INDEXES[name].index().fixingCalendar() for name in (index, index2)]
    return ql.JointCalendar(*both), *both


def _rolled(day: datetime.date, calendars: Sequence[ql.Calendar]) -> list[ql.Date]:
    return [calendar.adjust(to_quantlib(day), ROLL) for calendar in calendars]


def _exchange(received: list[Any], currency: str, paid: list[Any], currency2: str) -> Any:
    # Only the code is read, so that any currency with a discount curve will do.
    first, second = (ql.Currency(code, code, 0, "", "", 100, ql.Rounding()) for code in (currency, currency2))
    return ql.ConstNotionalCrossCurrencySwap(paid, second, received, first)


def _same_currency(currency: str, currency2: str) -> Conflicts:
    if currency == currency2:
        yield "currency2", Problem(f"both currencies are {currency}", "Name two different ones")
