"""Netting sets replayed on all paths, a few at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xvaql.engines.workers import map_blocks
from xvaql.exposure.cube import Cube
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sampling import Block, Workers, join_blocks

_BATCH_CELLS = 2**24  # dates times paths held at once; `memory` has the bytes that each takes
_VALUE = "value"


def batch_size(simulation: ExposureSimulation, paths: int) -> int:
    """How many netting sets' cubes are held at once."""
    # The market's state is held on all their dates together, which default dates need not share.
    sizes = [len(one.grid) * (2 if one.integration else 1) for one in simulation.positions]
    dates = max(sizes, default=1)
    return max(_BATCH_CELLS // (dates * paths), 1)


def cubes(
    simulation: ExposureSimulation,
    blocks: Sequence[Block],
    workers: Workers,
    only: Collection[int] | None = None,
) -> Iterator[tuple[int, Cube]]:
    """Each netting set's number and cube, in no particular order."""
    order = [number for number in simulation.order if only is None or number in only]
    paths = sum(block.size for block in blocks)
    size = batch_size(simulation, paths)
    for first in range(0, len(order), size):
        numbers = order[first : first + size]
        grid = np.unique(np.concatenate([simulation.positions[number].grid for number in numbers]))
        replayed = map_blocks(_Replay(simulation, numbers, grid), blocks, workers)
        deflators, states, parts = zip(*replayed, strict=True)
        deflator, state = join_blocks(deflators), join_blocks(states)
        for number in numbers:
            own = [part.pop(number) for part in parts]
            amounts = {name: join_blocks([one[name] for one in own]) for name in own[0]}
            dates = _rows(grid, simulation.positions[number].grid)
            yield number, Cube(grid[dates], amounts.pop(_VALUE), deflator[dates], amounts, state[dates])


def _rows(whole: Floats, part: Floats) -> Ints | slice:
    """A slice where that will do, since it copies nothing."""
    return slice(len(part)) if whole[len(part) - 1] == part[-1] else np.searchsorted(whole, part)


@dataclass(frozen=True, slots=True, eq=False)
class _Replay:
    simulation: ExposureSimulation
    numbers: Sequence[int]
    grid: Floats

    def __call__(self, block: Block) -> tuple[Floats, Floats, dict[int, dict[str, Floats]]]:
        paths, market = self.simulation.generator.paths(block), self.simulation.market
        amounts, deflator = {}, np.empty((len(self.grid), block.size))
        for number, netted in self.simulation.netted(paths, self.numbers):
            grid = netted.position.grid
            amounts[number] = self.simulation.amounts(number, netted, regimes=True) | {
                _VALUE: netted.value(grid)
            }
            deflator[_rows(self.grid, grid)] = netted.deflator(grid)
        return deflator, paths.markov_state(market, self.grid), amounts
