"""What the types of trade share: kinds of column, dates and floating legs."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_args

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Place, Problem
from xvaql.calibration.quotes import tenor_years
from xvaql.instruments.breaks import Break, Holder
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
    break_date: Annotated[datetime.date | None, cells.date] = None
    break_frequency: OptionalFrequency = None
    break_holder: Annotated[Holder | None, cells.one_of("holder of a break", get_args(Holder))] = None
    break_above: Annotated[float, cells.size] = 0.0

    @abstractmethod
    def instrument(self, market: BookMarket) -> Any:
        """QuantLib's instrument, or one of ours."""

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        """The instrument from our side, in its size."""
        return Trade(self.instrument(market))

    def with_clauses(self, trade: Trade) -> Trade:
        """`trade` with its breaks, and its resets if it can have any."""
        if self.break_date is None:
            return trade
        dates = _repeated(self.break_date, self.break_frequency)
        return replace(trade, breaks=Break(dates, holder=self.break_holder, above=self.break_above))

    def conflicts(self) -> Conflicts:
        """The columns that contradict others."""
        yield from ()

    def clause_conflicts(self) -> Conflicts:
        optional = self.break_frequency or self.break_above
        if self.break_date is None and (optional or self.break_holder):
            yield "break_date", Problem("it is blank, though other terms of a break are given", "Fill it in")
        elif optional and not self.break_holder:
            yield "break_holder", Problem("a mandatory break has one date and no level", "Name who may break")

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
class Resettable(BookTrade):
    """It is set to par on `reset_date`, and every `reset_frequency` after."""

    reset_date: Annotated[datetime.date | None, cells.date] = None
    reset_frequency: OptionalFrequency = None

    def with_clauses(self, trade: Trade) -> Trade:
        if self.reset_date:
            trade = replace(trade, resets=_repeated(self.reset_date, self.reset_frequency))
        return super().with_clauses(trade)

    def clause_conflicts(self) -> Conflicts:
        yield from super().clause_conflicts()
        if self.reset_frequency and not self.reset_date:
            yield (
                "reset_date",
                Problem("it is blank, though reset_frequency is given", "Give the first reset"),
            )


def _repeated(first: datetime.date, frequency: str | None) -> list[ql.Date]:
    """Unadjusted, and for longer than any trade lasts."""
    if frequency is None:
        return [to_quantlib(first)]
    ends = to_quantlib(first), to_quantlib(cells.LAST_DAY) + 1
    return list(ql.MakeSchedule(*ends, ql.Period(frequency), forwards=True))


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
