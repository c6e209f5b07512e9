"""Forwards, swaps and options on an exchange rate."""

from dataclasses import dataclass
from typing import Annotated, Any

import QuantLib as ql

from xvaql.book.factors import Factors
from xvaql.book.files import cells
from xvaql.book.market import BookMarket
from xvaql.book.problems import Problem
from xvaql.book.trades.digitals import Digital
from xvaql.book.trades.terms import (
    SIGNS,
    BookTrade,
    Conflicts,
    Currency,
    Date,
    Notional,
    Resettable,
    Side,
    reversed_dates,
)
from xvaql.instruments.legs import Leg, Legs
from xvaql.instruments.trade import Trade
from xvaql.market.dates import to_quantlib

_LONGEST_SETTLEMENT = 14  # days


@dataclass(frozen=True, kw_only=True)
class FxForward(Resettable):
    """On `end`, we receive `notional` of `currency` and pay `notional2` of `currency2`."""

    end: Date
    currency2: Currency
    notional2: Notional

    def conflicts(self) -> Conflicts:
        return same_currency(self.currency, self.currency2)

    def instrument(self, market: BookMarket) -> Any:
        received, paid = (
            [ql.SimpleCashFlow(n, to_quantlib(self.end))] for n in (self.notional, self.notional2)
        )
        return exchange(received, self.currency, paid, self.currency2)


@dataclass(frozen=True, kw_only=True)
class FxOption(BookTrade, Digital):
    """The right, on `expiry`, to receive `notional` of `currency` and pay `notional2` of `currency2`."""

    side: Side
    expiry: Date
    currency2: Currency
    notional2: Notional
    exercise: Annotated[str, cells.one_of("exercise of an FX option", ["european"])] = "european"

    def conflicts(self) -> Conflicts:
        yield from (*same_currency(self.currency, self.currency2), *self.payoff_conflicts())

    def instrument(self, market: BookMarket) -> Any:
        call = self.payoff(ql.Option.Call, self.notional2 / self.notional)
        return ql.VanillaOption(call, ql.EuropeanExercise(to_quantlib(self.expiry)))

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        units, pair = SIGNS[self.side] * self.notional, self.currency + self.currency2
        return Trade(self.instrument(market), quantity=units, underlying=pair)


@dataclass(frozen=True, kw_only=True)
class NonDeliverableForward(FxForward):
    """An FX forward that is settled in `currency2`, at the exchange rate of `expiry`. That is `rate` once known."""

    expiry: Date
    rate: Annotated[float | None, cells.exchange_rate] = None

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        if not 0 <= (self.end - self.expiry).days <= _LONGEST_SETTLEMENT:
            trouble = (
                f"the rate of {self.expiry} is not fixed in the {_LONGEST_SETTLEMENT} days before the end"
            )
            yield "expiry", Problem(trouble, "Correct one of them")

    def instrument(self, market: BookMarket) -> Any:
        asof, place = market.settings.asof, self.place.at("rate")
        if self.rate is None and self.expiry < asof < self.end:
            raise Problem(
                f"{self.id} fixed on {self.expiry}", f"Give the {self.currency}{self.currency2} rate", place
            )
        if self.rate is None:
            return super().instrument(market)
        if self.expiry > asof:
            raise Problem(
                f"{self.id} has not fixed yet", "Clear it: the two notionals set the agreed rate", place
            )
        owed = ql.SimpleCashFlow(self.notional * self.rate - self.notional2, to_quantlib(self.end))
        return Legs([Leg([owed], 1.0, self.currency2)])


@dataclass(frozen=True, kw_only=True)
class FxSwap(FxForward):
    """On `start`, we pay `notional` for `near_notional2`. On `end`, it is an FX forward."""

    start: Date
    near_notional2: Notional

    def conflicts(self) -> Conflicts:
        yield from super().conflicts()
        yield from reversed_dates(self.start, self.end)

    def instrument(self, market: BookMarket) -> Any:
        start, end = to_quantlib(self.start), to_quantlib(self.end)
        received, paid = (
            [ql.SimpleCashFlow(-near, start), ql.SimpleCashFlow(far, end)]
            for near, far in ((self.notional, self.notional), (self.near_notional2, self.notional2))
        )
        return exchange(received, self.currency, paid, self.currency2)


def exchange(received: list[Any], currency: str, paid: list[Any], currency2: str) -> Any:
    # Only the code is read, so that any currency with a discount curve will do.
    first, second = (ql.Currency(code, code, 0, "", "", 100, ql.Rounding()) for code in (currency, currency2))
    return ql.ConstNotionalCrossCurrencySwap(paid, second, received, first)


def same_currency(currency: str, currency2: str) -> Conflicts:
    if currency == currency2:
        yield "currency2", Problem(f"both currencies are {currency}", "Name two different ones")
