"""What the engines without simulation share: from the law of the value on each date to the results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache
from typing import Annotated, Any, Protocol

import numpy as np

from xvaql.arguments import Also
from xvaql.collateral.csa import Csa
from xvaql.credit.expansion import Expansion
from xvaql.credit.party import Parties
from xvaql.credit.weights import Method
from xvaql.engines.assembly import assemble
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio, resolve_portfolio
from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.profile import PFE_LEVEL, Profile
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model, as_cross_asset
from xvaql.methods.greeks.add_ons import greek_findings
from xvaql.methods.greeks.expansion import ValueGreeks
from xvaql.methods.instant_margin import NO_CSA, instant_exposures
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate
from xvaql.results.xva import XvaResults
from xvaql.valuation.claims.spot_options import SpotContract
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Holding, ResolvedTrade
from xvaql.valuation.trade_values import PreparedTrades

_INSTANT_TERMS = ("threshold_receive", "threshold_pay", "independent_amount", "independent_amount_rule")


class ValueLaw(Protocol):
    """The law of a netting set's undiscounted value V, in the base currency, on each date of its grid."""

    @property
    def warnings(self) -> Sequence[str]: ...

    def call(self, level: float) -> Floats:
        """E[D (V - level)+]."""
        ...

    def quantile(self, probability: float) -> Floats:
        """That of V."""
        ...

    def greeks(self, parties: Parties) -> ValueGreeks:
        """Those of the value, or an `InputError` if they are not known."""
        ...


@dataclass(frozen=True, eq=False)
class AnalyticEngine(ABC):
    """For linear trades, with thresholds and an independent amount at most. Its results have no sampling error."""

    model: Model
    _: KW_ONLY
    grid: GridLike | None = None
    first_to_default: bool = True
    wrong_way: Annotated[Expansion | None, Also(Method)] = None
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.wrong_way, Expansion | None):
            raise InputError(
                f"{type(self.wrong_way).__name__} needs paths. Use Expansion, or a MonteCarloEngine"
            )
        object.__setattr__(self, "_grid", Grid(self.grid))

    @abstractmethod
    def law(self, market: Market, position: ResolvedNettingSet) -> ValueLaw:
        """That of a netting set of linear flows that `obstacles` lets through."""

    def obstacles(self, market: Market, position: ResolvedNettingSet) -> Iterator[str]:
        """Each trade or term that the engine cannot value, as in "trade T1, which is not linear"."""
        yield from (
            f"trade {payoff.id}, which is not linear" for payoff in position.payoffs if payoff.holdings
        )
        yield from (f"the CSA's {name}" for name in (position.csa or Csa()).terms_beyond(_INSTANT_TERMS))
        yield from (f"its {name}" for name in position.extras)

    def observables(self) -> list[Any]:
        return as_cross_asset(self.model).observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        snapshot = self._snapshot(netting_sets)
        return [self._results(snapshot, one) for one in snapshot.sets]

    def _snapshot(self, netting_sets: Sequence[NettingSet]) -> ResolvedPortfolio:
        """With every trade as flows, or else all the obstacles."""
        snapshot = resolve_portfolio(netting_sets, self.model, self._grid, self.first_to_default)
        sets = [replace(one, position=_as_flows(one.position, snapshot.market)) for one in snapshot.sets]
        problems = [
            f"{one.position.name}: the {type(self).__name__} cannot value {obstacle}. Use a MonteCarloEngine"
            for one in sets
            for obstacle in self.obstacles(snapshot.market, one.position)
        ]
        if problems:
            raise InputError(*problems)
        return replace(snapshot, sets=sets)

    def _results(self, snapshot: ResolvedPortfolio, one: PortfolioEntry) -> XvaResults:
        market, position = snapshot.market, one.position
        law, findings = self.law(market, position), None
        profile = _profile(law, position, market)
        if self.wrong_way:
            findings = greek_findings(
                self.wrong_way,
                one.parties,
                law.greeks(one.parties).sides(position.csa),
                profile,
                market.discount,
            )
        trades = PreparedTrades({payoff.id: payoff.linear_npv(market) for payoff in position.payoffs}, {})
        warnings = (*one.warnings, *(f"{position.name}: {text}" for text in law.warnings))
        return assemble(snapshot, replace(one, warnings=warnings), trades, profile, findings)


def _profile(law: ValueLaw, position: ResolvedNettingSet, market: Market) -> Profile:
    grid, csa, call = position.grid, position.csa or NO_CSA, cache(law.call)
    flows = Flows.join(list(position.present_flows(market).values()))
    mean = (grid[:, None] < flows.pay) @ flows.amount
    means = instant_exposures(call, mean, market.discount(grid), csa)
    collateral = means.pop("collateral")
    if position.csa:
        means |= {"epe_gross": call(0.0), "ene_gross": call(0.0) - mean}
    means = {name: np.maximum(value, 0) for name, value in means.items()}
    means |= {"collateral": collateral} if position.csa else {}
    pfe = np.maximum(np.clip(law.quantile(PFE_LEVEL), *csa.uncalled_range) - csa.held_on_top, 0)
    return Profile(
        position.periods, {name: Estimate.exact(value) for name, value in means.items()}, pfe, None
    )


def _as_flows(position: ResolvedNettingSet, market: Market) -> ResolvedNettingSet:
    """With each forward on a share or a currency as its two flows."""

    def part(quantity: float, claim: Any) -> ResolvedTrade:
        if not isinstance(claim, SpotContract) or claim.optional:
            return ResolvedTrade(holdings=[Holding(quantity, claim)])
        return ResolvedTrade(flows=claim.forward(market)).scaled(quantity)

    def whole(payoff: ResolvedTrade) -> ResolvedTrade:
        parts = [replace(payoff, holdings=()), *(part(*holding) for holding in payoff.holdings)]
        return replace(ResolvedTrade.join(parts), id=payoff.id)

    return replace(position, payoffs=[whole(one) if one.holdings else one for one in position.payoffs])
