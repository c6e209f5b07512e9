"""The exposure measures of the internal model method, from a profile on times that start at 0.

Basel Committee, the Basel Framework, CRE53.
"""

import numpy as np

from xvaql.numerics.arrays import Floats

_NEGLIGIBLE = 1e-9  # a share that is only rounding


def effective_epe(times: Floats, exposure: Floats, maturity: float) -> Floats:
    """The average, over the first year or until `maturity`, of the highest expected exposure so far.

    `exposure` is undiscounted, with the times first. A grid that ends too soon has its last level held.
    See CRE53.12 and CRE53.13.
    """
    horizon, highest = min(maturity, 1.0), np.maximum.accumulate(exposure)
    if horizon <= 0:
        return np.asarray(highest[0])
    spans = np.diff(np.minimum(times, horizon), prepend=0.0)
    return np.asarray((spans @ highest + (horizon - spans.sum()) * highest[-1]) / horizon)


def effective_maturity(times: Floats, exposure: Floats, discount: Floats) -> float:
    """1 + (discounted area under the expected exposure after a year) / (that under its highest so far, up to then).

    This is CRE53.20 without its cap (MAR50.15), so a rising profile can take it beyond the last trade. With no
    exposure in the first year it multiplies an EAD of 0, and is given as the last time.
    """
    early, late = (np.diff(part, prepend=part[0]) for part in (np.minimum(times, 1), np.maximum(times, 1)))
    first, rest = early * discount @ np.maximum.accumulate(exposure), late * discount @ exposure
    return float(1 + rest / first if first > _NEGLIGIBLE * rest else max(times[-1], 1.0))
