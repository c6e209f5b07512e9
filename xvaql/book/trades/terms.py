"""What the types of trade share: kinds of column, dates and floating legs."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, get_args

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Place, Problem
from xvaql.book.trades.leg_terms import Conflicts as Conflicts
from xvaql.book.trades.leg_terms import Coupons, DateTerms, RateTerms, Steps
from xvaql.calibration.quotes import tenor_years
from xvaql.instruments.breaks import Break, Holder
from xvaql.instruments.trade import Trade
from xvaql.market.calendars import CALENDARS, calendar_named
from xvaql.market.conventions import INDEXES, SWAPTION_INDEXES
from xvaql.market.dates import to_quantlib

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
DayCount = Annotated[str, cells.day_count]
OptionalDayCount = Annotated[str | None, cells.day_count]
Side = Annotated[str, cells.one_of("side", ["long", "short"])]

_UNUSUAL = (
    *DateTerms.__annotations__,
    *(f"fixed_{column}" for column in DateTerms.__annotations__),
    *RateTerms.__annotations__,
    *("float_frequency", "float_daycount", "notional_exchange", "cancel_holder"),
)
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
    steps: Steps = field(default_factory=dict, compare=False)  # from schedules.csv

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
    def indexes(self) -> list[str]:
        """Those that it pays."""
        return []

    @property
    def stepping(self) -> tuple[str, ...]:
        """The terms that may have a schedule."""
        return ()

    @property
    def has_usual_terms(self) -> bool:
        """Whether each floating flow is the plain growth of its currency's one index."""
        return not self.indexes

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
        return reversed_dates(self.start, self.end)


@dataclass(frozen=True, kw_only=True)
class Floating(Periodic, DateTerms, RateTerms):
    index: Index
    spread: Annotated[float, cells.spread] = 0.0
    float_frequency: OptionalFrequency = None
    float_daycount: OptionalDayCount = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from foreign_index("index", self.index, self.currency)
        yield from self.rate_conflicts(*self.indexes)

    @property
    def indexes(self) -> list[str]:
        return [self.index]

    @property
    def stepping(self) -> tuple[str, ...]:
        return "notional", "spread"

    @property
    def has_usual_terms(self) -> bool:
        return not self.steps and all(getattr(self, column, None) is None for column in _UNUSUAL)

    def _limits(self) -> dict[str, list[float]]:
        return {}

    def _schedule(self, index: Any, step: ql.Period) -> ql.Schedule:
        return self.schedule(self.start, self.end, step, index.fixingCalendar())

    def _coupons(self, index: Any, frequency: str | None) -> Coupons:
        """Without a `float_frequency`, a term rate pays at its own tenor, and an overnight rate at `frequency`."""
        step = self.float_frequency or (frequency if isinstance(index, ql.OvernightIndex) else None)
        dates = self._schedule(index, ql.Period(step) if step else index.tenor())
        return Coupons(
            dates=dates, terms=self, notional=self.notional, day_count=self.float_daycount, steps=self.steps
        )

    def _floating(self, index: Any, coupons: Coupons, spread: float) -> Any:
        return floating_coupons(coupons, partial(self._schedule, index), index, spread, self, self._limits())


def floating_coupons(
    coupons: Coupons,
    schedule: Callable[[ql.Period], ql.Schedule],
    index: Any,
    spread: float,
    rate: RateTerms,
    limits: Mapping[str, list[float]],
) -> Any:
    """With `averaging`, a term rate is set again at its own tenor within each period."""
    if rate.averaging is None or isinstance(index, ql.OvernightIndex):
        return coupons.floating(index, spread, rate, limits)
    if limits:
        raise Problem("a term rate with averaging takes no cap or floor", "Clear one of them")
    return coupons.with_resets(schedule(index.tenor()), index, spread, rate)


def usual_calendar(currency: str) -> Any:
    if currency in SWAPTION_INDEXES:
        return INDEXES[SWAPTION_INDEXES[currency]].index().fixingCalendar()
    return calendar_named(currency if currency in CALENDARS else "WEEKENDS")


@dataclass(frozen=True, kw_only=True)
class Limited(Floating):
    """Each coupon's rate, with its spread, is at most `cap` and at least `floor`."""

    cap: Annotated[float | None, cells.rate] = None
    floor: Annotated[float | None, cells.rate] = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from crossed_limits(self.cap, self.floor)

    def _limits(self) -> dict[str, list[float]]:
        return coupon_limits(self.cap, self.floor)


def coupon_limits(cap: float | None, floor: float | None) -> dict[str, list[float]]:
    """As QuantLib's legs take them."""
    return {name: [level] for name, level in (("caps", cap), ("floors", floor)) if level is not None}


def reversed_dates(start: datetime.date | None, end: datetime.date) -> Conflicts:
    if start and end <= start:
        yield "end", Problem(f"{end} is not after the start, {start}", "Correct one of them")


def crossed_limits(cap: float | None, floor: float | None) -> Conflicts:
    if cap is not None and floor is not None and cap < floor:
        yield "cap", Problem(f"{cap:g} is below the floor, {floor:g}", "Correct one of them")


def foreign_index(column: str, index: str, currency: str) -> Conflicts:
    if INDEXES[index].currency != currency:
        yield column, Problem(f"{index} is not a {currency} index", "Correct the index or the currency")


def missing_frequency(trade: Floating, frequency: str | None) -> Conflicts:
    if not (frequency or trade.float_frequency) and any(INDEXES[index].overnight for index in trade.indexes):
        yield "fixed_frequency", Problem("it is blank", "Say how often the overnight leg pays, such as 3M")
