"""Optimal stopping of a Gaussian pair, by explicit finite differences backwards in time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from xvaql.numerics.arrays import Bools, Floats, Ints

_ROWS, _ROW_DEVIATIONS = 15, 4.2
_FEWEST_STEPS, _COLUMN_DEVIATIONS = 400, 5.0
_FIRST = np.gradient(np.eye(_ROWS), axis=0)
_SECOND = np.pad(np.diff(np.eye(_ROWS), 2, axis=0), [(1, 1), (0, 0)])
_PULL = -(np.arange(_ROWS) - _ROWS // 2)[:, None] * _FIRST
_ROW_OPERATORS = np.array([_SECOND / 2, _PULL]).reshape(2, -1)
_SMALLEST = 1e-9  # the spacing along a variable that does not move


@dataclass(frozen=True, slots=True, eq=False)
class Plane:
    """An even grid for functions of a main variable z, along the last axis, and a slow one w, along the first."""

    z: Floats
    w: Floats

    @classmethod
    def covering(cls, z_variance: float, w_variance: float, steps: int) -> Self:
        """A mean step adds a third of a cell squared to the variance of z, where the leading error vanishes."""
        deviation = max(math.sqrt(z_variance), _SMALLEST)
        spacing = deviation * math.sqrt(3 / max(steps, _FEWEST_STEPS))
        half = math.ceil(deviation * (_COLUMN_DEVIATIONS + deviation / 2) / spacing)
        reach = _ROW_DEVIATIONS * max(math.sqrt(w_variance), _SMALLEST)
        return cls(spacing * np.arange(-half, half + 1), np.linspace(-reach, reach, _ROWS))

    def expected(self, values: Floats, step: Floats) -> Floats:
        """The mean of `values` one step later. `step` holds Var z, Cov(z, w), Var w and w's mean reversion over it."""
        dz, dw = self.z[1] - self.z[0], self.w[1] - self.w[0]
        zz, zw, ww, pull = step.tolist()
        parts = max(math.ceil(1.5 * (zz / dz**2 + ww / dw**2) + _ROWS * abs(pull)), 1)
        along_w = (np.array([ww / dw**2, pull]) / parts @ _ROW_OPERATORS).reshape(_ROWS, _ROWS)
        across, along_z = _FIRST * (zw / (2 * dz * dw * parts)), zz / (2 * dz**2 * parts)
        for _ in range(parts):
            rises = values[:, 1:] - values[:, :-1]
            values = values + along_w @ values
            values[:, 1:-1] += along_z * (rises[:, 1:] - rises[:, :-1]) + across @ (
                rises[:, 1:] + rises[:, :-1]
            )
        return values

    def read(self, values: Floats, z: Floats, w: Floats) -> Floats:
        """Quadratic between the nodes, and constant beyond them."""
        (columns, on_columns), (rows, on_rows) = _quadratic(self.z, z), _quadratic(self.w, w)
        near = values.ravel()[rows[:, None] * len(self.z) + columns]
        return np.asarray(np.einsum("ijp,ip,jp->p", near, on_rows, on_columns))

    def stopping_interval(self, gains: Floats) -> Floats:
        """For each w, the ends of the interval of z in which `gains` are positive: (2, w).

        An empty interval lies where the gain is highest, so that the ends can be interpolated in w.
        """
        positive, rows, last = gains > 0, np.arange(_ROWS), len(self.z) - 1
        inside = np.array([positive.argmax(axis=1), last - positive[:, ::-1].argmax(axis=1)])
        outside = np.clip(inside + [[-1], [1]], 0, last)
        high, low = gains[rows, inside], gains[rows, outside]
        ends = inside + [[-1], [1]] * high / np.maximum(high - low, np.abs(high) + 1e-300)
        ends = np.where(positive.any(axis=1), ends, gains.argmax(axis=1))
        return np.asarray(self.z[0] + ends * (self.z[1] - self.z[0]))

    def stops(self, intervals: Floats, z: Floats, w: Floats) -> Bools:
        """Whether each point lies within a `stopping_interval`."""
        z = np.clip(z, self.z[0], self.z[-1])
        return np.asarray((np.interp(w, self.w, intervals[0]) < z) & (z < np.interp(w, self.w, intervals[1])))


def _quadratic(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The three nodes nearest to each point, and their weights."""
    place = np.clip((points - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1)
    middle = np.clip(np.rint(place).astype(np.int64), 1, len(nodes) - 2)
    u = place - middle
    return middle + np.array([[-1], [0], [1]]), np.array([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2])
