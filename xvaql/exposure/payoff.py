"""What a trade pays, free of QuantLib."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xvaql.exposure.flows import Flows
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats

BASE = ""  # stands for the base currency in flows that name none


@dataclass(frozen=True, slots=True, eq=False)
class Payoff:
    """One trade's future flows by currency, as read on one evaluation date."""

    id: str
    flows: Mapping[str, Flows]

    @property
    def currencies(self) -> set[str]:
        return set(self.flows) - {BASE}

    @property
    def times(self) -> Floats:
        """The times at which its value needs today's discount factors."""
        return np.concatenate([[0.0], *(flows.pay for flows in self.flows.values())])

    @property
    def maturity(self) -> float:
        """The time of the last payment; 0 if none is left."""
        return float(self.times.max())

    def present_flows(self, market: Market) -> list[tuple[str, Flows]]:
        """The flows by currency, each amount replaced by its value today in the base currency."""
        named = [(currency or market.dynamics.base, flows) for currency, flows in self.flows.items()]
        return [(c, flows.scaled(market.spot(c) * market.curves[c](flows.pay))) for c, flows in named]

    def npv(self, market: Market) -> float:
        return float(sum(flows.amount.sum() for _, flows in self.present_flows(market)))
