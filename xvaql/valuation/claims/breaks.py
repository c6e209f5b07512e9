"""Trades that end, or are struck again, at their market value."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Pricer, ResolvedTrade
from xvaql.valuation.trade_values import TradeValues


@dataclass(frozen=True, slots=True, eq=False)
class _Settled:
    """`trade` with a payment of its market value at some of `events` (years, increasing, above 0)."""

    trade: ResolvedTrade
    events: Floats

    @property
    def currencies(self) -> set[str]:
        return self.trade.currencies

    @property
    def times(self) -> Floats:
        return np.append(self.trade.times, self.events)

    @property
    def maturity(self) -> float:
        return self.trade.maturity

    @property
    def jumps(self) -> Floats:
        return np.append(self.trade.jumps, self.events)

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        whole = [*self.trade.present_flows(market), *self.trade.replica_of_claims(market)]
        return [(asset, flows.settled(self.maturity)) for asset, flows in whole]

    def _prepare(
        self, parts: list[ResolvedTrade], market: Market, times: Floats, generator: PathGenerator
    ) -> TradeValues:
        return TradeValues(parts, market, np.union1d(times, self.events[self.events <= times[-1]]), generator)


@dataclass(frozen=True, slots=True, eq=False)
class Terminable(_Settled):
    """It ends at the first event on which its value, in the base currency, is outside (`low`, `high`)."""

    valued = "valued alone, up to a break"

    low: float = math.inf
    high: float = -math.inf

    @property
    def maturity(self) -> float:
        return float(self.events[0]) if self.low >= self.high else self.trade.maturity

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        whole = self._prepare([self.trade], market, times, generator)
        return whole.pricer(partial(self._values, whole, market, times))

    def _values(self, whole: TradeValues, market: Market, times: Floats, paths: Paths) -> Floats:
        (values,) = whole.values(paths)
        events = self.events[self.events <= times[-1]]
        if len(events):
            rows = np.searchsorted(whole.times, events)
            deflators = paths.deflated_unit(market, market.dynamics.base, events)
            for row, amount in zip(rows, values[rows] / deflators, strict=True):
                values[row:, (amount <= self.low) | (amount >= self.high)] = 0
        return np.asarray(values[np.searchsorted(whole.times, times)])


@dataclass(frozen=True, slots=True, eq=False)
class Restruck(_Settled):
    """At each event r its value V is paid and its rate is set to par, so it is then worth V(t) - V(r) A(t) / A(r).

    A is the value of `annuity`, the flows that a change of the rate adds.
    """

    valued = "valued alone, and reset to par"

    annuity: ResolvedTrade

    @property
    def times(self) -> Floats:
        return np.concatenate([self.trade.times, self.events, self.annuity.times])

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        both = self._prepare([self.trade, self.annuity], market, times, generator)
        return both.pricer(partial(self._values, both, times))

    def _values(self, both: TradeValues, times: Floats, paths: Paths) -> Floats:
        value, annuity = both.values(paths)
        rows = np.searchsorted(both.times, times)
        resets = np.searchsorted(both.times, self.events[self.events <= times[-1]])
        moves = np.vstack([np.zeros(paths.block.size), value[resets] / annuity[resets]])
        return np.asarray(value[rows] - moves[np.searchsorted(resets, rows, side="right")] * annuity[rows])
