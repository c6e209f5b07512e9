"""What each block of paths contributes to a netting set, and the running totals."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xvaql.collateral.initial_margin import FittedRule
from xvaql.engines.fit_errors import add_margin_errors, add_value_errors
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.periods import Periods
from xvaql.exposure.profile import PFE_LEVEL, Profile
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.measures.wrong_way import WrongWayAnalysis
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sampling import SCRAMBLES, Block, Estimate, UpperQuantile, scramble_products


class PartialSums(NamedTuple):
    """Sums by scramble of all that is averaged, and the largest exposures."""

    paths: int
    sums: dict[Any, Floats]
    tail: Ints | None


@dataclass(frozen=True, slots=True, eq=False)
class BlockTask:
    """The work on one block, for every netting set or `only` those. Finding the tail for `pfe` takes time."""

    simulation: ExposureSimulation
    wrong_way: Sequence[WrongWayAnalysis | None]
    pfe: bool = True
    only: Collection[int] | None = None

    def __call__(self, block: Block) -> dict[int, PartialSums]:
        return self.on(self.simulation.generator.paths(block))

    def on(self, paths: Paths) -> dict[int, PartialSums]:
        return {
            number: self.tally(number, netted) for number, netted in self.simulation.netted(paths, self.only)
        }

    def tally(self, number: int, netted: NettedPaths) -> PartialSums:
        analysis, deflator = self.wrong_way[number], netted.deflator(netted.position.grid)
        amounts = self.simulation.amounts(number, netted, regimes=analysis is not None)
        sums: dict[Any, Floats] = {name: scramble_products(one, deflator) for name, one in amounts.items()}
        if isinstance(rule := self.simulation.margins[number], FittedRule):
            add_margin_errors(sums, rule.fit_errors, amounts, deflator)
        for errors in self.simulation.trades[number].fit_errors:
            add_value_errors(sums, errors * netted.paths.block.size / SCRAMBLES, netted.position)
        if analysis:
            sums |= analysis.tally(netted.paths, {name: one * deflator for name, one in amounts.items()})
        tail = UpperQuantile(PFE_LEVEL).tail(amounts["epe"]) if self.pfe else None
        return PartialSums(netted.paths.block.size, sums, tail)


class Totals:
    """Adds up the blocks of one netting set. Added in a fixed order, they give the same bits every time."""

    def __init__(self, periods: Periods) -> None:
        self.paths, self._periods, self._quantile = 0, periods, UpperQuantile(PFE_LEVEL)
        self._sums: dict[Any, Floats] = {}

    def add(self, block: PartialSums) -> None:
        self.paths += block.paths
        self._sums = {key: self._sums.get(key, 0) + sums for key, sums in block.sums.items()}
        if block.tail is not None:
            self._quantile.add(block.tail, block.paths)
        vars(self).pop("profile", None)

    def means(self) -> dict[Any, Floats]:
        """Means over each scramble's paths."""
        return {key: sums * (SCRAMBLES / self.paths) for key, sums in self._sums.items()}

    @cached_property
    def profile(self) -> Profile:
        means = {name: Estimate(mean) for name, mean in self.means().items() if isinstance(name, str)}
        unknown = np.zeros((2, len(self._periods.times)))
        pfe, error = self._quantile.value_and_error() if self._quantile.count else unknown
        return Profile(self._periods, means, pfe, self.paths, error)
