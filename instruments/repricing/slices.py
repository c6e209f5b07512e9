"""A repriced instrument on one date, as an interpolant that is checked against its engine."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xvaql.instruments.repricing.repricer import Repricer
from xvaql.instruments.repricing.surface import Surface, SurfaceBuilder
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats

_CHECKS = 4  # on each date
_MOST_OTHER_NODES = 125
_RETRIES = 4


class Slice(NamedTuple):
    """The instrument's price at one time, as a function of the states."""

    time: float
    to_coordinates: Floats
    bond: Floats
    surface: Surface

    def __call__(self, states: Floats) -> Floats:
        return np.asarray(np.exp(self.bond @ states) * self.surface(self.to_coordinates @ states))


class SliceFitter:
    """`error` and `size` are the largest over the dates fitted so far."""

    def __init__(self, repricer: Repricer, pilot: Paths, tolerance: float) -> None:
        self._repricer, self._pilot, self._tolerance = repricer, pilot, tolerance
        self._others = 1  # nodes on each axis after the first; they stay for later dates
        self.error = self.size = 0.0

    def fit(self, day: int, before_payments: bool) -> Slice:
        repricer, factors = self._repricer, self._repricer.factors
        time = day / 365
        repricer.go_to(day, before_payments)
        if day == repricer.last_day and not repricer.can_price():
            repricer.go_to(day - 1)
        matrix, bond = factors.to_coordinates(time), factors.bond(factors.currency, time)
        inverse = np.linalg.inv(matrix)

        def in_bonds(point: Floats) -> float:
            state = inverse @ point
            return repricer.price(state) * math.exp(-bond @ state)

        sample = matrix @ factors.states(self._pilot, time)
        # One check point from each quarter of the first coordinate's law, and others on another day.
        strata = np.argsort(sample[0]).reshape(_CHECKS, -1)
        checks = sample[:, strata[:, day % strata.shape[1]]]
        return Slice(time, matrix, bond, self._surface(in_bonds, sample, checks))

    def _surface(self, function: Callable[[Floats], float], sample: Floats, checks: Floats) -> Surface:
        """Nodes are added while the check points call for them."""
        logs = np.arange(len(sample)) < len(self._repricer.factors.spots)
        builder = SurfaceBuilder(function, sample, logs, self._tolerance, self.size)
        exact = np.array([function(point) for point in checks.T])
        surface = builder.build(self._others)
        allowed = 2 * self._tolerance * builder.size
        for _ in range(_RETRIES):
            if _rms(misses := surface(checks) - exact) <= allowed:
                break
            # On the line through the middle of the other axes, only the first can be at fault.
            line = np.vstack([checks[0], np.repeat(surface.box.centre[1:], _CHECKS, axis=1)])
            along = surface(line) - [function(point) for point in line.T] if len(line) > 1 else misses
            more = max(3, 2 * self._others - 1)
            if _rms(misses - along) <= allowed / 2:
                builder.tolerance /= 4
            elif more ** (len(line) - 1) <= _MOST_OTHER_NODES:
                self._others = more
            surface = builder.build(self._others)
        self.error = max(self.error, _rms(surface(checks) - exact))
        self.size = builder.size
        return surface


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
