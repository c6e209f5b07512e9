import pickle

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party, quote_handle, schedule, swap
from support.options import EUR, EXPIRY, RATES, bermudan, european, underlying, value, vanilla
from support.wrong_way import HIGH
from xvaql.models.paths import PathGenerator
from xvaql.numerics.sampling import Block

STILL = xq.CrossAssetModel(
    [xq.HullWhite(EUR, 0.03, 1e-7, currency="EUR")],
    equities=[xq.Equity("STOCK", 100.0, 0.22, dividend_yield=0.015)],
)


def relinkable(rate):
    return ql.RelinkableYieldTermStructureHandle(ql.FlatForward(TODAY, rate, YEAR))


def black(option=None, volatility=0.22, start=0, spot=100.0, **terms):
    option = option or vanilla(ql.Option.Call, 100)
    spot, rates, dividends = ql.SimpleQuote(spot), relinkable(0.025), relinkable(0.015)
    surface = ql.BlackConstantVol(start, ql.NullCalendar(), quote_handle(volatility), YEAR)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot), dividends, rates, ql.BlackVolTermStructureHandle(surface)
    )
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return xq.RepricedTrade(option, {"STOCK": [spot, dividends], "EUR": rates}, **terms)


def formula():
    return xq.Trade(vanilla(ql.Option.Call, 100), underlying="STOCK")


def on_paths(trade, times, model):
    claim = trade.resolve().holdings[0].claim
    market = model.read(claim.times)
    generator = PathGenerator(market.dynamics, claim.maturity, 1)
    pricer = pickle.loads(pickle.dumps(claim.prepare(market, np.array(times), generator)))
    return pricer.values(generator.paths(Block(1, 1024))), pricer


def test_a_call_matches_its_formula_on_every_path_up_to_the_kink():
    expiry = (EXPIRY - TODAY) / 365
    times = [0, 1 / 365, 1, expiry - 1 / 365, expiry - 1e-10, expiry]

    (values, pricer), (exact, _) = (on_paths(trade, times, STILL) for trade in (black(), formula()))

    size = pricer.diagnostics["value_size"]
    assert np.sqrt(np.mean((values - exact) ** 2, axis=1)).max() < 2e-3 * size
    assert 0 < pricer.diagnostics["interpolation_error"] < 2e-3 * size
    assert values.min() == 0


def test_far_outside_the_nodes_a_call_is_a_forward_or_nothing():
    one = on_paths(black(), [0, 2], STILL)[1].values.slices[1]

    assert one(np.array([[-4, 4], [0, 0]])) == pytest.approx([0, 100 * np.exp(4) - 100], rel=0.01, abs=0.5)


def test_a_swaption_on_quantlibs_hull_white_engine_matches_ours():
    rates = relinkable(0.025)
    swaption = european(underlying(ql.Euribor6M(rates), 0.025), settlement=ql.Settlement.Cash)
    swaption.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(rates, 0.03, 0.008)))

    results, exact = value([xq.RepricedTrade(swaption, {"EUR": rates})]), value([swaption])

    assert results.exposure.epe.to_numpy() == pytest.approx(exact.exposure.epe.to_numpy(), rel=2e-3)


def test_an_engine_that_fails_at_expiry_still_gives_a_last_value():
    rates = relinkable(0.025)
    swaption = european(underlying(ql.Euribor6M(rates), 0.025), settlement=ql.Settlement.Cash)
    swaption.setPricingEngine(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(rates, 0.03, 0.008), 5, 30))
    times = [0, (EXPIRY - TODAY) / 365 - 1e-10]

    values, _ = on_paths(xq.RepricedTrade(swaption, {"EUR": rates}), times, xq.CrossAssetModel([RATES]))

    assert values[1].mean() == pytest.approx(value([swaption]).npv, rel=0.01)


def test_each_curve_keeps_its_basis():
    rates, projection = relinkable(0.025), relinkable(0.035)
    swaption = european(underlying(ql.Euribor6M(projection), -0.05), settlement=ql.Settlement.Cash)
    swaption.setPricingEngine(ql.BachelierSwaptionEngine(rates, quote_handle(0.007)))

    results = value([xq.RepricedTrade(swaption, {"EUR": [rates, projection]})])

    assert results.cva == pytest.approx(value([swaption]).cva, rel=1e-5)


def test_a_bond_falls_by_its_coupon():
    rates, dates = relinkable(0.025), ql.Schedule([TODAY + 365 * k for k in range(4)])
    bond = ql.FixedRateBond(0, 100, dates, [0.04], YEAR, ql.Unadjusted)
    bond.setPricingEngine(ql.DiscountingBondEngine(rates))

    values, _ = on_paths(xq.RepricedTrade(bond, {"EUR": rates}), [0, 1 - 1e-10, 1], STILL)

    assert values[1] - values[2] == pytest.approx(4 * np.exp(-0.025), rel=1e-5)


def test_an_fx_forward_on_three_factors_matches_its_flows():
    eur, usd, spot = relinkable(0.025), relinkable(0.04), ql.RelinkableQuoteHandle(ql.SimpleQuote(1 / 0.9))
    forward = ql.FxForward(90, ql.EURCurrency(), 100, ql.USDCurrency(), EXPIRY, True, 0)
    forward.setPricingEngine(ql.DiscountingFxForwardEngine(eur, usd, spot))
    model = xq.CrossAssetModel(
        [RATES, xq.HullWhite(flat_curve(0.04), 0.04, 0.01, currency="USD")], [xq.FxRate("USDEUR", 0.9, 0.1)]
    )

    trade = xq.RepricedTrade(forward, {"EURUSD": spot, "EUR": eur, "USD": usd}, currency="EUR")

    assert value([trade], model).cva == pytest.approx(value([forward], model).cva, rel=1e-3)
    assert spot.value() == 1 / 0.9


def test_it_nets_under_a_csa_with_wrong_way_risk():
    risky = party(intensity=HIGH, hazard=0.13, correlation={"STOCK": 0.5})
    csa = xq.Csa(threshold_receive=5, threshold_pay=5, mpor_days=14)
    hedge = xq.Trade(xq.EquityForward("STOCK", 100, EXPIRY), id="hedge", quantity=-0.2)

    results, exact = (
        value([trade, hedge], STILL, csa=csa, counterparty=risky, wrong_way=xq.Expansion())
        for trade in (black(), formula())
    )

    assert results.cva == pytest.approx(exact.cva, rel=1e-3)


def lazy_set(*trades):
    netting_set = xq.NettingSet(trades, party())
    netting_set.setPricingEngine(xq.MonteCarloEngine(STILL, paths=16, grid="1Y"))
    return netting_set


def test_results_are_kept_until_an_input_of_the_engine_changes():
    volatility = ql.SimpleQuote(0.22)
    netting_set = lazy_set(black(volatility=volatility))
    first = netting_set.results()

    assert netting_set.results() is first
    volatility.setValue(0.3)
    assert netting_set.results().npv > first.npv


def test_the_other_trades_are_still_followed():
    rate = ql.SimpleQuote(0.03)
    netting_set = lazy_set(black(), swap(ql.Euribor6M(flat_curve(rate)), 2))
    first = netting_set.results()

    rate.setValue(0.04)

    assert netting_set.results().npv > first.npv


def test_everything_is_restored_after_an_error():
    trade = black(start=TODAY)
    (spot, dividends), (rates,) = trade.follows.values()
    npv = trade.instrument.NPV()

    with pytest.raises(xq.InputError, match="some input stays at today's date"):
        value([trade], STILL)

    settings = ql.Settings.instance()
    assert (settings.evaluationDate, settings.includeReferenceDateEvents) == (TODAY, False)
    assert (spot.value(), rates.referenceDate(), dividends.referenceDate()) == (100, TODAY, TODAY)
    assert trade.instrument.NPV() == npv


def test_a_noisy_engine_warns():
    rates, spot = relinkable(0.025), ql.SimpleQuote(100)
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(0, ql.NullCalendar(), 0.5, YEAR))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(EXPIRY))
    process = ql.BlackScholesProcess(ql.QuoteHandle(spot), rates, surface)
    option.setPricingEngine(ql.MCEuropeanEngine(process, "pseudorandom", timeSteps=1, requiredSamples=16))
    trade = xq.RepricedTrade(option, {"STOCK": spot}, tolerance=2e-3)

    # Every run of the engine has a new seed, and so misses by far more than the tolerance.
    with pytest.warns(xq.XvaqlWarning, match="interpolation misses the engine's price by"):
        value([trade], STILL, grid=[TODAY + 200, TODAY + 400, EXPIRY])


def on_rates(instrument):
    return xq.RepricedTrade(instrument, {"EUR": relinkable(0.025)})


def barrier():
    plain = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(EXPIRY)
    return ql.BarrierOption(ql.Barrier.UpOut, 130, 0, *plain)


def cap():
    return ql.Cap(ql.IborLeg([1], schedule(EXPIRY, EXPIRY + 365, "6M"), ql.Euribor6M(EUR)), [0.03])


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (
            lambda: on_rates(bermudan(underlying())),
            "Swaption cannot be repriced on paths: it can be exercised early",
        ),
        (lambda: on_rates(european(underlying())), "is settled physically"),
        (lambda: on_rates(barrier()), "BarrierOption cannot be repriced on paths: it depends on the path"),
        (lambda: on_rates(cap()), "a coupon that fixes on the way, on 2028-05-08"),
        (lambda: on_rates(underlying(ql.Estr(EUR))), "a coupon that fixes on the way, on 2028-05-12"),
        (
            lambda: on_rates(vanilla(ql.Option.Call, 100)),
            "QuantLib cannot price it on 2026-03-31: null pricing",
        ),
        (lambda: on_rates(black().instrument), "does not depend on a curve that follows EUR"),
        (lambda: black(spot=90.0), "the quote that follows STOCK is 90, but the model's spot is 100"),
        (lambda: xq.RepricedTrade(barrier(), {"EUR": EUR}), "a YieldTermStructureHandle cannot follow EUR"),
    ],
)
def test_what_it_would_get_wrong_is_refused(trade, message):
    with pytest.raises(xq.InputError, match=message):
        value([trade()], STILL)
