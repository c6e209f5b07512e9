import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, party, swap
from support.pools import SHOCKS, bank, cds, pool, tranche, valued

EXACT, LINEAR = xq.StateEnumeration(steps=60), xq.LinearApproximation(paths=1024)
FUNDED = {"borrow_spread": 0.03, "lend_spread": 0.01}
MODELS = pytest.mark.parametrize("dependence", [SHOCKS, xq.DynamicCopula(0.5)], ids=["shocks", "copula"])


def cured(days):
    return xq.Csa(mpor_days=days, mpor_flows="neither")


@pytest.mark.parametrize("solver", [xq.FujiiTakahashi(paths=2048), xq.MarkedBranching(paths=4096)])
@pytest.mark.parametrize("side", [ql.Protection.Buyer, ql.Protection.Seller])
def test_the_solvers_agree_with_the_exact_solution(solver, side):
    terms = {"own": bank(**FUNDED), "csa": xq.Csa(threshold_receive=20, threshold_pay=10)}

    found, exact = (valued([tranche(side=side)], solver=one, **terms) for one in (solver, EXACT))

    assert found.tva == pytest.approx(exact.tva, abs=4 * found.tva_error)
    assert found.tva_error < 0.015 * abs(exact.tva)
    assert found.adjusted_npv == pytest.approx(found.npv - found.tva)


def test_protection_on_the_counterparty_itself_is_lost_with_it():
    acme = party("ACME", 0.03)

    found = valued([xq.CreditDefaultSwap(cds(spread=0.0), acme)], [], EXACT, acme=acme, own=None)

    assert found.tva == pytest.approx(0.6 * found.npv, rel=1e-4)
    assert found.cva == pytest.approx(found.tva, rel=1e-3)
    assert found.dva is None


@pytest.mark.parametrize("dependence", [[], xq.DynamicCopula(0.0, horizon=1e6)], ids=["shocks", "copula"])
def test_without_dependence_an_off_market_cds_has_the_main_engines_cva(dependence):
    trades = [xq.CreditDefaultSwap(cds(spread=0.005), party("A", 0.05))]
    netting_set = xq.NettingSet(trades, party("ACME", 0.03), own=bank())
    (main,) = xq.MonteCarloEngine(xq.HullWhite(flat_curve(0.02), 0.03, 0.0), paths=1024, grid="1D").calculate(
        [netting_set]
    )

    found = valued(trades, dependence, xq.LinearApproximation(paths=2048))

    assert found.npv == pytest.approx(main.npv, rel=1e-6)
    assert found.cva == pytest.approx(main.cva, abs=4 * math.hypot(found.cva_error, main.cva_error))
    assert found.cva_error < 0.005 * found.cva
    epe = np.interp(found.profile["time"][1], main.profile["time"], main.profile["epe"])
    assert found.exposure.epe[1] == pytest.approx(epe, rel=0.02)


def test_stochastic_intensities_tend_to_constant_ones():
    def run(volatility, solver=None):
        factor = (
            xq.Cir(initial=0.02, mean=0.01, mean_reversion=0.3, volatility=volatility) if not solver else None
        )
        # Near the money, the exposure is an option on the intensities.
        trade = xq.CreditDefaultSwap(cds(spread=0.0295), party("A", 0.05, intensity=factor))
        return valued(
            [trade], [xq.CommonShock(["A", "BANK"], 0.025, factor=factor)], solver, own=bank(hazard=0.03)
        )

    exact, (still, calm, wild) = run(None, EXACT), map(run, (0.0, 0.02, 0.2))

    assert still.tva == pytest.approx(exact.tva, abs=4 * still.tva_error)
    assert 0 < calm.cva - still.cva < 0.15 * (wild.cva - still.cva)
    assert wild.npv == pytest.approx(exact.npv)


@MODELS
def test_a_cure_period_tends_to_the_instantaneous_case(dependence):
    none, short, long = (valued([tranche()], dependence, LINEAR, csa=cured(days)) for days in (0, 1, 365))

    assert short.cva == pytest.approx(none.cva, abs=4 * math.hypot(short.cva_error, none.cva_error))
    assert short.cva_error < 0.03 * none.cva
    assert long.cva > none.cva + 4 * long.cva_error


def test_defaults_in_the_cure_period_cost_their_expected_payment():
    trades, days = [xq.CreditDefaultSwap(cds(spread=0.0), party("A", 0.05))], 30

    found = valued(trades, [], xq.LinearApproximation(paths=2048), csa=cured(days), own=None)

    # ACME defaults at t and A within the cure period, which pays 60 against the margin of its value at t.
    def density(t):
        value = 60 * 0.05 / 0.07 * -math.expm1(-0.07 * (3 - t))
        return 0.6 * 0.03 * math.exp(-0.1 * t) * -math.expm1(-0.05 * min(days / 365, 3 - t)) * (60 - value)

    assert found.cva == pytest.approx(sum(density((k + 0.5) / 100) for k in range(300)) / 100, rel=0.04)


@MODELS
def test_variation_margin_leaves_only_gap_risk_and_a_quantile_margin_covers_most_of_it(dependence):
    def run(received=0.0, **engine):
        margin = xq.InitialMargin(received=received)
        return valued([tranche()], dependence, csa=xq.Csa(), initial_margin=margin, engine=engine).cva

    assert run(gap_risk=False) == 0
    assert 0 < run(xq.DynamicMargin(0.95, horizon_days=1)) < 0.05 * run()


def test_the_parts_add_up_to_the_linear_approximation():
    csa = xq.Csa(
        threshold_receive=15, threshold_pay=None, independent_amount=1, eligible=[xq.Collateral(spread=0.002)]
    )
    terms = {"own": bank(**FUNDED), "csa": csa, "initial_margin": xq.InitialMargin(posted=10)}

    found = valued([tranche(spread=0.07)], solver=LINEAR, **terms)

    assert found.tva == pytest.approx(found.cva - found.dva + found.fca - found.fba + found.colva + found.mva)
    assert min(found.cva, found.fca, found.fba, found.colva) > 0
    # The parties' first default comes at 4% a year, as they share a shock of 1%.
    assert found.mva == pytest.approx(0.03 * 10 * -math.expm1(-0.06 * 3) / 0.06, rel=0.01)


def test_terms_that_do_not_shrink_warn():
    assert "do not shrink" in valued([tranche()], acme=party("ACME", 0.8)).warnings[0]


def test_the_netting_set_follows_a_shocks_quote():
    quote = ql.SimpleQuote(0.0)
    netting_set = xq.NettingSet([tranche()], party("ACME", 0.03))
    shocks = [xq.CommonShock(["A", "B", "ACME"], quote)]
    netting_set.setPricingEngine(xq.CreditPortfolioEngine(flat_curve(0.02), shocks, solver=LINEAR, grid="3Y"))
    before = netting_set.results().cva

    quote.setValue(0.02)

    assert netting_set.results().cva > 2 * before


def test_a_netting_set_with_nothing_left_is_worth_nothing():
    assert [valued([], one).tva for one in (SHOCKS, xq.DynamicCopula(0.3))] == [0, 0]


@pytest.mark.parametrize("engine", [xq.MonteCarloEngine, xq.QuadratureEngine])
def test_other_engines_refuse_a_tranche(engine):
    netting_set = xq.NettingSet([xq.Trade(tranche(), id="MEZZ")], party())

    with pytest.raises(
        xq.InputError, match=r"ACME, trade MEZZ: a tranche depends on joint defaults.*CreditPortfolio"
    ):
        engine(xq.HullWhite(flat_curve(0.02), 0.03, 0.01)).calculate([netting_set])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tranche(3, 7), "Use increasing decimals"),
        (lambda: tranche(names=pool() + pool()[:1]), "A is in the tranche's pool more than once"),
        (lambda: valued([tranche()], [xq.CommonShock(["A", "B"], 0.05)]), "that of A by 0.01 a year"),
        (
            lambda: valued([tranche()], initial_margin=xq.InitialMargin(posted_spread=0.01)),
            "margin's posted_spread",
        ),
        (lambda: valued([tranche()], xq.DynamicCopula(0.3, horizon=2)), "Put it beyond the last close-out"),
        (lambda: valued([tranche()], xq.DynamicCopula(0.3), xq.MarkedBranching()), "common shocks only"),
        (lambda: valued([tranche()], solver=xq.FiniteDifferences()), "one stock only"),
        (lambda: valued([tranche()], solver=EXACT, csa=cured(5)), "cannot take a cure period"),
        (lambda: valued([tranche()], csa=xq.Csa(mta=1)), "ACME: .* cannot value the CSA's mta"),
        (lambda: valued([tranche()], csa=xq.Csa(mpor_days=10)), 'Set it to "neither"'),
        (
            lambda: valued([swap(ql.Estr(flat_curve(0.02)), 1)]),
            "trade 1, which depends on more than defaults",
        ),
        (lambda: valued([tranche(names=[party("ACME", 0.05)])]), "ACME has two different default curves"),
        (lambda: valued([tranche(names=[*pool(), party("E", recovery=1 / 3)])]), "or whole percentages"),
    ],
)
def test_misuse_is_explained(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()


def test_a_misspelt_name_in_a_shock_warns():
    assert "Did you mean ACME?" in valued([tranche()], [xq.CommonShock(["A", "ACNE"], 0.01)]).warnings[0]
