"""Netting sets replayed on all paths, a few at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from xvaql.engines.workers import map_blocks
from xvaql.exposure.cube import Cube
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.numerics.sampling import Block

_BATCH_CELLS = 2**24  # dates times paths held at once; a cell takes about 50 bytes


def cubes(
    simulation: ExposureSimulation, blocks: Sequence[Block], workers: int | None
) -> Iterator[tuple[int, Cube]]:
    """Each netting set's number and cube, in no particular order."""
    order, paths = simulation.order, sum(block.size for block in blocks)
    dates = max((len(position.grid) for position in simulation.positions), default=1)
    size = max(_BATCH_CELLS // (dates * paths), 1)
    for first in range(0, len(order), size):
        parts = list(map_blocks(_Replay(simulation, order[first : first + size]), blocks, workers))
        for number in order[first : first + size]:
            yield number, Cube.join([part.pop(number) for part in parts])


@dataclass(frozen=True, slots=True, eq=False)
class _Replay:
    simulation: ExposureSimulation
    numbers: Sequence[int]

    def __call__(self, block: Block) -> dict[int, Cube]:
        found = {}
        for number, netted in self.simulation.netted(self.simulation.generator.paths(block), self.numbers):
            grid, amounts = netted.position.grid, self.simulation.amounts(number, netted)
            found[number] = Cube(grid, netted.value(grid), netted.deflator(grid), amounts)
        return found
