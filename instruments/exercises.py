"""The terms of an exercise that QuantLib's bindings hide, read from their effect on options of our own."""

import math
from typing import Any, Literal

import QuantLib as ql

from xvaql.market.dates import DAYS_A_YEAR, today

DEFERRED = (
    "an exercise with payoffAtExpiry, which pays later than it is taken, cannot be valued on paths. "
    "Leave that out, or use a RegressionTrade"
)

_YEAR = ql.Actual365Fixed()
_LURE = 1e3  # times the notional: it outweighs any rebate, and leaves its digits
_NEGLIGIBLE = 1e-8
_RATE = 0.05


def hidden_term(exercise: ql.Exercise) -> Literal["rebate", "payoffAtExpiry"] | None:
    """QuantLib's least-squares engine objects to each of the two in its own words."""
    if exercise.type() == ql.Exercise.European or exercise.lastDate() < today():
        return None
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today() - 1, ql.NullCalendar(), 0.1, _YEAR)
    )
    process = ql.BlackScholesProcess(ql.makeQuoteHandle(1.0), flat_curve(0.0, today() - 1), volatility)
    probe = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 1.0), exercise)
    probe.setPricingEngine(
        ql.MCAmericanEngine(process, "pr", timeSteps=1, requiredSamples=2, seed=1, nCalibrationSamples=4)
    )
    try:
        _price(probe)
    except RuntimeError as error:
        if "payoff at expiry" in str(error):
            return "payoffAtExpiry"
        if "wrong exercise" in str(error):
            return "rebate"
    return None


def rebates(exercise: ql.Exercise, size: float) -> list[ql.SimpleCashFlow]:
    """What the holder of a `ql.RebatedExercise` receives on taking each of its dates from today on.

    `size` is that of the notional.
    """
    return [_rebate(exercise, day, size) for day in exercise.dates() if day >= today()]


def flat_curve(rate: float, start: ql.Date) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(start, rate, _YEAR))


def still_engine(option: ql.Swaption | ql.NonstandardSwaption, curve: ql.YieldTermStructureHandle) -> Any:
    """QuantLib's Gaussian engine with rates that stay at their forwards, which needs very few states."""
    model = ql.Gsr(curve, [], [ql.makeQuoteHandle(1e-10)], [ql.makeQuoteHandle(0.01)], 200.0)
    plain = isinstance(option, ql.Swaption)
    return (ql.Gaussian1dSwaptionEngine if plain else ql.Gaussian1dNonstandardSwaptionEngine)(model, 2)


def _rebate(exercise: ql.Exercise, day: ql.Date, size: float) -> ql.SimpleCashFlow:
    """Its worth without interest gives the amount, and with interest the day of payment."""
    amount, discounted = (_worth(exercise, day, rate, _LURE * size) for rate in (0.0, _RATE))
    if abs(amount) < _NEGLIGIBLE * size:
        return ql.SimpleCashFlow(0.0, day)
    days = round(math.log(amount / discounted) / _RATE * DAYS_A_YEAR)
    return ql.SimpleCashFlow(amount, day + max(days - 1, 0))


def _worth(exercise: ql.Exercise, day: ql.Date, rate: float, lure: float) -> float:
    """That of the rebate of `day` on its eve, from an option on a coupon that only that exercise enters."""
    curve, end = flat_curve(rate, day - 1), exercise.lastDate() + 30
    fixed = ql.Schedule([day, end]), [1.0], _YEAR
    floating = ql.Schedule([end, end + 180]), ql.Euribor6M(curve), [1.0], [0.0], _YEAR
    swap = ql.NonstandardSwap(ql.Swap.Receiver, [lure * DAYS_A_YEAR / (end - day)], [0.0], *fixed, *floating)
    prices = []
    for right in (exercise, ql.BermudanExercise(exercise.dates())):
        option = ql.NonstandardSwaption(swap, right)
        option.setPricingEngine(still_engine(option, curve))
        prices.append(_price(option))
    return prices[0] - prices[1]


def _price(option: Any) -> float:
    """Also on its last day, when QuantLib would take it as expired."""
    settings = ql.Settings.instance()
    before = settings.includeReferenceDateEvents
    settings.includeReferenceDateEvents = True
    try:
        return float(option.NPV())
    finally:
        settings.includeReferenceDateEvents = before
