"""QuantLib's quotes and term structures, read into numbers and arrays."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any, TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.arguments import NUMBER_IN_TEXT, Also
from xvaql.errors import InputError, require_finite
from xvaql.market.dates import to_days, to_years, today
from xvaql.models.curve import Curve

Quoted: TypeAlias = Annotated[float | ql.Quote | ql.QuoteHandle, Also(NUMBER_IN_TEXT)]
YieldCurve: TypeAlias = ql.YieldTermStructureHandle | ql.YieldTermStructure
DefaultCurve: TypeAlias = ql.DefaultProbabilityTermStructureHandle | ql.DefaultProbabilityTermStructure
Yield: TypeAlias = Quoted | YieldCurve

_LATEST_SPOT = 10  # days: two business days, across the longest holidays
_SMALLEST = 1e-300  # keeps the logarithm finite where a distressed name's survival underflows


class _LogLinear:
    """A handle on a curve of ours that is log-linear in days, so that its nodes are all there is to read.

    `doubts` gives the warnings that its helpers deserve on the evaluation date.
    """

    def __init__(self, curve: Any, doubts: Callable[[], list[str]] = list) -> None:
        super().__init__(curve)  # type: ignore[call-arg]
        self.node_dates, self.doubts = curve.dates, doubts


class LogLinearYield(_LogLinear, ql.YieldTermStructureHandle):  # type: ignore[misc]
    pass


class LogLinearDefault(_LogLinear, ql.DefaultProbabilityTermStructureHandle):  # type: ignore[misc]
    pass


def value_of(quote: Quoted) -> float:
    return float(quote.value() if isinstance(quote, ql.Quote | ql.QuoteHandle) else quote)


def observables_among(*items: object) -> list[Any]:
    """Those of `items` that QuantLib can notify us about."""
    return [item for item in items if isinstance(item, ql.Observable) or hasattr(item, "asObservable")]


def rearm(observables: Sequence[Any]) -> None:
    """Calculate QuantLib's lazy objects, which pass a change on only if they were calculated since the last."""
    for item in observables:
        for method in ("NPV", "amount", "maxDate"):
            if hasattr(item, method):
                with suppress(RuntimeError):
                    getattr(item, method)()


def yield_handle(curve: object, role: str) -> ql.YieldTermStructureHandle:
    """`curve` as a handle, whether it was one or a bare term structure."""
    return _as_handle(curve, role, ql.YieldTermStructure, ql.YieldTermStructureHandle)


def default_handle(curve: object, role: str) -> ql.DefaultProbabilityTermStructureHandle:
    """`curve` as a handle, whether it was one or a bare term structure."""
    return _as_handle(
        curve, role, ql.DefaultProbabilityTermStructure, ql.DefaultProbabilityTermStructureHandle
    )


def _as_handle(curve: object, role: str, bare: type, handle: type) -> Any:
    if isinstance(curve, bare):
        return handle(curve)
    if not isinstance(curve, handle):
        raise InputError(f"{role} must be a ql.{handle.__name__}, got {type(curve).__name__}")
    return curve


def read_curve(handle: Any, times: ArrayLike, role: str) -> Curve:
    """A yield or default handle seen from the evaluation date: exact on the days of `times`.

    Nothing accrues before the curve's reference date, and it is extrapolated beyond its last date.
    """
    if not handle:
        raise InputError(f"{role} is an empty handle. Link it to a curve")
    is_yield = isinstance(handle, ql.YieldTermStructureHandle)
    factor = handle.discount if is_yield else handle.survivalProbability
    try:
        if isinstance(handle, _LogLinear):
            days = np.union1d([max(day - today(), 0) for day in handle.node_dates()], [0, 1])
        else:
            days = np.union1d(to_days(times), [0, 1])
        serials = np.maximum(today().serialNumber() + days, handle.referenceDate().serialNumber())
        logs = np.log(np.maximum([factor(ql.Date(serial), True) for serial in serials.tolist()], _SMALLEST))
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot read {role}: {error}") from None
    if not np.isfinite(logs).all():
        raise InputError(f"{role} gives a value that is not a number. Check its quotes")
    return Curve(to_years(days), logs - logs[0])


def read_yield(rate: Yield, times: ArrayLike, role: str) -> Curve:
    """exp(-rate t) for a continuous rate, or a yield curve's discount factors."""
    if isinstance(rate, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        return read_curve(yield_handle(rate, role), times, role)
    require_finite(**{role: value_of(rate)})
    return Curve.flat(value_of(rate))


def date_warnings(curve: Any, role: str) -> list[str]:
    """A warning if a curve starts neither on the evaluation date nor at spot. A number or a quote has no date."""
    if not (hasattr(curve, "referenceDate") and curve):
        return []
    if 0 <= (start := curve.referenceDate()) - today() <= _LATEST_SPOT:
        return curve.doubts() if isinstance(curve, _LogLinear) else []
    read = "only its forward rates from then on are used" if start < today() else "nothing accrues in between"
    return [
        f"{role} has the reference date {start.ISO()}, but QuantLib's evaluation date is {today().ISO()}, so {read}. "
        "Set ql.Settings.instance().evaluationDate, or build the curve on that date"
    ]


def curve_warnings(handle: Any, horizon: float, role: str) -> list[str]:
    """`date_warnings`, and one if it ends before `horizon` (years) and its owner has not allowed extrapolation."""
    warnings = date_warnings(handle, role)
    if handle.allowsExtrapolation() or handle.maxDate() - today() >= to_days(horizon):
        return warnings
    return [
        *warnings,
        f"{role} ends on {handle.maxDate().ISO()}, before the last cash flow, and was extrapolated. "
        "Call enableExtrapolation() on it to accept that",
    ]
