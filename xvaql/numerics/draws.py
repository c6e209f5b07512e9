"""Uniform numbers for a block of paths, or for all the paths of a small simulation at once."""

from collections.abc import Callable

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import BLOCK_SIZE, SCRAMBLES, Block
from xvaql.numerics.sobol import Words, direction_numbers, scrambled_points

# Fresh uniform numbers, shaped (the dimensions asked for, paths).
Draw = Callable[[int], Floats]

_SOBOL_DIMENSIONS = 1024


def block_uniforms(directions: Words, block: Block, scrambler: np.random.Generator) -> Floats:
    """A block's Sobol points, shaped (dimensions, scrambles, points). Give each block a like-seeded `scrambler`."""
    keys = scrambler.integers(2**32, size=(directions.shape[1], SCRAMBLES), dtype=np.uint32)
    indices = block.number * BLOCK_SIZE // SCRAMBLES + np.arange(block.size // SCRAMBLES)
    return scrambled_points(directions, indices, keys)


class SobolDraws:
    """A `Draw` that hands out scrambled Sobol coordinates in turn, and pseudo-random numbers once those run out.

    `paths` is a multiple of the scrambles. Each `stream` is independent of the others.
    """

    def __init__(self, paths: int, seed: int, stream: int = 0) -> None:
        self.paths = paths
        self._used = 0
        self._generator = np.random.default_rng([seed, stream])

    def __call__(self, dimensions: int) -> Floats:
        first = self._used
        self._used = self._used + dimensions
        if self._used > _SOBOL_DIMENSIONS:
            return self.plain(self.paths)(dimensions)
        directions = direction_numbers(_SOBOL_DIMENSIONS)[:, first : self._used]
        points = block_uniforms(directions, Block(0, self.paths), self._generator)
        return points.reshape(dimensions, self.paths)

    def plain(self, paths: int) -> Draw:
        """Pseudo-random numbers for any number of paths."""
        return lambda dimensions: np.maximum(self._generator.random((dimensions, paths)), 1e-300)
