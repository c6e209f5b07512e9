"""Volatility that is constant between given times."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError, require_non_negative
from xvaql.numerics.arrays import Floats


@checked
@dataclass(frozen=True, slots=True)
class PiecewiseVolatility:
    """`values[0]` up to `times[0]`, `values[1]` from there to `times[1]`, and the last value ever after.

    `times` are years from today (Act/365F), so there is one more value than times, as in QuantLib's `Gsr`.
    A calibration sets `quoted_until`, the time of its last expiry, so that a run can warn of trades far beyond it.
    """

    times: Sequence[float]
    values: Sequence[float]
    quoted_until: float | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", tuple(map(float, self.times)))
        object.__setattr__(self, "values", tuple(map(float, self.values)))
        if len(self.values) != len(self.times) + 1:
            raise InputError(f"{len(self.times)} times need {len(self.times) + 1} volatilities")
        if not all(earlier < later for earlier, later in pairwise((0.0, *self.times, np.inf))):
            raise InputError(f"volatility times must be positive and increasing, got {self.times}")
        for value in self.values:
            require_non_negative(volatility=value)

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls((), (value,))

    def __call__(self, times: ArrayLike) -> Floats:
        return np.asarray(np.array(self.values)[np.searchsorted(self.times, np.asarray(times, dtype=float))])

    def scaled(self, factor: float) -> Self:
        return replace(self, values=[factor * value for value in self.values])

    def at(self, time: float) -> float:
        return self.values[bisect_left(self.times, time)]
