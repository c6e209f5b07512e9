import math

import pytest
import QuantLib as ql

import xvaql as xq

TODAY, DAYS = ql.Date(5, 1, 2026), ql.Actual365Fixed()
CIR = xq.Cir(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=0.1)
ENGINES = [
    xq.VulnerableCorrelationEngine(),
    xq.VulnerableVolatilityEngine(),
    xq.VulnerableDriftEngine(),
    xq.VulnerableTransformEngine(),
    xq.VulnerableMonteCarloEngine(paths=64, step_days=32),
]


@pytest.fixture(autouse=True)
def _today():
    ql.Settings.instance().evaluationDate = TODAY


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def process(spot=100.0, rate=0.03, dividend=0.01, volatility=0.25):
    if isinstance(volatility, float):
        volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS)
    spot = ql.QuoteHandle(ql.SimpleQuote(spot) if isinstance(spot, float) else spot)
    return ql.BlackScholesMertonProcess(
        spot, flat(dividend), flat(rate), ql.BlackVolTermStructureHandle(volatility)
    )


def vanilla(kind=ql.Option.Call, days=730):
    return ql.VanillaOption(ql.PlainVanillaPayoff(kind, 100), ql.EuropeanExercise(TODAY + days))


def seller(intensity=CIR, **correlation):
    curve = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.06), DAYS)
    return xq.Party("ACME", curve, intensity=intensity, correlation=correlation)


def priced(*arguments, engine=ENGINES[0], **options):
    option = xq.VulnerableOption(*arguments, **options)
    option.setPricingEngine(engine)
    return option


@pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: type(engine).__name__)
@pytest.mark.parametrize("intensity", [None, CIR])
def test_without_correlation_the_loss_is_quantlibs_value_times_the_default_probability(engine, intensity):
    surface = ql.BlackVarianceCurve(TODAY, [TODAY + 200, TODAY + 900], [0.3, 0.22], DAYS)
    option, market = vanilla(ql.Option.Put), process(volatility=surface)
    option.setPricingEngine(ql.AnalyticEuropeanEngine(market))

    results = priced(option, market, seller(intensity), engine=engine).results()

    assert results.npv == pytest.approx(option.NPV(), rel=1e-12)
    assert results.cva == pytest.approx(0.6 * option.NPV() * -math.expm1(-0.12), rel=1e-12)


def test_the_clean_value_with_stochastic_rates_is_quantlibs():
    option, market = vanilla(), process()
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(0.4, market, ql.HullWhite(flat(0.03), 0.1, 0.02)))
    rates = xq.HullWhite(flat(0.03), 0.1, 0.02)

    results = priced(option, market, seller(asset=0.5), rates=rates, rate_correlation=0.4).results()

    assert results.npv == pytest.approx(option.NPV(), rel=1e-10)


def test_a_positive_correlation_is_wrong_way_for_a_call_and_right_way_for_a_put():
    call, put = (
        priced(vanilla(kind), process(), seller(SPX=0.5), asset="SPX").results()
        for kind in (ql.Option.Call, ql.Option.Put)
    )

    assert call.cva > call.independent_cva
    assert put.cva < put.independent_cva


def test_the_factors_own_curve_gives_the_model_without_a_shift():
    party = xq.Party(
        "ACME", xq.implied_default_curve(CIR, 2), 0.0, intensity=CIR, correlation={"asset": -0.9}
    )
    market = process(rate=0.0, dividend=0.0, volatility=0.1)

    option = priced(vanilla(days=365), market, party, engine=xq.VulnerableTransformEngine())

    assert option.results().cva == pytest.approx(0.1202886, abs=1e-6)  # as in test_vulnerable_formulas.py


def test_a_factor_with_a_negative_hazard_implies_no_curve():
    with pytest.raises(xq.InputError, match=r"negative hazard rate after 2\.8 years"):
        xq.implied_default_curve(xq.Vasicek(initial=0.01, mean=0, mean_reversion=0, volatility=0.05))


def test_it_follows_quotes_and_the_date():
    spot = ql.SimpleQuote(100)
    option = priced(vanilla(), process(spot), seller(asset=0.5))
    assert option.results() is option.results()

    spot.setValue(110)
    assert option.NPV() == priced(vanilla(), process(110.0), seller(asset=0.5)).NPV()

    ql.Settings.instance().evaluationDate = TODAY + 730
    assert option.NPV() == 0


@pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: type(engine).__name__)
def test_no_volatility_leaves_the_discounted_intrinsic_value(engine):
    results = priced(vanilla(), process(volatility=0.0), seller(asset=0.5), engine=engine).results()

    assert results.npv == pytest.approx(100 * (math.exp(-0.02) - math.exp(-0.06)))
    assert results.cva == pytest.approx(results.independent_cva)


def test_it_warns_of_a_correlation_that_names_another_driver_and_of_a_negative_shift():
    with pytest.warns(xq.XvaqlWarning, match="correlated with SPX but not with asset"):
        priced(vanilla(), process(), seller(SPX=0.5)).NPV()
    with pytest.warns(xq.XvaqlWarning, match="needs a negative shift"):
        priced(
            vanilla(), process(), seller(xq.Cir(initial=0.1, mean=0.1, mean_reversion=1, volatility=0.1))
        ).NPV()


def test_what_it_cannot_price_is_refused():
    american = ql.VanillaOption(ql.PlainVanillaPayoff(1, 100), ql.AmericanExercise(TODAY, TODAY + 9))
    digital = ql.VanillaOption(ql.CashOrNothingPayoff(1, 100, 1), ql.EuropeanExercise(TODAY + 9))
    for option in (american, digital):
        with pytest.raises(xq.InputError, match=r"needs a ql\.PlainVanillaPayoff and a ql\.EuropeanExercise"):
            priced(option, process(), seller())
    with pytest.raises(xq.InputError, match="cannot correlate ACME with stochastic EUR rates"):
        priced(vanilla(), process(), seller(EUR=0.3), rates=xq.HullWhite(flat(0), 0.1, 0.01, currency="EUR"))
    with pytest.raises(xq.InputError, match="rate_correlation needs stochastic rates"):
        priced(vanilla(), process(), seller(), rate_correlation=0.3).NPV()
    with pytest.raises(xq.InputError, match=r"takes an engine such as xq\.VulnerableCorrelationEngine"):
        priced(vanilla(), process(), seller(), engine=xq.MonteCarloEngine(xq.HullWhite(flat(0), 0.1, 0.01)))
