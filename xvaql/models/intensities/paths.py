"""Paths of an intensity factor, stepped on the increments of its driver."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from xvaql.models.intensities.intensity import Intensity
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class FactorPaths:
    """y and its integral at `times`, each shaped (times, paths), and linear in between."""

    times: Floats
    levels: Floats
    integrals: Floats

    @classmethod
    def simulate(cls, factor: Intensity, times: Floats, driver: Floats) -> Self:
        """From the factor's Brownian motion at `times`, which start at 0. The integral is the trapezoid's."""
        levels = np.empty_like(driver)
        spans = np.diff(times)
        levels[0] = factor.initial
        for k, span in enumerate(spans.tolist()):
            levels[k + 1] = factor.step(levels[k], span, (driver[k + 1] - driver[k]) / math.sqrt(span))
        integrals = np.zeros_like(levels)
        np.cumsum((levels[1:] + levels[:-1]) * (spans[:, None] / 2), axis=0, out=integrals[1:])
        return cls(times, levels, integrals)

    def level(self, times: Iterable[float]) -> Floats:
        return self._interpolate(self.levels, times)

    def integral(self, times: Iterable[float]) -> Floats:
        return self._interpolate(self.integrals, times)

    def _interpolate(self, values: Floats, times: Iterable[float]) -> Floats:
        place = np.interp(np.fromiter(times, float), self.times, np.arange(len(self.times)))
        before = np.minimum(place.astype(int), len(self.times) - 2)
        return np.asarray(values[before] + (place - before)[:, None] * (values[before + 1] - values[before]))


def even_times(horizon: float, step_days: int) -> Floats:
    """Whole steps from 0 to just beyond `horizon`."""
    return np.arange(math.floor(horizon * 365 / step_days) + 2) * step_days / 365
