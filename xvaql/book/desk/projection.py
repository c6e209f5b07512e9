"""A book's linear flows moved to other projection curves, without resolving the trades again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xvaql.book.trades.terms import BookTrade
from xvaql.market.conventions import INDEXES
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Ints
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import ResolvedTrade


@dataclass(frozen=True, slots=True, eq=False)
class Projected:
    """A payoff of linear flows, and by index the rows of its currency's flows that it forecasts."""

    payoff: ResolvedTrade
    rows: Mapping[str, Ints]

    @classmethod
    def of(cls, pairs: Sequence[tuple[BookTrade, ResolvedTrade]]) -> Self:
        """Several trades as one payoff. They must have usual terms."""
        rows: dict[str, list[Ints]] = {}
        counts: dict[str, int] = {}
        for trade, payoff in pairs:
            for index in trade.indexes:
                if (flows := payoff.flows.get(currency := INDEXES[index].currency)) is not None:
                    rows.setdefault(index, []).append(
                        counts.get(currency, 0) + np.flatnonzero(flows.floating)
                    )
            counts |= {
                currency: counts.get(currency, 0) + len(flows) for currency, flows in payoff.flows.items()
            }
        payoff = pairs[0][1] if len(pairs) == 1 else ResolvedTrade.join([payoff for _, payoff in pairs])
        return cls(payoff, {index: np.concatenate(parts) for index, parts in rows.items()})

    def moved(self, ratio: Callable[[str], Curve | None]) -> ResolvedTrade:
        """`ratio` gives an index's new curve over its old one, or None if it has not moved."""
        flows: dict[str, Flows] = dict(self.payoff.flows)
        for index, rows in self.rows.items():
            if curve := ratio(index):
                own, factors = flows[INDEXES[index].currency], np.ones(len(flows[INDEXES[index].currency]))
                factors[rows] = np.exp(curve.log(own.start[rows]) - curve.log(own.end[rows]))
                flows[INDEXES[index].currency] = own.scaled(factors)
        return replace(self.payoff, flows=flows)
