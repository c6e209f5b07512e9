"""Options and forwards on one stock, valued with their funding, collateral and default terms together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import QuantLib as ql

from xvaql.arguments import Instrument, checked
from xvaql.errors import InputError
from xvaql.instruments.lazy import LazyInstrument
from xvaql.instruments.trade import Trade
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.market.handles import date_warnings
from xvaql.methods.nonlinear.deal_terms import DealTerms
from xvaql.methods.nonlinear.process import read_stock
from xvaql.methods.nonlinear.stock_deal import DealResults, Driver, StockDeal
from xvaql.valuation.claims.spot_options import SpotContract


class DealEngine(Protocol):
    def calculate(self, deal: "FundedDeal") -> DealResults: ...

    def observables(self) -> Iterable[Any]: ...


@checked
@dataclass(frozen=True, eq=False)
class FundedDeal(LazyInstrument[DealEngine, DealResults]):
    """European `ql.VanillaOption`s and `EquityForward`s, bare or in a `Trade`, on the stock of `process`.

    It follows the term structures of the process's rates and volatility, and under finite differences its smile.

    `terms` is a `DealTerms`, or a driver of the user's own: a function of a point's `time`, `spot`, `clean`, `value`
    and `hedge` (arrays), such that the value solves u_t + sigma^2 S^2 u_SS / 2 + driver = 0.
    """

    trades: Sequence[Instrument] = field(repr=False)
    process: ql.GeneralizedBlackScholesProcess
    terms: DealTerms | Driver

    def __post_init__(self) -> None:
        trades = tuple(trade if isinstance(trade, Trade) else Trade(trade) for trade in self.trades)
        object.__setattr__(self, "trades", tuple(replace(trade, underlying="stock") for trade in trades))

    def NPV(self) -> float:
        return self._current().value

    def results(self) -> DealResults:
        return self._current()

    def resolve(self, *, smile: bool = True) -> tuple[StockDeal, list[str]]:
        """The deal in plain years, and any warning. Without `smile`, the volatility depends on the time alone."""
        legs = [leg for number, trade in enumerate(self.trades, start=1) for leg in _legs(trade, number)]
        if not legs:
            raise InputError("every trade of the deal has expired")
        last = max((contract for _, contract in legs), key=lambda contract: contract.expiry)
        with QUANTLIB_LOCK:
            stock, warnings = read_stock(self.process, last, smile=smile)
            terms = self.terms
            if not isinstance(terms, DealTerms):
                return StockDeal(stock, legs, terms), warnings
            warnings += [
                text for one in terms.observables() for text in date_warnings(one, "a curve of the terms")
            ]
            return StockDeal(stock, legs, terms._read(stock.discount, stock.discount.times)), warnings

    def observables(self) -> list[Any]:
        return [self.process, *(self.terms.observables() if isinstance(self.terms, DealTerms) else ())]

    def _calculate(self, engine: DealEngine) -> tuple[DealResults, Sequence[str]]:
        results = engine.calculate(self)
        return results, results.warnings


def _legs(trade: Trade, number: int) -> list[tuple[float, SpotContract]]:
    payoff = trade.resolve()
    legs = [(quantity, claim) for quantity, claim in payoff.holdings if isinstance(claim, SpotContract)]
    if payoff.flows or len(legs) < len(payoff.holdings):
        raise InputError(f"trade {trade.id or number}: a FundedDeal takes only European options and forwards")
    return legs
