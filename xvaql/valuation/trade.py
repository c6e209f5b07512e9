"""What a trade pays, free of QuantLib."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.own_price import OwnPrice
from xvaql.valuation.regulatory_terms import RegulatoryTerms

BASE = ""  # stands for the base currency in flows that name none


@dataclass(frozen=True, slots=True, eq=False)
class Pricer:
    """A claim made ready for paths. It holds only arrays, and `values` may be called from several threads.

    `npv` is in the base currency. `values` gives the deflated value, in the base currency, shaped (times, paths);
    a flow paid at a time is already gone. `diagnostics` says how good an approximate valuation is. `fit_errors` belongs
    to values that were fitted on paths of their own: how far each scramble of those would move the means of the
    positive and the negative part, shaped (2, times, scrambles).
    """

    npv: float
    values: Callable[[Paths], Floats]
    warnings: Sequence[str] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    fit_errors: Floats | None = None


class Claim(Protocol):
    """A payoff that cannot be netted as flows, such as an option."""

    @property
    def currencies(self) -> set[str]:
        """Those that it names."""
        ...

    @property
    def times(self) -> Floats:
        """The times at which it needs today's curves."""
        ...

    @property
    def maturity(self) -> float:
        """The time of its last possible payment."""
        ...

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        """Do once what all paths share, for values at `times`, which increase from 0."""
        ...


@runtime_checkable
class Replicated(Protocol):
    """What a `Claim` may add, so that the default dates suit it.

    Without it, its value is taken to jump at each of its `times`.
    """

    @property
    def jumps(self) -> Floats:
        """The times at which its value may jump."""
        ...

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        """By currency or share, flows that move and pay roughly as it does, with their values today as amounts."""
        ...


class Holding(NamedTuple):
    quantity: float
    claim: Claim


@dataclass(frozen=True, slots=True, eq=False)
class ResolvedTrade:
    """One trade's future flows by currency and its other claims, as read on one evaluation date."""

    id: str = ""
    flows: Mapping[str, Flows] = field(default_factory=dict)
    holdings: Sequence[Holding] = ()
    warnings: Sequence[str] = ()
    contract: RegulatoryTerms | None = None
    own_price: OwnPrice | None = None

    @classmethod
    def of(cls, claim: Claim, contract: RegulatoryTerms | None = None) -> Self:
        return cls(holdings=[Holding(1.0, claim)], contract=contract)

    @classmethod
    def join(cls, parts: Sequence["ResolvedTrade"]) -> Self:
        currencies = dict.fromkeys(currency for part in parts for currency in part.flows)
        return cls(
            flows={c: Flows.join([part.flows[c] for part in parts if c in part.flows]) for c in currencies},
            holdings=[holding for part in parts for holding in part.holdings],
            warnings=[text for part in parts for text in part.warnings],
        )

    def scaled(self, factor: float) -> Self:
        flows = {currency: part.scaled(factor) for currency, part in self.flows.items()}
        holdings = [Holding(factor * quantity, claim) for quantity, claim in self.holdings]
        return replace(
            self,
            flows=flows,
            holdings=holdings,
            contract=self.contract and self.contract.scaled(factor),
            own_price=self.own_price and self.own_price.scaled(factor),
        )

    def contract_in(self, market: Market, netting_set: str) -> RegulatoryTerms:
        """Its contract, with the names that only the model can settle."""
        if (contract := self.contract) is None:
            raise InputError(
                f"{netting_set}, trade {self.id}: a scripted, repriced or digital trade has no notional or asset "
                "class, which the margin schedule and regulatory capital need. Value it in a netting set without those"
            )
        if contract.asset_class == "equity" and contract.asset not in market.dynamics.equities:
            return replace(
                contract, asset_class="fx", asset=market.dynamics.assets_of(contract.underlying)[0]
            )
        base = market.dynamics.base
        return replace(contract, asset=contract.asset or base, underlying=contract.underlying or base)

    def claims(self) -> Iterator[Claim]:
        """Those that it holds, and those inside them."""
        for _, claim in self.holdings:
            yield claim
            if isinstance(inner := getattr(claim, "trade", None), ResolvedTrade):
                yield from inner.claims()

    @property
    def currencies(self) -> set[str]:
        return set(self.flows).union(*(claim.currencies for _, claim in self.holdings)) - {BASE}

    @property
    def times(self) -> Floats:
        """The times at which its value needs today's curves."""
        paid = (flows.pay for flows in self.flows.values())
        return np.concatenate([[0.0], *paid, *(claim.times for _, claim in self.holdings)])

    @property
    def maturity(self) -> float:
        """The time of the last payment; 0 if none is left."""
        paid = (float(flows.pay.max(initial=0)) for flows in self.flows.values())
        return max([0.0, *paid, *(claim.maturity for _, claim in self.holdings)])

    @property
    def jumps(self) -> Floats:
        """The times after today at which its value may jump."""
        of_claims = (
            np.append(claim.jumps if isinstance(claim, Replicated) else claim.times, claim.maturity)
            for _, claim in self.holdings
        )
        times = np.unique(np.concatenate([[], *(flows.pay for flows in self.flows.values()), *of_claims]))
        return times[(times > 0) & (times <= self.maturity)]

    def replica_of_claims(self, market: Market) -> list[tuple[str, Flows]]:
        """As `Replicated.replica`, for those that have one."""
        held = ((quantity, claim) for quantity, claim in self.holdings if isinstance(claim, Replicated))
        return [(asset, flows.scaled(size)) for size, claim in held for asset, flows in claim.replica(market)]

    def present_flows(self, market: Market) -> list[tuple[str, Flows]]:
        """The flows by currency, each amount replaced by its value today in the base currency."""
        named = [(currency or market.dynamics.base, flows) for currency, flows in self.flows.items()]
        return [(currency, flows.present(market, currency)) for currency, flows in named]

    def price_warnings(self, npv: float, market: Market) -> list[str]:
        """A warning if `npv`, its value in the model, is far from its own engine's."""
        return self.own_price.warnings(npv, self.linear_npv(market), market) if self.own_price else []

    def linear_npv(self, market: Market) -> float:
        return float(sum(flows.amount.sum() for _, flows in self.present_flows(market)))


def joined_flows(payoffs: Sequence[ResolvedTrade], market: Market) -> dict[str, Flows]:
    """All linear flows by currency, trade after trade, with today's values in the base currency as amounts."""
    parts = defaultdict(list)
    for payoff in payoffs:
        for currency, flows in payoff.flows.items():
            parts[currency or market.dynamics.base].append(flows)
    return {currency: Flows.join(flows).present(market, currency) for currency, flows in parts.items()}
