"""Scrambled Sobol points, any part of which can be drawn on its own."""

from functools import cache

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from xvaql.numerics.arrays import Floats, Ints

Words = NDArray[np.uint32]

BITS = 24  # a sequence holds 2^24 points
_MOST_DIMENSIONS = 21200


@cache
def direction_numbers(dimensions: int) -> Words:
    """Joe and Kuo's direction numbers, shaped (BITS, dimensions). QuantLib loads faster than scipy.stats."""
    if dimensions > _MOST_DIMENSIONS:
        # A coordinate that is used again has a scramble of its own, which makes it independent at each point.
        return direction_numbers(_MOST_DIMENSIONS)[:, np.arange(dimensions) % _MOST_DIMENSIONS]
    points = []
    for bit in range(BITS):
        sequence = ql.SobolRsg(dimensions, 0, ql.SobolRsg.JoeKuoD6)
        sequence.skipTo(2**bit - 1)
        points.append(sequence.nextInt32Sequence())
    # In Gray-code order, point 2^k is the exclusive or of direction numbers k and k - 1.
    return np.bitwise_xor.accumulate(np.array(points, dtype=np.uint32), axis=0)


def scrambled_points(directions: Words, indices: Ints, keys: Words) -> Floats:
    """The points `indices` of each scramble, in (0, 1) and shaped (dimensions, scrambles, points).

    `keys`, shaped (dimensions, scrambles), are random words that each select one nested (Owen) scramble.
    The scramble is a hash in which a digit is changed only by the digits before it; see Burley (2020),
    Practical Hash-based Owen Scrambling. The multipliers are Vegdahl's.
    """
    digits = np.zeros((directions.shape[1], len(indices)), dtype=np.uint32)
    for bit in range(int(indices.max()).bit_length()):
        digits ^= directions[bit, :, None] * ((indices >> bit) & 1).astype(np.uint32)
    digits = _mirrored(digits)  # carries run upwards, so the leading digits must come lowest
    digits ^= digits * np.uint32(0x3D20ADEA)
    words = digits[:, None, :] + keys[:, :, None]
    words *= (keys[:, :, None] >> 16) | 1
    words ^= words * np.uint32(0x05526C56)
    words ^= words * np.uint32(0x53A22864)
    return (_mirrored(words) + 0.5) / 2**32


def _mirrored(words: Words) -> Words:
    words = words.byteswap()
    for shift, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        words[...] = ((words >> shift) & np.uint32(mask)) | ((words & np.uint32(mask)) << shift)
    return words
