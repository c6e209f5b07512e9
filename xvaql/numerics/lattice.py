"""Functions of a Gaussian variable on an even grid."""

import math
from dataclasses import dataclass

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier

_REACH = 8.0


@dataclass(frozen=True, slots=True, eq=False)
class GridFunction:
    """Linear between `values` at evenly spaced points from -`radius` to `radius`, and constant beyond."""

    radius: float
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        last = len(self.values) - 1
        place = np.clip((points / self.radius + 1) * (last / 2), 0, last)
        cell = np.minimum(place.astype(np.intp), last - 1)
        left = self.values[cell]
        return np.asarray(left + (place - cell) * (self.values[cell + 1] - left))

    def smoothed(self, variance: float) -> "GridFunction":
        """y -> E[f(y + Z)] for Z ~ N(0, variance), exact on the grid for the piecewise linear f."""
        deviation = math.sqrt(max(variance, 0)) * (len(self.values) - 1) / (2 * self.radius)  # in cells
        if deviation < 1e-9:
            return self
        reach = math.ceil(_REACH * deviation) + 1
        # A hat function is the second difference of a call, or of a put; the one out of the money cancels less.
        moneyness = -np.abs(np.arange(-reach - 1, reach + 2, dtype=float))
        weights = np.diff(bachelier(moneyness, deviation), 2)
        weights[reach] += 1
        return GridFunction(self.radius, np.convolve(np.pad(self.values, reach, "edge"), weights, "valid"))
