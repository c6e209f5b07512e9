"""Derivatives of the adjustments in today's flows and curves, for netting sets of linear trades."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from xvaql.adjustments.costs import Charge
from xvaql.engines.run import Run
from xvaql.engines.workers import map_blocks
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.position import Position
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block, merge_scrambles, scramble_products
from xvaql.risk.reverse import ExposureAdjoint, Reversed, by_flow, reverse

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

    def change(self, position: Position, market: Market) -> tuple[float, Floats]:
        """That of the clean value, and to first order that of each charge, for the same flows on another market."""
        npv, total = (
            0.0,
            np.tensordot(market.discount.log(self.times) - self.log_discount, self.on_discount, 1),
        )
        for currency, flows in position.present_flows(market).items():
            if (moved := flows.amount - self.amounts[currency]).any():
                npv, total = npv + moved.sum(), total + np.tensordot(moved, self.on_flows[currency], 1)
        return npv, total


def gradients(run: Run, charges: Mapping[int, Sequence[Charge]]) -> dict[int, Gradient]:
    """For the netting sets in `charges`, which must have linear trades, plain terms and as many charges each."""
    if not charges:
        return {}
    total = reduce(Reversed.add, map_blocks(_Pass(run, charges), run.blocks, run.sampling.workers))
    scale, market, found = REPLICATES / run.paths, run.snapshot.market, {}
    on_flows = dict(by_flow(run.simulation, total))
    for number in charges:
        position = run.snapshot.sets[number].position
        found[number] = Gradient(
            {currency: flows.amount for currency, flows in position.present_flows(market).items()},
            {currency: scale * gradient for currency, gradient in on_flows[number].items()},
            position.times,
            market.discount.log(position.times),
            scale * total.others[number]["discount"].swapaxes(0, 1),
        )
    return found


@dataclass(frozen=True, slots=True, eq=False)
class _Pass:
    run: Run
    charges: Mapping[int, Sequence[Charge]]

    def __call__(self, block: Block) -> Reversed:
        simulation = self.run.simulation
        return reverse(
            simulation, simulation.generator.paths(block), dict.fromkeys(self.charges, self._seed), REPLICATES
        )

    def _seed(self, number: int, netted: NettedPaths) -> tuple[Floats, dict[str, Floats]]:
        analysis, position = self.run.analyses[number], netted.position
        adjoint = ExposureAdjoint(
            netted, self.charges[number], analysis.weights(netted.paths) if analysis else None
        )
        on_values = adjoint.on_values(jumps=True)
        # With the deflated value fixed, a higher discount factor lowers the value and raises what a loss is worth.
        on_discount = -scramble_products(on_values, netted.values)
        on_discount[:, np.searchsorted(position.times, position.grid)] += adjoint.losses
        return on_values, {"discount": merge_scrambles(on_discount, REPLICATES)}
