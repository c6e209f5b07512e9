"""Exchange rates and shares that jump at the counterparty's default."""

import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, YEAR, flat_curve, party, swap
from support.options import EUR, EXPIRY, HYBRID, USD, value, vanilla

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")

HAZARD, END = 0.08, TODAY + 3 * 365
GRID = [TODAY + 73 * k for k in range(1, 15)]
TIMES = np.arange(1, 15) / 5


def still(fx=0.15, share=0.25):
    rates = [xq.HullWhite(EUR, 0.03, 0.0, currency="EUR"), xq.HullWhite(USD, 0.03, 0.0, currency="USD")]
    shares = [xq.Equity("STOCK", 100.0, share), xq.Equity("NYSE", 50.0, share, currency="USD")]
    return xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", 0.9, fx)], shares)


def dollars(amount):
    return xq.Trade([ql.SimpleCashFlow(amount, END)], currency="USD")


def forward(sign=1):
    return [dollars(sign * 1e6), xq.Trade([ql.SimpleCashFlow(-sign * 0.85e6, END)], currency="EUR")]


def jumping(jumps, **terms):
    return party("ACME", HAZARD, jumps=jumps, **terms)


def valued(trades, jumps, model=None, **settings):
    return value(
        trades, model or still(), counterparty=jumping(jumps), **{"grid": GRID, "paths": 2048} | settings
    )


@pytest.mark.parametrize(("jump", "sign"), [(-0.3, -1), (-0.3, 1), (0.5, 1)])
def test_a_forwards_exposure_given_default_is_blacks_price_on_the_shifted_forward(jump, sign):
    found = valued(forward(sign), {"USDEUR": jump}, paths=32768)

    forwards = 0.9e6 * math.exp(-0.015 * 3) * (1 + jump) * np.exp(-HAZARD * TIMES) ** jump
    exact = [
        ql.blackFormula(sign, 0.85e6, f, 0.15 * t**0.5, math.exp(-0.075))
        for f, t in zip(forwards, TIMES, strict=True)
    ]
    assert found.exposure.epe_at_default.iloc[1:15].to_numpy() == pytest.approx(exact, abs=0.015 * max(exact))
    assert found.cva == pytest.approx(
        -0.6 * np.diff(np.exp(-HAZARD * np.r_[0, TIMES])) @ exact, abs=4 * found.cva_error
    )
    assert found.npv == pytest.approx(valued(forward(sign), {}).npv, rel=1e-12)


@pytest.mark.parametrize(
    ("trade", "jumps", "jump"),
    [
        (dollars(1e6), {"USDEUR": -0.3}, -0.3),
        (dollars(1e6), {"EURUSD": 0.25}, -0.2),
        (xq.EquityForward("NYSE", 0.0, END), {"NYSE": -0.5, "USDEUR": -0.2}, -0.6),
    ],
    ids=["a currency", "the pair inverted", "a foreign share"],
)
def test_an_asset_keeps_its_price_over_default_and_survival_together(trade, jumps, jump):
    found = valued([trade], jumps, grid=None, paths=512)

    # Its mean on survival is S^J times today's price, so default takes the share 1 - S^(1 + J).
    assert found.cva == pytest.approx(0.6 * found.npv * -math.expm1(-3 * HAZARD * (1 + jump)), rel=3e-3)


def test_collateral_was_called_before_the_jump():
    short = [dollars(-1e6)]
    found = valued(short, {"USDEUR": -0.3}, csa=xq.Csa(mpor_days=0))
    hedged = valued(short, {"USDEUR": -0.3}, csa=xq.Csa(mpor_days=0, eligible=[xq.Collateral("USD")]))

    at_risk = 0.3 * -found.npv * np.exp(-HAZARD * TIMES) ** -0.3
    assert found.exposure.epe_at_default.iloc[1:15].to_numpy() == pytest.approx(at_risk, rel=2e-3)
    assert hedged.cva == pytest.approx(0, abs=1e-6 * found.cva)


def scripted(now):
    now.pay(np.maximum(100 - now.spot("STOCK"), 0))


def repriced():
    spot, put = ql.SimpleQuote(100.0), vanilla(ql.Option.Put, 100)
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(0, ql.NullCalendar(), 0.25, YEAR))
    process = ql.BlackScholesProcess(ql.QuoteHandle(spot), flat_curve(0.025), surface)
    put.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return xq.RepricedTrade(put, {"STOCK": spot})


def put(exercise):
    return xq.Trade(ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise), underlying="STOCK")


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (lambda: put(ql.EuropeanExercise(EXPIRY)), 0.003),
        (lambda: put(ql.BermudanExercise([EXPIRY - 1, EXPIRY])), 0.005),
        (repriced, 0.005),
        (lambda: xq.RegressionTrade(scripted, [EXPIRY], paths=8192), 0.03),
    ],
    ids=["formula", "backward induction", "repriced", "scripted"],
)
def test_every_kind_of_claim_sees_the_jump(make, tolerance):
    found = valued([make()], {"STOCK": -0.2}, grid=GRID[:10], paths=8192)

    years, times = (EXPIRY - TODAY) / 365, TIMES[:10]
    forwards = 100 * math.exp(0.025 * years) * 0.8 * np.exp(-HAZARD * times) ** -0.2
    exact = [
        ql.blackFormula(ql.Option.Put, 100, f, 0.25 * years**0.5, math.exp(-0.025 * years)) for f in forwards
    ]
    assert found.exposure.epe_at_default.iloc[1:11].mean() == pytest.approx(np.mean(exact), rel=tolerance)


def test_a_jump_reaches_only_its_counterpartys_netting_sets_and_what_it_names():
    sets = [
        xq.NettingSet(forward(-1), one, name=one.name)
        for one in (jumping({"USDEUR": -0.3}), party("OTHER", HAZARD))
    ]
    engine = xq.MonteCarloEngine(HYBRID, paths=256, grid=GRID)
    rates = [swap(ql.Euribor6M(EUR), 3)]

    with_jump, without = engine.calculate(sets)

    assert without.cva == pytest.approx(engine.calculate(sets[1:])[0].cva, rel=1e-9)
    assert with_jump.cva > 3 * without.cva
    assert valued(rates, {"USDEUR": -0.3}, HYBRID).cva == pytest.approx(
        valued(rates, {}, HYBRID).cva, rel=1e-5
    )


def test_the_other_wrong_way_methods_add_to_the_jump():
    factor = xq.Cir(initial=0.05, mean=0.05, mean_reversion=0.5, volatility=0.15)
    acme = jumping({"USDEUR": -0.3}, intensity=factor, correlation={"USDEUR": -0.6})
    methods = xq.Expansion(), xq.JointSimulation(step_days=16), xq.ExposureCopula(0.4)

    expanded, simulated, coupled = (
        value(forward(-1), still(), counterparty=acme, grid=GRID, paths=2048, wrong_way=one)
        for one in methods
    )

    alone = valued(forward(-1), {"USDEUR": -0.3}).cva
    assert expanded.wrong_way.independent["cva"] == pytest.approx(alone, rel=0.005)
    assert expanded.cva - alone == pytest.approx(simulated.cva - alone, rel=0.1)
    assert min(expanded.cva, coupled.cva) > 1.05 * alone


def test_a_book_takes_a_jump_and_gives_its_sensitivity(tmp_path):
    book = BookFolder(tmp_path).without_grid()
    plain = book.main().cva
    book.add("market.csv", "jump,ACME,,USDEUR,0.3")
    risk = xq.read_book(tmp_path).risk()
    book.edit("market.csv", "USDEUR,0.3", "USDEUR,0.31")

    cva = risk.netting_sets["MAIN"].cva
    row = risk.table("sensitivities").query("type == 'jump' and measure == 'cva'")
    assert cva > 1.5 * plain
    assert row.sensitivity.item() == pytest.approx(book.main().cva - cva, rel=0.02)
    book.edit("market.csv", ",USDEUR,0.31", ",USDEUX,0.3")
    assert "USDEUX is neither an equity nor a pair against EUR, so it cannot jump" in book.problems()[0]


def test_bad_or_idle_jumps_are_named():
    with pytest.raises(xq.InputError, match="Use a fraction above -1"):
        jumping({"USDEUR": -1.0})
    with pytest.raises(xq.InputError, match="jump"):
        xq.ForwardEquationEngine(still()).calculate([xq.NettingSet(forward(), jumping({"USDEUR": 0.1}))])
    assert "Did you mean STOCK" in " ".join(valued(forward(), {"STOK": -0.1}, paths=16).warnings)
