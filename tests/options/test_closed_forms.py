import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, add_fixings, flat_curve, quote_handle, schedule, swap
from support.options import (
    EUR,
    EXPIRY,
    HYBRID,
    PROJECTION,
    RATES,
    USD,
    bermudan,
    european,
    price,
    underlying,
    value,
    vanilla,
)
from support.wrong_way import risky

CALL, PUT = ql.Option.Call, ql.Option.Put
CSAS = [None, xq.Csa(threshold_receive=2e3, threshold_pay=1e3, mpor_days=14)]


def gsr_engine(a=0.03, sigmas=(0.008,), steps=(), curve=EUR):
    model = ql.Gsr(curve, list(steps), [quote_handle(s) for s in sigmas], [quote_handle(a)], 20.0)
    return ql.Gaussian1dSwaptionEngine(model, 320, 7.0, True, False, curve)


def floating_leg(index, start=TODAY + 45):
    dates = schedule(start, start + ql.Period("4Y"), "6M")
    return (ql.OvernightLeg if isinstance(index, ql.OvernightIndex) else ql.IborLeg)([1e6], dates, index)


def cap(kind, leg, strike):
    return kind(leg, [strike])


@pytest.mark.parametrize("side", [ql.Swap.Payer, ql.Swap.Receiver])
@pytest.mark.parametrize(("rate", "strike"), [(0.025, 0.02), (-0.004, -0.006)])
def test_a_european_swaption_has_jamshidians_price(side, rate, strike):
    curve = flat_curve(rate)
    swaption = european(underlying(ql.Euribor6M(curve), strike, side))
    swaption.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.008)))

    assert price(swaption, xq.HullWhite(curve, 0.03, 0.008)) == pytest.approx(swaption.NPV(), rel=1e-5)


@pytest.mark.parametrize("side", [ql.Swap.Payer, ql.Swap.Receiver])
@pytest.mark.parametrize("a", [0.03, -0.02, 0.3])
def test_a_bermudan_on_two_curves_has_gsrs_price(side, a, request):
    ql.IborCoupon.createIndexedCoupons()  # as Gsr's engine forecasts
    request.addfinalizer(ql.IborCoupon.createAtParCoupons)
    swaption = bermudan(underlying(side=side, years=6))
    swaption.setPricingEngine(gsr_engine(a, (0.007, 0.01), [TODAY + 3 * 365]))
    model = xq.HullWhite(EUR, a, xq.PiecewiseVolatility([3.0], [0.007, 0.01]))

    assert price(swaption, model) == pytest.approx(swaption.NPV(), rel=1e-4)


def test_an_overnight_swaption_equals_one_on_a_term_rate_with_the_same_periods():
    index = ql.IborIndex(
        "Plain", ql.Period("1Y"), 0, ql.EURCurrency(), ql.TARGET(), ql.Following, False, ql.Actual360(), EUR
    )
    overnight = underlying(ql.Estr(EUR), 0.025)
    dates = overnight.fixedSchedule()
    term = european(
        ql.VanillaSwap(ql.Swap.Payer, 1e6, dates, 0.025, ql.Actual360(), dates, index, 0, ql.Actual360())
    )
    term.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(EUR, 0.03, 0.008)))

    assert price(european(overnight)) == pytest.approx(term.NPV(), rel=1e-5)


@pytest.mark.parametrize(("kind", "strike"), [(ql.Cap, 0.03), (ql.Floor, 0.02), (ql.Floor, -0.002)])
def test_caps_and_floors_have_quantlibs_price(kind, strike):
    dates = ql.Schedule([TODAY + 30 + 182 * k for k in range(9)])
    index = ql.IborIndex(
        "Plain", ql.Period("182D"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, EUR
    )
    option = cap(kind, ql.IborLeg([1e6], dates, index), strike)
    option.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(EUR, 0.03, 0.008)))

    assert price(option) == pytest.approx(option.NPV(), rel=1e-9)


def test_an_equity_option_has_quantlibs_price_under_stochastic_rates():
    option = vanilla(PUT, 95.0)
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.22, YEAR))
    process = ql.BlackScholesMertonProcess(quote_handle(100.0), flat_curve(0.015), EUR, volatility)
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(0.3, process, ql.HullWhite(EUR, 0.03, 0.008)))

    assert price(xq.Trade(option, underlying="STOCK"), HYBRID) == pytest.approx(option.NPV(), rel=1e-9)


def test_an_fx_option_has_garman_and_kohlhagens_price_from_either_side():
    still = [xq.HullWhite(EUR, 0.03, 0.0, currency="EUR"), xq.HullWhite(USD, 0.03, 0.0, currency="USD")]
    model, t = xq.CrossAssetModel(still, [xq.FxRate("USDEUR", 0.9, 0.1)]), (EXPIRY - TODAY) / 365
    black = ql.blackFormula(CALL, 0.8, 0.9 * math.exp(-0.015 * t), 0.1 * t**0.5, math.exp(-0.025 * t))

    assert price(xq.Trade(vanilla(CALL, 0.8), underlying="USDEUR"), model) == pytest.approx(black, rel=1e-12)
    assert price(xq.Trade(vanilla(PUT, 1.25), underlying="EURUSD", quantity=0.8), model) == pytest.approx(
        black, rel=1e-12
    )


def sold(instrument, **terms):
    return xq.Trade(instrument, quantity=-1, **terms)


def swaption_parity(index):
    on = underlying(index)
    return [european(on), sold(european(underlying(index, side=ql.Swap.Receiver)))], [on]


def cap_parity(index, strike=0.027):
    add_fixings(index)
    leg = floating_leg(index, TODAY - 47)
    fixed = ql.FixedRateLeg(
        schedule(TODAY - 47, TODAY - 47 + ql.Period("4Y"), "6M"), ql.Actual360(), [1e6], [strike]
    )
    return [cap(ql.Cap, leg, strike), sold(cap(ql.Floor, leg, strike))], [ql.Swap(fixed, leg)]


def spot_parity(name, strike, forward):
    size = {"underlying": name, "quantity": 1e4}
    return [
        xq.Trade(vanilla(CALL, strike), **size),
        xq.Trade(vanilla(PUT, strike), **size | {"quantity": -1e4}),
    ], [forward]


PARITIES = {
    "term swaption": lambda: swaption_parity(ql.Euribor6M(PROJECTION)),
    "overnight swaption in dollars": lambda: swaption_parity(ql.Sofr(USD)),
    "term cap": lambda: cap_parity(ql.Euribor6M(PROJECTION)),
    "negative strike": lambda: cap_parity(ql.Euribor6M(PROJECTION), -0.005),
    "overnight cap": lambda: cap_parity(ql.Estr(EUR)),
    "equity": lambda: spot_parity(
        "NYSE", 55.0, xq.Trade(xq.EquityForward("NYSE", 55.0, EXPIRY), quantity=1e4)
    ),
    "fx": lambda: spot_parity(
        "USDEUR", 0.9, ql.FxForward(1e4, ql.USDCurrency(), 9e3, ql.EURCurrency(), EXPIRY, False)
    ),
}


@pytest.mark.parametrize("csa", CSAS)
@pytest.mark.parametrize("name", PARITIES)
def test_put_call_parity_holds_along_the_whole_profile(name, csa):
    options, forward = (value(trades, HYBRID, csa=csa, paths=64, grid="3M") for trades in PARITIES[name]())

    assert options.dates == forward.dates
    for column in ("epe", "ene", "pfe"):
        assert options.profile[column] == pytest.approx(
            forward.profile[column], abs=1e-6 * forward.profile["pfe"].max()
        )


BOUGHT = {
    "european": lambda: (european(underlying()), EXPIRY),
    "cash": lambda: (european(underlying(ql.Sofr(USD), 0.04), settlement=ql.Settlement.Cash), EXPIRY),
    "bermudan": lambda: (bermudan(underlying(side=ql.Swap.Receiver)), EXPIRY),
    "overnight floor": lambda: (cap(ql.Floor, floating_leg(ql.Estr(EUR), TODAY + 560), 0.02), TODAY + 735),
    "term cap": lambda: (cap(ql.Cap, floating_leg(ql.Euribor6M(PROJECTION), TODAY + 560), 0.03), TODAY + 735),
    "fx": lambda: (xq.Trade(vanilla(CALL, 0.85), underlying="USDEUR"), EXPIRY),
    "foreign equity": lambda: (xq.Trade(vanilla(PUT, 55.0), underlying="NYSE"), EXPIRY),
}


@pytest.mark.parametrize("name", BOUGHT)
def test_a_bought_option_keeps_its_price_as_exposure_until_something_happens(name):
    trade, first_event = BOUGHT[name]()

    found = value([trade], HYBRID, paths=4096, grid="6M")

    before = found.profile["time"] < (first_event - TODAY) / 365
    epe, error = found.profile["epe"][before], found.profile["epe_error"][before]
    assert before.sum() == 5
    assert np.all(np.abs(epe - found.npv) <= 4.5 * error + 1e-5 * found.npv)
    assert error.max() < 0.015 * found.npv
    assert found.profile["ene"][before].max() < 1e-9 * found.npv


def test_a_bermudan_is_a_martingale_through_its_exercises_while_nothing_is_paid():
    """A zero-coupon swap, entered at any of three dates, pays only at its end."""
    start = ql.Date(14, 5, 2031)
    on = swap(ql.Euribor6M(PROJECTION), 1, 0.028, start=start)
    dates = [ql.Date(10, 5, year) for year in (2027, 2028, 2030)]

    found = value([ql.Swaption(on, ql.BermudanExercise(dates))], paths=4096, grid="6M")

    # Waiting costs nothing here, so the option is the European one at its last date.
    assert found.npv == pytest.approx(price(european(on, dates[-1])), rel=1e-4)
    before = found.profile["time"] < (start - TODAY) / 365
    mean = (found.profile["epe"] - found.profile["ene"])[before]
    assert mean == pytest.approx(found.npv, abs=4.5 * found.profile["epe_error"].max())


def test_exercise_is_remembered_so_the_mean_value_falls_only_by_what_is_paid():
    on = underlying(rate=0.04, side=ql.Swap.Receiver)
    grid = [EXPIRY + 30, EXPIRY + 400, EXPIRY + 1500]
    deep, cash = (
        value([european(on, settlement=s)], grid=grid).profile
        for s in (ql.Settlement.Physical, ql.Settlement.Cash)
    )
    worthless = value([bermudan(underlying(rate=-0.08, side=ql.Swap.Receiver))], grid=grid).profile
    certain, itself = (
        value([t], grid=grid).profile for t in (bermudan(underlying(rate=-0.08)), underlying(rate=-0.08))
    )

    assert deep["epe"][1] > 0.9 * deep["epe"][0]
    assert deep["ene"][2] > 0
    assert cash["epe"].tolist() == [pytest.approx(deep["epe"][0]), 0]
    assert worthless["epe"].max() + worthless["ene"].max() < 1e-3
    assert certain["epe"] == pytest.approx(itself["epe"], rel=1e-6)


def test_expiry_on_a_grid_date_today_and_in_the_past():
    on = swap(ql.Euribor6M(PROJECTION), 3, 0.01, start=TODAY + 2)

    assert value([european(on, TODAY)]).cva == pytest.approx(value([on]).cva, rel=1e-9)
    assert price(european(on, TODAY)) == pytest.approx(price(on))
    assert price(european(on, TODAY, ql.Settlement.Cash)) == 0
    assert price(european(swap(ql.Euribor6M(PROJECTION), 3, 0.05, start=TODAY + 2), TODAY)) == 0
    with pytest.warns(xq.XvaqlWarning, match="trade 1: its last exercise date has passed, so it is worth 0"):
        assert price(european(on, TODAY - 1)) == 0
    on_date = value([european(underlying())], grid=[EXPIRY, EXPIRY + 1500], paths=4096)
    assert on_date.profile["epe"][1] == pytest.approx(on_date.npv, abs=4.5 * on_date.profile["epe_error"][1])
    assert on_date.profile["ene"][1] == 0


def test_a_last_exercise_with_no_period_left_adds_nothing():
    on = underlying()

    assert price(bermudan(on, [on.maturityDate() - 20])) == price(bermudan(on))


def test_options_carry_wrong_way_risk():
    expanded, simulated = (
        value([bermudan(underlying())], counterparty=risky(0.5), wrong_way=method, paths=4096).wrong_way
        for method in (xq.Expansion(), xq.JointSimulation(16))
    )

    assert expanded.add_on["cva"] > 0.05 * expanded.independent["cva"]
    assert expanded.add_on["cva"] == pytest.approx(
        simulated.add_on["cva"], abs=4.5 * simulated.add_on_error["cva"]
    )


@pytest.mark.parametrize(
    ("trade", "model", "message"),
    [
        (vanilla(CALL, 1.0), HYBRID, "an option must name what it is on"),
        (
            xq.Trade(vanilla(CALL, 1.0), underlying="STOCKS"),
            HYBRID,
            "no equity or currency pair STOCKS. Did you mean STOCK",
        ),
        (
            xq.Trade(vanilla(CALL, 1.0), underlying="STOCK"),
            RATES,
            "no equity or currency pair STOCK. Use a CrossAssetModel",
        ),
        (
            ql.Swaption(
                underlying(), ql.EuropeanExercise(EXPIRY), ql.Settlement.Cash, ql.Settlement.ParYieldCurve
            ),
            RATES,
            "cash settlement at the par yield",
        ),
    ],
)
def test_what_cannot_be_valued_is_refused_by_trade(trade, model, message):
    with pytest.raises(xq.InputError, match=f"ACME, trade 1: .*{message}"):
        value([trade], model)
