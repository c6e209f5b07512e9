"""Discount factors and survival probabilities as plain arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Curve:
    """A factor that is 1 today, log-linear between `times` and at a flat forward rate beyond the last.

    `times` are increasing years (Act/365F): 0 and at least one more. `logs` are the factor's logarithms.
    """

    times: Floats
    logs: Floats

    @classmethod
    def flat(cls, rate: float) -> Self:
        """exp(-rate t)."""
        return cls(np.array([0.0, 1.0]), np.array([0.0, -rate]))

    def __call__(self, times: ArrayLike) -> Floats:
        return np.exp(self.log(times))

    def log(self, times: ArrayLike) -> Floats:
        t = np.asarray(times, dtype=float)
        slope = (self.logs[-1] - self.logs[-2]) / (self.times[-1] - self.times[-2])
        return np.asarray(np.interp(t, self.times, self.logs) + slope * np.maximum(t - self.times[-1], 0))
