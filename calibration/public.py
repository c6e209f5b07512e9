"""The calibrations as users call them: they issue the warnings that their fits hold."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from xvaql.calibration import credit, curves, g2, hull_white, intensity, lognormal
from xvaql.calibration.fit import Fit, ModelT
from xvaql.errors import warn

_Arguments = ParamSpec("_Arguments")


def _warning(calibrate: Callable[_Arguments, Fit[ModelT]]) -> Callable[_Arguments, Fit[ModelT]]:
    @wraps(calibrate)
    def calibrate_and_warn(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Fit[ModelT]:
        fit = calibrate(*args, **kwargs)
        warn(fit.warnings)
        return fit

    return calibrate_and_warn


calibrate_curve = _warning(curves.calibrate_curve)
calibrate_default_curve = _warning(credit.calibrate_default_curve)
calibrate_equity = _warning(lognormal.calibrate_equity)
calibrate_fx = _warning(lognormal.calibrate_fx)
calibrate_g2 = _warning(g2.calibrate_g2)
calibrate_hull_white = _warning(hull_white.calibrate_hull_white)
calibrate_intensity = _warning(intensity.calibrate_intensity)
