"""QuantLib's own models and processes as ours. The expected values come from QuantLib's engines for them."""

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party, quote_handle, schedule
from support.options import EXPIRY, bermudan, price, underlying, value, vanilla

pytestmark = pytest.mark.filterwarnings("ignore:.*grid:xvaql.XvaqlWarning")
STEPS = [TODAY + 400, TODAY + 900, TODAY + 2000]


def curve(day_count=YEAR, rate=0.03):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, day_count))


def gsr(handle, volatilities=(0.012, 0.006, 0.006, 0.01), reversions=(0.04,)):
    return ql.Gsr(handle, STEPS, [*map(quote_handle, volatilities)], [*map(quote_handle, reversions)])


MODELS = {
    "HullWhite": (lambda c: ql.HullWhite(c, 0.05, 0.009), ql.JamshidianSwaptionEngine),
    "Gsr": (gsr, lambda model: ql.Gaussian1dSwaptionEngine(model, 128, 8.0)),
    "G2": (
        lambda c: ql.G2(c, 0.6, 0.012, 0.04, 0.009, -0.75),
        lambda model: ql.G2SwaptionEngine(model, 7, 200),
    ),
}


def swap_from(start, handle):
    """It fixes on the day on which each period starts, so that it is a swaption's underlying on those days.

    QuantLib's G2 engine accrues the fixed leg in the curve's day count, so the swap does too.
    """
    calendar = ql.NullCalendar()
    index = ql.IborIndex(
        "Plain", ql.Period("1Y"), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, YEAR, handle
    )
    dates = schedule(start, TODAY + ql.Period("9Y"), "1Y", calendar)
    return ql.VanillaSwap(ql.Swap.Payer, 1e6, dates, 0.031, handle.dayCounter(), dates, index, 0.0, YEAR)


@pytest.mark.parametrize("day_count", [YEAR, ql.Actual360()], ids=str)
@pytest.mark.parametrize("name", MODELS)
def test_exposure_on_reset_dates_is_the_price_of_a_swaption(name, day_count):
    handle, (make, engine) = curve(day_count), MODELS[name]
    model, resets = make(handle), [TODAY + ql.Period(years, ql.Years) for years in (1, 3, 5, 8)]
    swaptions = [ql.Swaption(swap_from(day, handle), ql.EuropeanExercise(day)) for day in resets]
    for swaption in swaptions:
        swaption.setPricingEngine(engine(model))

    found = value([swap_from(resets[0], handle)], model, paths=8192, grid=resets)

    epe, errors = found.exposure[["epe", "epe_error"]].to_numpy()[1:5].T
    assert (np.abs(epe - [one.NPV() for one in swaptions]) < np.minimum(4 * errors, 0.01 * epe)).all()
    assert [price(one, model) for one in swaptions] == pytest.approx(
        [one.NPV() for one in swaptions], rel=1e-3
    )


def test_a_bermudan_under_g2_agrees_with_finite_differences():
    model = ql.G2(handle := curve(), 0.6, 0.012, 0.04, 0.009, -0.75)
    swaption = bermudan(underlying(ql.Euribor6M(handle), 0.03, years=6))
    swaption.setPricingEngine(ql.FdG2SwaptionEngine(model, 100, 80, 80))

    found = value([swaption], model, paths=4096, grid=[TODAY + 365, EXPIRY - 5, TODAY + 3100])

    assert found.npv == pytest.approx(swaption.NPV(), rel=0.003)
    assert found.exposure.epe.to_numpy()[1:3] == pytest.approx(found.npv, rel=0.005)


@pytest.mark.parametrize("name", MODELS)
def test_a_netting_set_follows_a_recalibration(name):
    model = MODELS[name][0](handle := curve())
    netting_set = xq.NettingSet([swap_from(TODAY + 365, handle)], party())
    netting_set.setPricingEngine(xq.MonteCarloEngine(model, paths=256, grid="1Y"))
    before, params = netting_set.results().cva, np.array(list(model.params()))

    params[{"HullWhite": [1], "Gsr": [1, 2, 3, 4], "G2": [1, 3]}[name]] *= 2
    model.setParams(ql.Array(params.tolist()))

    assert netting_set.results().cva == pytest.approx(2 * before, rel=0.1)


def test_the_steps_of_a_gsr_are_found():
    (rates,) = xq.CrossAssetModel([gsr(curve())]).dynamics().rates.values()
    assert rates.volatility == xq.PiecewiseVolatility([400 / 365, 2000 / 365], [0.012, 0.006, 0.01])


def process(spot, dividends, rates, volatility, kind=ql.BlackScholesMertonProcess):
    if isinstance(volatility, float | ql.Quote):
        volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), quote_handle(volatility), YEAR)
    return kind(quote_handle(spot), dividends, rates, ql.BlackVolTermStructureHandle(volatility))


EUR, USD = curve(), curve(rate=0.045)
SHORT_RATES = ql.G2(EUR, 0.6, 0.012, 0.04, 0.009, -0.75), ql.HullWhite(USD, 0.03, 0.012)
DOLLAR = process(0.9, USD, EUR, 0.09, ql.GarmanKohlagenProcess)


@pytest.mark.parametrize("name", ["ACME", "NYSE", "USDEUR"])
def test_options_keep_their_prices_on_a_process(name):
    rising = ql.BlackVarianceCurve(TODAY, [TODAY + 365, TODAY + 3650], [0.18, 0.24], YEAR)
    shares = {"ACME": process(100, flat_curve(0.01), curve(rate=0.035), rising)}
    shares["NYSE/USD"] = process(50, flat_curve(0.0), USD, 0.3)
    pairs = {"EUR:ACME": 0.4, "USD:USDEUR": -0.3, "EUR.2:USDEUR": 0.2, "USD:NYSE": 0.3}
    model = xq.CrossAssetModel(SHORT_RATES, {"USDEUR": DOLLAR}, shares, correlation=pairs)
    on, rate = {"ACME": (shares["ACME"], 1), "NYSE": (shares["NYSE/USD"], 0.9), "USDEUR": (DOLLAR, 1)}[name]
    option = vanilla(ql.Option.Call, 1.05 * on.x0(), TODAY + ql.Period("5Y"))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(on))

    found = value([xq.Trade(option, underlying=name)], model, counterparty=party("B"), paths=4096, grid="1Y")

    repo = np.exp(0.005 * 1826 / 365) if name == "ACME" else 1  # it is discounted on the model's curve
    assert found.npv == pytest.approx(rate * repo * option.NPV(), rel=1e-6)
    assert found.exposure.epe.to_numpy()[:4] == pytest.approx(found.npv, rel=0.01)


def test_a_share_follows_its_process_under_a_model_that_names_no_currency():
    volatility = ql.SimpleQuote(0.2)
    model = xq.CrossAssetModel([SHORT_RATES[0]], equities={"SAP": process(100, EUR, EUR, volatility)})
    netting_set = xq.NettingSet([xq.Trade(vanilla(ql.Option.Call, 100), underlying="SAP")], party())
    netting_set.setPricingEngine(xq.MonteCarloEngine(model, paths=16, grid="1Y"))
    before = netting_set.results().npv
    volatility.setValue(0.3)
    assert netting_set.results().npv == pytest.approx(1.5 * before, rel=0.01)


SMILE = ql.BlackVarianceSurface(
    TODAY, ql.NullCalendar(), [TODAY + 3650], [0.3, 0.9, 2.0], ql.Matrix([[0.2], [0.1], [0.2]]), YEAR
)


@pytest.mark.parametrize(
    ("dollar", "text"),
    [
        (process(0.9, EUR, EUR, 0.2), "forward of USDEUR is 0.9 on its process, but 0.83"),
        (process(0.9, USD, EUR, 0.02), "years on, the rates alone give USDEUR more than the volatility"),
        (process(0.9, USD, EUR, SMILE), "the process of USDEUR has a volatility smile"),
    ],
)
def test_what_a_process_says_and_the_model_cannot_follow_warns(dollar, text):
    (warning,) = xq.CrossAssetModel(SHORT_RATES, {"USDEUR": dollar}).warnings(5.0)
    assert text in warning


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: xq.CrossAssetModel([gsr(EUR, reversions=(0.1, 0.2, 0.2, 0.2))]), "reversion that changes"),
        (lambda: xq.CrossAssetModel(SHORT_RATES, [DOLLAR]), 'has no name. Give it one, as in fx={"USDEUR"'),
        (lambda: xq.CrossAssetModel(SHORT_RATES), "each model in rates needs a currency of its own"),
        (lambda: xq.CrossAssetModel({"USD": xq.HullWhite(EUR, 0, 0, currency="EUR")}), "for USD is of EUR"),
        (lambda: xq.CrossAssetModel({"EUR": SHORT_RATES[0]}, correlation={"EUR:EUR.2": 0.1}), "independent"),
    ],
)
def test_misuse_is_explained(make, text):
    with pytest.raises(xq.InputError, match=text):
        make()
