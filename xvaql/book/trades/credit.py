"""Bonds, credit default swaps and tranches."""

from dataclasses import dataclass
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import SETTINGS, Problem
from xvaql.book.trades.terms import (
    DAY_COUNTS,
    SIGNS,
    Conflicts,
    DayCount,
    Frequency,
    Limited,
    OptionalFrequency,
    Periodic,
    Rate,
    Side,
    missing_frequency,
)
from xvaql.errors import did_you_mean
from xvaql.instruments.credit import CreditDefaultSwap, DefaultableBond
from xvaql.instruments.trade import Trade
from xvaql.instruments.tranche import Tranche
from xvaql.market.conventions import INDEXES, SWAPTION_INDEXES
from xvaql.market.dates import to_quantlib


@dataclass(frozen=True, kw_only=True)
class _Bond(Periodic):
    """Coupons, and `notional` with the last. `underlying` names an issuer that can default."""

    side: Side
    underlying: Annotated[str | None, str] = None

    @property
    def reference(self) -> str | None:
        return self.underlying

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        bond = self.instrument(market)
        held = DefaultableBond(bond, factors.party(market, self.underlying)) if self.underlying else bond
        return Trade(held, quantity=SIGNS[self.side], currency=self.currency)

    def _bond(self, coupons: Any) -> ql.Bond:
        return ql.Bond(0, ql.NullCalendar(), to_quantlib(self.start), coupons)


@dataclass(frozen=True, kw_only=True)
class FixedBond(_Bond):
    rate: Rate
    fixed_frequency: Frequency
    fixed_daycount: DayCount

    def instrument(self, market: BookMarket) -> Any:
        index = SWAPTION_INDEXES.get(self.currency)
        calendar = INDEXES[index].index().fixingCalendar() if index else ql.WeekendsOnly()
        schedule = _back_from_the_end(self, self.fixed_frequency, calendar, ql.Unadjusted)
        day_count = DAY_COUNTS[self.fixed_daycount]
        return self._bond(ql.FixedRateLeg(schedule, day_count, [self.notional], [self.rate], ql.Following))


@dataclass(frozen=True, kw_only=True)
class FloatingBond(_Bond, Limited):
    fixed_frequency: OptionalFrequency = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from missing_frequency(self.fixed_frequency, self.index)

    def instrument(self, market: BookMarket) -> Any:
        index = market.index(self.index)
        return self._bond(self._floating(index, self.notional, self.spread, self.fixed_frequency))


@dataclass(frozen=True, kw_only=True)
class Cds(Periodic):
    """The buyer or seller of protection on `underlying`, for the running spread `rate`."""

    side: Annotated[str, cells.one_of("side of a CDS", ["buyer", "seller"])]
    underlying: Annotated[str, str]
    rate: Annotated[float, cells.cds_spread]
    fixed_frequency: Frequency = "3M"

    @property
    def reference(self) -> str | None:
        return self.underlying

    def instrument(self, market: BookMarket) -> Any:
        side = ql.Protection.Buyer if self.side == "buyer" else ql.Protection.Seller
        schedule = _back_from_the_end(self, self.fixed_frequency, ql.WeekendsOnly(), ql.Following)
        terms = side, self.notional, self.rate, schedule, ql.Following, ql.Actual360()
        # Accrual is paid on default, the last day earns premium, and nothing is rebated at the start.
        details = True, True, schedule[0], ql.FaceValueClaim(), ql.Actual360(True), False
        return ql.CreditDefaultSwap(*terms, *details)

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        swap = CreditDefaultSwap(self.instrument(market), factors.party(market, self.underlying))
        return Trade(swap, currency=self.currency)


@dataclass(frozen=True, kw_only=True)
class PoolTranche(Cds):
    """The same on a layer of the pool that `underlying` names. `notional` is the tranche's own."""

    attachment: Annotated[float, cells.fraction]
    detachment: Annotated[float, cells.fraction]

    @property
    def reference(self) -> str | None:
        return None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if self.detachment <= self.attachment:
            trouble = f"{self.detachment:g} is not above the attachment, {self.attachment:g}"
            yield "detachment", Problem(trouble, "Correct one of them")

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        pools, name = market.settings.credit.pools, self.underlying
        if (engine := market.settings.simulation.engine) != "credit_portfolio":
            trouble = f"{self.id} is a tranche, which the {engine} engine cannot value"
            raise Problem(trouble, f'Set simulation.engine = "credit_portfolio" in {SETTINGS}')
        if name not in pools:
            remedy = did_you_mean(name, pools) or f"List its names under [credit.pools] in {SETTINGS}"
            raise Problem(
                f"{name} is not a pool", remedy, self.place.at("underlying"), lacks=(SETTINGS, name)
            )
        pool = [factors.party(market, member) for member in pools[name]]
        return Trade(
            Tranche(self.instrument(market), pool, self.attachment, self.detachment), currency=self.currency
        )


def _back_from_the_end(trade: Periodic, frequency: str, calendar: ql.Calendar, roll: int) -> ql.Schedule:
    dates = to_quantlib(trade.start), to_quantlib(trade.end), ql.Period(frequency)
    return ql.Schedule(*dates, calendar, roll, ql.Unadjusted, ql.DateGeneration.Backward, False)
