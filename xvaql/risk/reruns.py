"""Several runs on the same random numbers, each block of which is drawn once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from xvaql.engines.partial_sums import BlockTask, PartialSums
from xvaql.engines.run import Run
from xvaql.engines.workers import map_blocks
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import BrownianPaths
from xvaql.numerics.sampling import Block

_AT_ONCE = 24  # prepared runs take memory
_REMEMBERED_CUTS = 3000


def simulate_together(runs: Iterable[Run]) -> Iterator[Run]:
    """Each run, simulated. They must have the same paths, seed and drivers."""
    waiting = iter(runs)
    while batch := list(islice(waiting, _AT_ONCE)):
        if busy := [run for run in batch if run.snapshot.sets]:
            shared = _SharedBlock([run.task for run in busy])
            for tallies in map_blocks(shared, busy[0].blocks, busy[0].sampling.workers):
                for run, tally in zip(busy, tallies, strict=True):
                    run.add(tally)
        yield from batch


@dataclass(frozen=True, slots=True)
class _SharedBlock:
    tasks: Sequence[BlockTask]

    def __call__(self, block: Block) -> list[dict[int, PartialSums]]:
        generators = [task.simulation.generator for task in self.tasks]
        brownian, paths, tallies = BrownianPaths(generators[0].source, block, _REMEMBERED_CUTS), None, []
        uses = Counter(group.linear for task in self.tasks for group in task.simulation.groups.values())
        base_values: dict[object, Floats | None] = {
            linear: None for linear, count in uses.items() if count > 1
        }
        for task, generator in zip(self.tasks, generators, strict=True):
            if paths is None or paths.generator.dynamics != generator.dynamics:
                longest = max(
                    (one for one in generators if one.dynamics == generator.dynamics),
                    key=lambda one: one.ticks[-1],
                )
                paths = Paths(longest, block, brownian)
                paths.base_values = base_values
            tallies.append(task.on(paths))
        return tallies
