"""A jump of the market at the counterparty's default, as the last clause of the close-out."""

from dataclasses import dataclass, replace

import numpy as np

from xvaql.collateral.close_out import CloseOut, NettedValues
from xvaql.models.jumps import AFTER_DEFAULT
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True)
class JumpAtDefault:
    """All margin and any guarantee were called before the jump, so the whole of it is at risk."""

    def times(self, grid: Floats) -> Floats:
        return grid + AFTER_DEFAULT

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        (uncovered, owed), gain = close_out.claims, netted.value(self.times(netted.grid)) - close_out.value
        at_default = (
            uncovered + gain - (0 if close_out.collateral_jump is None else close_out.collateral_jump)
        )
        lost, guaranteed = np.maximum(at_default, 0), close_out.guaranteed
        return replace(
            close_out,
            uncovered=uncovered,
            owed=owed,
            uncovered_at_default=at_default,
            epe_at_default=lost,
            not_lost=None if guaranteed is None else np.maximum(at_default + guaranteed, 0) - lost,
        )
