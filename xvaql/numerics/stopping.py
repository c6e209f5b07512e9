"""Optimal stopping of a Gaussian pair, by explicit finite differences backwards in time."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from xvaql.numerics.arrays import Bools, Floats, Ints

_FEWEST_STEPS = 400
_Z_DEVIATIONS, _W_DEVIATIONS = 5.0, 4.0
_SMALLEST = 1e-9  # the deviation given to a variable that does not move
_OUTWARD = np.array([[-1], [1]])


@dataclass(frozen=True, slots=True, eq=False)
class Plane:
    """An even grid for functions of a main variable z, along the last axis, and a slow one w, along the first."""

    z: Floats
    w: Floats

    @classmethod
    def covering(cls, variance: float, steps: int, rows: int) -> Self:
        """For z of this `variance` and w of variance 1, on an odd number of `rows`.

        A mean step adds a third of a cell squared to the variance of z, where the leading error vanishes.
        """
        deviation = max(math.sqrt(variance), _SMALLEST)
        spacing = deviation * math.sqrt(3 / max(steps, _FEWEST_STEPS))
        half = math.ceil(deviation * (_Z_DEVIATIONS + deviation / 2) / spacing)
        return cls(
            spacing * np.arange(-half, half + 1, dtype=float),
            np.linspace(-_W_DEVIATIONS, _W_DEVIATIONS, rows),
        )

    def expected(self, values: Floats, step: Floats) -> Floats:
        """The mean of `values` a step later. `step` holds Var z, Cov(z, w), Var w and the share by which w shrinks."""
        dz = self.z[1] - self.z[0]
        dw = self.w[1] - self.w[0]
        rows = len(self.w)
        (zz, zw, ww, pull), (first, second, inward) = step.tolist(), _differences(rows)
        parts = max(math.ceil(1.5 * zz / dz**2 + 2 * ww / dw**2 + rows * abs(pull)), 1)
        along_w = second * (ww / (2 * dw**2 * parts)) + inward * (pull / parts)
        across, along_z = first * (zw / (2 * dz * dw * parts)), zz / (2 * dz**2 * parts)
        for _ in range(parts):
            rises = values[:, 1:] - values[:, :-1]
            left = rises[:, :-1]
            right = rises[:, 1:]
            values = values + along_w @ values
            values[:, 1:-1] += along_z * (right - left) + across @ (right + left)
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
        positive = gains > 0
        rows = np.arange(len(self.w))
        last = len(self.z) - 1
        inside = np.array([positive.argmax(axis=1), last - positive[:, ::-1].argmax(axis=1)])
        outside = np.clip(inside + _OUTWARD, 0, last)
        high, low = gains[rows, inside], gains[rows, outside]
        ends = inside + _OUTWARD * high / np.maximum(high - low, np.abs(high) + 1e-300)
        ends = np.where(positive.any(axis=1), ends, gains.argmax(axis=1))
        return np.asarray(self.z[0] + ends * (self.z[1] - self.z[0]))

    def stops(self, intervals: Floats, z: Floats, w: Floats) -> Bools:
        """Whether each point lies within a `stopping_interval`."""
        z = np.clip(z, self.z[0], self.z[-1])
        return np.asarray((np.interp(w, self.w, intervals[0]) < z) & (z < np.interp(w, self.w, intervals[1])))


@cache
def _differences(count: int) -> tuple[Floats, Floats, Floats]:
    """Matrices for f', f'' and -w f' at unit spacing: of fourth order, and lower at the edges."""
    eye = np.eye(count)
    first, second = np.array(np.gradient(eye, axis=0)), np.pad(np.diff(eye, 2, axis=0), [(1, 1), (0, 0)])
    first[2:-2] -= (second[3:-1] - second[1:-3]) / 12
    second[2:-2] -= np.diff(eye, 4, axis=0) / 12
    return first, second, (count // 2 - np.arange(count))[:, None] * first


def _quadratic(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The three nodes nearest to each point, and their weights."""
    place = np.clip((points - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1)
    middle = np.clip(np.rint(place).astype(np.int64), 1, len(nodes) - 2)
    u = place - middle
    return middle + np.array([[-1], [0], [1]]), np.array([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2])
