"""The bivariate normal distribution."""

import math

import numpy as np

from xvaql.numerics.arrays import Floats


def joint_probability(first: Floats, second: Floats, correlation: float) -> Floats:
    """N2(Ninv(first), Ninv(second); correlation): the chance of both events under a Gaussian copula."""
    from scipy.special import ndtri, owens_t

    lowest, highest = np.maximum(first + second - 1, 0), np.minimum(first, second)
    if correlation in (-1, 0, 1):
        return np.asarray({-1.0: lowest, 0.0: first * second, 1.0: highest}[correlation])
    h, k = (ndtri(np.clip(one, 1e-300, 1 - 1e-16)) for one in (first, second))
    h, k = (np.where(one == 0, 1e-100, one) for one in (h, k))  # Owen's formula divides by them
    spread = math.sqrt(1 - correlation**2)
    wedges = owens_t(h, (k / h - correlation) / spread) + owens_t(k, (h / k - correlation) / spread)
    return np.asarray(np.clip((first + second - (h * k < 0)) / 2 - wedges, lowest, highest))
