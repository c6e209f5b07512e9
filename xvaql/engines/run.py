"""One simulation of a snapshot, from its preparation to its results."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from xvaql.credit.costs import AdjustmentWeights, adjustment_weights
from xvaql.credit.party import Parties
from xvaql.credit.state import CreditState
from xvaql.engines.assembly import assemble, with_nonlinear
from xvaql.engines.memory import cube_needs, require_memory, simulation_needs
from xvaql.engines.partial_sums import BlockTask, PartialSums, Totals
from xvaql.engines.portfolio import ResolvedPortfolio
from xvaql.engines.replay import batch_size, cubes
from xvaql.engines.workers import local_threads, map_blocks, map_locally
from xvaql.exposure.cube import Cube
from xvaql.exposure.profile import Profile
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.measures.nonlinear import Adjustments, Nonlinear, solve
from xvaql.measures.wrong_way import Request, WrongWayAnalysis
from xvaql.models.curve import Curve
from xvaql.numerics.sampling import BLOCK_SIZE, Block, Estimate, Workers, blocks
from xvaql.results.xva import XvaResults

T = TypeVar("T")


class Sampling(NamedTuple):
    """As the fields of `MonteCarloEngine`. A `rerun` gives no PFE, and shares what it can with `like`.

    A `simulation` that is given supplies the values, in place of the snapshot's model.
    """

    paths: int
    seed: int
    exact_fixings: bool | None = None
    workers: Workers = None
    progress: Callable[[int, int], None] | None = None
    rerun: bool = False
    like: ExposureSimulation | None = None
    simulation: ExposureSimulation | None = None


class Run:
    """Call `simulate`; or `add` what `task` gives for each of `blocks`, in order, so that runs can share paths."""

    def __init__(
        self,
        snapshot: ResolvedPortfolio,
        sampling: Sampling,
        request: Request,
        nonlinear: Nonlinear | None = None,
    ) -> None:
        self.snapshot, self.sampling, self.request, self.nonlinear = snapshot, sampling, request, nonlinear
        if not sampling.rerun:
            require_memory(self.needs(sampling.paths))
        self.blocks, positions = blocks(sampling.paths), [one.position for one in snapshot.sets]
        self.simulation = sampling.simulation or ExposureSimulation(
            snapshot.market, positions, sampling.seed, sampling.exact_fixings, sampling.like
        )
        self.snapshot = replace(snapshot, warnings=(*snapshot.warnings, *self.simulation.warnings))
        self.analyses = [
            WrongWayAnalysis(request, one.parties, one.position, self.simulation) if any(request) else None
            for one in snapshot.sets
        ]
        self._weigh(None)
        self.task = BlockTask(self.simulation, self.analyses, pfe=not sampling.rerun)
        self._totals = [Totals(position.periods) for position in positions]

    @property
    def paths(self) -> int:
        return sum(block.size for block in self.blocks)

    def needs(self, paths: int) -> dict[str, float]:
        """Of memory, as `require_memory` takes them."""
        positions = [one.position for one in self.snapshot.sets]
        threads = local_threads(self.sampling.workers, -(-paths // BLOCK_SIZE))
        needs = simulation_needs(positions, self.snapshot.market.dynamics, paths, threads)
        if self.nonlinear or self.request.needs_all_paths:
            needs |= cube_needs(positions, paths, bool(self.nonlinear and self.nonlinear.net_funding))
        return needs

    def simulate(self) -> "Run":
        for tallies in self.over_blocks(self.task):
            self.add(tallies)
        return self

    def extend(self, paths: int, numbers: Collection[int]) -> None:
        """Simulate on, up to `paths`, for netting sets that have had every block so far. Those must be full."""
        require_memory(self.needs(paths))
        done, self.blocks = len(self.blocks), blocks(paths)
        self._weigh(numbers)
        for tallies in self.over_blocks(replace(self.task, only=numbers), done):
            self.add(tallies)

    def over_blocks(self, task: Callable[[Block], T], first: int = 0) -> Iterator[T]:
        left, paths = self.blocks[first:], self.paths
        for block, found in zip(left, map_blocks(task, left, self.sampling.workers), strict=True):
            yield found
            if self.sampling.progress:
                self.sampling.progress(block.number * BLOCK_SIZE + block.size, paths)

    def add(self, tallies: Mapping[int, PartialSums]) -> None:
        for number, tally in tallies.items():
            self._totals[number].add(tally)

    def profile(self, number: int) -> Profile:
        return self._totals[number].profile

    def _weigh(self, numbers: Collection[int] | None) -> None:
        if self.request.needs_all_paths:
            for number, cube in cubes(self.simulation, self.blocks, self.sampling.workers, numbers):
                if analysis := self.analyses[number]:
                    analysis.weigh(cube)

    def results(self) -> list[XvaResults]:
        results = []
        for number, (one, analysis) in enumerate(zip(self.snapshot.sets, self.analyses, strict=True)):
            findings = (
                analysis.findings(self._totals[number].means(), self.profile(number)) if analysis else None
            )
            results.append(
                assemble(self.snapshot, one, self.simulation.trades[number], self.profile(number), findings)
            )
        if self.nonlinear is not None:
            return list(map(with_nonlinear, results, self.solve_nonlinear(self.nonlinear)))
        return results

    def solve_nonlinear(self, terms: Nonlinear) -> list[Adjustments]:
        replayed = cubes(self.simulation, self.blocks, self.sampling.workers)
        size = None if terms.net_funding else batch_size(self.simulation, self.paths)
        found: dict[int, Adjustments] = {}
        while batch := dict(islice(replayed, size)):
            sets = [(cube, partial(self._credit_on_all, number, cube)) for number, cube in batch.items()]
            funded_together = [sets] if terms.net_funding else [[one] for one in sets]
            task = partial(solve, terms, discount=self.snapshot.market.discount)
            found |= zip(
                batch, chain(*map_locally(task, funded_together, self.sampling.workers)), strict=True
            )
        return [found[number] for number in sorted(found)]

    def _credit_on_all(self, number: int, cube: Cube) -> CreditState:
        one, analysis = self.snapshot.sets[number], self.analyses[number]
        if analysis is None:
            return CreditState(one.parties, one.position.periods)
        return analysis.credit_on_all(cube, map(self.simulation.generator.paths, self.blocks))

    def keep_survival(self, numbers: Collection[int]) -> None:
        """Keep what a wrong-way method that needs all paths gives for these netting sets, for a reverse pass."""
        cells = sum(len(self.snapshot.sets[number].position.grid) for number in numbers) * self.paths
        require_memory(self.needs(self.paths) | {"fewer paths, on which survival is kept": 16 * cells})
        for number, cube in cubes(self.simulation, self.blocks, self.sampling.workers, numbers):
            if analysis := self.analyses[number]:
                analysis.keep(cube, self.blocks)

    def charges(
        self, number: int, parties: Parties | None = None, discount: Curve | None = None
    ) -> dict[str, AdjustmentWeights]:
        """A netting set's adjustments as sums over its paths' means, which other credit curves can share.

        Before the simulation, they are those of plain collateral terms.
        """
        one, analysis = self.snapshot.sets[number], self.analyses[number]
        amounts = self.profile(number).means if self._totals[number].paths else ()
        credit = CreditState(
            parties or one.parties, one.position.periods, analysis.random_drivers if analysis else ()
        )
        return adjustment_weights(
            credit, discount or self.snapshot.market.discount, amounts, one.position.adjustments
        )

    def value(self, number: int, charge: AdjustmentWeights) -> Estimate:
        profile, analysis = self.profile(number), self.analyses[number]
        independent = charge.independent(profile)
        return (
            independent + analysis.add_on(charge, self._totals[number].means(), profile)
            if analysis
            else independent
        )
