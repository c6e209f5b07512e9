"""The exposure measures of the internal model method, from a profile on times that start at 0.

Basel Committee, the Basel Framework, CRE53.
"""

import numpy as np

from xvaql.numerics.arrays import Floats


def effective_epe(times: Floats, exposure: Floats, maturity: float) -> Floats:
    """The average, over the first year or until `maturity`, of the highest expected exposure so far.

    `exposure` is undiscounted, with the times first. A grid that ends too soon has its last level held.
    """
    horizon, highest = min(maturity, 1.0), np.maximum.accumulate(exposure)
    if horizon <= 0:
        return np.asarray(highest[0])
    spans = np.diff(np.minimum(times, horizon), prepend=0.0)
    return np.asarray((spans @ highest + (horizon - spans.sum()) * highest[-1]) / horizon)


def effective_maturity(times: Floats, exposure: Floats, discount: Floats) -> float:
    """1 + (discounted area under the expected exposure after a year) / (that under its highest so far, up to then).

    With next to no exposure in the first year that has no bound, so it stops at the last time.
    """
    early, late = (np.diff(part, prepend=part[0]) for part in (np.minimum(times, 1), np.maximum(times, 1)))
    first, rest = early * discount @ np.maximum.accumulate(exposure), late * discount @ exposure
    return float(min(1 + float(rest) / max(float(first), 1e-100), max(times[-1], 1.0)))
