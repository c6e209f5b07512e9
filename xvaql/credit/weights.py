"""Wrong-way risk as weights on the paths of the ordinary simulation."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from xvaql.credit.events import Product
from xvaql.credit.party import Parties
from xvaql.exposure.cube import Cube
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import join_blocks


class Weight(NamedTuple):
    """A product of X(t) = exp(-int y) / E[exp(-int y)], or its mean given the market, less 1: (grid, paths).

    `control` is close to `excess` and has mean zero; it takes the exposure's level out of the sampling error.
    `neglected` is an estimate of what an approximation leaves out.
    """

    excess: Floats
    control: Floats
    neglected: "Weight | None" = None


# The weight of a product, on one block, computed once. A factor's lag on the first date, today, may be read as 0.
BlockWeights = Callable[[Product], Weight]


@runtime_checkable
class WrongWay(Protocol):
    """A method that weights market paths by how likely default is on them."""

    def prepare(
        self, parties: Parties, position: ResolvedNettingSet, generator: PathGenerator
    ) -> Callable[[Paths], BlockWeights]:
        """Do once what all blocks share. The result must be safe to call from several threads."""
        ...


@runtime_checkable
class PathSurvival(Protocol):
    """A method that needs all paths at once to say how likely survival is on each."""

    def survival(self, cube: Cube, parties: Parties) -> dict[str, Floats]:
        """By the name of each party that it makes dependent, shaped (times, paths). The mean is the market's.

        Each of the cube's times ends a period, and its row holds the amounts that stand for that period.
        """
        ...


Method = WrongWay | PathSurvival


def product_weights(relative_survival: Callable[[str, float], Floats]) -> BlockWeights:
    """From a driver's X at a lag, shaped (grid, paths)."""

    @cache
    def weight(product: Product) -> Weight:
        parts = np.array([relative_survival(driver, lag) for driver, lag in sorted(product)])
        # Each X has mean 1, so the control also removes any bias in that mean.
        return Weight(parts.prod(axis=0) - 1, (parts - 1).sum(axis=0))

    return weight


def joined_weights(blocks: Sequence[BlockWeights]) -> BlockWeights:
    """Those of several blocks, as those of one."""

    @cache
    def weight(product: Product) -> Weight:
        excess, control, _ = zip(*(one(product) for one in blocks), strict=True)
        return Weight(join_blocks(excess), join_blocks(control))

    return weight
