"""A costly function of a few random coordinates, interpolated where they are likely to be."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebval, chebvander

from xvaql.numerics.arrays import Bools, Floats

_DEVIATIONS = 4.5
_WARP = 1.5  # draws the nodes from the tails, where Chebyshev's gather, to the middle, where the paths do
_HALVINGS = 8
_SECANT = 0.1  # the share of the half-range over which the slope at an edge is taken


class Box(NamedTuple):
    """Maps coordinates, shaped (axes, points), onto [-1, 1]. Those marked in `logs` are logarithms of prices."""

    centre: Floats
    radius: Floats
    logs: Bools

    @classmethod
    def around(cls, sample: Floats, logs: Bools) -> Self:
        deviation = sample.std(axis=1) + 1e-9
        tilt = logs * deviation**2 / 2  # a price's mean lies above its median
        return cls((sample.mean(axis=1) + tilt)[:, None], (_DEVIATIONS * deviation + tilt)[:, None], logs)

    def to_unit(self, points: Floats) -> Floats:
        return np.asarray(np.arcsinh((points - self.centre) / self.radius * math.sinh(_WARP)) / _WARP)

    def from_unit(self, unit: Floats) -> Floats:
        return np.asarray(self.centre + self.radius * np.sinh(_WARP * unit) / math.sinh(_WARP))


class _Panel(NamedTuple):
    """Chebyshev coefficients for a stretch of the first axis, and the whole of the others."""

    start: float
    end: float
    coefficients: Floats

    def __call__(self, unit: Floats) -> Floats:
        first = (2 * unit[0] - self.start - self.end) / (self.end - self.start)
        if self.coefficients.size == len(self.coefficients):
            return np.asarray(chebval(first, self.coefficients.ravel()))
        values = np.tensordot(chebvander(first, len(self.coefficients) - 1), self.coefficients, 1)
        for axis in unit[1:]:
            values = np.einsum("pk...,pk->p...", values, chebvander(axis, values.shape[1] - 1))
        return values


@dataclass(frozen=True, slots=True, eq=False)
class Surface:
    """Piecewise Chebyshev inside the box, and linear in each rate or price outside. It stays within `bounds`."""

    box: Box
    panels: list[_Panel]
    bounds: tuple[float, float]

    def __call__(self, points: Floats) -> Floats:
        centre, radius, logs = self.box
        edge = np.clip(points, centre - radius, centre + radius)
        values = self._inside(edge)
        at_edge = values.copy()
        for axis in np.flatnonzero((points != edge).any(axis=1)):
            outside = points[axis] != edge[axis]
            inner, beyond = edge[:, outside], (points - edge)[axis, outside]
            back = -np.sign(beyond) * _SECANT * radius[axis]
            inner[axis] += back
            ratio = np.expm1(beyond) / np.expm1(back) if logs[axis] else beyond / back
            values[outside] += ratio * (self._inside(inner) - at_edge[outside])
        return np.clip(values, *self.bounds)

    def _inside(self, points: Floats) -> Floats:
        unit = self.box.to_unit(points)
        values = np.empty(points.shape[1])
        numbers = np.searchsorted([panel.end for panel in self.panels[:-1]], unit[0])
        for number, panel in enumerate(self.panels):
            if len(rows := np.flatnonzero(numbers == number)):
                values[rows] = panel(unit[:, rows])
        return values


class SurfaceBuilder:
    """Calls `function` once for each node. `sample`, shaped (axes, points), shows where the coordinates fall.

    The first axis gets nested Chebyshev nodes, and is halved around a kink, until the last coefficients are
    below `tolerance` times `size`: the function's root mean square, or the `size` given if that is larger.
    """

    def __init__(
        self, function: Callable[[Floats], float], sample: Floats, logs: Bools, tolerance: float, size: float
    ) -> None:
        self._function = function
        self._box = Box.around(sample, logs)
        self.tolerance = tolerance
        self._sample = np.clip(self._box.to_unit(sample), -1, 1)
        self._known: dict[tuple[float, ...], float] = {}
        self.size = size

    def build(self, others: int) -> Surface:
        """With `others` nodes on each axis after the first."""
        self.size = max(self.size, float(np.sqrt(np.mean(self._panel(-1, 1, 9, others)(self._sample) ** 2))))
        panels = list(self._refine(-1.0, 1.0, others, 0))
        noise = 1e-3 * self.tolerance * self.size
        low, high = min(self._known.values()), max(self._known.values())
        return Surface(self._box, panels, (0 if low >= -noise else -np.inf, 0 if high <= noise else np.inf))

    def _refine(self, start: float, end: float, others: int, depth: int) -> Iterator[_Panel]:
        share = max(float(np.mean((start <= self._sample[0]) & (self._sample[0] <= end))), 1e-3)
        for count in (5, 9) if depth else (9, 17):
            panel = self._panel(start, end, count, others)
            tail = np.abs(panel.coefficients[-2:]).sum() / 2
            if depth == _HALVINGS or tail * math.sqrt(share) <= self.tolerance * self.size:
                yield panel
                return
        yield from self._refine(start, (start + end) / 2, others, depth + 1)
        yield from self._refine((start + end) / 2, end, others, depth + 1)

    def _panel(self, start: float, end: float, count: int, others: int) -> _Panel:
        shape = [count] + [others] * (len(self._sample) - 1)
        axes = [_nodes(size)[0] for size in shape]
        axes[0] = (start + end + (end - start) * axes[0]) / 2
        nodes = list(product(*(axis.round(12).tolist() for axis in axes)))
        if new := [node for node in nodes if node not in self._known]:
            points = self._box.from_unit(np.array(new).T).T
            self._known.update(zip(new, map(self._function, points), strict=True))
        values = np.reshape([self._known[node] for node in nodes], shape)
        for size in shape:  # each pass transforms the first axis and moves it to the back
            values = np.tensordot(values, _nodes(size)[1], (0, 1))
        return _Panel(start, end, values)


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Chebyshev's extreme points, which doubling keeps, and the matrix from values on them to coefficients."""
    nodes = np.asarray(chebpts2(count), dtype=float) if count > 1 else np.zeros(1)
    return nodes, np.asarray(np.linalg.inv(chebvander(nodes, count - 1)), dtype=float)
