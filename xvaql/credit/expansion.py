"""The wrong-way expansion, as weights on the market's paths.

Scale every factor's volatility by e and write int y = int m + e A1 + e^2 A2 + e^3 A3 + ..., where m is the
factor's mean path. With v, v', v'' taken on m, b(t) = (1 - exp(-kappa (S - t))) / kappa for the horizon S, and
L[dZ](t) = int_0^t exp(-kappa (t - s)) dZ(s):

    y1 = L[v dW]          A1 = int b v dW
    y2 = L[v' y1 dW]      A2 = int b v' y1 dW         A3 = int b (v' y2 + v'' y1^2 / 2) dW

A product of factors adds their A's. Split each W into M, its mean given the market's drivers, and a rest. Let
N, H and T be the means of A1, A2 and A3 given the market: the same integrals against dM, with the rest's variance
added to y1^2. Let U be the variance of A1 given the market, and K the covariance of A1 and A2 given it. Then

    E[exp(-A1 - A2 - A3) | market] = 1 - N + (N^2 + U) / 2 - H                    (order 2)
                                       - T + N H + K - N (N^2 + 3 U) / 6         (order 3)

With C = Var A1 / 2 for each factor alone, the weight is 1 + (that - 1 - sum C) / prod (1 + C), which is exactly 1
without correlation. It applies to any exposure: discounted, margined or path-dependent. For a function of a
Gaussian state it integrates by parts to the formulas in Greeks of Iben Taarit's thesis, chapters 5 and 6.

One part of T only turns v into E[v(y)] = v (1 + c) within N, with c = v'' Var y1 / (2 v). Resumming puts
v / (1 - c) for v in every term instead, which changes nothing below order 4 and removes most of the error there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.events import Product
from xvaql.credit.on_dates import OnDates
from xvaql.credit.party import Parties
from xvaql.credit.weights import BlockWeights, Weight
from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import lagged
from xvaql.models.hull_white import decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_level
from xvaql.models.intensities.paths import even_times
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

LARGE_TRUNCATION = 0.025  # an estimated error above this share of a figure warns

_LONGEST_STEP = 0.27  # years; a quarter is not split
_EVEN_STEP = 64  # days, where the dates are the default ones
_LARGEST_DECAY = 0.43  # kappa times a step


@checked
@dataclass(frozen=True, slots=True)
class Expansion:
    """Wrong-way risk as a correction to the ordinary exposure, of `order` 2 or 3 in the credit volatility.

    It needs no simulation of the intensities. Its truncation error is estimated from the third-order term.
    Order 3 is `resummed` unless that is False, which gives the plain series; the two differ only for a factor
    whose diffusion is concave, such as CIR.
    """

    order: int = 3
    resummed: bool = True

    def __post_init__(self) -> None:
        if self.order not in (2, 3):
            raise InputError(f"the order of the expansion must be 2 or 3, got {self.order}")

    def prepare(
        self, parties: Parties, position: ResolvedNettingSet, generator: PathGenerator
    ) -> Callable[[Paths], BlockWeights]:
        return _ExpansionWeights(self, parties, position, generator)


class _Chaos(NamedTuple):
    """N, H and T by horizon and path."""

    first: Floats
    second: Floats
    third: Floats


class _Kernels:
    """One factor's integrals as matrices on the increments of M over `steps`, for the horizons `grid`."""

    def __init__(self, factor: Intensity, steps: Floats, grid: Floats, resummed: bool) -> None:
        kappa = factor.mean_reversion
        self.spans = np.diff(steps)
        nodes, weights = gauss_legendre(steps[:-1], steps[1:], 2)
        weights /= self.spans[:, None]
        diffusion = factor.diffusion(expected_level(factor, nodes))
        self.v, self.slope, self.curvature = ((part * weights).sum(axis=1)[:, None] for part in diffusion)
        # Step averages of b by horizon, and of the decay from one step to another.
        to_horizon = np.maximum(grid[:, None, None] - nodes, 0)
        self.loading = (decay_integral(kappa, to_horizon) * weights).sum(axis=-1)
        share = decay_integral(kappa, self.spans) / self.spans
        apart = np.maximum(steps[:-1, None] - steps[1:], 0)
        self.decay = np.tril(np.exp(-kappa * apart) * np.outer(share, share), -1)
        self.within = np.exp(-kappa * self.spans / 3)[:, None] / 2
        np.fill_diagonal(self.decay, self.within[:, 0])
        variance = self._seen_variance() + self.within * (1 - self.within) * self.v**2 * self.spans[:, None]
        self.convexity = self.curvature * variance / np.maximum(2 * self.v, 1e-100)  # c
        if resummed:
            self.v, self.convexity = self.v / (1 - self.convexity), self.convexity**2
            variance = np.zeros_like(variance)
        self._variance, self._seen = variance, self._seen_variance()

    def _seen_variance(self) -> Floats:
        """The variance of y1 that is due to the increments of W over whole steps."""
        return np.asarray(self.decay**2 @ (self.v**2 * self.spans[:, None]))

    def chaos(self, increments: Floats, explained: float) -> _Chaos:
        """From increments of M, whose variance a year is `explained`. Terms in `variance` are Ito's corrections."""
        variance = explained * self.spans[:, None]
        # The variance of y1 that the increments leave open: the rest's, and M's own within the step.
        unseen = self._variance - explained * self._seen
        decay, loading, v, slope, bend = _single(
            self.decay, self.loading, self.v, self.slope, self.curvature / 2
        )
        drift, open_bend, on_level, on_shocks = _single(
            self.slope * self.within * self.v * variance,
            self.curvature / 2 * unseen,
            variance * self.within * (self.slope**2 + self.curvature * self.v),
            variance * self.within**2 * self.slope**2,
        )
        level = decay @ (shocks := v * increments)
        second = slope * level * increments - drift
        third = (slope * (decay @ second) + bend * level**2 + open_bend) * increments
        third -= on_level * level + on_shocks * shocks
        return _Chaos(loading @ shocks, loading @ second, loading @ third)

    def diffusion(self, increments: Floats) -> Any:
        """v(y) on each step and path, to first order."""
        decay, v, slope = _single(self.decay, self.v, self.slope)
        return v + slope * (decay @ (v * increments))

    def cross(self, exposure_to_rest: Floats, lag: float) -> Floats:
        """The matrix that gives Cov(int f dW, A2) from the increments, for f dt by horizon and step."""
        outer = lagged(self.loading, lag) * self.slope.T
        through_level = (exposure_to_rest * outer) @ self.decay * self.v.T
        return np.asarray(through_level + (exposure_to_rest * self.v.T) @ self.decay.T * outer)


class _Constants(NamedTuple):
    """What a product's weight needs besides its chaos. All but `cross` are columns by horizon."""

    half_rest: Floats  # U / 2
    spare: Floats  # U / 2 - sum C
    scale: Floats  # 1 / prod (1 + C)
    mean: Floats  # of the excess: the covariance between factors
    next_mean: Floats  # the main correction to that, of order 4: E[v(y)] is not v(E[y])
    cross: dict[str, Floats]  # by driver, K as a matrix on its increments


class _ExpansionWeights:
    def __init__(
        self, method: Expansion, parties: Parties, position: ResolvedNettingSet, generator: PathGenerator
    ) -> None:
        factors, market = parties.factors, generator.dynamics.drivers
        self._order, self._correlation = method.order, parties.correlation
        resummed = method.resummed and method.order == 3
        root = parties.correlation.root([*market, *factors])[len(market) :, : len(market)]
        self._loadings = dict(zip(factors, root, strict=True))
        times = even_times(position.grid[-1], _EVEN_STEP) if position.integration else position.times
        self._steps = _steps(times, max(factor.model.mean_reversion for factor in factors.values()))
        self._on_dates = OnDates(position.periods, self._steps) if position.integration else None
        self._kernels = {
            name: _Kernels(
                factor.model, self._steps, self._steps if self._on_dates else position.grid, resummed
            )
            for name, factor in factors.items()
        }
        self._constants: dict[Product, _Constants] = {}

    def __call__(self, paths: Paths) -> BlockWeights:
        def motion(driver: str, times: Floats) -> Floats:
            return paths.brownian_mix(self._loadings[driver], times)

        @cache
        def driven(driver: str) -> tuple[Floats, _Chaos]:
            loading = self._loadings[driver]
            increments: Any = np.diff(motion(driver, self._steps), axis=0).astype(np.float32)
            return increments, self._kernels[driver].chaos(increments, float(loading @ loading))

        @cache
        def weight(product: Product) -> Weight:
            if all(lag for _, lag in product):  # lagging every factor only shifts the dates
                return _lagged(weight(frozenset((driver, 0) for driver, _ in product)))
            return self._weight(product, driven)

        if self._on_dates is None:
            return weight
        return self._on_dates.weights(
            weight, motion, lambda name: self._kernels[name].diffusion(driven(name)[0])
        )

    def _weight(self, product: Product, driven: Callable[[str], tuple[Floats, _Chaos]]) -> Weight:
        if product not in self._constants:
            self._constants[product] = self._constants_of(product)
        c = self._constants[product]
        parts = [[lagged(part, lag) for part in driven(driver)[1]] for driver, lag in sorted(product)]
        n, h, t = (sum(rest, start=first) for first, *rest in zip(*parts, strict=True))
        half_square = n * n / 2
        second = (half_square - n - h + c.spare) * c.scale
        third = n * (h - half_square / 3 - c.half_rest) - t
        for driver, matrix in c.cross.items():
            third += matrix @ driven(driver)[0]
        third *= c.scale
        excess = second + third if self._order == 3 else second
        if len(product) == 1:
            return Weight(excess, excess, Weight(third, third))
        return Weight(excess, excess - c.mean, Weight(third + c.next_mean, third))

    def _constants_of(self, product: Product) -> _Constants:
        lags, spans = dict(sorted(product)), np.diff(self._steps)
        first = {
            name: lagged(self._kernels[name].loading, lag) * self._kernels[name].v.T
            for name, lag in lags.items()
        }
        halves = [(kernel**2 @ spans)[:, None] / 2 for kernel in first.values()]
        scale = 1 / np.prod([1 + half for half in halves], axis=0)
        rest, mean, next_mean = np.zeros((3, *scale.shape))
        cross = {}
        for name, lag in lags.items():
            to_rest = spans * sum(self._unexplained(name, other) * first[other] for other in lags)
            rest += (to_rest * first[name]).sum(axis=1, keepdims=True)
            cross[name] = self._kernels[name].cross(to_rest, lag)
            for other in (other for other in lags if other < name):
                covariance = self._correlation(name, other) * first[name] * first[other] * spans
                mean += covariance.sum(axis=1, keepdims=True)
                next_mean += covariance @ (self._kernels[name].convexity + self._kernels[other].convexity)
        alone = np.sum(halves, axis=0)
        if not any(self._loadings[name].any() for name in lags):
            rest = 2 * (alone + mean)  # the same number, without the rounding that would spoil an exact zero
        columns = _single(rest / 2, rest / 2 - alone, scale, mean * scale, next_mean * scale)
        return _Constants._make([*columns, dict(zip(cross, _single(*cross.values()), strict=True))])

    def _unexplained(self, first: str, second: str) -> float:
        return self._correlation(first, second) - float(self._loadings[first] @ self._loadings[second])


def _lagged(weight: Weight) -> Weight:
    excess = lagged(weight.excess, 1)
    control = excess if weight.control is weight.excess else lagged(weight.control, 1)
    return Weight(excess, control, weight.neglected and _lagged(weight.neglected))


def _single(*arrays: Floats) -> list[Any]:
    """Weights are corrections, for which seven digits are ample, and single precision halves their cost."""
    return [np.where(np.abs(one) < 1e-15, 0, one).astype(np.float32) for one in arrays]  # no slow subnormals


def _steps(times: Floats, fastest_reversion: float) -> Floats:
    """`times`, which include the margin calls, with long gaps split on whole days."""
    longest = min(_LONGEST_STEP, _LARGEST_DECAY / max(fastest_reversion, 1e-9))
    gaps = [(a, b) for a, b in pairwise(times.tolist()) if b - a > longest]
    inside = [np.linspace(a, b, math.ceil((b - a) / longest) + 1)[1:-1] for a, b in gaps]
    return np.union1d(times, np.round(np.concatenate([[], *inside]) * 365) / 365)
