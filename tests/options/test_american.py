import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.claims import Claimed, assert_martingale
from support.market import TODAY, YEAR, flat_curve, quote_handle
from support.options import HYBRID, value

PUT, CALL = ql.Option.Put, ql.Option.Call


def option(kind, strike, exercise, on="S"):
    if isinstance(exercise, int):
        exercise = ql.AmericanExercise(TODAY, TODAY + exercise)
    return xq.Trade(ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise), underlying=on)


def equity(rate=0.05, dividend=0.0, rate_volatility=0.0, correlation=0.0, volatility=0.2):
    rates = xq.HullWhite(flat_curve(rate), 0.03, rate_volatility, currency="EUR")
    share = xq.Equity("S", 100.0, volatility, dividend_yield=dividend)
    return xq.CrossAssetModel([rates], [], [share], correlation={"EUR:S": correlation})


def npv(trade, model):
    return Claimed(trade, model).pricer().npv


@pytest.mark.parametrize(
    ("kind", "strike", "exercise", "rate", "dividend"),
    [
        (PUT, 100, 365, 0.05, 0.0),
        (PUT, 100, 7, 0.05, 0.0),
        (PUT, 140, 200, 0.05, 0.0),  # exercised at once
        (CALL, 95, 500, 0.02, 0.06),
        (PUT, 110, 365, -0.005, -0.03),  # two boundaries
        (PUT, 105, ql.BermudanExercise([TODAY + days for days in (-30, 100, 333, 500)]), 0.05, 0.0),
    ],
)
def test_price_matches_finite_differences_at_fixed_rates(kind, strike, exercise, rate, dividend):
    trade = option(kind, strike, exercise)
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, YEAR))
    process = ql.BlackScholesMertonProcess(
        quote_handle(100), flat_curve(dividend), flat_curve(rate), volatility
    )
    theirs = trade.instrument
    if not isinstance(exercise, int):  # QuantLib refuses the past date
        theirs = option(kind, strike, ql.BermudanExercise(exercise.dates()[1:])).instrument
    theirs.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 800, 400))

    assert npv(trade, equity(rate, dividend)) == pytest.approx(theirs.NPV(), rel=1e-3)


def test_price_matches_finite_differences_with_a_stochastic_rate():
    trade, curve = option(PUT, 105, 730), flat_curve(0.02)
    heston = ql.HestonModel(ql.HestonProcess(curve, flat_curve(0), quote_handle(100), 0.04, 1, 0.04, 1e-4, 0))
    rates = ql.HullWhiteProcess(curve, 0.03, 0.015)
    trade.instrument.setPricingEngine(
        ql.FdHestonHullWhiteVanillaEngine(heston, rates, -0.5, 100, 100, 3, 15, 0, False)
    )

    assert npv(trade, equity(0.02, 0.0, 0.015, -0.5)) == pytest.approx(trade.instrument.NPV(), rel=1e-3)


def test_a_put_on_a_pair_is_a_call_on_its_inverse():
    put, call = option(PUT, 0.95, 500, "EURUSD"), option(CALL, 1 / 0.95, 500, "USDEUR")
    assert npv(put, HYBRID) == pytest.approx(0.95 * npv(call, HYBRID), rel=5e-4)


def test_a_call_without_dividends_is_european_along_the_profile():
    model = equity(rate_volatility=0.005, correlation=0.3)  # a negative rate would reward early exercise
    american, european = (
        value([option(CALL, 100, exercise)], model).profile["epe"]
        for exercise in (500, ql.EuropeanExercise(TODAY + 500))
    )
    assert american == pytest.approx(european, rel=1e-8)


@pytest.mark.parametrize(
    ("kind", "strike", "on"), [(PUT, 55, "NYSE"), (PUT, 1.15, "EURUSD"), (CALL, 0.85, "USDEUR")]
)
def test_it_pays_its_intrinsic_value_once_and_is_a_martingale(kind, strike, on):
    claimed = Claimed(option(kind, strike, 200, on), HYBRID)
    price, values, paid = claimed.history()
    assert_martingale(price, values, paid, 0.02 * price)

    market, times, exercised = claimed.market, claimed.claim.times, paid > 1e-6 * price
    cash = claimed.paths.deflated_unit(market, market.dynamics.assets_of(on)[1], times)
    intrinsic = kind * (claimed.paths.spot(market, on, times) - strike) * cash
    assert paid == pytest.approx(intrinsic * exercised, abs=1e-6 * price)
    assert not values[exercised.cumsum(axis=0) > 0].any()


def test_exposure_on_a_date_does_not_depend_on_the_grid():
    dates, bermudan = [TODAY + 101, TODAY + 250, TODAY + 400], ql.BermudanExercise([TODAY + 90, TODAY + 400])
    trades = [option(PUT, 110, 400, "STOCK"), option(PUT, 60, bermudan, "NYSE")]
    coarse = value(trades, HYBRID, grid=dates).profile["epe"]
    fine = value(trades, HYBRID, grid=[TODAY + 7, dates[0], TODAY + 249, *dates[1:]]).profile["epe"]
    assert fine[[0, 2, 4, 5]] == pytest.approx(coarse, rel=1e-7)


def test_it_is_not_exercised_before_its_first_date():
    trade = option(PUT, 140, ql.AmericanExercise(TODAY + 100, TODAY + 200))
    found = value([trade], equity(), grid=[TODAY + 99, TODAY + 100, TODAY + 200])
    assert found.npv == pytest.approx(140 * np.exp(-0.05 * 100 / 365) - 100, rel=1e-3)
    assert found.profile["epe"][1] == pytest.approx(found.npv, rel=5e-3)
    assert found.profile["epe"][2] < 0.05 * found.npv


def test_awkward_terms():
    assert value([option(PUT, 100, ql.AmericanExercise(TODAY - 9, TODAY))], equity()).npv == 0
    assert npv(option(CALL, -10, 30), equity()) == pytest.approx(110, rel=1e-6)
    assert npv(option(PUT, 110, 30), equity(volatility=0.0)) == pytest.approx(10, rel=1e-6)


def test_it_warns_outside_the_measured_range():
    model = equity(rate_volatility=0.03, correlation=-0.9, volatility=0.015)
    with pytest.warns(xq.XvaqlWarning, match="trade 1: interest rates drive much of its volatility"):
        value([option(PUT, 100, 365)], model, paths=16)
