import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.analytic import TWO_CURRENCIES, euros_and_dollars, exchange, mixed, value
from support.books import BookFolder
from support.market import TODAY, YEAR, flat_curve, party, swap
from support.options import EUR, HYBRID, RATES, european, underlying
from support.wrong_way import MODEL, annual_swap, risky

THRESHOLDS = xq.Csa(
    threshold_receive=4e3, threshold_pay=6e3, independent_amount=1e3, independent_amount_rule="isda"
)
YEARS = [TODAY + 365 * year for year in range(11)]


def share_model(volatility, rate=0.0, spot=100.0, rate_volatility=0.0):
    rates = xq.HullWhite(flat_curve(rate), 0.03, rate_volatility, currency="EUR")
    return xq.CrossAssetModel([rates], equities=[xq.Equity("STOCK", spot, volatility)])


@pytest.mark.parametrize("csa", [None, THRESHOLDS])
def test_it_agrees_with_quadrature(csa):
    engines = xq.ForwardEquationEngine(RATES, grid="5M"), xq.QuadratureEngine(RATES, grid="5M")

    found, exact = (value(mixed(), engine, csa=csa).profile for engine in engines)

    assert found.keys() == exact.keys()
    for side in ("epe", "ene"):
        assert found[side] == pytest.approx(exact[side], abs=2e-5 * exact[side].max())


def test_a_value_that_turns_back_has_two_roots():
    barbell = [ql.SimpleCashFlow(a, YEARS[k] + 3650) for a, k in ((1.0, 0), (-2.3, 5), (1.3, 10))]
    engines = (kind(MODEL, grid=YEARS) for kind in (xq.ForwardEquationEngine, xq.QuadratureEngine))

    with pytest.warns(xq.XvaqlWarning, match="the grid ends"):
        found, exact = [value([barbell], engine).profile for engine in engines]

    assert min(exact["epe"][-2], exact["ene"][-2]) > 1e-4
    assert found["epe"] == pytest.approx(exact["epe"], abs=3e-4 * exact["epe"].max())


@pytest.mark.parametrize(
    ("model", "trades", "csa"),
    [
        (TWO_CURRENCIES, euros_and_dollars, None),
        (TWO_CURRENCIES, lambda: [*euros_and_dollars(), *exchange(900, 8.5e5)], THRESHOLDS),
        (HYBRID, lambda: [*mixed(), xq.Trade(xq.EquityForward("STOCK", 99, YEARS[3]), quantity=-200)], None),
    ],
)
def test_with_a_second_asset_it_agrees_with_the_simulation(model, trades, csa):
    engines = xq.ForwardEquationEngine(model, grid="5M"), xq.MonteCarloEngine(model, grid="5M", paths=16384)

    found, simulated = (value(trades(), engine, csa=csa) for engine in engines)

    assert found.npv == pytest.approx(simulated.npv, rel=1e-10)
    tail = 1e-5 * simulated.profile["epe"].max()  # where no path goes, the standard error is 0
    for side in ("epe", "ene"):
        gap = np.abs(found.profile[side] - simulated.profile[side])
        assert (gap <= 4.5 * simulated.profile[f"{side}_error"] + tail).all()
    pfe = simulated.profile["pfe"]
    assert found.profile["pfe"] == pytest.approx(pfe, abs=0.025 * pfe.max())


def test_it_expands_wrong_way_risk_as_quadrature_does():
    kinds = xq.ForwardEquationEngine, xq.QuadratureEngine

    found, exact = (
        value([annual_swap()], k(MODEL, grid=YEARS, wrong_way=xq.Expansion()), risky(0.3)) for k in kinds
    )

    assert found.cva == pytest.approx(exact.cva, rel=1e-5)
    assert found.wrong_way.add_on["cva"] > 5


def test_the_rate_delta_is_that_of_a_bumped_curve():
    def bumped(shift):
        days = np.arange(0, 2000, 5)
        factors = np.exp(-0.025 * days / 365 - shift * (1 - np.exp(-0.03 * days / 365)) / 0.03)
        curve = ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY + int(d) for d in days], factors, YEAR))
        trades = [swap(ql.Euribor6M(curve), 4, 0.024), swap(ql.Estr(curve), 2, 0.03, notional=4e5)]
        return xq.NettingSet(trades, party(), csa=THRESHOLDS), xq.HullWhite(curve, 0.03, 0.008)

    book, model = bumped(0.0)
    found = xq.ForwardEquationEngine(model, grid="5M").deltas(book)

    up, down = (
        xq.QuadratureEngine(model, grid="5M").calculate([book])[0].profile["epe"]
        for book, model in map(bumped, (1e-6, -1e-6))
    )
    expected = (up - down) / 2e-6
    assert list(found) == ["EUR"]
    assert found["EUR"].to_numpy() == pytest.approx(expected, abs=2e-4 * expected.max())


def test_the_deltas_of_an_fx_forward_are_blacks():
    rates = [xq.HullWhite(one.curve, 0.0, 0.0, currency=one.currency) for one in HYBRID.rates]
    engine = xq.ForwardEquationEngine(xq.CrossAssetModel(rates, HYBRID.fx), grid=YEARS)

    found = engine.deltas(xq.NettingSet(exchange(3 * 365, 8.7e5), party())).iloc[2]

    call, forward = ql.PlainVanillaPayoff(ql.Option.Call, 0.87), 0.9 * np.exp(-0.015 * 3)
    black = ql.BlackCalculator(call, forward, 0.1 * 2**0.5, 1e6 * EUR.discount(3.0))
    assert found["USDEUR"] == pytest.approx(black.delta(0.9), rel=1e-5)
    assert found["USD"] == pytest.approx(-3 * 0.9 * black.delta(0.9), rel=1e-5)
    assert found["EUR"] == pytest.approx(-3 * 0.87 * black.strikeSensitivity(), rel=1e-5)


@pytest.mark.parametrize(("elasticity", "strike"), [(0.75, 100), (0.5, 80), (0.25, 130), (0.0, 100.5)])
def test_a_cev_forward_has_the_chi_square_exposure_delta_and_quantile(elasticity, strike):
    def call(spot, level):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, level), ql.EuropeanExercise(YEARS[5]))
        option.setPricingEngine(
            ql.AnalyticCEVEngine(spot, 0.5 * 100 ** (1 - elasticity), elasticity, flat_curve(0.0))
        )
        return option.NPV()

    engine = xq.ForwardEquationEngine(share_model(0.5), grid=YEARS, elasticity={"STOCK": elasticity})
    book = xq.NettingSet([xq.EquityForward("STOCK", strike, YEARS[6])], party())

    found = engine.calculate([book])[0].profile

    assert found["epe"][5] == pytest.approx(call(100, strike), rel=1e-7)
    delta = (call(100.01, strike) - call(99.99, strike)) / 0.02
    assert engine.deltas(book)["STOCK"].iloc[5] == pytest.approx(delta, rel=1e-5)
    level = strike + found["pfe"][5]
    assert (call(100, level - 0.01) - call(100, level + 0.01)) / 0.02 == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize("quantity", [1, -1])
def test_an_elasticity_near_one_is_lognormal(quantity):
    trades = [xq.Trade(xq.EquityForward("STOCK", 110, YEARS[6]), quantity=quantity)]
    engines = (
        xq.ForwardEquationEngine(share_model(0.3, 0.04), elasticity={"STOCK": g}) for g in (0.99999, 1)
    )

    cev, black = (value(trades, engine).profile for engine in engines)

    assert cev["epe"] == pytest.approx(black["epe"], abs=1e-3)
    assert cev["pfe"] == pytest.approx(black["pfe"], abs=1e-2)


def test_with_interest_a_cev_share_runs_on_another_clock():
    """At elasticity 0, and far from 0, the discounted share is normal with the variance int (sigma S0 exp(-r u))^2."""
    engine = xq.ForwardEquationEngine(share_model(0.05, 0.08), grid=YEARS, elasticity={"STOCK": 0})

    found = value([xq.EquityForward("STOCK", 160, YEARS[6])], engine).profile["epe"][5]

    deviation = 5 * np.sqrt((1 - np.exp(-0.8)) / 0.16)
    assert found == pytest.approx(
        ql.bachelierBlackFormula(ql.Option.Call, 160 * np.exp(-0.48), 100, deviation)
    )


def test_nothing_left_to_pay_and_a_still_market_are_no_trouble():
    engine = xq.ForwardEquationEngine(share_model(0.0), grid="1Y")
    book = xq.NettingSet([xq.EquityForward("STOCK", 95, TODAY + 500)], party())

    assert value([], engine).cva == 0
    assert engine.calculate([book])[0].profile["epe"].tolist() == pytest.approx([5, 5, 0])
    assert engine.deltas(book)["STOCK"].tolist() == pytest.approx([1, 1, 0], abs=1e-5)


def test_what_it_cannot_value_is_named():
    trades = [european(underlying()), *euros_and_dollars(), xq.EquityForward("STOCK", 99, YEARS[3])]

    with pytest.raises(xq.InputError) as caught:
        value(trades, xq.ForwardEquationEngine(HYBRID, wrong_way=xq.Expansion()))

    reasons = (
        "trade 1, which is not linear",
        "trade 4, which adds STOCK to EUR and USD",
        "wrong-way risk together with USD",
    )
    assert list(caught.value.problems) == [
        f"ACME: the ForwardEquationEngine cannot value {one}. Use a MonteCarloEngine" for one in reasons
    ]


@pytest.mark.parametrize(
    ("elasticity", "message"),
    [
        ({"STOCK": 1.5}, "must be from 0 to 1, got 1.5"),
        ({"STOK": 0.5}, "no such equity. Did you mean STOCK?"),
        ({"STOCK": 0.5}, "needs deterministic rates. Give EUR a volatility of 0"),
        (0.5, "elasticity must be a dict"),
    ],
)
def test_a_bad_elasticity_is_refused(elasticity, message):
    model = share_model(0.2, rate_volatility=0.01)

    with pytest.raises(xq.InputError, match=message):
        value(
            [xq.EquityForward("STOCK", 99, YEARS[3])], xq.ForwardEquationEngine(model, elasticity=elasticity)
        )


def test_a_book_selects_it(tmp_path):
    book = BookFolder(tmp_path)
    simulated = book.run(paths=8192).netting_sets["MAIN"]
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "forward_equation"')

    assert book.main().cva == pytest.approx(simulated.cva, abs=4.5 * simulated.cva_error)


def test_a_book_gives_a_share_an_elasticity(tmp_path):
    book = BookFolder(tmp_path)
    header = "id,netting_set,type,currency,notional,side,underlying,rate,expiry"
    book.write("trades.csv", f"{header}\nE,MAIN,equity_forward,EUR,1,long,STOCK,150,2029-03-30\n")
    book.add("market.csv", "equity,STOCK,,EUR,100", "dividend_yield,STOCK,,,0")
    book.edit("run.toml", "volatility = 0.008", "volatility = 0.0")
    book.add("run.toml", "[model.STOCK]", "volatility = 0.3", "[simulation.elasticity]", "STOCK = 0.5")
    assert book.problems() == [
        'run.toml, simulation.elasticity: it needs engine = "forward_equation". Set that, or remove it.'
    ]
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "forward_equation"')

    engine = xq.ForwardEquationEngine(share_model(0.3, 0.02), grid="1Y", elasticity={"STOCK": 0.5})
    expected = value([xq.EquityForward("STOCK", 150, ql.Date(30, 3, 2029))], engine)
    assert book.main().profile["epe"] == pytest.approx(expected.profile["epe"])
