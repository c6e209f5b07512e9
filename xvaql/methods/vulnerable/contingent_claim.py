"""A payoff on a lognormal asset that is received only on survival, by the expansion in Greeks.

The state is the log of the asset, so theta = a k, where a is its volatility times its correlation with the factor.
`transform.surviving_value` is the exact solution. Iben Taarit, Pricing of XVA adjustments, section 4.3.
"""

import numpy as np

from xvaql.methods.greeks.expansion import GREEKS, GaussianState, Series, Survival, expand
from xvaql.methods.vulnerable.transform import LognormalClaim
from xvaql.models.correlation import Correlation
from xvaql.models.intensities.intensity import Intensity, expected_integral
from xvaql.numerics.arrays import Floats


def expand_surviving_value(
    claim: LognormalClaim, factor: Intensity, horizon: float, covariance: float, scale: float = 1.0
) -> Series:
    """E[h(S) exp(-scale int y)], with y integrated for `horizon` years and `covariance` = a, as one row."""

    def loading(driver: str, rows: slice, times: Floats) -> Floats:
        return np.multiply.outer([[0.0], [covariance]], np.ones_like(times))

    found = expand({"y": Survival(factor, np.array([horizon]), scale)}, Correlation(), GaussianState(loading))
    on_mean_path = np.exp(-scale * expected_integral(factor, horizon))
    return found.raw.applied(on_mean_path * claim.derivatives(GREEKS - 1)[:, None])
