"""A netting set as arrays: all that a worker needs to simulate its exposure."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.exposure.flows import Flows
from xvaql.exposure.payoff import Payoff
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Position:
    """`grid` holds the exposure times in years, increasing from 0."""

    name: str
    payoffs: Sequence[Payoff]
    grid: Floats
    csa: Csa | None = None

    @property
    def times(self) -> Floats:
        """Every time at which the netted value is needed."""
        return self.grid if self.csa is None else np.union1d(self.grid, self.csa.call_times(self.grid))

    def present_flows(self, market: Market) -> dict[str, Flows]:
        """All linear flows by currency, with today's values in the base currency as amounts."""
        parts = defaultdict(list)
        for payoff in self.payoffs:
            for currency, flows in payoff.present_flows(market):
                parts[currency].append(flows)
        return {currency: Flows.join(flows) for currency, flows in parts.items()}

    def exposure(self, values: Floats) -> Floats:
        """The value less the collateral on the grid, from undiscounted `values` shaped (times, paths)."""
        times = self.times
        on_grid = values[np.searchsorted(times, self.grid)]
        if self.csa is not None:
            on_grid -= self.csa.collateral(
                values[np.searchsorted(times, self.csa.call_times(self.grid))], self.grid
            )
        return on_grid
