"""An intensity factor that follows a default curve closely, and from below."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import Intensity
from xvaql.numerics.arrays import Floats

CURVE_PARAMETERS = ("initial", "mean", "mean_reversion")
_USUAL_REVERSION = 0.5

_PRIOR = 0.01  # a factor of e in the mean reversion costs as much as a shift of this share of the hazard rate
_NEGATIVE_COST = 30.0


@dataclass(frozen=True, eq=False)
class CurveTarget:
    """A curve that is exact on each of `days`: years from 0, a day apart. The shift is made small up to `horizon`."""

    curve: Curve
    days: Floats
    horizon: float

    @property
    def level(self) -> float:
        """The average hazard rate."""
        return -float(self.curve.log(self.horizon)) / self.horizon

    def shifts(self, factor: Intensity, times: Floats) -> Floats:
        """The shift between `times`. The factor's curve is smooth, so a spline saves most of its cost."""
        from scipy.interpolate import CubicSpline

        knots = self.days[-1] * np.linspace(0, 1, max(48, len(times) // 50)) ** 3
        logs = CubicSpline(knots, np.log(np.clip(factor.survival(knots), 1e-300, 1e300)))
        return np.asarray(np.diff(logs(times) - self.curve.log(times)) / np.diff(times))

    def misfit(self, factor: Intensity) -> float:
        """The root mean square of the shift up to the horizon, as a share of the hazard rate."""
        shifts = self.shifts(factor, np.linspace(0, self.horizon, 41))
        return float(np.sqrt(np.mean(shifts**2))) / self.level

    def fit(self, make: Callable[..., Intensity], held: Mapping[str, float]) -> Intensity:
        """Least squares on the shift, in the parameters not `held`. It is kept at or above 0 if it can be."""
        if not (free := [name for name in CURVE_PARAMETERS if name not in held]):
            return make(**held)

        def factor(values: Floats, share: float = 1.0) -> Intensity:
            units = {"initial": self.level * share, "mean": self.level * share, "mean_reversion": 1.0}
            return make(
                **held, **{name: float(x * units[name]) for name, x in zip(free, values, strict=True)}
            )

        values = self._least_squares(factor, free, _NEGATIVE_COST)
        if share := _largest_share(lambda share: self.shifts(factor(values, share), self.days).min()):
            return factor(values, share)
        return factor(self._least_squares(factor, free, 0.0))

    def _least_squares(self, factor: Callable[[Floats], Intensity], free: list[str], cost: float) -> Floats:
        from scipy.optimize import least_squares

        times = np.r_[0, self.days[1::14]]
        spans, reversion = np.diff(times), np.array([name == "mean_reversion" for name in free])
        near = np.sqrt(spans * (times[:-1] < self.horizon) / self.horizon)

        def residuals(values: Floats) -> Floats:
            shifts = self.shifts(factor(values), times) / self.level
            prior = _PRIOR * np.log(values[reversion] / _USUAL_REVERSION)
            return np.concatenate([near * shifts, cost * near.max() * np.minimum(shifts, 0), prior])

        # A steep curve would be met best from a start at 0, where a positive factor has no volatility.
        today = min(-float(self.curve.log(self.days[1])) / self.days[1] / self.level, 10)
        ranges = {
            "initial": (0.8 * today + 1e-5, today / 2 + 1e-6),
            "mean": (0.8, 1e-6),
            "mean_reversion": (_USUAL_REVERSION, 0.01),
        }
        start, lowest = np.array([ranges[name] for name in free]).T
        found = least_squares(
            residuals, start, bounds=(lowest, 20), diff_step=[1e-5], ftol=1e-6, max_nfev=100
        )
        return np.asarray(found.x)


def _largest_share(lowest_shift: Callable[[float], float]) -> float:
    """How much of the fitted levels can stay if the shift is not to be negative; 0 if lowering them does not help."""
    from scipy.optimize import brentq

    margin = 1e-7
    least = 1e-3
    if lowest_shift(1.0) >= -margin:
        return 1.0
    if lowest_shift(least) < -margin:
        return 0.0
    return float(brentq(lambda share: lowest_shift(share) + margin, least, 1.0, xtol=1e-9))
