"""Default curves with piecewise flat hazard rates."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.bootstrap import bootstrap, helper_pillar
from xvaql.calibration.fit import Fit, FitRow
from xvaql.calibration.quotes import (
    Pillar,
    QuoteError,
    Tenor,
    When,
    in_order,
    label,
    live,
    period,
    tenor_pillars,
    without_clashes,
)
from xvaql.errors import InputError
from xvaql.market.dates import QUANTLIB_LOCK, today
from xvaql.market.handles import LogLinearDefault, Quoted, YieldCurve, date_warnings, value_of, yield_handle

_HIGHEST_HAZARD = 100.0  # QuantLib stops at 1, which a spread of 60% at a recovery of 40% exceeds
_NARROWER = (10.0, 1.0)  # tried next, as at the highest an accrual rebate can turn the spread's sign
# Nearer to maturity, the accrual rebate can outweigh the premium in QuantLib's fair spread.
_SHORTEST_DAYS = 10


def hazard_curve(name: str, hazards: Mapping[When, Quoted]) -> ql.DefaultProbabilityTermStructureHandle:
    """The curve of `fit_hazards`."""
    return fit_hazards(name, hazards).model


def fit_hazards(name: str, hazards: Mapping[When, Quoted]) -> Fit[ql.DefaultProbabilityTermStructureHandle]:
    """Each hazard rate (Act/365F) holds up to its tenor or date, and the last one beyond. They are read once."""
    pillars, warnings = without_clashes(name, tenor_pillars("hazard", hazards))
    for pillar in pillars:
        if not 0 <= pillar.item < math.inf:
            raise QuoteError(
                f"{name}, {pillar}: it must be finite and at least 0, got {pillar.item:g}", pillar.key
            )
    rates = [pillar.item for pillar in pillars]
    curve = ql.HazardRateCurve([today(), *(p.date for p in pillars)], [rates[0], *rates], ql.Actual365Fixed())
    curve.enableExtrapolation()
    return Fit(LogLinearDefault(curve), (), warnings)


@checked
def calibrate_default_curve(
    name: str,
    quotes: Mapping[Tenor, Quoted] | Iterable[ql.DefaultProbabilityHelper],
    *,
    recovery: Quoted | None = None,
    discount: YieldCurve | None = None,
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
            warnings = date_warnings(curve, f"the discount curve of {name}")
            if len(pillars) == 1 and (only := pillars[0]).date - today() <= _SHORTEST_DAYS:
                warnings.append(
                    f"{name}, {only}: it matures too soon to fit, and is read as 6M. Quote a longer tenor"
                )
                longer = _spread_pillar(name, "6M", only.item.quote(), recovered, curve)
                pillars = [longer._replace(label=only.label, key=only.key)]
        elif recovery is not None or discount is not None:
            raise InputError("CDS helpers hold their own recovery and discount curve. Leave those out")
        else:
            pillars, warnings = [_own_pillar(helper) for helper in quotes], []
        fit = _bootstrapped(name, in_order(name, pillars))
        return replace(fit, warnings=[*warnings, *fit.warnings])


def _bootstrapped(name: str, pillars: Sequence[Pillar]) -> Fit[ql.DefaultProbabilityTermStructureHandle]:
    warnings = []
    if len(pillars) > 1 and (first := pillars[0]).date - today() <= _SHORTEST_DAYS:
        warnings.append(
            f"{name}, {first}: it is left out, as it matures too soon ({first.date.ISO()}) to fit"
        )
        pillars = pillars[1:]
    curve, rows = _solved(name, pillars)
    doubts = partial(_unrebated, name, [pillar.item for pillar in pillars])
    return Fit(LogLinearDefault(curve, doubts), rows, warnings + doubts())


def _solved(name: str, pillars: Sequence[Pillar]) -> tuple[Any, list[FitRow]]:
    errors = []
    for highest in (_HIGHEST_HAZARD, *_NARROWER):
        solver = ql.IterativeBootstrap(minValue=0.0, maxValue=highest)
        try:
            return bootstrap(name, pillars, ql.PiecewiseFlatHazardRate, solver, _explain)
        except QuoteError as error:
            errors.append(error)
    raise errors[0]


def _coupon_is_due_tomorrow() -> bool:
    """On such a day QuantLib charges the coupon of a contract that starts today, and rebates none of it."""
    day = today()
    twentieth = ql.Date(20, day.month(), day.year())
    return bool(day.month() % 3 == 0 and ql.WeekendsOnly().adjust(twentieth) == day + 1)


def _unrebated(name: str, helpers: Sequence[Any]) -> list[str]:
    if not (_coupon_is_due_tomorrow() and any(helper.earliestDate() < today() for helper in helpers)):
        return []
    return [
        f"{name}: on {today().ISO()}, the eve of a coupon date, QuantLib's CDS helpers pay a whole coupon with "
        "no rebate, so hazard rates are too high. Fit the curve from spreads on this date, or give the helpers "
        "one settlement day"
    ]


def _spread_pillar(name: str, tenor: Tenor, spread: Quoted, recovery: float, discount: Any) -> Pillar:
    helper = standard_helper(name, tenor, (live(spread),), recovery, discount)
    return Pillar(helper.pillarDate(), "cds", label(tenor), helper, tenor)


def standard_helper(name: str, tenor: Tenor, price: tuple[Any, ...], recovery: float, discount: Any) -> Any:
    """`price` is a par spread, or an upfront and a coupon. The upfront is clean, and settles after three days."""
    try:
        # A standard contract steps in tomorrow, so it owes nothing of a coupon that is paid then.
        late = (
            _coupon_is_due_tomorrow()
            and ql.cdsMaturity(today(), period(tenor), ql.DateGeneration.CDS2015) > today() + 1
        )
        dates = (
            period(tenor),
            int(late),
            ql.WeekendsOnly(),
            ql.Quarterly,
            ql.Following,
            ql.DateGeneration.CDS2015,
        )
        terms = *price, *dates, ql.Actual360(), recovery, discount
        accrual = {"lastPeriodDayCounter": ql.Actual360(True), "rebatesAccrual": not late}
        return (
            ql.SpreadCdsHelper(*terms, **accrual)
            if len(price) == 1
            else ql.UpfrontCdsHelper(*terms, 3, **accrual)
        )
    except (InputError, RuntimeError):
        raise QuoteError(
            f"{name}, cds {label(tenor)}: no standard contract has this tenor. Use a multiple of 3M", tenor
        ) from None


def fit_upfronts(
    name: str, prices: Mapping[Tenor, tuple[float, ...]], recovery: float, discount: Any
) -> Fit[ql.DefaultProbabilityTermStructureHandle]:
    """By tenor, a standard contract's upfront and coupon, or its par spread alone."""
    helpers = {
        tenor: standard_helper(name, tenor, price, recovery, discount) for tenor, price in prices.items()
    }
    pillars = (
        _own_pillar(helper)._replace(label=label(tenor), key=tenor) for tenor, helper in helpers.items()
    )
    return _bootstrapped(name, in_order(name, pillars))


def _own_pillar(helper: object) -> Pillar:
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
