"""Specific wrong-way risk: exchange rates and shares that jump when the counterparty defaults.

A price that jumps by the fraction J at a default of hazard rate h stays a martingale if it drifts at -J h until then.
With S the survival probability, it is therefore its usual path times S(t)^J before the default, and (1 + J) times that
an instant after. Iben Taarit (2018), Pricing of XVA adjustments, section 5.2.2, describes the risk.

Times that lie `AFTER_DEFAULT` beyond a whole day stand for that instant. So a trade's earlier fixings, resets and
exercises are read before the jump, and only its value is read after it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

AFTER_DEFAULT = 3e-10  # years; too short for a path to move


def is_after_default(times: ArrayLike) -> Floats:
    days = np.asarray(times, dtype=float) * 365
    return np.asarray(np.abs(days - np.rint(days) - 365 * AFTER_DEFAULT) < 100 * AFTER_DEFAULT, dtype=float)


@dataclass(frozen=True, slots=True, eq=False)
class DefaultJumps:
    """By driver, the fraction of its jump and the power of `survival` that makes up for it."""

    sizes: Mapping[str, float]
    powers: Mapping[str, float]
    survival: Curve

    @classmethod
    def of(cls, given: Mapping[str, float], survival: Curve, dynamics: ModelParameters) -> Self:
        """A pair may be given either way round. Names that the model lacks are left out."""
        sizes = {name: given[name] for name in dynamics.equities if name in given}
        for pair in map(dynamics.pair, dynamics.fx):
            if pair in given or (inverse := pair[3:] + pair[:3]) in given:
                sizes[pair] = given[pair] if pair in given else 1 / (1 + given[inverse]) - 1
        # It is a foreign share's price in the base currency that must stay a martingale.
        powers = {
            name: size * (1 + sizes.get(dynamics.quanto_pair(name) or "", 0)) for name, size in sizes.items()
        }
        return cls(sizes, powers, survival)

    def log_shift(self, driver: str, times: ArrayLike, *, defaulted: bool = False) -> Floats:
        """What is added to the driver's logarithm at each time."""
        drift = self.powers.get(driver, 0.0) * self.survival.log(times)
        return np.asarray(
            drift + math.log1p(self.sizes.get(driver, 0.0)) * (defaulted or is_after_default(times))
        )
