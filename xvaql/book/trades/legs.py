"""Trades that are described leg by leg, in legs.csv."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import LEGS, Place, Problem
from xvaql.book.trades.leg_terms import Conflicts, Coupons, DateTerms, Exchange, RateTerms, Steps
from xvaql.book.trades.terms import (
    BookTrade,
    Date,
    OptionalDayCount,
    OptionalFrequency,
    Resettable,
    coupon_limits,
    crossed_limits,
    floating_coupons,
    foreign_index,
    reversed_dates,
    usual_calendar,
)
from xvaql.instruments.legs import Leg, Legs
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib

Direction = Annotated[str, cells.one_of("side of a leg", ["payer", "receiver"])]
DIRECTIONS = {"receiver": 1.0, "payer": -1.0}


@dataclass(frozen=True, kw_only=True)
class LegRow(DateTerms, RateTerms):
    """A row of legs.csv: coupons at `rate` or on `index`, or with neither one payment of `notional` on `end`."""

    place: Place
    id: Annotated[str, str]
    side: Direction
    end: Date
    leg: Annotated[str, str] = ""
    currency: Annotated[str | None, cells.currency] = None
    notional: Annotated[float | None, cells.notional] = None
    start: Annotated[datetime.date | None, cells.date] = None
    frequency: OptionalFrequency = None
    daycount: OptionalDayCount = None
    rate: Annotated[float | None, cells.rate] = None
    index: Annotated[str | None, cells.index] = None
    spread: Annotated[float, cells.spread] = 0.0
    cap: Annotated[float | None, cells.rate] = None
    floor: Annotated[float | None, cells.rate] = None
    notional_exchange: Exchange = None
    steps: Steps = field(default_factory=dict)

    def conflicts(self, currency: str) -> Conflicts:
        fixed, needed, idle = (
            self.rate is not None,
            ["start"],
            ["spread", "cap", "floor", *RateTerms.__annotations__],
        )
        if self.index:
            yield from (
                *foreign_index("index", self.index, self.currency or currency),
                *self.rate_conflicts(self.index),
            )
            needed, idle = needed + ["frequency"] * INDEXES[self.index].overnight, ["rate"]
        elif fixed:
            needed += ["frequency", "daycount"]
        else:
            needed, idle = (
                [],
                [*idle, "start", "frequency", "daycount", "notional_exchange", *DateTerms.__annotations__],
            )
        kind = (
            "a floating leg"
            if self.index
            else "a fixed leg"
            if fixed
            else "a payment, with no rate or index,"
        )
        for column in (column for column in needed if getattr(self, column) is None):
            yield column, Problem(f"it is blank, and {kind} needs it", "Fill it in")
        for column in idle:
            if (value := getattr(self, column)) is not None and (value or column in ("rate", "cap", "floor")):
                yield column, Problem(f"{kind} does not use it", "Clear it")
        yield from reversed_dates(self.start, self.end)
        yield from crossed_limits(self.cap, self.floor)

    @property
    def stepping(self) -> tuple[str, ...]:
        return ("notional", "spread" if self.index else "rate") if self.start else ()

    def build(self, market: BookMarket, trade: BookTrade) -> Leg:
        currency, notional = self.currency or trade.currency, self.notional or trade.notional
        if self.start is None:
            return Leg([ql.SimpleCashFlow(notional, to_quantlib(self.end))], DIRECTIONS[self.side], currency)
        start, index = self.start, market.index(self.index) if self.index else None

        def schedule(step: ql.Period) -> ql.Schedule:
            calendar = index.fixingCalendar() if index else usual_calendar(currency)
            return self.schedule(start, self.end, step, calendar)

        dates = schedule(ql.Period(self.frequency or INDEXES[str(self.index)].tenor))
        coupons = Coupons(
            dates=dates, terms=self, notional=notional, day_count=self.daycount, steps=self.steps
        )
        if index:
            limits = coupon_limits(self.cap, self.floor)
            flows = floating_coupons(coupons, schedule, index, self.spread, self, limits)
        else:
            flows = coupons.fixed(self.rate or 0.0)
        return Leg([*flows, *coupons.exchanges(self.notional_exchange)], DIRECTIONS[self.side], currency)


@dataclass(frozen=True, kw_only=True)
class ByLegs(Resettable):
    """Its `currency` and `notional` are those of the legs that give none."""

    legs: Sequence[LegRow] = ()

    @property
    def currencies(self) -> dict[str, str]:
        others = {f"currency of {leg.place}": leg.currency for leg in self.legs if leg.currency}
        return {"currency": self.currency, **others}

    @property
    def indexes(self) -> list[str]:
        return [leg.index for leg in self.legs if leg.index]

    def instrument(self, market: BookMarket) -> Any:
        if not self.legs:
            raise Problem(f"{LEGS} has no leg of {self.id}", "Add a row for each", lacks=(LEGS, self.id))
        return Legs([leg.build(market, self) for leg in self.legs])


@dataclass(frozen=True, kw_only=True)
class Payment(BookTrade):
    """A premium or a fee of `notional`, which we pay or receive on `end`."""

    side: Direction
    end: Date

    def instrument(self, market: BookMarket) -> Any:
        flow = ql.SimpleCashFlow(self.notional, to_quantlib(self.end))
        return Legs([Leg([flow], DIRECTIONS[self.side], self.currency)])
