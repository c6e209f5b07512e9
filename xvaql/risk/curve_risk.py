"""Derivatives of the adjustments in today's flows and curves, for netting sets of linear trades."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.credit.costs import AdjustmentWeights
from xvaql.engines.partial_sums import BlockTask
from xvaql.engines.run import Run
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import merge_scrambles, scramble_products
from xvaql.risk.reverse import ExposureAdjoint, Reversed, by_flow

REPLICATES = 8  # pairs of scrambles: the gradients are large


class Gradient(NamedTuple):
    """Derivatives in each flow's value today, and in the log of the base discount factor on `times`.

    They are shaped (flows or times, charges, replicates), and `amounts` are the values that they were taken at.
    """

    amounts: Mapping[str, Floats]
    on_flows: Mapping[str, Floats]
    times: Floats
    log_discount: Floats
    on_discount: Floats

    def change(self, position: ResolvedNettingSet, market: Market) -> tuple[float, Floats]:
        """That of the clean value, and to first order that of each charge, for the same flows on another market."""
        npv, total = (
            0.0,
            np.tensordot(market.discount.log(self.times) - self.log_discount, self.on_discount, 1),
        )
        for currency, flows in position.present_flows(market).items():
            if (moved := flows.amount - self.amounts[currency]).any():
                npv, total = npv + moved.sum(), total + np.tensordot(moved, self.on_flows[currency], 1)
        return npv, total


@dataclass(frozen=True, slots=True, eq=False)
class CurveSweep:
    """For the netting sets in `charges`, which must have linear trades and plain terms."""

    charges: Mapping[int, Sequence[AdjustmentWeights]]
    replicates: int = REPLICATES

    @property
    def numbers(self) -> Collection[int]:
        return self.charges

    @property
    def rows(self) -> int:
        return max(map(len, self.charges.values()), default=0)

    def seed(self, task: BlockTask, number: int, netted: NettedPaths) -> tuple[Floats, dict[str, Floats]]:
        analysis, position = task.wrong_way[number], netted.position
        adjoint = ExposureAdjoint(
            netted, self.charges[number], analysis.credit(netted.paths) if analysis else None
        )
        on_values = adjoint.on_values(jumps=True)
        # With the deflated value fixed, a higher discount factor lowers the value and raises what a loss is worth.
        on_discount = -scramble_products(on_values, netted.values)
        on_discount[:, np.searchsorted(position.times, position.grid)] += adjoint.losses
        return on_values, {"discount": merge_scrambles(on_discount, REPLICATES)}

    def gradients(self, run: Run, total: Reversed) -> dict[int, Gradient]:
        scale, market, found = REPLICATES / run.paths, run.snapshot.market, {}
        for number, on_flows in by_flow(run.simulation, total):
            position, rows = run.snapshot.sets[number].position, len(self.charges[number])
            found[number] = Gradient(
                {currency: flows.amount for currency, flows in position.present_flows(market).items()},
                {currency: scale * gradient[:, :rows] for currency, gradient in on_flows.items()},
                position.times,
                market.discount.log(position.times),
                scale * total.others[number]["discount"].swapaxes(0, 1),
            )
        return found
