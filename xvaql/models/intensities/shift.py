"""How well a stochastic factor suits the curve that it is shifted to."""

from dataclasses import dataclass

import numpy as np

from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import Intensity
from xvaql.numerics.arrays import Floats

_WORRYING_PROBABILITY = 0.01
_NEGLIGIBLE = 1e-6  # a year


@dataclass(frozen=True, slots=True)
class ShiftReport:
    """The lowest shift psi over the grid's periods, and the highest chance in any that y + psi is negative."""

    lowest_shift: float
    negative_probability: float

    def warnings(self, name: str) -> list[str]:
        chance = f"its intensity is negative with a probability of up to {self.negative_probability:.1%}"
        if self.lowest_shift < -_NEGLIGIBLE:
            return [
                f"{name} needs a negative shift (down to {self.lowest_shift:.2%}) to fit its credit curve, "
                f"and {chance}. Lower the factor's initial value and mean"
            ]
        if self.negative_probability > _WORRYING_PROBABILITY:
            return [f"{name} has a Gaussian factor, and {chance}. Lower its volatility, or use a CIR factor"]
        return []


def report_shift(factor: Intensity, curve: Curve, times: Floats) -> ShiftReport:
    """psi is the market's forward rate less the factor's, averaged between `times`, which start at 0."""
    if len(times) < 2:
        return ShiftReport(0.0, 0.0)
    shifts = np.diff(np.log(factor.survival(times)) - curve.log(times)) / np.diff(times)
    chances = factor.probability_below(-shifts - _NEGLIGIBLE, times[1:])
    return ShiftReport(float(shifts.min()), float(chances.max()))
