"""All the paths of a small simulation at once: their uniform numbers, and the mean of what they give."""

import math
from collections.abc import Callable

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Estimate, scramble_sums
from xvaql.numerics.sobol import direction_numbers, scrambled_points

# Fresh uniform numbers, shaped (the dimensions asked for, paths).
Draw = Callable[[int], Floats]

_SOBOL_DIMENSIONS = 1024


def whole_scrambles(paths: int) -> int:
    return math.ceil(paths / SCRAMBLES) * SCRAMBLES


class SobolDraws:
    """A `Draw` that hands out scrambled Sobol coordinates in turn, and pseudo-random numbers once those run out.

    `paths` is a multiple of the scrambles. Each `stream` is independent of the others.
    """

    def __init__(self, paths: int, seed: int, stream: int = 0) -> None:
        self.paths, self._used, self._generator = paths, 0, np.random.default_rng([seed, stream])

    def __call__(self, dimensions: int) -> Floats:
        first, self._used = self._used, self._used + dimensions
        if self._used > _SOBOL_DIMENSIONS:
            return self.plain(self.paths)(dimensions)
        directions = direction_numbers(_SOBOL_DIMENSIONS)[:, first : self._used]
        keys = self._generator.integers(2**32, size=(dimensions, SCRAMBLES), dtype=np.uint32)
        points = scrambled_points(directions, np.arange(self.paths // SCRAMBLES), keys)
        return points.reshape(dimensions, self.paths)

    def plain(self, paths: int) -> Draw:
        """Pseudo-random numbers for any number of paths."""
        return lambda dimensions: np.maximum(self._generator.random((dimensions, paths)), 1e-300)


def mean_of(samples: Floats) -> Estimate:
    """Over the last axis, which holds the paths of a `SobolDraws`."""
    return Estimate(scramble_sums(samples) * SCRAMBLES / samples.shape[-1])
