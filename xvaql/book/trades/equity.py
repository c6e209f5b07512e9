"""Forwards and options on shares."""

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
    Date,
    Side,
)
from xvaql.instruments.spot_options import EquityForward
from xvaql.instruments.trade import Trade
from xvaql.market.dates import to_quantlib, today


@dataclass(frozen=True, kw_only=True)
class _OnShares(BookTrade):
    """`notional` shares of `underlying` at the strike `rate`, on `expiry`."""

    side: Side
    underlying: Annotated[str, str]
    rate: Annotated[float, cells.price]
    expiry: Date

    @property
    def equities(self) -> set[str]:
        return {self.underlying}

    def trade(self, market: BookMarket, factors: Factors) -> Trade:
        if (listed_in := market.share(self.underlying).currency) != self.currency:
            trouble = f"{self.underlying} is priced in {listed_in}, and a quanto trade cannot be valued"
            raise Problem(trouble, f"Use {listed_in}", self.place.at("currency"))
        shares = SIGNS[self.side] * self.notional
        return Trade(self.instrument(market), quantity=shares, underlying=self.underlying)


class Forward(_OnShares):
    def instrument(self, market: BookMarket) -> Any:
        return EquityForward(self.underlying, self.rate, self.expiry)


@dataclass(frozen=True, kw_only=True)
class Option(_OnShares, Digital):
    option: Annotated[str, cells.one_of("kind of equity option", ["call", "put"])]
    exercise: Annotated[str, cells.one_of("exercise of an equity option", ["european", "american"])] = (
        "european"
    )

    def conflicts(self) -> Conflicts:
        return self.payoff_conflicts()

    def instrument(self, market: BookMarket) -> Any:
        payoff = self.payoff(ql.Option.Call if self.option == "call" else ql.Option.Put, self.rate)
        expiry = to_quantlib(self.expiry)
        if self.exercise == "american" and expiry > today():
            return ql.VanillaOption(payoff, ql.AmericanExercise(today(), expiry))
        return ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
