"""One netting set on one block of paths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xvaql.exposure.netting_set import INSTANT, ResolvedNettingSet
from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.linear_risk import VolatilityAndGamma


@dataclass(frozen=True, slots=True, eq=False)
class NettedPaths:
    """Undiscounted `values` and `deflators` on `position.times`. Every array is shaped (times, paths).

    `moves()` tells how the linear flows' value is about to move, on `position.margin_times`.
    """

    position: ResolvedNettingSet
    market: Market
    paths: Paths
    values: Floats
    deflators: Floats
    moves: Callable[[], VolatilityAndGamma]

    def value(self, times: Floats) -> Floats:
        return self.values[np.searchsorted(self.position.times, times)]

    def deflator(self, times: Floats) -> Floats:
        return self.deflators[np.searchsorted(self.position.times, times)]

    def payments(self, times: Floats) -> Floats:
        """What we receive at each time, net over trades and currencies."""
        return self.value(times - INSTANT) - self.value(times)
