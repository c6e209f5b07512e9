"""The default curve of an intensity factor that has no shift."""

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.market.dates import to_days, to_years, today
from xvaql.models.intensities.intensity import Intensity


@checked
def implied_default_curve(factor: Intensity, years: float = 30.0) -> ql.DefaultProbabilityTermStructureHandle:
    """The survival curve E[exp(-int y)] from today's evaluation date, exact on each day for `years`.

    A `Party` with this curve and this factor has the factor as its whole intensity.
    """
    if not 0 < years <= 100:
        raise InputError(f"years must be above 0 and at most 100, got {years}")
    days = np.arange(int(to_days(years)) + 2)
    hazards = -np.diff(np.log(factor.survival(to_years(days)))) / to_years(1)
    if not hazards.min() >= -1e-9:
        first = to_years(np.argmin(hazards >= -1e-9))
        raise InputError(
            f"this factor implies a negative hazard rate after {first:.1f} years. Lower its volatility, or years"
        )
    start, rates = today().serialNumber(), np.maximum(hazards, 0).tolist()
    dates = [ql.Date(start + day) for day in days.tolist()]
    return ql.DefaultProbabilityTermStructureHandle(
        ql.HazardRateCurve(dates, [rates[0], *rates], ql.Actual365Fixed())
    )
