"""The noise of margins and values that were fitted on paths of their own, put into the standard errors.

Each scramble's sums are moved, to first order, as if it had made its own fit. Their total stays as it is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xvaql.collateral.close_out import Margins
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import scramble_products


def add_margin_errors(
    sums: dict[Any, Floats], errors: Margins, amounts: Mapping[str, Floats], deflator: Floats
) -> None:
    for margin, exposure, error in (
        ("im_received", "epe", errors.received),
        ("im_posted", "ene", errors.posted),
    ):
        exposed = scramble_products(amounts[margin] * (amounts[exposure] > 0), deflator)
        sums[margin] += error * sums[margin].mean(axis=-1, keepdims=True)
        sums[exposure] -= error * exposed.mean(axis=-1, keepdims=True)


def add_value_errors(sums: dict[Any, Floats], errors: Floats, position: ResolvedNettingSet) -> None:
    """Exact for a trade that is alone. Collateral is taken to shrink the error as it does the exposure."""
    own = errors[:, np.searchsorted(position.times, position.grid)]
    own *= np.minimum([_kept(sums, "epe"), _kept(sums, "ene")], 1)
    sums["epe"] += own[0]
    sums["ene"] -= own[1]


def _kept(sums: Mapping[Any, Floats], side: str) -> Floats:
    """By date, the share of the exposure that collateral leaves."""
    net, gross = (
        one.sum(axis=-1, keepdims=True) for one in (sums[side], sums.get(f"{side}_gross", sums[side]))
    )
    return np.asarray(net / (gross + 1e-100))
