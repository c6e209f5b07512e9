"""Allocation of every adjustment, calibrations that a bump does not reach, and errors that cover fitted parts."""

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, swap
from support.options import HYBRID, european, underlying
from xvaql.numerics.sobol import direction_numbers
from xvaql.risk import allocation

CURVE = flat_curve(0.03)
MODEL = xq.HullWhite(CURVE, 0.03, 0.008, currency="EUR")
BANK = party("BANK", 0.01, borrow_spread=0.008, lend_spread=0.002)
CASES = {
    "cva": ({}, {"csa": xq.Csa(mpor_days=14, mpor_flows="neither")}),
    "dva": ({"wrong_way": xq.ExposureCopula(0.3, 0.3)}, {}),
    "colva": ({}, {"csa": xq.Csa(eligible=[xq.Collateral(spread=0.002)])}),
    "mva": ({}, {"initial_margin": xq.InitialMargin(posted=xq.DynamicMargin())}),
    "kva": ({"capital": xq.Capital({"ACME": xq.Obligor("BBB")})}, {}),
    "nva": ({"nonlinear": xq.Nonlinear()}, {}),
}


def priced(trades, settings=(), model=MODEL, counterparty=None, **terms):
    book = xq.NettingSet(trades, counterparty or party(), own=BANK, **terms)
    book.setPricingEngine(
        xq.MonteCarloEngine(model, **{"paths": 256, "grid": "3M", "workers": 1} | dict(settings))
    )
    return book


def sized(measure, first=1.0):
    index, (settings, terms) = ql.Euribor6M(CURVE), CASES[measure]
    trades = [xq.Trade(swap(index, 4, 0.025), quantity=first), xq.Trade(swap(index, 3, 0.035), quantity=-0.6)]
    return priced(trades, settings, **terms)


@pytest.mark.parametrize("measure", CASES)
def test_shares_add_up_and_eulers_are_the_derivatives(measure):
    whole, up, down = (getattr(sized(measure, size).results(), measure) for size in (1, 1.01, 0.99))

    euler, incremental = (
        xq.allocation(sized(measure), method)[measure] for method in ("euler", "incremental")
    )

    assert (euler.sum(), incremental.sum()) == pytest.approx((whole, whole))
    assert euler[0] == pytest.approx((up - down) / 0.02, rel=0.005)


def test_a_netting_set_too_large_to_resize_says_what_it_does(monkeypatch):
    monkeypatch.setattr(allocation, "MOST_RESIZED", 1)

    with pytest.warns(
        xq.XvaqlWarning, match="shares CVA, DVA, FCA, FBA by the trades' values and leaves MVA out"
    ):
        shares = xq.allocation(sized("mva"))

    assert shares.cva.sum() == pytest.approx(sized("mva").results().cva)


def test_a_delta_under_a_minimum_transfer_that_outlasts_the_trade():
    """A balance that one transfer made is just large enough to come back, however the path before it is shifted."""
    rate = ql.SimpleQuote(0.03)
    curve, csa = flat_curve(rate), xq.Csa(mta=2e4, collateral_balance=0)
    trades = [swap(ql.Euribor6M(curve), 2)]
    book = priced(trades, {"paths": 32768, "grid": "6M"}, xq.HullWhite(curve, 0.03, 0.008), csa=csa)

    fast, full = (
        xq.sensitivities(book, {"rate": rate}, bump=1e-3, full=full).set_index("measure").loc["cva"]
        for full in (False, True)
    )

    error = np.hypot(fast.sensitivity_error, full.sensitivity_error)
    assert abs(fast.sensitivity - full.sensitivity) < 4 * error < abs(full.sensitivity) / 2


def test_quotes_behind_a_calibration_are_named():
    quote, sigma, index = ql.SimpleQuote(0.008), ql.SimpleQuote(0.01), ql.Euribor6M(CURVE)
    euro = xq.calibrate_hull_white(CURVE, {("1Y", "2Y"): quote}, 0.03, index=index).model
    rates = [euro, xq.HullWhite(CURVE, 0.03, sigma, currency="USD")]
    model = xq.CrossAssetModel(rates, [xq.calibrate_fx("USDEUR", 0.9, {"2Y": 0.1}, rates).model])
    forward = ql.FxForward(1e6, ql.USDCurrency(), 9e5, ql.EURCurrency(), TODAY + 700, False)

    with pytest.warns(xq.XvaqlWarning) as issued:
        xq.sensitivities(priced([forward], model=model), {"swaption": quote, "sigma": sigma})

    said = [str(one.message) for one in issued]
    assert any(text.startswith("nothing here moves with swaption. ") for text in said)
    assert any(text.startswith("the calibration of USDEUR depends on sigma") for text in said)


@pytest.mark.parametrize("engine", [xq.MonteCarloEngine(MODEL, paths=16), xq.QuadratureEngine(MODEL)])
def test_a_correlated_intensity_that_no_method_reads_gets_a_warning(engine):
    factor = xq.Cir(initial=0.01, mean=0.018, mean_reversion=1.0, volatility=0.15)
    plain, linked = (
        xq.NettingSet([swap(ql.Euribor6M(CURVE), 1)], party(intensity=factor, correlation=pairs))
        for pairs in ({}, {"EUR": 0.6})
    )

    first, second = engine.calculate([plain]) + engine.calculate([linked])

    assert not first.warnings
    assert "the stochastic factor and correlations of ACME are not used" in second.warnings[0]


def floored_share(now):
    now.pay(np.maximum(now.spot("STOCK") - 100, -15))


@pytest.mark.parametrize("measure", ["mva", "cva"])
def test_errors_cover_the_paths_that_a_fit_was_made_on(measure):
    """With many more paths in the run than in the fit, the fit's noise is nearly all that there is."""
    if measure == "mva":
        trade, terms = (
            european(underlying(years=1)),
            {"initial_margin": xq.InitialMargin(posted=xq.DynamicMargin())},
        )
    else:
        trade, terms = xq.RegressionTrade(floored_share, [(TODAY + 730).to_date()], paths=1024), {}
    model = MODEL if measure == "mva" else xq.CrossAssetModel([MODEL], equities=HYBRID.equities[:1])
    engines = (xq.MonteCarloEngine(model, paths=4096, grid="1Y", seed=seed, workers=1) for seed in range(12))

    runs = [one.calculate([xq.NettingSet([trade], party(), own=BANK, **terms)])[0] for one in engines]

    spread = np.std([getattr(one, measure) for one in runs], ddof=1)
    assert 0.55 < spread / np.mean([getattr(one, f"{measure}_error") for one in runs]) < 1.6


def test_there_are_sobol_coordinates_for_any_number_of_drivers():
    assert direction_numbers(96 * 501).shape[1] == 96 * 501
