"""Default curves with piecewise flat hazard rates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import QuantLib as ql

from xvaql.calibration.bootstrap import bootstrap, helper_pillar
from xvaql.calibration.fit import Fit
from xvaql.calibration.quotes import (
    Pillar,
    QuoteError,
    Tenor,
    When,
    in_order,
    label,
    live,
    period,
    read_pillars,
)
from xvaql.errors import InputError
from xvaql.market.dates import QUANTLIB_LOCK, today
from xvaql.market.handles import LogLinearDefault, Quoted, value_of, yield_handle

_HIGHEST_HAZARD = 100.0  # QuantLib stops at 1, which a spread of 60% at a recovery of 40% exceeds
# Nearer to maturity, the accrual rebate can outweigh the premium in QuantLib's fair spread.
_SHORTEST_DAYS = 10


def hazard_curve(name: str, hazards: Mapping[When, Quoted]) -> ql.DefaultProbabilityTermStructureHandle:
    """Each hazard rate (Act/365F) holds up to its tenor or date, and the last one beyond. They are read once."""
    pillars = read_pillars(name, "hazard", hazards)
    for pillar in pillars:
        if not 0 <= pillar.item < math.inf:
            raise QuoteError(
                f"{name}, {pillar}: it must be finite and at least 0, got {pillar.item:g}", pillar.key
            )
    rates = [pillar.item for pillar in pillars]
    curve = ql.HazardRateCurve([today(), *(p.date for p in pillars)], [rates[0], *rates], ql.Actual365Fixed())
    curve.enableExtrapolation()
    return LogLinearDefault(curve)


def calibrate_default_curve(
    name: str,
    quotes: Mapping[Tenor, Quoted] | Iterable[ql.DefaultProbabilityHelper],
    *,
    recovery: Quoted | None = None,
    discount: ql.YieldTermStructureHandle | None = None,
) -> Fit[ql.DefaultProbabilityTermStructureHandle]:
    """The default curve of `name`, with a flat hazard rate between maturities and beyond the last.

    `quotes` are QuantLib's CDS helpers, or par spreads by tenor in any order, as in {"5Y": 0.012}. Spreads
    are those of standard contracts (quarterly, Act/360, maturing on the twice-yearly roll), and need the
    `recovery` and a `discount` curve. The curve follows its QuantLib quotes, its discount curve and the
    evaluation date; the recovery is read once.
    """
    with QUANTLIB_LOCK:
        if isinstance(quotes, Mapping):
            if recovery is None or discount is None:
                raise InputError(f"the CDS spreads of {name} need a recovery and a discount curve")
            if not 0 <= (recovered := value_of(recovery)) < 1:
                raise InputError(f"the recovery of {name} is {recovered:g}, outside [0, 1). Use a decimal")
            curve = yield_handle(discount, "discount")
            pillars = [_spread_pillar(name, *quote, recovered, curve) for quote in quotes.items()]
        elif recovery is not None or discount is not None:
            raise InputError("CDS helpers hold their own recovery and discount curve. Leave those out")
        else:
            pillars = [_own_pillar(helper) for helper in quotes]
        return _bootstrapped(name, in_order(name, pillars))


def _bootstrapped(name: str, pillars: Sequence[Pillar]) -> Fit[ql.DefaultProbabilityTermStructureHandle]:
    warnings = []
    if len(pillars) > 1 and (first := pillars[0]).date - today() <= _SHORTEST_DAYS:
        warnings.append(
            f"{name}, {first}: it is left out, as it matures too soon ({first.date.ISO()}) to fit"
        )
        pillars = pillars[1:]
    solver = ql.IterativeBootstrap(minValue=0.0, maxValue=_HIGHEST_HAZARD)
    curve, rows = bootstrap(name, pillars, ql.PiecewiseFlatHazardRate, solver, _explain)
    return Fit(LogLinearDefault(curve), rows, warnings)


def _spread_pillar(name: str, tenor: Tenor, spread: Quoted, recovery: float, discount: Any) -> Pillar:
    try:
        helper = ql.SpreadCdsHelper(
            live(spread),
            period(tenor),
            0,
            ql.WeekendsOnly(),
            ql.Quarterly,
            ql.Following,
            ql.DateGeneration.CDS2015,
            ql.Actual360(),
            recovery,
            discount,
            lastPeriodDayCounter=ql.Actual360(True),
        )
    except (InputError, RuntimeError):
        raise QuoteError(
            f"{name}, cds {label(tenor)}: no standard contract has this tenor. Use a multiple of 3M", tenor
        ) from None
    return Pillar(helper.pillarDate(), "cds", label(tenor), helper, tenor)


def _own_pillar(helper: object) -> Pillar:
    if not isinstance(helper, ql.DefaultProbabilityHelper):
        raise InputError(f"quotes must be a mapping or QuantLib's CDS helpers, got a {type(helper).__name__}")
    return helper_pillar(helper, "cds_upfront" if isinstance(helper, ql.UpfrontCdsHelper) else "cds")


def _explain(quote: float, least: float, most: float) -> str:
    if quote < least:
        return (
            f"{quote:g} needs a negative hazard rate. Raise it above {least:.4g}, or lower the shorter quotes"
        )
    return (
        f"no hazard rate gives {quote:g}: the most is {most:.4g}. "
        "Check the shorter quotes and the recovery, and use decimals, such as 0.01 for 100 bp"
    )
