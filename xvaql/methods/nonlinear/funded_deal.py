"""Options and forwards on one stock, valued with their funding, collateral and default terms together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import QuantLib as ql

from xvaql.arguments import Instrument, checked
from xvaql.errors import InputError
from xvaql.instruments.lazy import LazyInstrument
from xvaql.instruments.trade import Trade
from xvaql.market.dates import to_days, today
from xvaql.market.handles import date_warnings, read_curve
from xvaql.methods.nonlinear.deal_terms import DealTerms
from xvaql.methods.nonlinear.stock_deal import DealResults, Driver, Stock, StockDeal
from xvaql.valuation.claims.spot_options import SpotContract


class DealEngine(Protocol):
    def calculate(self, deal: "FundedDeal") -> DealResults: ...

    def observables(self) -> Iterable[Any]: ...


@checked
@dataclass(frozen=True, eq=False)
class FundedDeal(LazyInstrument[DealEngine, DealResults]):
    """European `ql.VanillaOption`s and `EquityForward`s, bare or in a `Trade`, on the stock of `process`.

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

    def resolve(self) -> tuple[StockDeal, list[str]]:
        """The deal in plain years, on the flat rates and volatility that fit its last expiry; and any warning."""
        legs = [leg for number, trade in enumerate(self.trades, start=1) for leg in _legs(trade, number)]
        if not legs:
            raise InputError("every trade of the deal has expired")
        stocks = [self._stock(contract) for _, contract in sorted(legs, key=lambda leg: leg[1].expiry)]
        curves = {"risk-free": self.process.riskFreeRate(), "dividend": self.process.dividendYield()}
        warnings = [
            text for name, curve in curves.items() for text in date_warnings(curve, f"the {name} curve")
        ]
        if np.ptp(stocks, axis=0).max() > 1e-6:
            warnings.append(
                "the process is not flat, so all trades take the rates and the volatility of the last one"
            )
        return StockDeal(stocks[-1], legs, self.terms), warnings

    def observables(self) -> list[Any]:
        return [self.process]

    def _stock(self, contract: SpotContract) -> Stock:
        process, expiry = self.process, contract.expiry
        curves = (
            (process.riskFreeRate(), "the risk-free curve"),
            (process.dividendYield(), "the dividend curve"),
        )
        rates = (float(-read_curve(curve, expiry, role).log(expiry)) / expiry for curve, role in curves)
        variance = process.blackVolatility().blackVariance(
            today() + int(to_days(expiry)), contract.strike, True
        )
        return Stock(process.x0(), (variance / expiry) ** 0.5, *rates)

    def _calculate(self, engine: DealEngine) -> tuple[DealResults, Sequence[str]]:
        results = engine.calculate(self)
        return results, results.warnings


def _legs(trade: Trade, number: int) -> list[tuple[float, SpotContract]]:
    payoff = trade.resolve()
    legs = [(quantity, claim) for quantity, claim in payoff.holdings if isinstance(claim, SpotContract)]
    if payoff.flows or len(legs) < len(payoff.holdings):
        raise InputError(f"trade {trade.id or number}: a FundedDeal takes only European options and forwards")
    return legs
