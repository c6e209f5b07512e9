"""Exposure by integration over the state, without simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from xvaql.arguments import checked
from xvaql.credit.party import Parties
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.methods.analytic.distributions.one_factor import OneFactorLaw
from xvaql.methods.analytic.engine import AnalyticEngine, ValueLaw
from xvaql.methods.greeks.expansion import ValueGreeks
from xvaql.methods.greeks.rates import value_greeks
from xvaql.models.cross_asset import Market
from xvaql.valuation.legs.flows import Flows


@checked
@dataclass(frozen=True, eq=False)
class QuadratureEngine(AnalyticEngine):
    """Linear trades in the base currency, without a margin period or a minimum transfer, in milliseconds.

    It is exact on dates when no coupon is running. Between them it integrates over the running coupons'
    conditional law too. `grid`, `first_to_default` and `wrong_way` are as in `MonteCarloEngine`.
    """

    def obstacles(self, market: Market, position: ResolvedNettingSet) -> Iterator[str]:
        yield from super().obstacles(market, position)
        for payoff in position.payoffs:
            if foreign := sorted(payoff.currencies - {market.dynamics.base}):
                yield f"trade {payoff.id}, which pays {' and '.join(foreign)}"

    def law(self, market: Market, position: ResolvedNettingSet) -> ValueLaw:
        base = market.dynamics.base
        return _Law(position.present_flows(market).get(base, Flows.of([])), market, position.grid)


class _Law(OneFactorLaw):
    warnings = ()

    def greeks(self, parties: Parties) -> ValueGreeks:
        return value_greeks(
            self.flows, self.factor, self.times, partial(parties.correlation, self.currency), self.discount
        )
