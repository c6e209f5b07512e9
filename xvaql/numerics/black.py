"""Black's formula."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from xvaql.numerics.arrays import Floats


def exchange_option(first: ArrayLike, second: ArrayLike, deviation: ArrayLike) -> Floats:
    """E[(A + B)+], where A and B have the means `first` and `second`, of any sign, and a lognormal ratio.

    `deviation` is that of the log of the ratio. A call is (forward, -strike), and a put (-forward, strike).
    """
    received, paid = np.maximum(first, second), np.minimum(first, second)
    deviation = np.maximum(deviation, 1e-100)
    # Where both have one sign the ratio is huge or tiny, and exercise is certain or ruled out.
    d = np.log(np.maximum(received, 1e-150) / np.maximum(-paid, 1e-150)) / deviation + deviation / 2
    return np.asarray(np.maximum(received * ndtr(d) + paid * ndtr(d - deviation), 0))
