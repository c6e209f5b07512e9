"""Cash flows that depend on when one name defaults, as plain arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.valuation.legs.flows import Flow, Flows


class CreditFlow(NamedTuple):
    """`flow` is paid if the default time lies in (`after`, `until`]: by default, whatever happens."""

    flow: Flow
    after: float = 0.0
    until: float = np.inf


@dataclass(frozen=True, slots=True, eq=False)
class CreditFlows:
    """`CreditFlow`s by column. `leg` numbers each row's leg among `legs`. `currency` is None if no index tells.

    `lost_share` is the share of their value that the flows lose at a default. Below 1 it gives recovery of
    market value, under which survival exp(-int lambda) is raised to that power.
    """

    flows: Flows
    after: Floats
    until: Floats
    leg: Ints
    legs: tuple[str, ...]
    currency: str | None = None
    lost_share: float = 1.0

    @classmethod
    def of(cls, legs: Mapping[str, Iterable[CreditFlow]]) -> Self:
        rows = [(number, row) for number, leg in enumerate(legs.values()) for row in leg]
        after, until = np.array([row[1:] for _, row in rows], dtype=float).reshape(-1, 2).T
        numbers = np.array([number for number, _ in rows], dtype=np.int64)
        return cls(Flows.of(row.flow for _, row in rows), after, until, numbers, tuple(legs))

    @property
    def times(self) -> Floats:
        """The times at which their value needs today's curves."""
        return np.concatenate([[0.0], self.flows.pay, self.after, self.until[np.isfinite(self.until)]])

    @property
    def risky(self) -> Bools:
        """The rows that depend on the default."""
        return (self.after > 0) | np.isfinite(self.until)

    def only(self, rows: Bools) -> Self:
        return replace(
            self, flows=self.flows[rows], after=self.after[rows], until=self.until[rows], leg=self.leg[rows]
        )

    def on_survival(self) -> "CreditFlows":
        """The same payoff with no `until`: a flow on default is one on survival to `after`, less one to `until`."""
        ended = np.isfinite(self.until)
        flows = Flows.join([self.flows, self.flows[ended].scaled(-1.0)])
        after, leg = np.append(self.after, self.until[ended]), np.append(self.leg, self.leg[ended])
        order = np.argsort(flows.pay, kind="stable")
        never = np.full(len(flows), np.inf)
        return replace(self, flows=flows[order], after=after[order], until=never, leg=leg[order])

    def by_leg(self, values: Floats) -> Floats:
        """Sums over the rows of each leg, along the first axis."""
        return np.asarray((self.leg == np.arange(len(self.legs))[:, None]) @ values)
