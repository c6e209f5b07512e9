"""The normal distribution, and the formulas of Bachelier and Black."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, owens_t

from xvaql.numerics.arrays import Floats


def density(x: ArrayLike) -> Floats:
    """That of a standard normal variable."""
    return np.asarray(np.exp(-(np.minimum(np.abs(x), 40) ** 2) / 2) / math.sqrt(2 * math.pi))


def finite_quantile(probability: ArrayLike) -> Floats:
    """Ninv, kept finite at 0 and 1."""
    return np.asarray(ndtri(np.clip(probability, 1e-300, 1 - 1e-16)))


def even_quantiles(count: int) -> Floats:
    """The medians of `count` equally likely slices of a standard normal variable."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


def bachelier(mean: Floats, deviation: Floats | float) -> Floats:
    """E[X+] for a normal X."""
    d = np.divide(mean, np.maximum(deviation, 1e-100))
    return np.asarray(mean * ndtr(d) + deviation * density(d))


def exercise_chances(
    log_moneyness: Floats, deviation: Floats | float, sign: float = 1.0
) -> tuple[Floats, Floats]:
    """Black's N(sign d1) and N(sign d2), from ln(forward / strike). `sign` is 1 for a call and -1 for a put."""
    signed = sign * deviation
    d1 = log_moneyness / signed + signed / 2
    return ndtr(d1), ndtr(d1 - signed)


def exchange_option(first: ArrayLike, second: ArrayLike, deviation: ArrayLike) -> Floats:
    """E[(A + B)+], where A and B have the means `first` and `second`, of any sign, and a lognormal ratio.

    `deviation` is that of the log of the ratio. A call is (forward, -strike), and a put (-forward, strike).
    """
    received, paid = np.maximum(first, second), np.minimum(first, second)
    # Where both have one sign the ratio is huge or tiny, and exercise is certain or ruled out.
    log_ratio = np.log(np.maximum(received, 1e-150) / np.maximum(-paid, 1e-150))
    on_received, on_paid = exercise_chances(log_ratio, np.maximum(deviation, 1e-100))
    return np.asarray(np.maximum(received * on_received + paid * on_paid, 0))


def joint_probability(first: Floats, second: Floats, correlation: float) -> Floats:
    """N2(Ninv(first), Ninv(second); correlation): the chance of both events under a Gaussian copula."""
    lowest, highest = np.maximum(first + second - 1, 0), np.minimum(first, second)
    if correlation in (-1, 0, 1):
        return np.asarray({-1.0: lowest, 0.0: first * second, 1.0: highest}[correlation])
    h, k = finite_quantile(first), finite_quantile(second)
    h, k = (np.where(one == 0, 1e-100, one) for one in (h, k))  # Owen's formula divides by them
    spread = math.sqrt(1 - correlation**2)
    wedges = owens_t(h, (k / h - correlation) / spread) + owens_t(k, (h / k - correlation) / spread)
    return np.asarray(np.clip((first + second - (h * k < 0)) / 2 - wedges, lowest, highest))
