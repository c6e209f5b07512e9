"""The reverse pass: how sums of exposure respond to the value today of every flow, from one set of paths."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from xvaql.collateral.adjoint import Loss, MarginAdjoint
from xvaql.collateral.csa import Csa
from xvaql.credit.costs import AdjustmentWeights
from xvaql.credit.state import CreditState
from xvaql.engines.memory import require_memory
from xvaql.engines.partial_sums import BlockTask, PartialSums
from xvaql.engines.run import Run
from xvaql.engines.workers import local_threads
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.numerics.arrays import Floats, Singles
from xvaql.numerics.sampling import Block, scramble_products
from xvaql.valuation.legs.adjoints import Adjoints

_PLAIN_TERMS = (
    "threshold_receive",
    "threshold_pay",
    "mta",
    "mta_pay",
    "independent_amount",
    "independent_amount_rule",
    "collateral_balance",
    "call_frequency",
    "mpor_days",
)


def has_plain_terms(position: ResolvedNettingSet) -> bool:
    """Whether collateral is only cash under thresholds and minimum transfers, which `ExposureAdjoint` follows."""
    csa = position.csa or Csa()
    return not csa.terms_beyond(_PLAIN_TERMS) and {*position.extras} <= {"capital", "adjustments"}


class ExposureAdjoint:
    """For each of `charges`, the sum of cost x discounted exposure on each path of one block, and its derivatives.

    Arrays are shaped (charges, times, paths).
    """

    def __init__(
        self, netted: NettedPaths, charges: Sequence[AdjustmentWeights], credit: CreditState | None
    ) -> None:
        self._netted, position = netted, netted.position
        self._signs = np.array([1.0 if charge.amount == "epe" else -1.0 for charge in charges])
        self._weights = discounted_costs(netted, charges, credit)
        self._uncalled = exposure = netted.value(position.grid)
        self._margin = None
        if position.csa:
            self._margin = MarginAdjoint(position.csa, position.calls, netted.value(position.calls.times))
            self._uncalled = exposure - position.csa.held_on_top
            exposure = self._uncalled - self._margin.balances[position.calls.held]
        slopes = {1.0: 1.0 * (exposure > 0), -1.0: -1.0 * (exposure < 0)}
        self._on_exposure, self._exposure = np.empty(self._weights.shape), exposure
        for row, weight, sign in zip(self._on_exposure, self._weights, self._signs, strict=True):
            np.multiply(weight, slopes[sign], out=row)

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
        constants = self._margin.constants()[position.calls.held] + position.csa.held_on_top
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


def discounted_costs(
    netted: NettedPaths, charges: Sequence[AdjustmentWeights], credit: CreditState | None
) -> Floats:
    """What a unit of each charge's amount costs, shaped (charges, grid, paths)."""
    deflator = netted.deflator(netted.position.grid)
    costs = np.empty((len(charges), *deflator.shape))
    for row, charge in zip(costs, charges, strict=True):
        np.multiply(credit.on_paths(charge.terms) if credit else charge.cost[:, None], deflator, out=row)
    return costs


class Reversed(NamedTuple):
    """Sums over paths, by replicate: `gradients` by group as `LinearValuation.pull_back` gives them."""

    gradients: dict[tuple[int, ...], list[list[Singles]]]
    others: dict[int, dict[str, Floats]]

    def add(self, block: "Reversed") -> None:
        for members, by_currency in block.gradients.items():
            if self.gradients.setdefault(members, by_currency) is not by_currency:
                for total, part in zip(chain(*self.gradients[members]), chain(*by_currency), strict=True):
                    total += part
        for number, sums in block.others.items():
            earlier = self.others.get(number, {})
            self.others[number] = {name: earlier.get(name, 0) + part for name, part in sums.items()}


class Sweep(Protocol):
    """One reverse pass over the netting sets `numbers`, each of which gives up to `rows` derivatives."""

    @property
    def numbers(self) -> Collection[int]: ...

    @property
    def rows(self) -> int: ...

    @property
    def replicates(self) -> int: ...

    def seed(self, task: BlockTask, number: int, netted: NettedPaths) -> tuple[Floats, dict[str, Floats]]:
        """Derivatives in the netting set's undiscounted value, and any other sums over the block."""
        ...


def simulate_with(run: Run, sweeps: Sequence[Sweep]) -> list[Reversed]:
    """Simulate `run`, and take each of `sweeps` back over the same values."""
    totals = [Reversed({}, {}) for _ in sweeps]
    weights = sum(group.linear.size for group in run.simulation.groups.values())
    copies = local_threads(run.sampling.workers, len(run.blocks)) + 2
    gradients = 4 * weights * copies * sum(one.rows * one.replicates for one in sweeps)
    require_memory(
        run.needs(run.paths)
        | {"a book of fewer netting sets: their risks do not depend on each other": gradients}
    )
    for tallies, found in run.over_blocks(_BothWays(run.task, sweeps)):
        run.add(tallies)
        for total, block in zip(totals, found, strict=True):
            total.add(block)
    return totals


@dataclass(frozen=True, slots=True, eq=False)
class _BothWays:
    task: BlockTask
    sweeps: Sequence[Sweep]

    def __call__(self, block: Block) -> tuple[dict[int, PartialSums], list[Reversed]]:
        simulation, tallies, found = self.task.simulation, {}, [Reversed({}, {}) for _ in self.sweeps]
        paths = simulation.generator.paths(block)
        for members, group in simulation.groups.items():
            seeds = {
                k: Adjoints(one.rows, one.replicates)
                for k, one in enumerate(self.sweeps)
                if set(one.numbers) & set(members)
            }
            for number, netted in simulation.netted(paths, members):
                tallies[number] = self.task.tally(number, netted)
                dates = np.searchsorted(group.times, netted.position.times)
                for k, sweep in enumerate(self.sweeps):
                    if number in sweep.numbers:
                        on_values, found[k].others[number] = sweep.seed(self.task, number, netted)
                        seeds[k].add(members.index(number), dates, on_values, netted.deflators)
            pulled = group.linear.pull_back(paths, list(seeds.values())) if seeds else ()
            for k, gradients in zip(seeds, pulled, strict=True):
                found[k].gradients[members] = gradients
        return tallies, found


def by_flow(simulation: ExposureSimulation, total: Reversed) -> Iterator[tuple[int, dict[str, Floats]]]:
    """For each netting set, by currency, the sums' derivatives in its `present_flows`: (flows, rows, replicates)."""
    for members, gradients in total.gradients.items():
        flows = [simulation.positions[number].present_flows(simulation.market) for number in members]
        found = simulation.groups[members].linear.flow_gradients(gradients, flows)
        yield from (
            (number, one) for number, one in zip(members, found, strict=True) if number in total.others
        )
