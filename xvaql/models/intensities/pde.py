"""Exact survival of any intensity factor, also under a change of drift.

    u(t, y) = E[exp(-scale int_0^t y)]   when   dy = (kappa (theta - y) + tilt v(y)) dt + v(y) dW

By Girsanov's theorem u = E[exp(-scale int y) exp(tilt W(t) - tilt^2 t / 2)] without the extra drift, so one complex
tilt prices one Fourier frequency of anything correlated with W. A constant v has a closed form. Any other factor lives
on y >= 0, where the backward equation is collocated on Chebyshev nodes and solved in time by a matrix exponential.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts2, chebvander
from numpy.typing import ArrayLike, NDArray

from xvaql.errors import InputError, require_non_negative
from xvaql.models.hull_white import HullWhiteFactor, decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_integral
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats

_NODES = 32
_TAIL = 16.0  # the grid ends where surviving paths arrive with a chance of exp(-_TAIL)
_LADDER = 1.25 ** np.arange(1, 100)


def tilted_survival(
    factor: Intensity, times: ArrayLike, tilt: ArrayLike = 0.0, scale: float = 1.0, *, nodes: int = _NODES
) -> NDArray[Any]:
    """u for each tilt and time, shaped `tilt.shape + times.shape`, and complex if the tilts are.

    The error is relative to exp(Im(tilt)^2 t / 2), which bounds the growth of u along a Fourier contour.
    """
    spans, tilts = _checked(times, scale), np.asarray(tilt) * 1.0
    if _is_gaussian(factor) or not spans.any():
        level, slope = _gaussian_logs(factor, spans, scale)
        return np.asarray(np.exp(level + np.multiply.outer(tilts, slope)))
    grid = _Collocation.build(factor, scale, _extent(factor, spans.max(), tilts.real.max(), scale), nodes)
    generators = grid.generator + tilts.reshape(-1, 1, 1) * grid.tilt
    values = _propagate(generators, np.ones(nodes), spans.ravel()) @ grid.reading(factor.initial)
    return np.asarray(values.reshape(tilts.shape + spans.shape))


def tilt_coefficients(factor: Intensity, time: ArrayLike, order: int, scale: float = 1.0) -> Floats:
    """phi_0 to phi_order in u = sum phi_n tilt^n, shaped `(order + 1,) + time.shape`.

    phi_n solves the untilted equation with the source v d(phi_(n-1))/dy, so one block-triangular system gives all.
    """
    spans, count = _checked(time, scale), order + 1
    if _is_gaussian(factor) or not spans.any():
        level, slope = _gaussian_logs(factor, spans, scale)
        return np.array([np.exp(level) * slope**n / math.factorial(n) for n in range(count)])
    grid = _Collocation.build(factor, scale, _extent(factor, spans.max(), 0.0, scale), _NODES)
    size, reading = _NODES, grid.reading(factor.initial)
    blocks, start = np.zeros((count, size, count, size)), np.zeros(count * size)
    rows = np.arange(count)
    blocks[rows, :, rows] = grid.generator
    blocks[rows[1:], :, rows[:-1]] = grid.tilt
    start[:size] = 1
    states = _propagate(blocks.reshape(1, len(start), -1), start, spans.ravel())
    return np.asarray((states.reshape(-1, count, size) @ reading).T.reshape(count, *spans.shape))


def conditional_survival(factor: Intensity, levels: Floats, times: Floats) -> Floats:
    """E[exp(-int_0^t y)] if y started at each of `levels`, shaped (levels, times)."""
    if _is_gaussian(factor):
        loadings = decay_integral(factor.mean_reversion, times)
        return np.asarray(factor.survival(times) * np.exp(np.outer(factor.initial - levels, loadings)))
    typical, ceiling = _extent(factor, times.max(), 0.0, 1.0)
    grid = _Collocation.build(factor, 1.0, (typical, ceiling + 2 * levels.max()), _NODES)
    return np.asarray(grid.reading(levels) @ _propagate(grid.generator[None], np.ones(_NODES), times)[0].T)


def _checked(times: ArrayLike, scale: float) -> Floats:
    spans = np.asarray(times, dtype=float)
    require_non_negative(scale=scale)
    if not ((spans >= 0) & (spans < math.inf)).all():
        raise InputError("survival times must be finite and at least 0")
    return spans


def _is_gaussian(factor: Intensity) -> bool:
    return not factor.diffusion(np.array([0.01, 1.0]))[1].any()


def _gaussian_logs(factor: Intensity, times: Floats, scale: float) -> tuple[Floats, Floats]:
    """log u at no tilt and its slope in the tilt, -scale v int b, where b = b b' + kappa b^2."""
    v, kappa = float(factor.diffusion(np.ones(1))[0][0]), factor.mean_reversion
    unit = HullWhiteFactor(kappa, PiecewiseVolatility.constant(1.0)).moments(times)
    level = (scale * v) ** 2 * unit.ii / 2 - scale * expected_integral(factor, times)
    return level, -scale * v * (unit.xi + kappa * unit.ii)


def _typical_level(factor: Intensity, horizon: float) -> float:
    pulled = -math.expm1(-factor.mean_reversion * horizon)
    return max(factor.initial, factor.initial + (factor.mean - factor.initial) * pulled, 1e-8)


def _extent(factor: Intensity, horizon: float, tilt: float, scale: float) -> tuple[float, float]:
    """A typical level of y, and one that it is unlikely to reach, and survive, by the horizon.

    That chance is below exp(rate horizon - int p) for any rate, with v^2 p^2 / 2 + drift p = scale y + rate.
    """
    typical = _typical_level(factor, horizon)
    levels = typical * _LADDER
    v, rates = factor.diffusion(levels)[0], np.array([[0.0], [_TAIL / 4], [_TAIL]]) / horizon
    drift = factor.mean_reversion * (factor.mean - levels) + max(tilt, 0) * v
    decay = (np.sqrt(drift**2 + 2 * v**2 * (scale * levels + rates)) - drift) / np.maximum(v**2, 1e-200)
    exponent = (np.cumsum(decay * levels / 5, axis=1) - rates * horizon).max(axis=0)
    # Interpolated, so that u is continuous in the parameters, as a calibration needs.
    return typical, 2 * float(np.interp(_TAIL, exponent, levels))


@cache
def _chebyshev(count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes on [0, 1] and, from values there with no slope at 0: coefficients and two derivatives."""
    points, basis = chebpts2(count), np.eye(count + 1)
    first = 2 * chebvander(points, count - 1) @ chebder(basis)
    second = 4 * chebvander(points, count - 2) @ chebder(basis, 2)
    coefficients = np.linalg.inv(np.vstack([chebvander(points, count), first[0]]))[:, :-1]
    return (points + 1) / 2, coefficients, first @ coefficients, second @ coefficients


@dataclass(frozen=True, slots=True, eq=False)
class _Collocation:
    """du/dt = (generator + tilt `tilt`) u on the nodes."""

    generator: Floats
    tilt: Floats
    typical: float
    width: float

    @classmethod
    def build(cls, factor: Intensity, scale: float, extent: tuple[float, float], count: int) -> Self:
        """On y = c sinh(x)^2. That is a square near 0, where CIR reflects, and spans a lognormal tail far out."""
        typical, ceiling = extent
        points, _, first, second = _chebyshev(count)
        width = math.asinh(math.sqrt(ceiling / typical))
        x = width * points[1:]
        y = typical * np.sinh(x) ** 2
        slope = typical * np.sinh(2 * x)
        bend = 2 * typical * np.cosh(2 * x)
        # The noise fades and the drift points inward at the far end, which then needs no boundary condition.
        fade = 1 - points[1:] ** 40
        noise, pull = factor.diffusion(y)[0] / slope * fade, factor.mean_reversion * factor.mean
        drift = (pull - factor.mean_reversion * y - noise**2 * bend / 2) / slope
        drift[-1] = min(drift[-1], 0)
        generator, tilt = np.empty((count, count)), np.zeros((count, count))
        tilt[1:] = (noise / width)[:, None] * first[1:]
        generator[0] = pull / (2 * typical * width**2) * second[0]
        generator[1:] = (drift / width)[:, None] * first[1:]
        generator[1:] += ((noise / width) ** 2 / 2)[:, None] * second[1:]
        generator[1:, 1:] -= np.diag(scale * y)
        return cls(generator, tilt, typical, width)

    def reading(self, levels: ArrayLike) -> Floats:
        """The nodes' weights in u at each level, along a new last axis."""
        coefficients = _chebyshev(len(self.generator))[1]
        angles = np.arccos(2 * np.arcsinh(np.sqrt(np.divide(levels, self.typical))) / self.width - 1)
        return np.asarray(np.cos(np.multiply.outer(angles, np.arange(len(coefficients)))) @ coefficients)


def _propagate(generators: NDArray[Any], start: Floats, times: Floats) -> NDArray[Any]:
    """exp(A t) start, shaped (generators, times, size).

    One pass of scaling and squaring serves every time: each takes the squares that its binary digits name.
    """
    horizon = times.max()
    squarings = max(14, math.ceil(math.log2(np.abs(generators).sum(axis=-1).max() * horizon + 1)))
    small = generators.swapaxes(-1, -2) * (horizon / 2**squarings)
    steps, rest = np.divmod(times / horizon * 2**squarings, 1)
    digits = (steps.astype(np.int64) >> np.arange(squarings + 1)[:, None]) & 1
    once, square = (start @ small)[:, None], small @ small
    states = start + rest[:, None] * (once + rest[:, None] / 2 * (once @ small))
    growth = small + square / 2 + square @ small / 6  # exp - 1, which keeps its digits
    for place, needed in enumerate(digits.any(axis=1).tolist()):
        if place:
            growth = growth @ growth + 2 * growth
        if needed:
            states += digits[place, :, None] * (states @ growth)
    return np.asarray(states)
