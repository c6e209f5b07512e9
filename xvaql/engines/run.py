"""One simulation of a snapshot, from its preparation to its results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

from xvaql.adjustments.costs import Charge, Parties
from xvaql.adjustments.results import XvaResults
from xvaql.engines.assembly import assemble, with_nonlinear
from xvaql.engines.cubes import cubes
from xvaql.engines.snapshot import SetSnapshot, Snapshot
from xvaql.engines.tally import BlockTally, BlockTask, Totals
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.models.curve import Curve
from xvaql.nonlinear.netting_sets import Adjustments, Nonlinear, solve
from xvaql.numerics.sampling import Block, Estimate, blocks
from xvaql.wrongway.analysis import Request, WrongWayAnalysis

T = TypeVar("T")


class Sampling(NamedTuple):
    """As the fields of `MonteCarloEngine`. A `rerun` gives no PFE, and shares what it can with `like`."""

    paths: int
    seed: int
    exact_fixings: bool | None = None
    workers: int | None = None
    progress: Callable[[int, int], None] | None = None
    rerun: bool = False
    like: ExposureSimulation | None = None


class Run:
    """Call `simulate`; or `add` what `task` gives for each of `blocks`, in order, so that runs can share paths."""

    def __init__(
        self, snapshot: Snapshot, sampling: Sampling, request: Request, nonlinear: Nonlinear | None = None
    ) -> None:
        self._nonlinear, self._simulated = nonlinear, False
        if problems := [text for one in snapshot.sets for text in _conflicts(one, request, nonlinear)]:
            raise InputError(*problems)
        self.sampling, self.request, self.blocks = sampling, request, blocks(sampling.paths)
        self.paths, positions = (
            sum(block.size for block in self.blocks),
            [one.position for one in snapshot.sets],
        )
        self.simulation = ExposureSimulation(
            snapshot.market, positions, sampling.seed, sampling.exact_fixings, sampling.like
        )
        self.snapshot = replace(snapshot, warnings=(*snapshot.warnings, *self.simulation.warnings))
        self.analyses = [
            WrongWayAnalysis(request, one.parties, one.position, self.simulation) if any(request) else None
            for one in snapshot.sets
        ]
        for number, cube in (
            cubes(self.simulation, self.blocks, sampling.workers) if request.needs_all_paths else ()
        ):
            if analysis := self.analyses[number]:
                analysis.weigh(cube)
        self.task = BlockTask(self.simulation, self.analyses, 0 if sampling.rerun else self.paths)
        self._totals = totals = [Totals(self.paths) for _ in positions]
        self.profile = cache(lambda number: totals[number].profile(positions[number].grid))

    def simulate(self) -> "Run":
        for tallies in self.over_blocks(self.task):
            self.add(tallies)
        return self

    def over_blocks(self, task: Callable[[Block], T]) -> Iterator[T]:
        done = 0
        for block, found in zip(
            self.blocks, map_blocks(task, self.blocks, self.sampling.workers), strict=True
        ):
            yield found
            if self.sampling.progress:
                self.sampling.progress(done := done + block.size, self.paths)

    def add(self, tallies: Mapping[int, BlockTally]) -> None:
        self._simulated = True
        for number, tally in tallies.items():
            self._totals[number].add(tally)

    def results(self) -> list[XvaResults]:
        results = []
        for number, (one, analysis) in enumerate(zip(self.snapshot.sets, self.analyses, strict=True)):
            findings = (
                analysis.findings(self._totals[number].means(), self.profile(number)) if analysis else None
            )
            results.append(
                assemble(self.snapshot, one, self.simulation.trades[number], self.profile(number), findings)
            )
        if self._nonlinear is not None:
            return list(map(with_nonlinear, results, self._solve_nonlinear(self._nonlinear)))
        return results

    def _solve_nonlinear(self, terms: Nonlinear) -> list[Adjustments]:
        replayed = cubes(self.simulation, self.blocks, self.sampling.workers)
        found: dict[int, Adjustments] = {}
        for funded in [dict(replayed)] if terms.net_funding else (dict([pair]) for pair in replayed):
            sets = [(cube, self.snapshot.sets[number].parties) for number, cube in funded.items()]
            found |= zip(funded, solve(terms, sets, self.snapshot.market.discount), strict=True)
        return [found[number] for number in sorted(found)]

    def charges(
        self, number: int, parties: Parties | None = None, discount: Curve | None = None
    ) -> dict[str, Charge]:
        """A netting set's adjustments as sums over its paths' means, which other credit curves can share.

        Before the simulation, they are those of plain collateral terms.
        """
        one, analysis = self.snapshot.sets[number], self.analyses[number]
        amounts = self.profile(number).means if self._simulated else ()
        return (parties or one.parties).charges(
            one.position.grid,
            discount or self.snapshot.market.discount,
            amounts,
            analysis.random_drivers if analysis else (),
        )

    def value(self, number: int, charge: Charge) -> Estimate:
        profile, analysis = self.profile(number), self.analyses[number]
        independent = charge.independent(profile)
        return (
            independent + analysis.add_on(charge, self._totals[number].means(), profile)
            if analysis
            else independent
        )


def _conflicts(one: SetSnapshot, request: Request, nonlinear: Nonlinear | None) -> Iterator[str]:
    position, parties = one.position, one.parties
    if nonlinear and position.guarantee:
        yield f"{position.name}: nonlinear valuation cannot be combined with a guarantee"
    if nonlinear and position.ratings:
        yield f"{position.name}: nonlinear valuation cannot be combined with rating triggers"
    stochastic = any(party and party.intensity for party in (parties.counterparty, parties.own))
    if position.ratings and (request.needs_all_paths or (stochastic and any(request))):
        yield (
            f"{position.name}: rating triggers cannot be combined with wrong-way risk, as ratings and defaults "
            "are then independent of the market. Value the netting set with one or the other"
        )
