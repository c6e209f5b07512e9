"""Polynomial interpolation on Chebyshev nodes, on [-1, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from xvaql.numerics.arrays import Floats, Ints


def nodes(count: int) -> Floats:
    return np.asarray(chebpts1(count), dtype=float)


@cache
def values_to_coefficients(count: int) -> Floats:
    """The matrix that turns values on the nodes into the coefficients of their interpolant."""
    return np.asarray(np.linalg.inv(chebvander(nodes(count), count - 1)), dtype=float)


def lagrange_weights(points: Floats, count: int) -> Floats:
    """The weight of each node in the interpolant at each point, along a new last axis."""
    return np.asarray(chebvander(points, count - 1) @ values_to_coefficients(count), dtype=float)


def spread_to_nodes(points: Floats, masses: Floats, cells: Ints, shape: tuple[int, int]) -> Floats:
    """Node weights w, shaped (cells, nodes), with sum w f(node) = sum mass f(point) within each cell.

    That holds for every polynomial f of a degree below the number of nodes.
    """
    moments = np.empty(shape)
    term, before = masses, masses * points  # T(-1) = T(1) starts the recurrence
    for degree in range(shape[1]):
        moments[:, degree] = np.bincount(cells, term, shape[0])
        term, before = 2 * points * term - before, term
    return moments @ values_to_coefficients(shape[1])
