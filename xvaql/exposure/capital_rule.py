"""What a simulation asks of whatever projects capital."""

from collections.abc import Callable, Mapping
from typing import Protocol

from xvaql.exposure.close_out import Margins
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats

# From the close-out's amounts and the initial margins, more undiscounted amounts shaped (grid, paths).
CapitalRule = Callable[[NettedPaths, Mapping[str, Floats], Margins | None], dict[str, Floats]]


class CapitalModel(Protocol):
    def times(self, position: ResolvedNettingSet) -> Floats:
        """Any further times at which it needs the netted value."""
        ...

    def prepare(self, position: ResolvedNettingSet, market: Market) -> CapitalRule:
        """Do once what all blocks share. The rule holds only arrays, and may be called from several threads."""
        ...
