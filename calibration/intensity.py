"""Intensity factors fitted to a default curve and to CDS options."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np

from xvaql.arguments import Also, checked
from xvaql.calibration.cds_options import CdsOption, read_option
from xvaql.calibration.fit import Fit, FitRow, poor_fit
from xvaql.calibration.intensity_curve import CURVE_PARAMETERS, CurveTarget
from xvaql.calibration.quotes import Tenor, When
from xvaql.errors import InputError, did_you_mean
from xvaql.market.dates import QUANTLIB_LOCK, to_days, to_years
from xvaql.market.handles import Quoted, YieldCurve, read_curve, value_of
from xvaql.market.party import Party
from xvaql.models.intensities.cds_option import ForwardCds
from xvaql.models.intensities.factors import Cir
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.intensities.shift import report_shift
from xvaql.numerics.arrays import Floats

_SHIFT_YEARS = 30.0  # for so long, at least, the shift is kept from turning negative
_REPORTED_YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 30)
_SLOW_REVERSION = 0.1
_PROBE = 1e-3  # a volatility so low, in any factor, that option prices are in proportion to it


@checked
def calibrate_intensity(
    party: Party,
    kind: Callable[..., Intensity] = Cir,
    options: Annotated[
        Mapping[tuple[When, Tenor] | CdsOption, Quoted] | None, Also(Mapping[object, Quoted])
    ] = None,
    *,
    discount: YieldCurve | None = None,
    horizon: float = 10.0,
    **held: float,
) -> Fit[Intensity]:
    """A factor of this `kind` for the party. Parameters given by name are held, and the others fitted.

    `initial`, `mean` and `mean_reversion` minimise the integral of the squared shift over `horizon` years, with the
    shift at or above 0 if the held ones allow. Where the curve says little, the mean reversion stays near 0.5.

    `volatility` is fitted to `options` by least squares. They are Black volatilities of at-the-money knock-out CDS
    options by expiry and tenor, as in {("6M", "5Y"): 0.5}, or prices by `CdsOption`, at any strike. They need a
    `discount` curve. They then also choose the mean reversion, and the curve only breaks ties.
    Everything is read once.
    """
    _check_arguments(party, kind, held, horizon)
    if "volatility" not in held and not options:
        raise InputError(
            f"a default curve does not tell the volatility of {party.name}. Give it, or CDS options"
        )
    with QUANTLIB_LOCK:
        days = to_years(np.arange(int(to_days(max(horizon, _SHIFT_YEARS))) + 1))
        target = CurveTarget(
            read_curve(party.curve, days, f"the default curve of {party.name}"), days, horizon
        )
        if not target.level > 1e-8:
            raise InputError(f"{party.name} has no default risk within {horizon:g} years to fit a factor to")
        quotes = [
            read_option(party, target, discount, key, value_of(one)) for key, one in (options or {}).items()
        ]
    if "volatility" in held:
        factor = target.fit(kind, held)
    else:
        factor = _fit_options(target, kind, held, {swap: quote for _, swap, quote in quotes})
    rows = [
        FitRow("cds_option_vol", party.name, *labels, quote, swap.black_volatility(factor))
        for labels, swap, quote in quotes
    ]
    warnings = poor_fit(
        rows, "Lower or free the mean_reversion, or give initial and mean and accept a negative shift"
    )
    warnings += report_shift(factor, target.curve, np.r_[0, days[1::30]]).warnings(party.name)
    return Fit(factor, [*_curve_rows(party.name, factor, target), *rows], warnings)


def _check_arguments(
    party: Party, kind: Callable[..., Intensity], held: Mapping[str, float], horizon: float
) -> None:
    if not callable(kind):
        raise InputError(f"kind must be a type of factor, such as xq.Cir, got {kind!r}")
    if not 1 <= horizon <= 100:
        raise InputError(f"horizon must be from 1 to 100 years, got {horizon}")
    known = inspect.signature(kind).parameters
    for name in held.keys() - known.keys():
        raise InputError(f"{name} is not a parameter of this factor. {did_you_mean(name, known)}")
    for name in known.keys() - {*held, *CURVE_PARAMETERS, "volatility"}:
        if known[name].default is inspect.Parameter.empty:
            raise InputError(f"the {name} of {party.name} is not fitted. Give it")


def _fit_options(
    target: CurveTarget,
    kind: Callable[..., Intensity],
    held: Mapping[str, float],
    quotes: Mapping[ForwardCds, float],
) -> Intensity:
    """Least squares in the logarithms of the volatility and, unless it is held, the mean reversion.

    The options must have a say in the latter: at the speed that suits a curve, no volatility may reach them.
    """
    from scipy.optimize import least_squares

    names = ["volatility"] if "mean_reversion" in held else ["volatility", "mean_reversion"]

    def factor(logs: Floats) -> Intensity:
        return target.fit(kind, {**held, **dict(zip(names, np.exp(logs).tolist(), strict=True))})

    def ratios(fitted: Intensity) -> Floats:
        return np.array([swap.black_volatility(fitted) / quote for swap, quote in quotes.items()])

    def residuals(moves: Floats) -> Floats:
        fitted = factor(start + moves - 5)
        ties = [0.03 * target.misfit(fitted), 0.003 * (moves[1] - 5)] if len(names) > 1 else []
        return np.concatenate([ratios(fitted) - 1, ties])

    start = np.log([_PROBE, _SLOW_REVERSION][: len(names)])
    probe = factor(start)  # at the money, as it is too calm to reach any other strike
    reached = np.mean([swap.struck(None).black_volatility(probe) / quote for swap, quote in quotes.items()])
    start[0] -= np.log(max(float(reached), _PROBE / 2))
    # VolatilityAndGamma count from 5, since SciPy's steps are relative. Prices level off within the bounds.
    bounds = 5 + np.array([[-3.0, -2.3], [1.2, 4.0]])[:, : len(names)]
    found = least_squares(
        residuals,
        np.full(len(names), 5.0),
        bounds=tuple(bounds),
        diff_step=[2e-3],
        xtol=2e-4,
        ftol=1e-3,
        max_nfev=20,
    )
    return factor(start + found.x - 5)


def _curve_rows(name: str, factor: Intensity, target: CurveTarget) -> list[FitRow]:
    """Average hazard rates: the market's less the factor's is the average shift."""
    times: Floats = np.array([t for t in _REPORTED_YEARS if t <= target.horizon], dtype=float)
    rates = zip(times, -target.curve.log(times) / times, -np.log(factor.survival(times)) / times, strict=True)
    return [FitRow("intensity", name, "", f"{t:g}Y", float(quote), float(model)) for t, quote, model in rates]
