"""What each block of paths contributes to a netting set, and the running totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xvaql.exposure.profile import PFE_LEVEL, Profile, sides
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Block, Estimate, UpperQuantile, scramble_sums
from xvaql.wrongway.analysis import WrongWayAnalysis


class BlockTally(NamedTuple):
    """Sums by scramble of all that is averaged, and the largest exposures."""

    sums: dict[Any, Floats]
    tail: Floats


@dataclass(frozen=True, slots=True, eq=False)
class BlockTask:
    """The work on one block, for every netting set. `paths` is the size of the whole run."""

    simulation: ExposureSimulation
    wrong_way: Sequence[WrongWayAnalysis | None]
    paths: int

    def __call__(self, block: Block) -> dict[int, BlockTally]:
        paths, tallies = self.simulation.generator.paths(block), {}
        for position, exposure, deflator in self.simulation.exposures(paths):
            parts = sides(exposure, deflator)
            sums: dict[Any, Floats] = {side: scramble_sums(part) for side, part in parts.items()}
            if analysis := self.wrong_way[position]:
                sums |= analysis.tally(paths, parts)
            tallies[position] = BlockTally(sums, UpperQuantile(PFE_LEVEL, self.paths).tail(exposure))
        return tallies


class Totals:
    """Adds up the blocks of one netting set. Added in a fixed order, they give the same bits every time."""

    def __init__(self, paths: int) -> None:
        self._paths, self._quantile = paths, UpperQuantile(PFE_LEVEL, paths)
        self._sums: dict[Any, Floats] = {}

    def add(self, block: BlockTally) -> None:
        self._sums = {key: self._sums.get(key, 0) + sums for key, sums in block.sums.items()}
        self._quantile.add(block.tail)

    def means(self) -> dict[Any, Floats]:
        """Means over each scramble's paths."""
        return {key: sums * (SCRAMBLES / self._paths) for key, sums in self._sums.items()}

    def profile(self, times: Floats) -> Profile:
        means = self.means()
        pfe = np.maximum(self._quantile.value(), 0)
        return Profile(times, Estimate(means["epe"]), Estimate(means["ene"]), pfe, self._paths)
