"""Bonds, credit default swaps and tranches."""

import datetime
from dataclasses import dataclass, replace
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import SETTINGS, Problem
from xvaql.book.trades.leg_terms import Coupons, DateTerms
from xvaql.book.trades.terms import (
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
    usual_calendar,
)
from xvaql.errors import did_you_mean
from xvaql.instruments.credit import CreditDefaultSwap, DefaultableBond
from xvaql.instruments.trade import Trade
from xvaql.instruments.tranche import Tranche
from xvaql.market.calendars import DAY_COUNTS
from xvaql.market.conventions import SWAPTION_INDEXES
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
class FixedBond(_Bond, DateTerms):
    rate: Rate
    fixed_frequency: Frequency
    fixed_daycount: DayCount

    @property
    def stepping(self) -> tuple[str, ...]:
        return ("notional", "rate") if self.underlying else ("notional", "rate", "call", "put")

    def instrument(self, market: BookMarket) -> Any:
        calendar = usual_calendar(self.currency) if self.currency in SWAPTION_INDEXES else ql.WeekendsOnly()
        terms = replace(self, roll=self.roll or "unadjusted", stub=self.stub or "short_front")
        dates = terms.schedule(self.start, self.end, ql.Period(self.fixed_frequency), calendar)
        coupons = Coupons(
            dates=dates, terms=terms, notional=self.notional, day_count=self.fixed_daycount, steps=self.steps
        )
        rights = [
            ql.Callability(ql.BondPrice(one.value, ql.BondPrice.Clean), kind, to_quantlib(one.date))
            for term, kind in (("call", ql.Callability.Call), ("put", ql.Callability.Put))
            for one in self.steps.get(term, ())
        ]
        if not rights:
            return self._bond(coupons.fixed(self.rate))
        if "notional" in self.steps or self.payment_lag:
            raise Problem(
                "a bond with calls or puts cannot amortise or have a payment lag", "Remove one of them"
            )
        rates, day_count = coupons.stepped("rate", self.rate), DAY_COUNTS[self.fixed_daycount]
        return ql.CallableFixedRateBond(
            0, self.notional, dates, rates, day_count, terms.payment_roll, 100.0, dates[0], rights
        )


@dataclass(frozen=True, kw_only=True)
class FloatingBond(_Bond, Limited):
    fixed_frequency: OptionalFrequency = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from missing_frequency(self, self.fixed_frequency)

    def instrument(self, market: BookMarket) -> Any:
        index = market.index(self.index)
        return self._bond(self._floating(index, self._coupons(index, self.fixed_frequency), self.spread))


@dataclass(frozen=True, kw_only=True)
class Cds(Periodic):
    """The buyer or seller of protection on `underlying`, for the running spread `rate`."""

    side: Annotated[str, cells.one_of("side of a CDS", ["buyer", "seller"])]
    underlying: Annotated[str, str]
    rate: Annotated[float, cells.cds_spread]
    fixed_frequency: Frequency = "3M"
    upfront: Annotated[float, cells.upfront] = 0.0
    upfront_date: Annotated[datetime.date | None, cells.date] = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if self.upfront and not self.upfront_date:
            yield "upfront_date", Problem("it is blank, though upfront is given", "Fill it in")
        elif self.upfront_date and self.upfront_date < self.start:
            yield (
                "upfront_date",
                Problem("it is before the start", "Book the upfront as a payment of its own"),
            )

    @property
    def reference(self) -> str | None:
        return self.underlying

    def instrument(self, market: BookMarket) -> Any:
        side = ql.Protection.Buyer if self.side == "buyer" else ql.Protection.Seller
        schedule = _back_from_the_end(self, self.fixed_frequency)
        price = (self.upfront, self.rate) if self.upfront else (self.rate,)
        paid = [to_quantlib(self.upfront_date)] if self.upfront and self.upfront_date else []
        terms = side, self.notional, *price, schedule, ql.Following, ql.Actual360()
        # Accrual is paid on default, the last day earns premium, and nothing is rebated at the start.
        details = True, True, schedule[0], *paid, ql.FaceValueClaim(), ql.Actual360(True), False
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


def _back_from_the_end(trade: Periodic, frequency: str) -> ql.Schedule:
    dates = to_quantlib(trade.start), to_quantlib(trade.end), ql.Period(frequency)
    return ql.Schedule(
        *dates, ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.Backward, False
    )
