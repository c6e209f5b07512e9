"""Integrals and exponentially damped running integrals, on one set of Gauss-Legendre nodes."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

_POINTS = 4


class Panels:
    """From 0 to `end`, in panels no longer than `longest` that never straddle one of `breaks`."""

    def __init__(self, end: float, breaks: ArrayLike, longest: float) -> None:
        given = np.unique(np.clip(np.append(breaks, [0.0, end]), 0, end))
        counts = np.append(0, np.cumsum(np.ceil(np.diff(given) / longest)))
        self._edges = np.interp(np.arange(counts[-1] + 1), counts, given)
        nodes, weights = gauss_legendre(self._edges[:-1], self._edges[1:], _POINTS)
        self.nodes, self.weights = nodes.ravel(), weights.ravel()

    def damped_integral(self, speed: float) -> Callable[[Floats], Floats]:
        """The map from f to int_0^t exp(-speed (t - s)) f(s) ds, both on the nodes, along the last axis."""
        starts = self._edges[:-1]
        growth = np.exp(speed * (self.nodes - np.repeat(starts, _POINTS)))
        carry = np.triu(np.exp(-speed * np.abs(starts - starts[:, None])), 1)

        def integral(values: Floats) -> Floats:
            masses = (values * (growth * self.weights)).reshape(-1, _POINTS)
            earlier = (masses @ np.ones(_POINTS)).reshape(-1, len(starts)) @ carry
            within = (masses @ _shares()).reshape(values.shape)
            within += np.repeat(earlier, _POINTS).reshape(values.shape)
            return np.asarray(within / growth)

        return integral


@cache
def _shares() -> Floats:
    """[i, j]: the share of node i's weight that lies before node j, for the interpolating polynomial."""
    nodes, weights = gauss_legendre(0, 1, _POINTS)
    powers = np.arange(_POINTS)[:, None]
    partial = np.linalg.solve(nodes**powers, nodes ** (powers + 1) / (powers + 1))
    return np.asarray(partial / weights[:, None])
