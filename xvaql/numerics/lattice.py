"""Functions of Gaussian variables on an even grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier

_REACH = 8.0
_LINE = np.linspace(-1, 1, 1601)
_ALONG, _ACROSS = 256, 32  # nodes in the direction in which the function moves most, and in each other


class Lattice(Protocol):
    """A function f that is known on a grid."""

    def smoothed(self, covariance: Floats) -> Callable[[Floats], Floats]:
        """y -> E[f(y + Z)] for Z ~ N(0, covariance), where y is shaped (variables, points)."""
        ...


def lattice_for(
    function: Callable[[Floats], Floats], covariance: Floats, sizes: Floats, loadings: Floats
) -> Lattice:
    """For a `function` of y ~ N(0, covariance) that is never negative, and moves like sum sizes exp(-loadings . y)."""
    variances, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(variances, 1e-10 * variances.max()) + 1e-24)
    # The largest term's mean lies in the tail, so the grid reaches that much further.
    reach = _REACH + float(np.linalg.norm(root.T @ loadings, axis=0).max())
    if len(covariance) == 1:
        radius = abs(root.item()) * reach
        return GridFunction(radius, function(radius * _LINE[None]))
    axes = np.linalg.qr((root.T @ loadings @ sizes)[:, None], mode="complete").Q
    return SpectralGrid(function, root @ axes * reach)


@dataclass(frozen=True, slots=True, eq=False)
class GridFunction:
    """Of one variable: linear between `values` at even steps from -`radius` to `radius`, and constant beyond."""

    radius: float
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        last = len(self.values) - 1
        place = np.clip((points[0] / self.radius + 1) * (last / 2), 0, last)
        cell = np.minimum(place.astype(np.intp), last - 1)
        left = self.values[cell]
        return np.asarray(left + (place - cell) * (self.values[cell + 1] - left))

    def smoothed(self, covariance: Floats) -> "GridFunction":
        """Exact on the grid for the piecewise linear f."""
        deviation = (
            math.sqrt(max(covariance.item(), 0)) * (len(self.values) - 1) / (2 * self.radius)
        )  # in cells
        if deviation < 1e-9:
            return self
        reach = math.ceil(_REACH * deviation) + 1
        # A hat function is the second difference of a call, or of a put; the one out of the money cancels less.
        moneyness = -np.abs(np.arange(-reach - 1, reach + 2, dtype=float))
        weights = np.diff(bachelier(moneyness, deviation), 2)
        weights[reach] += 1
        return GridFunction(self.radius, np.convolve(np.pad(self.values, reach, "edge"), weights, "valid"))


class SpectralGrid:
    """A function of several variables on the box `edges` @ [-1, 1]^n, kept as its Fourier transform.

    Smoothing multiplies that by the exponential of the second differences, which unlike the exact Gaussian does not
    ring. It is done anew on each use, as a grid for every date would take too much memory. The box wraps round,
    where no path goes.
    """

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats) -> None:
        self._shape = (*[_ACROSS] * (len(edges) - 1), _ALONG)
        self._centre = np.array(self._shape)[:, None] / 2
        to_states = edges[:, ::-1] / self._centre.T
        self._to_cells = np.linalg.inv(to_states)
        cells = np.indices(self._shape).reshape(len(edges), -1)
        values = function(to_states @ (cells - self._centre)).reshape(self._shape)
        self._spectrum = np.fft.rfftn(values) / _symbols(self._shape)[1]

    def smoothed(self, covariance: Floats) -> Callable[[Floats], Floats]:
        return partial(self._mean, self._to_cells @ covariance @ self._to_cells.T)

    def _mean(self, covariance: Floats, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        damping = np.exp(np.tensordot(-covariance / 2, _symbols(self._shape)[0]))
        splines = np.fft.irfftn(self._spectrum * damping, self._shape, range(len(self._shape)))
        cells = np.clip(self._to_cells @ points + self._centre, 1, 2 * self._centre - 2)
        return np.asarray(np.maximum(map_coordinates(splines, cells, prefilter=False), 0))


@cache
def _symbols(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """By frequency, those of the second differences for each pair of axes, and that of the cubic B-spline."""
    frequencies = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    angles = 2 * np.pi * np.array(np.meshgrid(*frequencies, indexing="ij"))
    differences = np.sin(angles)[:, None] * np.sin(angles)
    axes = np.arange(len(shape))
    differences[axes, axes] = 2 - 2 * np.cos(angles)
    return differences, np.prod((2 + np.cos(angles)) / 3, axis=0)
