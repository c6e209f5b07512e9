"""Cash collateral from a third party, which it forfeits if the counterparty defaults.

Hünseler and Schubert (2016), Capital Optimization Through an Innovative CVA Hedge, describe the contract.
"""

from dataclasses import dataclass, replace

import numpy as np

from xvaql.arguments import checked
from xvaql.collateral.close_out import CloseOut, NettedValues
from xvaql.errors import InputError, require_non_negative
from xvaql.numerics.arrays import Floats


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Guarantee:
    """A third party posts cash for `share` of our exposure after collateral, up to `cap` in the base currency.

    The cash covers the loss at a default and funds us until then. `fee` is a rate a year on it, over the discount
    rate, and so is part of ColVA.
    """

    share: float = 1.0
    cap: float | None = None
    fee: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.share <= 1:
            raise InputError(
                f"the guaranteed share is {self.share:g}, outside [0, 1]. Use a decimal, such as 0.5"
            )
        require_non_negative(cap=self.cap, fee=self.fee)

    def cover(self, exposure: Floats) -> Floats:
        """The cash that is posted: min(share x exposure, cap)."""
        return np.minimum(self.share * exposure, np.inf if self.cap is None else self.cap)

    def times(self, grid: Floats) -> Floats:
        return grid

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        covered = self.cover(close_out.epe)
        spared = np.minimum(covered, close_out.borrowed)
        return replace(
            close_out.secured(covered).with_interest(self.fee * covered, np.zeros_like(covered)),
            borrowed=close_out.borrowed - spared,
            guaranteed=covered,
            not_lost=covered,
            not_borrowed=spared,
        )
