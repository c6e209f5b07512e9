"""Discount and projection curves."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import QuantLib as ql

from xvaql.arguments import Also, checked
from xvaql.calibration.bootstrap import bootstrap, helper_pillar
from xvaql.calibration.fit import Fit, FitRow
from xvaql.calibration.quotes import (
    ONE_DAY_STARTS,
    Pillar,
    QuoteError,
    Tenor,
    When,
    date_of,
    label,
    live,
    period,
    tenor_years,
    without_clashes,
)
from xvaql.errors import InputError
from xvaql.market.conventions import IndexConvention, convention
from xvaql.market.dates import QUANTLIB_LOCK, today, years
from xvaql.market.handles import LogLinearYield, Quoted, YieldCurve, date_warnings, value_of, yield_handle

Interpolation = Literal["log_linear", "log_cubic", "linear_zero", "cubic_zero"]

_CURVES = {  # from helpers, and from given values
    "log_linear": (ql.PiecewiseLogLinearDiscount, ql.DiscountCurve),
    "log_cubic": (ql.PiecewiseNaturalLogCubicDiscount, ql.NaturalLogCubicDiscountCurve),
    "linear_zero": (ql.PiecewiseLinearZero, ql.ZeroCurve),
    "cubic_zero": (ql.PiecewiseNaturalCubicZero, ql.NaturalCubicZeroCurve),
}
_DIRECT = ("discount", "zero")
_HELPER_TYPES = {ql.DepositRateHelper: "deposit", ql.OISRateHelper: "ois", ql.SwapRateHelper: "swap"}


@checked
def calibrate_curve(
    name: str,
    quotes: Annotated[
        Mapping[tuple[str, When], Quoted | ql.RateHelper] | Iterable[ql.RateHelper],
        Also(Mapping[Any, Quoted | ql.RateHelper]),
    ],
    *,
    discount: YieldCurve | None = None,
    interpolation: Interpolation = "log_linear",
) -> Fit[ql.YieldTermStructureHandle]:
    """A curve through the quotes, at a flat forward rate beyond the last.

    `interpolation` is "log_linear" or "log_cubic" in the discount factors, or "linear_zero" or "cubic_zero" in the
    continuous zero rates.

    `quotes` are QuantLib's rate helpers, or values keyed by type and tenor, as in {("ois", "5Y"): 0.025}:

    - "deposit", "ois" and "swap" are par rates on the conventions of the index `name`, such as "EUR-ESTR".
      Swaps are discounted on `discount`, or else on the curve itself. The curve follows its QuantLib quotes,
      `discount` and the evaluation date, as it does with helpers.
    - "discount" and "zero" (continuous, Act/365F) also take a date for the tenor. They are read once.
    - Under any other type, the value is a rate helper, so that futures or basis swaps can stand beside those.
    """
    with QUANTLIB_LOCK:
        if not isinstance(quotes, Mapping):
            if discount is not None:
                raise InputError("rate helpers hold their own discount curve. Leave out discount")
            return _bootstrapped(name, map(_own_pillar, quotes), interpolation)
        if not all(isinstance(key, tuple) and len(key) == 2 for key in quotes):
            raise InputError(f"the quotes of {name} must be keyed by type and tenor, such as ('swap', '5Y')")
        direct = [key for key in quotes if key[0] in _DIRECT]
        if len(direct) == len(quotes):
            return _interpolated(name, quotes, interpolation)
        if direct:
            raise QuoteError(f"{name} mixes {direct[0][0]} values with par rates. Use one kind", direct[0])
        # A payment lag can outlast a week's gap, and a node on the payment date then leaves the next quote no say.
        weekly = any(
            kind in ("ois", "swap") and label(tenor).upper().endswith(("D", "W")) for kind, tenor in quotes
        )
        node = ql.Pillar.MaturityDate if weekly else ql.Pillar.LastRelevantDate
        fit = _bootstrapped(
            name, (_par_pillar(name, key, quotes[key], discount, node) for key in quotes), interpolation
        )
        stale = [] if discount is None else date_warnings(discount, f"the discount curve of {name}")
        return replace(fit, warnings=[*fit.warnings, *stale])


def rate_helper(
    index: str,
    kind: str,
    tenor: Tenor,
    quote: Quoted,
    discount: ql.YieldTermStructureHandle | None = None,
    node: int = ql.Pillar.LastRelevantDate,
) -> ql.RateHelper:
    """QuantLib's helper for a "deposit", "ois" or "swap" quote of the index with that name in a book.

    `node` is the `ql.Pillar` of an overnight swap.
    """
    terms = convention(index)
    curve = ql.YieldTermStructureHandle() if discount is None else yield_handle(discount, "discount")
    if kind == "deposit":
        return _deposit(terms, tenor, live(quote))
    if kind not in ("ois", "swap"):
        raise InputError(f"{kind!r} is not a type of quote. Use deposit, ois, swap, discount or zero")
    terms.require_swap()
    if terms.overnight:
        return _ois(terms, period(tenor), live(quote), curve, node)
    if kind == "ois":
        raise InputError("an ois quote needs an overnight index. Use the type swap")
    return _swap(terms, period(tenor), live(quote), curve)


def _deposit(terms: IndexConvention, tenor: Tenor, quote: ql.QuoteHandle) -> ql.RateHelper:
    index = terms.index()
    if (start := ONE_DAY_STARTS.get(str(tenor).upper())) is not None:
        length = ql.Period("1D")
    else:
        length = period(tenor)
        start = terms.spot_days if terms.overnight and length != index.tenor() else index.fixingDays()
    monthly = length.units() in (ql.Months, ql.Years)
    rule = ql.ModifiedFollowing if terms.overnight else index.businessDayConvention()
    roll = (rule, index.endOfMonth()) if monthly else (ql.Following, False)
    deposit = ql.IborIndex(
        "deposit", length, start, index.currency(), index.fixingCalendar(), *roll, index.dayCounter()
    )
    # An FRA from spot is a deposit. QuantLib's deposit helper asks for a past fixing when today is a holiday.
    indexed = False
    return ql.FraRateHelper(quote, ql.Period("0D"), deposit, ql.Pillar.LastRelevantDate, ql.Date(), indexed)


def _ois(
    terms: IndexConvention, tenor: ql.Period, quote: ql.QuoteHandle, discount: Any, node: int
) -> ql.RateHelper:
    return ql.OISRateHelper(
        terms.spot_days,
        tenor,
        quote,
        terms.index(),
        discount,
        telescopicValueDates=True,
        paymentLag=terms.payment_lag,
        pillar=node,
        paymentFrequency=ql.Annual if tenor_years(tenor) <= 1 else ql.Period(terms.fixed_tenor).frequency(),
    )


def _swap(terms: IndexConvention, tenor: ql.Period, quote: ql.QuoteHandle, discount: Any) -> ql.RateHelper:
    index = terms.index()
    fixed_leg = ql.Period(terms.fixed_tenor).frequency(), ql.ModifiedFollowing, terms.fixed_day_count
    calendar = index.fixingCalendar()
    no_spread = ql.QuoteHandle()
    from_spot = ql.Period("0D")
    # Counted from a holiday, spot would put the first fixing in the past.
    days = terms.spot_days + calendar.isHoliday(today())
    return ql.SwapRateHelper(quote, tenor, calendar, *fixed_leg, index, no_spread, from_spot, discount, days)


def _par_pillar(name: str, key: tuple[str, When], quote: Quoted, discount: Any, node: int) -> Pillar:
    kind, tenor = key
    try:
        helper = (
            quote
            if isinstance(quote, ql.RateHelper)
            else rate_helper(name, kind, tenor, quote, discount, node)
        )
    except (InputError, RuntimeError) as error:
        raise QuoteError(f"{name}, {kind} {label(tenor)}: {error}", key) from None
    return Pillar(helper.pillarDate(), kind, label(tenor), helper, key)


def _own_pillar(helper: object) -> Pillar:
    return helper_pillar(helper, _HELPER_TYPES.get(type(helper), type(helper).__name__))


def _bootstrapped(
    name: str, pillars: Iterable[Pillar], interpolation: Interpolation
) -> Fit[ql.YieldTermStructureHandle]:
    def explain(quote: float, least: float, most: float) -> str:
        return (
            f"{quote:g} is outside {least:.4g} to {most:.4g}, which forward rates of up to 100% can give. "
            "Check the shorter quotes, and use decimals, such as 0.03 for 3%"
        )

    solver = ql.IterativeBootstrap()
    kept, warnings = without_clashes(name, pillars)
    curve, rows = bootstrap(name, kept, _CURVES[interpolation][0], solver, explain)
    return Fit(_handle(curve, interpolation), rows, warnings)


def _interpolated(
    name: str, quotes: Mapping[tuple[str, When], Quoted], interpolation: Interpolation
) -> Fit[ql.YieldTermStructureHandle]:
    given = (Pillar(date_of(key[1]), key[0], label(key[1]), value_of(quotes[key]), key) for key in quotes)
    # Exported curves often begin with today's factor of 1.
    pillars, warnings = without_clashes(
        name, (p for p in given if p.date != today() or (p.type, p.item) != ("discount", 1))
    )
    factors = [_discount_factor(name, pillar) for pillar in pillars]
    values = [1.0, *factors]
    if interpolation.endswith("zero"):
        rates = [
            -math.log(factor) / years(pillar.date) for factor, pillar in zip(factors, pillars, strict=True)
        ]
        values = [rates[0], *rates]
    curve = _CURVES[interpolation][1]([today(), *(p.date for p in pillars)], values, ql.Actual365Fixed())
    curve.enableExtrapolation()
    rows = []
    for pillar in pillars:
        factor = curve.discount(pillar.date)
        model = factor if pillar.type == "discount" else -math.log(factor) / years(pillar.date)
        rows.append(FitRow(pillar.type, name, "", pillar.label, pillar.item, model))
    return Fit(_handle(curve, interpolation), rows, warnings)


def _handle(curve: Any, interpolation: Interpolation) -> ql.YieldTermStructureHandle:
    return (LogLinearYield if interpolation == "log_linear" else ql.YieldTermStructureHandle)(curve)


def _discount_factor(name: str, pillar: Pillar) -> float:
    if pillar.type == "discount" and 0 < pillar.item < math.inf:
        return float(pillar.item)
    if pillar.type == "zero" and abs(pillar.item) <= 1:
        return math.exp(-pillar.item * years(pillar.date))
    remedy = "a positive number" if pillar.type == "discount" else "a decimal, such as 0.03 for 3%"
    raise QuoteError(f"{name}, {pillar}: {pillar.item:g} is out of range. Use {remedy}", pillar.key)
