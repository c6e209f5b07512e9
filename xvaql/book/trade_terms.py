"""What the types of trade share: kinds of column, dates and floating legs."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book import cells
from xvaql.book.factors import Factors
from xvaql.book.market import BookMarket
from xvaql.book.problems import Place, Problem
from xvaql.calibration.quotes import tenor_years
from xvaql.instruments.trade import Trade
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
}
ROLL = ql.ModifiedFollowing


def _frequency(text: str) -> str:
    if tenor_years(tenor := cells.tenor(text)) < 7 / 366:
        raise Problem(f"{text} is shorter than a week", "Use a tenor such as 6M or 1Y")
    return tenor


Currency = Annotated[str, cells.currency]
Notional = Annotated[float, cells.notional]
Date = Annotated[datetime.date, cells.date]
Index = Annotated[str, cells.index]
Rate = Annotated[float, cells.rate]
Frequency = Annotated[str, _frequency]
OptionalFrequency = Annotated[str | None, _frequency]
DayCount = Annotated[str, cells.one_of("day count", DAY_COUNTS)]
Side = Annotated[str, cells.one_of("side", ["long", "short"])]
Conflicts = Iterator[tuple[str, Problem]]

SIGNS = {"long": 1.0, "short": -1.0}


@dataclass(frozen=True, kw_only=True)
class BookTrade(ABC):
    """A row of trades.csv."""

    place: Place
    id: Annotated[str, str]
    netting_set: Annotated[str, str]
    currency: Currency
    notional: Notional

    @abstractmethod
    def instrument(self, market: BookMarket) -> Any:
        """QuantLib's instrument, or one of ours."""

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        """The instrument from our side, in its size."""
        return Trade(self.instrument(market))

    def conflicts(self) -> Conflicts:
        """The columns that contradict others."""
        yield from ()

    @property
    def reference(self) -> str | None:
        """The name whose default it depends on."""
        return None

    @property
    def equities(self) -> set[str]:
        """Those that it depends on."""
        return set()

    @property
    def currencies(self) -> dict[str, str]:
        """Those that it pays in, by column."""
        return {
            column: getattr(self, column) for column in ("currency", "currency2") if hasattr(self, column)
        }


@dataclass(frozen=True, kw_only=True)
class Periodic(BookTrade):
    start: Date
    end: Date

    def conflicts(self) -> Conflicts:
        if self.end <= self.start:
            yield "end", Problem(f"{self.end} is not after the start, {self.start}", "Correct one of them")


@dataclass(frozen=True, kw_only=True)
class Floating(Periodic):
    index: Index
    spread: Annotated[float, cells.spread] = 0.0

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from foreign_index("index", self.index, self.currency)

    def _limits(self) -> dict[str, list[float]]:
        return {}

    def _schedule(self, index: Any, step: ql.Period) -> ql.Schedule:
        start, end, calendar = to_quantlib(self.start), to_quantlib(self.end), index.fixingCalendar()
        return ql.Schedule(start, end, step, calendar, ROLL, ROLL, ql.DateGeneration.Forward, False)

    def _floating(self, index: Any, notional: float, spread: float, frequency: str | None) -> Any:
        """A term rate pays at its own tenor, and an overnight rate at `frequency`."""
        terms = {"paymentDayCounter": index.dayCounter(), "paymentConvention": ROLL, "spreads": [spread]}
        terms |= self._limits()
        if isinstance(index, ql.OvernightIndex):
            schedule = self._schedule(index, ql.Period(frequency))
            return ql.OvernightLeg([notional], schedule, index, telescopicValueDates=True, **terms)
        return ql.IborLeg([notional], self._schedule(index, index.tenor()), index, **terms)


@dataclass(frozen=True, kw_only=True)
class Limited(Floating):
    """Each coupon's rate, with its spread, is at most `cap` and at least `floor`."""

    cap: Annotated[float | None, cells.rate] = None
    floor: Annotated[float | None, cells.rate] = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if self.cap is not None and self.floor is not None and self.cap < self.floor:
            yield "cap", Problem(f"{self.cap:g} is below the floor, {self.floor:g}", "Correct one of them")

    def _limits(self) -> dict[str, list[float]]:
        limits = {"caps": self.cap, "floors": self.floor}
        return {name: [level] for name, level in limits.items() if level is not None}


def foreign_index(column: str, index: str, currency: str) -> Conflicts:
    if INDEXES[index].currency != currency:
        yield column, Problem(f"{index} is not a {currency} index", "Correct the index or the currency")


def missing_frequency(frequency: str | None, *indexes: str) -> Conflicts:
    if not frequency and any(INDEXES[index].overnight for index in indexes):
        yield "fixed_frequency", Problem("it is blank", "Say how often the overnight leg pays, such as 3M")
