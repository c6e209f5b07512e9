"""The reverse pass: how sums of exposure respond to the value today of every flow, from one set of paths."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xvaql.adjustments.costs import Charge
from xvaql.collateral.adjoint import Loss, MarginAdjoint
from xvaql.collateral.csa import Csa
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.position import Position
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import scramble_products
from xvaql.wrongway.weights import BlockWeights, path_costs

_PLAIN_TERMS = (
    "threshold_receive",
    "threshold_pay",
    "mta",
    "mta_pay",
    "independent_amount",
    "collateral_balance",
)
_PLAIN_TIMING = ("call_frequency", "mpor_days")


def has_plain_terms(position: Position) -> bool:
    """Whether collateral is only cash under thresholds and minimum transfers, which `ExposureAdjoint` follows."""
    csa = position.csa or Csa()
    plain = replace(Csa(), **{name: getattr(csa, name) for name in (*_PLAIN_TERMS, *_PLAIN_TIMING)})
    return csa == plain and not position.extras


class ExposureAdjoint:
    """For each of `charges`, the sum of cost x discounted exposure on each path of one block, and its derivatives.

    Arrays are shaped (charges, times, paths).
    """

    def __init__(self, netted: NettedPaths, charges: Sequence[Charge], weights: BlockWeights | None) -> None:
        self._netted, position = netted, netted.position
        self._signs = np.array([1.0 if charge.amount == "epe" else -1.0 for charge in charges])
        self._weights = discounted_costs(netted, charges, weights)
        self._uncalled = exposure = netted.value(position.grid)
        self._margin = None
        if position.csa:
            self._margin = MarginAdjoint(position.csa, position.calls, netted.value(position.calls.times))
            self._uncalled = exposure - position.csa.independent_amount
            exposure = self._uncalled - self._margin.balances[position.calls.held]
        slopes = {1.0: 1.0 * (exposure > 0), -1.0: -1.0 * (exposure < 0)}
        self._on_exposure, self._exposure = self._weights * [slopes[sign] for sign in self._signs], exposure

    @property
    def losses(self) -> Floats:
        """The terms of the sums, by grid date and scramble."""
        return scramble_products(self._on_exposure, self._exposure)

    @property
    def constant_losses(self) -> Floats | None:
        """The part of each path's terms that does not scale with the trades, if there is one."""
        position = self._netted.position
        if not (position.csa and self._margin):
            return None
        constants = self._margin.constants()[position.calls.held] + position.csa.independent_amount
        return np.asarray(-self._on_exposure * constants) if constants.any() else None

    def on_values(self, *, jumps: bool) -> Floats:
        """The derivatives in the undiscounted value, on `position.times`."""
        position = self._netted.position
        if self._margin is None:
            return np.asarray(self._on_exposure)
        adjoint = np.zeros((len(self._signs), *self._netted.values.shape))
        adjoint[:, np.searchsorted(position.times, position.grid)] = self._on_exposure
        loss = Loss(self._weights, self._signs, self._uncalled) if jumps else None
        on_calls = self._margin.pull_back(-self._on_exposure, loss)
        for call, date in enumerate(np.searchsorted(position.times, position.calls.times).tolist()):
            adjoint[:, date] += on_calls[:, call]
        return adjoint


def discounted_costs(netted: NettedPaths, charges: Sequence[Charge], weights: BlockWeights | None) -> Floats:
    """What a unit of each charge's amount costs, shaped (charges, grid, paths)."""
    deflator = netted.deflator(netted.position.grid)
    return np.array([path_costs(charge, weights) * deflator for charge in charges])


class Reversed(NamedTuple):
    """Sums over paths, by replicate: `gradients` by group as `LinearValuation.pull_back` gives them."""

    gradients: dict[tuple[int, ...], list[list[Floats]]]
    others: dict[int, dict[str, Floats]]

    def add(self, block: "Reversed") -> "Reversed":
        for members, by_currency in block.gradients.items():
            for totals, by_date in zip(self.gradients[members], by_currency, strict=True):
                for total, part in zip(totals, by_date, strict=True):
                    total += part
        for number, sums in block.others.items():
            self.others[number] = {name: self.others[number][name] + part for name, part in sums.items()}
        return self


# From a netting set's number and values: derivatives in its undiscounted value, and any other sums over the block.
Seed = Callable[[int, NettedPaths], tuple[Floats, dict[str, Floats]]]


def reverse(
    simulation: ExposureSimulation, paths: Paths, seeds: Mapping[int, Seed], replicates: int
) -> Reversed:
    """One block's reverse pass for the netting sets that have a seed. All seeds give as many rows."""
    found = Reversed({}, {})
    for members, group in simulation.groups.items():
        adjoints = None
        for number, netted in simulation.netted(paths, seeds.keys() & members):
            on_values, found.others[number] = seeds[number](number, netted)
            if adjoints is None:
                adjoints = np.zeros((len(group.times), len(members), len(on_values), paths.block.size))
            dates = np.searchsorted(group.times, netted.position.times)
            adjoints[dates, members.index(number)] = (on_values / netted.deflators).swapaxes(0, 1)
        if adjoints is not None:
            found.gradients[members] = group.linear.pull_back(paths, adjoints, replicates)
    return found


def by_flow(simulation: ExposureSimulation, total: Reversed) -> Iterator[tuple[int, dict[str, Floats]]]:
    """For each netting set, by currency, the sums' derivatives in its `present_flows`: (flows, rows, replicates)."""
    for members, gradients in total.gradients.items():
        flows = [simulation.positions[number].present_flows(simulation.market) for number in members]
        found = simulation.groups[members].linear.flow_gradients(gradients, flows)
        yield from (
            (number, one) for number, one in zip(members, found, strict=True) if number in total.others
        )
