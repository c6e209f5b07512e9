"""Forward rate agreements, zero-coupon swaps and basis swaps."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Problem
from xvaql.book.trades.legs import DIRECTIONS, Direction
from xvaql.book.trades.terms import (
    Conflicts,
    DayCount,
    Floating,
    Index,
    OptionalFrequency,
    Periodic,
    Rate,
    Resettable,
    foreign_index,
    missing_frequency,
)
from xvaql.instruments.forward_rate_agreement import ForwardRateAgreement
from xvaql.instruments.legs import Leg, Legs
from xvaql.market.calendars import DAY_COUNTS
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib


@dataclass(frozen=True, kw_only=True)
class Fra(Periodic):
    """The payer or receiver of `rate` from `start` to `end`, settled at the start."""

    side: Direction
    index: Index
    rate: Rate

    @property
    def indexes(self) -> list[str]:
        return [self.index]

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from foreign_index("index", self.index, self.currency)
        if INDEXES[self.index].overnight:
            yield "index", Problem("an FRA needs a term rate", "Book it as a swap of one period")

    def instrument(self, market: BookMarket) -> Any:
        index, side = (
            market.index(self.index),
            ql.Position.Long if self.side == "payer" else ql.Position.Short,
        )
        start = index.fixingCalendar().adjust(to_quantlib(self.start), index.businessDayConvention())
        return ForwardRateAgreement(index, start, to_quantlib(self.end), side, self.rate, self.notional)


@dataclass(frozen=True, kw_only=True)
class ZeroCouponSwap(Floating):
    """One payment on `end`: `rate`, compounded yearly, against the compounded index."""

    side: Direction
    rate: Rate
    fixed_daycount: DayCount

    @property
    def stepping(self) -> tuple[str, ...]:
        return ()

    @property
    def has_usual_terms(self) -> bool:
        return False

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if self.float_frequency:
            yield "float_frequency", Problem("a zero-coupon swap pays once", "Clear it")

    def instrument(self, market: BookMarket) -> Any:
        index = market.index(self.index)
        whole = replace(self, averaging=self.averaging or "compounded")
        coupons = whole._coupons(index, "1Y")
        coupons = replace(
            coupons, dates=ql.Schedule([coupons.dates[0], coupons.dates[-1]], coupons.dates.calendar())
        )
        floating, day_count = whole._floating(index, coupons, self.spread), DAY_COUNTS[self.fixed_daycount]
        years = day_count.yearFraction(*coupons.dates)
        simple = ((1 + self.rate) ** years - 1) / years
        fixed = ql.FixedRateCoupon(floating[-1].date(), self.notional, simple, day_count, *coupons.dates)
        sign = DIRECTIONS[self.side]
        return Legs([Leg([fixed], sign, self.currency), Leg(floating, -sign, self.currency)])


@dataclass(frozen=True, kw_only=True)
class BasisSwap(Floating, Resettable):
    """We receive `index` + `spread` and pay `index2` + `spread2`."""

    index2: Index
    spread2: Annotated[float, cells.spread] = 0.0
    fixed_frequency: OptionalFrequency = None

    @property
    def indexes(self) -> list[str]:
        return [self.index, self.index2]

    @property
    def has_usual_terms(self) -> bool:
        return False

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from foreign_index("index2", self.index2, self.currency)
        yield from missing_frequency(self, self.fixed_frequency)

    def instrument(self, market: BookMarket) -> Any:
        first, second = map(market.index, self.indexes)
        received = self._floating(first, self._coupons(first, self.fixed_frequency), self.spread)
        steps = {term: one for term, one in self.steps.items() if term != "spread"}
        coupons = replace(self._coupons(second, self.fixed_frequency), steps=steps)
        return Legs(
            [
                Leg(received, 1.0, self.currency),
                Leg(self._floating(second, coupons, self.spread2), -1.0, self.currency),
            ]
        )
