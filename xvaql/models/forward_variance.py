"""Variances of log forward prices when rates are Gaussian and spot prices lognormal.

The random part of such a logarithm is a sum of kernels, each the integral of sigma(u) g(u) dW(u) for one
driver. A spot price has g = 1 and a zero bond has g(u) = -B(T - u) . diffusion; a product adds kernels
and a ratio subtracts them. A forward is lognormal under its own measure, so this variance is all that Black's
formula needs.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.rates import RateFactor, dot, rate_drivers
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

_POINTS = 8  # on at most a year: exact to rounding for a mean reversion up to 2


@dataclass(frozen=True, slots=True)
class Kernel:
    """`weight` times the integral of `volatility`(u) `shape`(u) dW(u), for a smooth shape."""

    driver: str
    volatility: PiecewiseVolatility
    shape: Callable[[Floats], Floats] = np.ones_like
    weight: float = 1.0

    def __call__(self, times: Floats) -> Floats:
        return self.weight * self.volatility(times) * self.shape(times)

    def __neg__(self) -> Self:
        return replace(self, weight=-self.weight)


def rate_kernels(currency: str, factor: RateFactor, weights: Callable[[Floats], Floats]) -> list[Kernel]:
    """Those of the sum of the shocks to the states, each at its `weights`(u)."""

    def shape(diffusion: Floats, times: Floats) -> Floats:
        return dot(diffusion, weights(times))

    drivers = zip(rate_drivers(currency, factor), factor.diffusion.T, strict=True)
    return [Kernel(driver, factor.volatility, partial(shape, column)) for driver, column in drivers]


def bond_kernels(currency: str, factor: RateFactor, maturity: float, power: float = 1.0) -> list[Kernel]:
    """Those of the log of P(t, maturity) to a `power`."""
    return rate_kernels(currency, factor, lambda times: -power * factor.loadings(maturity - times))


def delivery_kernels(dynamics: ModelParameters, asset: str, maturity: float) -> list[Kernel]:
    """Those of the log of the deflated value, in the base currency, of a share or currency unit due at `maturity`."""
    if equity := dynamics.equities.get(asset):
        currency, own = equity.currency, [Kernel(asset, equity.volatility)]
    else:
        currency, own = asset, bond_kernels(asset, dynamics.rates[asset], maturity)
    if currency == dynamics.base:
        return own
    return [*own, Kernel(dynamics.pair(currency), dynamics.fx[currency])]


def forward_kernels(dynamics: ModelParameters, asset: str, currency: str, maturity: float) -> list[Kernel]:
    """Those of the log of the forward price, in `currency`, of a share or a currency unit."""
    paid = delivery_kernels(dynamics, currency, maturity)
    return [*delivery_kernels(dynamics, asset, maturity), *(-kernel for kernel in paid)]


def covariance(
    first: Sequence[Kernel], second: Sequence[Kernel], correlation: Correlation, start: ArrayLike, end: float
) -> Floats:
    """sum_ij rho_ij times the integral of first_i(u) second_j(u) from each `start` to `end`, in years."""
    starts = np.minimum(start, end)
    changes = [time for kernel in (*first, *second) for time in kernel.volatility.times if time < end]
    edges = np.unique(np.concatenate([np.ravel(starts), changes, np.arange(end), [end]]))
    nodes, weights = gauss_legendre(edges[:-1], edges[1:], _POINTS)
    left, right = ([(k.driver, k(nodes)) for k in kernels] for kernels in (first, second))
    density = sum(correlation(i, j) * f * g for i, f in left for j, g in right)
    to_end = np.append(np.cumsum((weights * density).sum(axis=1)[::-1])[::-1], 0.0)
    return np.asarray(to_end[np.searchsorted(edges, starts)])


def variance(kernels: Sequence[Kernel], correlation: Correlation, start: ArrayLike, end: float) -> Floats:
    """The variance of the kernels' sum at `end`, given the market at each `start`."""
    return np.asarray(np.maximum(covariance(kernels, kernels, correlation, start, end), 0))


def fit_spot_volatility(
    driver: str,
    quotes: Mapping[float, float],
    bonds: Callable[[float], Sequence[Kernel]],
    correlation: Correlation,
) -> tuple[PiecewiseVolatility, list[float]]:
    """The volatility that meets Black volatilities, given by increasing expiry, and those that it gives.

    The log forward to an expiry also holds the kernels `bonds(expiry)`. Where they give too much, it is floored.
    """
    times: list[float] = []
    sigmas: list[float] = []
    fitted = []
    unit = [Kernel(driver, PiecewiseVolatility.constant(1.0))]
    for end, quote in quotes.items():
        start = times[-1] if times else 0.0
        others = [Kernel(driver, PiecewiseVolatility(times, [*sigmas, 0.0])), *bonds(end)]
        # In the new piece's sigma, the variance is least + (end - start) (sigma - best)^2.
        best = -float(covariance(unit, others, correlation, start, end)) / (end - start)
        least = float(variance(others, correlation, 0.0, end)) - (end - start) * best**2
        sigma = max(best + math.sqrt(max((quote**2 * end - least) / (end - start), 0)), 0)
        fitted.append(math.sqrt((least + (end - start) * (sigma - best) ** 2) / end))
        times.append(end)
        sigmas.append(sigma)
    return PiecewiseVolatility(times[:-1], sigmas, quoted_until=times[-1]), fitted
