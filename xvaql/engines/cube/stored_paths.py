"""A cube's values in the place of simulated ones, so that everything after them is shared."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from xvaql.engines.cube.reader import StoredSet
from xvaql.errors import InputError
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.market.dates import to_days
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import BLOCK_SIZE, SCRAMBLES
from xvaql.valuation.trade import Holding, Pricer, ResolvedTrade


def stand_in(stored: StoredSet, maturity: float) -> ResolvedTrade:
    """The one trade of a netting set whose values are stored: it has only today's value and a maturity."""
    return ResolvedTrade("(cube)", holdings=[Holding(1.0, _Summary(float(stored.values[0, 0]), maturity))])


@dataclass(frozen=True, slots=True)
class _Summary:
    npv: float
    maturity: float

    @property
    def currencies(self) -> set[str]:
        return set()

    @property
    def times(self) -> Floats:
        return np.zeros(1)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        return Pricer(self.npv, _no_model)


def _no_model(*_: object) -> NoReturn:
    raise InputError("a cube has only the netting set's values, and no model to value anything else")


class StoredSimulation(ExposureSimulation):
    """One netting set. Runs of consecutive stored paths play the scrambles.

    So that any number of paths makes equal runs, each is repeated alike, up to `paths` in all. No mean changes.
    """

    def __init__(self, market: Market, position: ResolvedNettingSet, seed: int, stored: StoredSet) -> None:
        super().__init__(market, [position], seed)
        self._stored, self._rows = stored, np.searchsorted(stored.days, to_days(position.times))
        self.paths = math.lcm(count := stored.values.shape[1], SCRAMBLES)
        self._runs = np.repeat(np.arange(count), self.paths // count).reshape(SCRAMBLES, -1)

    def netted(self, paths: Paths, only: Collection[int] | None = None) -> Iterator[tuple[int, NettedPaths]]:
        (position,), (number, size), stored = self.positions, paths.block, self._stored
        chosen = self._runs[:, number * BLOCK_SIZE // SCRAMBLES :][:, : size // SCRAMBLES]
        cells = np.ix_(self._rows, chosen.ravel())
        if stored.deflators is None:
            deflators = np.outer(self.market.discount(position.times), np.ones(size))
        else:
            deflators = stored.deflators[cells]
        yield (
            0,
            NettedPaths(
                position, self.market, paths, stored.values[cells], deflators, _no_model, self.margins[0]
            ),
        )
