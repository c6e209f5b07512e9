"""The types of trade. Each is a dataclass whose fields are its columns, and builds its QuantLib instrument."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Place, Problem
from xvaql.calibration.quotes import tenor_years
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib

_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
}
_ROLL = ql.ModifiedFollowing


def _frequency(text: str) -> str:
    if tenor_years(tenor := cells.tenor(text)) < 7 / 366:
        raise Problem(f"{text} is shorter than a week", "Use a tenor such as 6M or 1Y")
    return tenor


_Currency = Annotated[str, cells.currency]
_Notional = Annotated[float, cells.notional]
_Date = Annotated[datetime.date, cells.date]
_Index = Annotated[str, cells.index]
_Conflicts = Iterator[tuple[str, Problem]]


@dataclass(frozen=True, kw_only=True)
class BookTrade(ABC):
    """A row of trades.csv."""

    place: Place
    id: Annotated[str, str]
    netting_set: Annotated[str, str]
    currency: _Currency
    notional: _Notional

    @abstractmethod
    def instrument(self, market: BookMarket) -> Any:
        """What `Trade` is to resolve, from our side."""

    @abstractmethod
    def conflicts(self) -> _Conflicts:
        """The columns that contradict others."""

    @property
    def currencies(self) -> dict[str, str]:
        """Those that it pays in, by column."""
        return {
            column: getattr(self, column) for column in ("currency", "currency2") if hasattr(self, column)
        }


@dataclass(frozen=True, kw_only=True)
class _Periodic(BookTrade):
    start: _Date
    end: _Date
    index: _Index
    spread: Annotated[float, cells.spread] = 0.0

    def conflicts(self) -> _Conflicts:
        if self.end <= self.start:
            yield "end", Problem(f"{self.end} is not after the start, {self.start}", "Correct one of them")
        yield from _foreign_index("index", self.index, self.currency)

    def _schedule(self, index: Any, step: ql.Period) -> ql.Schedule:
        start, end, calendar = to_quantlib(self.start), to_quantlib(self.end), index.fixingCalendar()
        return ql.Schedule(start, end, step, calendar, _ROLL, _ROLL, ql.DateGeneration.Forward, False)

    def _floating(self, index: Any, notional: float, spread: float, frequency: str | None) -> Any:
        """A term rate pays at its own tenor, and an overnight rate at `frequency`."""
        terms = {"paymentDayCounter": index.dayCounter(), "paymentConvention": _ROLL, "spreads": [spread]}
        if isinstance(index, ql.OvernightIndex):
            schedule = self._schedule(index, ql.Period(frequency))
            return ql.OvernightLeg([notional], schedule, index, telescopicValueDates=True, **terms)
        return ql.IborLeg([notional], self._schedule(index, index.tenor()), index, **terms)


@dataclass(frozen=True, kw_only=True)
class Swap(_Periodic):
    """The payer or receiver of the fixed `rate`, against `index` + `spread`."""

    side: Annotated[str, cells.one_of("side of a swap", ["payer", "receiver"])]
    rate: Annotated[float, cells.rate]
    fixed_frequency: Annotated[str, _frequency]
    fixed_daycount: Annotated[str, cells.one_of("day count", _DAY_COUNTS)]

    def instrument(self, market: BookMarket) -> Any:
        index = market.index(self.index)
        schedule = self._schedule(index, ql.Period(self.fixed_frequency))
        fixed = ql.FixedRateLeg(
            schedule, _DAY_COUNTS[self.fixed_daycount], [self.notional], [self.rate], _ROLL
        )
        floating = self._floating(index, self.notional, self.spread, self.fixed_frequency)
        return ql.Swap(fixed, floating) if self.side == "payer" else ql.Swap(floating, fixed)


@dataclass(frozen=True, kw_only=True)
class FxForward(BookTrade):
    """On `end`, we receive `notional` of `currency` and pay `notional2` of `currency2`."""

    end: _Date
    currency2: _Currency
    notional2: _Notional

    def conflicts(self) -> _Conflicts:
        return _same_currency(self.currency, self.currency2)

    def instrument(self, market: BookMarket) -> Any:
        received, paid = (
            [ql.SimpleCashFlow(n, to_quantlib(self.end))] for n in (self.notional, self.notional2)
        )
        return _exchange(received, self.currency, paid, self.currency2)


@dataclass(frozen=True, kw_only=True)
class CrossCurrencySwap(_Periodic):
    """We lend `notional` at `index` + `spread`, and borrow `notional2` at `index2`."""

    currency2: _Currency
    notional2: _Notional
    index2: _Index
    fixed_frequency: Annotated[str | None, _frequency] = None

    def conflicts(self) -> _Conflicts:
        yield from super().conflicts()
        yield from _same_currency(self.currency, self.currency2)
        yield from _foreign_index("index2", self.index2, self.currency2)
        if not self.fixed_frequency and (INDEXES[self.index].overnight or INDEXES[self.index2].overnight):
            yield (
                "fixed_frequency",
                Problem("it is blank", "Say how often the overnight leg pays, such as 3M"),
            )

    def instrument(self, market: BookMarket) -> Any:
        lent = self._loan(market.index(self.index), self.notional, self.spread)
        borrowed = self._loan(market.index(self.index2), self.notional2, 0.0)
        return _exchange(lent, self.currency, borrowed, self.currency2)

    def _loan(self, index: Any, notional: float, spread: float) -> list[Any]:
        coupons = self._floating(index, notional, spread, self.fixed_frequency)
        start, end = ql.as_coupon(coupons[0]).accrualStartDate(), coupons[-1].date()
        return [ql.SimpleCashFlow(-notional, start), *coupons, ql.SimpleCashFlow(notional, end)]


TRADE_TYPES: dict[str, type[BookTrade]] = {
    "swap": Swap,
    "fx_forward": FxForward,
    "xccy_swap": CrossCurrencySwap,
}


def _exchange(received: list[Any], currency: str, paid: list[Any], currency2: str) -> Any:
    # Only the code is read, so that any currency with a discount curve will do.
    first, second = (ql.Currency(code, code, 0, "", "", 100, ql.Rounding()) for code in (currency, currency2))
    return ql.ConstNotionalCrossCurrencySwap(paid, second, received, first)


def _foreign_index(column: str, index: str, currency: str) -> _Conflicts:
    if INDEXES[index].currency != currency:
        yield column, Problem(f"{index} is not a {currency} index", "Correct the index or the currency")


def _same_currency(currency: str, currency2: str) -> _Conflicts:
    if currency == currency2:
        yield "currency2", Problem(f"both currencies are {currency}", "Name two different ones")
