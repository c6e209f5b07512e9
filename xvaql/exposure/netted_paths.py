"""One netting set on one block of paths."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from xvaql.collateral.close_out import Margins
from xvaql.collateral.initial_margin import MarginRule
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.linear_risk import VolatilityAndGamma


@dataclass(slots=True, eq=False)
class NettedPaths:
    """Undiscounted `values` and their `deflators` on `position.times`, as the `NettedValues` that clauses read."""

    position: ResolvedNettingSet
    market: Market
    paths: Paths
    values: Floats
    deflators: Floats
    moves: Callable[[], VolatilityAndGamma]
    margin_rule: MarginRule | None = None
    _margins: Margins | None = field(default=None, init=False)

    @property
    def grid(self) -> Floats:
        return self.position.grid

    @property
    def margins(self) -> Margins | None:
        if self._margins is None and self.margin_rule:
            self._margins = self.margin_rule(self)
        return self._margins

    def value(self, times: Floats) -> Floats:
        return self.values[np.searchsorted(self.position.times, times)]

    def deflator(self, times: Floats) -> Floats:
        return self.deflators[np.searchsorted(self.position.times, times)]
