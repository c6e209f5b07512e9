"""A synthetic tranche, on the terms of a QuantLib credit default swap."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.instruments.credit_flows import read_cds, read_reference
from xvaql.market.party import Party
from xvaql.valuation.claims.tranche import TrancheFlows
from xvaql.valuation.trade import BASE, Holding, ResolvedTrade


@checked
@dataclass(frozen=True, eq=False)
class Tranche:
    """Protection on the loss of `pool`, whose names have equal notionals, from `attachment` to `detachment`.

    `swap` gives the side, the tranche's own notional, the dates, the running spread and any upfront. With L the pool's
    loss as a share, the premium is paid on the outstanding share

        clip((detachment - L) / (detachment - attachment), 0, 1),

    and the protection pays each fall in that. Recoveries do not write the notional down.
    """

    swap: ql.CreditDefaultSwap
    pool: Sequence[Party] = field(repr=False)
    attachment: float
    detachment: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "pool", tuple(self.pool))
        if not (self.pool and all(isinstance(party, Party) for party in self.pool)):
            raise InputError("a tranche's pool must list at least one xq.Party")
        if (most := Counter(party.name for party in self.pool).most_common(1)[0])[1] > 1:
            raise InputError(f"{most[0]} is in the tranche's pool more than once. List each name once")
        if correlated := [party.name for party in self.pool if party.correlation]:
            raise InputError(f"{correlated[0]} has correlations, which a tranche cannot use. Remove them")
        if not 0 <= self.attachment < self.detachment <= 1:
            raise InputError(
                f"a tranche from {self.attachment:g} to {self.detachment:g} is not a layer of its pool. "
                "Use increasing decimals from 0 to 1, such as 0.03 and 0.07"
            )

    def resolve(self, currency: str | None = None, legs: Collection[str] | None = None) -> ResolvedTrade:
        """All its legs, or some of "protection", "premium", "upfront" and "rebate"."""
        rows = read_cds(self.swap, recovery=0.0)
        wanted = np.isin(rows.legs, list(legs or rows.legs))[rows.leg]
        risky = wanted & rows.risky
        payoff = ResolvedTrade(flows={currency or BASE: rows.flows[wanted & ~risky]})
        if not risky.any():
            return payoff
        rows = replace(rows.only(risky), currency=currency)
        pool = [read_reference(party, float(rows.times.max())) for party in self.pool]
        losses = np.array([1 - party.read_recovery() for party in self.pool])
        claim = TrancheFlows(rows, pool, losses, self.attachment, self.detachment)
        warnings = [text for party in self.pool for text in party.warnings(claim.maturity)]
        return replace(payoff, holdings=[Holding(1.0, claim)], warnings=warnings)

    def observables(self) -> list[Any]:
        return [item for party in self.pool for item in party.observables()]
