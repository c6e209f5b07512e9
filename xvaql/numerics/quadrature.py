"""Gaussian quadrature rules."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from xvaql.numerics.arrays import Floats


@cache
def _legendre(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def gauss_legendre(start: ArrayLike, end: ArrayLike, points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on each interval from `start` to `end`, along a new last axis."""
    nodes, weights = _legendre(points)
    left = np.asarray(start, dtype=float)[..., None]
    width = np.asarray(end, dtype=float)[..., None] - left
    return left + width * nodes, width * weights


@cache
def gauss_hermite(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean of a function of a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
