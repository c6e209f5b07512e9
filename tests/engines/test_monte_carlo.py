import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import xvaql as xq
from support.market import TODAY, YEAR, add_fixings, flat_curve, party, swap
from xvaql.engines.portfolio import resolve_portfolio
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.market.grid import Grid

CURVE = flat_curve(0.03)
MODEL = xq.HullWhite(CURVE, mean_reversion=0.03, volatility=0.008)


def value(trades, model=MODEL, *, own=None, csa=None, **settings):
    netting_set = xq.NettingSet(trades, party(), own=own, csa=csa)
    netting_set.setPricingEngine(xq.MonteCarloEngine(model, **settings))
    return netting_set.results()


@pytest.mark.parametrize("rate", [0.03, -0.005])
def test_exposure_on_reset_dates_is_quantlibs_swaption_price(rate):
    curve = flat_curve(rate)
    index = ql.IborIndex(
        "Plain", ql.Period("1Y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, curve
    )
    dates = [TODAY + ql.Period(year, ql.Years) for year in range(1, 11)]

    found = value(
        [swap(index, 9, rate, start=dates[0])], xq.HullWhite(curve, 0.03, 0.008), grid=dates, paths=16384
    )

    for k, day in enumerate(dates[:-1]):
        for side, column in ((ql.Swap.Payer, "epe"), (ql.Swap.Receiver, "ene")):
            swaption = ql.Swaption(swap(index, 9 - k, rate, start=day, side=side), ql.EuropeanExercise(day))
            swaption.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.008)))
            error = found.profile[f"{column}_error"][k + 1]
            assert found.profile[column][k + 1] == pytest.approx(swaption.NPV(), abs=4.5 * error)
            assert error < 0.004 * swaption.NPV()


def test_an_fx_forward_has_blacks_exposure_with_stochastic_rates():
    usd, rho, sigma, (a, eur_vol, usd_vol) = flat_curve(0.04), (0.5, -0.3, 0.4), 0.1, (0.03, 0.008, 0.012)
    model = xq.CrossAssetModel(
        [xq.HullWhite(CURVE, a, eur_vol, currency="EUR"), xq.HullWhite(usd, 0.0, usd_vol, currency="USD")],
        [xq.FxRate("USDEUR", 0.9, sigma)],
        correlation=dict(zip(["EUR:USD", "EUR:USDEUR", "USD:USDEUR"], rho, strict=True)),
    )
    forward = ql.FxForward(1e6, ql.USDCurrency(), 8e5, ql.EURCurrency(), TODAY + 3650, False)

    found = value([forward], model, grid=[TODAY + 2190, TODAY + 3650]).profile

    def variance(u):
        d, f = eur_vol * (1 - math.exp(-a * (10 - u))) / a, usd_vol * (10 - u)
        return sigma**2 + d**2 + f**2 - 2 * rho[0] * d * f + 2 * rho[1] * sigma * d - 2 * rho[2] * sigma * f

    black = ql.blackFormula(
        ql.Option.Call, 8e5, 9e5 * math.exp(-0.1), quad(variance, 0, 6)[0] ** 0.5, math.exp(-0.3)
    )
    assert found["epe"][1] == pytest.approx(black, abs=4.5 * found["epe_error"][1])
    assert found["epe_error"][1] < 0.005 * black


@pytest.mark.parametrize("csa", [None, xq.Csa(threshold_receive=5e3, mpor_days=14)])
@pytest.mark.parametrize("exact_fixings", [True, False])
def test_exposure_on_a_date_is_the_same_on_any_grid(csa, exact_fixings):
    trades = [swap(ql.Euribor6M(CURVE), 3), swap(ql.Estr(CURVE), 2, side=ql.Swap.Receiver)]

    yearly, monthly = (
        value(trades, csa=csa, paths=256, grid=grid, exact_fixings=exact_fixings).exposure.set_index("date")
        for grid in ("1Y", "1M")
    )

    shared = yearly.index.intersection(monthly.index)
    assert len(shared) == 4
    assert yearly.loc[shared].to_numpy() == pytest.approx(monthly.loc[shared].to_numpy(), abs=1e-4)


def test_the_standard_error_matches_the_spread_over_seeds():
    trades = [swap(ql.Euribor6M(CURVE), 3)]

    runs = [value(trades, paths=512, grid="6M", seed=seed) for seed in range(100)]

    reported = math.sqrt(np.mean([run.cva_error**2 for run in runs]))
    # The spread of 100 values is itself known to 7%.
    assert np.std([run.cva for run in runs], ddof=1) == pytest.approx(reported, rel=0.22)
    by_date = np.sqrt(np.mean([run.profile["epe_error"][1:-1] ** 2 for run in runs], axis=0))
    assert np.std([run.profile["epe"][1:-1] for run in runs], axis=0, ddof=1) == pytest.approx(
        by_date, rel=0.25
    )


def test_workers_change_no_bit_and_neighbours_no_figure():
    index = ql.Euribor6M(CURVE)
    ours = xq.NettingSet([swap(index, 4)], party(), csa=xq.Csa(mta=500, mpor_days=10), name="ours")
    others = [
        xq.NettingSet([swap(index, 9)], party(f"B{lag}"), csa=xq.Csa(mpor_days=lag)) for lag in (10, 20)
    ]

    alone, threaded = (xq.MonteCarloEngine(MODEL, paths=3000, workers=n).calculate([ours])[0] for n in (1, 3))
    portfolio = xq.Portfolio([*others, ours])
    portfolio.setPricingEngine(xq.MonteCarloEngine(MODEL, paths=3000))

    assert alone.exposure.equals(threaded.exposure)
    assert (alone.cva, alone.paths) == (threaded.cva, 3008)
    assert portfolio.summary().loc["ours", "cva"] == pytest.approx(alone.cva, rel=1e-9)
    assert portfolio.NPV() == pytest.approx(sum(r.npv - r.cva for r in portfolio.results().values()))


@pytest.mark.parametrize("first_to_default", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_adjustments_of_one_known_payment_are_geometric_sums(first_to_default, sign):
    own = party("BANK", 0.01, recovery=0.25, borrow_spread=0.005, lend_spread=flat_curve(0.002))
    grid = [TODAY + 365 * year for year in range(1, 7)]
    still = xq.HullWhite(CURVE, 0.03, 0.0)

    found = value(
        [ql.SimpleCashFlow(sign * 1e6, grid[-1])],
        still,
        own=own,
        grid=grid,
        first_to_default=first_to_default,
        paths=16,
    )

    def annuity(rate):
        return 1e6 * math.exp(-0.18) * math.expm1(-5 * rate) / math.expm1(-rate)

    hazard, other, loss, spread = (0.02, 0.01, 0.6, 0.005) if sign > 0 else (0.01, 0.02, 0.75, 0.002)
    credit = (
        loss
        * -math.expm1(-hazard)
        * (math.exp(-other) * annuity(0.03) if first_to_default else annuity(hazard))
    )
    funding = math.exp(0.03) * math.expm1(spread) * annuity(0.03)
    expected = [credit, funding, 0, 0] if sign > 0 else [0, 0, credit, funding]
    assert [found.cva, found.fca, found.dva, found.fba] == pytest.approx(expected, rel=1e-10)
    assert found.adjusted_npv == pytest.approx(sign * (1e6 * math.exp(-0.18) - credit - funding), rel=1e-10)
    assert found.colva is None


def test_pfe_is_the_quantile_of_the_undiscounted_value():
    found = value([ql.SimpleCashFlow(1.0, TODAY + 3650)], grid=[TODAY + 1825, TODAY + 3650], paths=32768)

    process = ql.HullWhiteProcess(CURVE, 0.03, 0.008)
    low_rate = process.expectation(0, process.x0(), 5) + norm.ppf(0.05) * process.stdDeviation(
        0, process.x0(), 5
    )
    assert found.profile["pfe"][1] == pytest.approx(
        ql.HullWhite(CURVE, 0.03, 0.008).discountBond(5, 10, low_rate), rel=2e-3
    )
    assert found.dva is None


def test_full_collateral_leaves_only_the_margin_period():
    trades = [swap(ql.Euribor6M(CURVE), 5, start=TODAY + 800)]
    grid = [TODAY + 365, TODAY + 2700]

    instant, week, month = (value(trades, csa=xq.Csa(mpor_days=days), grid=grid).cva for days in (0, 7, 28))

    assert instant == 0
    assert month / week == pytest.approx(2, rel=0.06)  # the square root of time


def test_results_follow_quotes_handles_fixings_and_the_date():
    rate, forward, hazard, volatility, recovery = (ql.SimpleQuote(v) for v in (0.03, 0.03, 0.02, 0.008, 0.4))
    discount = ql.RelinkableYieldTermStructureHandle(flat_curve(rate).currentLink())
    index = ql.Euribor6M(flat_curve(forward))
    add_fixings(index)
    book = xq.NettingSet([swap(index, 2, start=TODAY - 29)], party(hazard=hazard, recovery=recovery))
    book.setPricingEngine(xq.MonteCarloEngine(xq.HullWhite(discount, 0.03, volatility), paths=64))
    changes = [
        *(
            lambda q=q: q.setValue(q.value() * 1.1)
            for q in (rate, forward, forward, hazard, volatility, recovery)
        ),
        lambda: discount.linkTo(flat_curve(0.01).currentLink()),
        lambda: index.addFixing(ql.Date(26, 2, 2026), 0.05, True),
        lambda: setattr(ql.Settings.instance(), "evaluationDate", TODAY + 1) or index.addFixing(TODAY, 0.03),
    ]

    for change in changes:
        before = book.results()
        assert book.results() is before
        change()
        assert book.NPV() != before.adjusted_npv


def test_a_matured_or_empty_netting_set_has_no_exposure():
    for trades in ([], [ql.SimpleCashFlow(1.0, TODAY)]):
        found = value(trades, csa=xq.Csa(mpor_days=14), own=party("BANK"))

        assert (found.npv, found.cva, found.dva, len(found.dates)) == (0, 0, 0, 1)


def test_a_prepared_simulation_holds_no_quantlib_object():
    book = xq.NettingSet([swap(ql.Estr(CURVE), 2)], party())
    snapshot = resolve_portfolio([book], MODEL, Grid("3M"), True)
    simulation = ExposureSimulation(snapshot.market, [snapshot.sets[0].position], seed=1)

    assert b"QuantLib" not in pickle.dumps((snapshot, simulation))


def test_doubtful_runs_warn():
    trades, short = [swap(ql.Euribor6M(CURVE), 30)], ql.DiscountCurve([TODAY, TODAY + 365], [1, 0.97], YEAR)

    with pytest.warns(xq.XvaqlWarning, match="ACME: the grid ends 29.06 years before the last cash flow"):
        value(trades, grid=[TODAY + 365], paths=16)
    with pytest.warns(
        xq.XvaqlWarning, match="the EUR discount curve ends on 2027-03-31, before the last cash flow"
    ):
        value(trades, xq.HullWhite(short, 0.03, 0.008), paths=16)
    with pytest.warns(xq.XvaqlWarning, match="the longest bond a log standard deviation of 3"):
        value(trades, xq.HullWhite(CURVE, 0.0, 0.055), paths=16)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: xq.MonteCarloEngine(MODEL, paths=0), "paths must be a whole number from 1 to"),
        (lambda: xq.MonteCarloEngine(MODEL, grid="quarterly"), "the grid 'quarterly' is not a tenor"),
        (lambda: xq.MonteCarloEngine(MODEL, grid="0M"), "the grid '0M' is not a tenor"),
        (lambda: xq.MonteCarloEngine(ql.BlackKarasinski(CURVE)), "model must be an xq.HullWhite"),
        (lambda: xq.HullWhite(0.03, 0.03, 0.008), "curve must be a ql.YieldTermStructureHandle .*got 0.03"),
        (lambda: party(recovery=40), r"the recovery of ACME is 40, outside \[0, 1\)\. Use a decimal"),
        (lambda: xq.NettingSet([], party()).NPV(), "has no engine. Call setPricingEngine first"),
        (
            lambda: xq.NettingSet([], party()).setPricingEngine(ql.DiscountingSwapEngine(CURVE)),
            "engine must be an Engine .*got a ql.DiscountingSwapEngine",
        ),
    ],
)
def test_misuse_is_explained(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()
