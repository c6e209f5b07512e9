"""What a simulation asks of an adjustment that is paid on an amount of its own."""

from typing import Protocol

import numpy as np

from xvaql.collateral.close_out import CloseOut, NettedValues
from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats


class PaidOnCloseOut(Protocol):
    """The first half of an `Adjustment`."""

    @property
    def name(self) -> str:
        """In lower case, such as "levy". It names the figure in results and reports."""
        ...

    def amount(self, close_out: CloseOut, netted: NettedValues) -> Floats:
        """What it is paid on: undiscounted, in the base currency, and shaped (exposure dates, paths)."""
        ...


def own_amount(adjustment: PaidOnCloseOut, close_out: CloseOut, netted: NettedValues) -> Floats:
    amount = np.asarray(adjustment.amount(close_out, netted), dtype=float)
    if amount.shape != close_out.value.shape or not np.isfinite(amount).all():
        raise InputError(
            f"the amount of the adjustment {adjustment.name} must be finite numbers, shaped like the close-out's value"
        )
    return amount
