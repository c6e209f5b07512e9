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

    def integral(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """That of its rate, between two times."""
        return self.log(start) - self.log(end)

    def rate(self, times: ArrayLike) -> Floats:
        """The forward rate just after each time."""
        piece = np.clip(np.searchsorted(self.times, np.asarray(times), "right"), 1, len(self.times) - 1)
        return np.asarray(
            (self.logs[piece - 1] - self.logs[piece]) / (self.times[piece] - self.times[piece - 1])
        )

    def mean_with(self, other: "Curve") -> "Curve":
        """The curve whose rate is the mean of the two."""
        times = np.union1d(self.times, other.times)
        return self if other is self else Curve(times, (self.log(times) + other.log(times)) / 2)
