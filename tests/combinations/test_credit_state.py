"""Stochastic intensities, ratings, default copulas and the nonlinear value together."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import xvaql as xq
from support.market import TODAY, flat_curve, party
from support.ratings import MATRIX
from support.wrong_way import MODEL, annual_swap

pytestmark = pytest.mark.filterwarnings("ignore:.*(grid|negative shift):xvaql.XvaqlWarning")
FACTOR = xq.Cir(initial=0.05, mean=0.05, mean_reversion=0.3, volatility=0.17)
BANK, STILL = party("BANK", 0.04), xq.HullWhite(flat_curve(0.0), 0.0, 0.0, currency="EUR")
TRIGGER = xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", thresholds={"BB": 100.0}, gamma=2))
ENDING = xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", termination="BB", gamma=2))
FEATURES = {"trigger": {"ratings": TRIGGER}, "copula": {"default_copula": xq.GaussianCopula(0.7)}}


def risky(rho):
    return party("ACME", 0.05, intensity=FACTOR, correlation={"EUR": rho})


def netting_set(trades, counterparty, model=MODEL, *, engine=None, **terms):
    made = xq.NettingSet(trades, counterparty, **terms)
    made.setPricingEngine(xq.MonteCarloEngine(model, **{"paths": 4096, "grid": "6M"} | (engine or {})))
    return made


def loan(years, counterparty, **terms):
    """Its CVA is the chance of a default that we suffer, times 0.6."""
    flow = [ql.SimpleCashFlow(1.0, TODAY + 365 * years + 1)]
    engine = {"grid": [TODAY + round(365 * k / 4) for k in range(1, 4 * years + 1)]} | terms.pop("engine", {})
    return netting_set([flow], counterparty, STILL, engine=engine, **terms).results()


def cumulative_hazards(years, paths=100_000, step=0.05):
    """By Euler's scheme, shifted so that mean survival is that of a hazard rate of 5%: (steps, paths)."""
    rng, level, found = np.random.default_rng(1), np.full(paths, 0.05), [np.zeros(paths)]
    for _ in range(round(years / step)):
        moved = (
            level + 0.3 * (0.05 - level) * step + 0.17 * np.sqrt(step * level) * rng.standard_normal(paths)
        )
        found.append(found[-1] + step * (level + np.maximum(moved, 0)) / 2)
        level = np.maximum(moved, 0)
    found = np.array(found)
    return found + (np.log(np.exp(-found).mean(axis=1)) + 0.05 * step * np.arange(len(found)))[:, None]


def test_a_copula_with_a_stochastic_intensity_agrees_with_drawn_default_times():
    hazards, rng = cumulative_hazards(8), np.random.default_rng(2)
    first, other = rng.standard_normal((2, 8, hazards.shape[1]))
    theirs, ours = (-np.log(ndtr(one)) for one in (first, 0.9 * first + np.sqrt(0.19) * other))
    our_time = np.minimum(ours / 0.04, 8) / 0.05
    low, share = np.minimum(our_time.astype(int), len(hazards) - 2), np.arange(hazards.shape[1])
    reached = hazards[low, share] + (our_time - low) * (hazards[low + 1, share] - hazards[low, share])
    terms = {"own": BANK, "default_copula": xq.GaussianCopula(0.9)}

    found = loan(8, risky(0.0), engine={"wrong_way": xq.JointSimulation(16)}, **terms)

    expected = 0.6 * (reached > theirs).mean()
    assert found.cva == pytest.approx(expected, rel=0.012)
    assert loan(8, party("ACME", 0.05), **terms).cva != pytest.approx(expected, rel=0.03)


def test_ratings_migrate_on_the_clock_of_the_cumulative_hazard():
    """So a path that has reached a hazard has lost what the market's curve has lost when it reaches the same."""
    monthly = {years: [TODAY + round(365 * k / 12) for k in range(1, 12 * years + 1)] for years in (6, 25)}
    long = loan(25, party("ACME", 0.05), ratings=ENDING, engine={"paths": 16, "grid": monthly[25]}).exposure
    lost = np.cumsum(-0.6 * np.diff(np.exp(-0.05 * long.time), prepend=1) * long.epe_at_default)
    expected = np.interp(cumulative_hazards(6)[-1] / 0.05, long.time, lost).mean()

    found = loan(
        6, risky(0.0), ratings=ENDING, engine={"wrong_way": xq.JointSimulation(16), "grid": monthly[6]}
    )

    assert found.cva == pytest.approx(expected, rel=0.012)
    assert lost.iloc[72] != pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("grid", ["6M", None])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_expansion_agrees_with_the_simulation(feature, grid):
    found = [
        netting_set(
            [annual_swap()],
            risky(0.6),
            own=BANK,
            engine={"wrong_way": method, "grid": grid},
            **FEATURES[feature],
        ).results()
        for method in (xq.Expansion(), xq.JointSimulation(16))
    ]
    assert found[0].cva == pytest.approx(found[1].cva, rel=0.02)


CASES = {
    "trigger": lambda: (party("ACME", 0.05), {"ratings": TRIGGER}, None),
    "termination": lambda: (party("ACME", 0.05), {"ratings": ENDING}, None),
    "guarantee": lambda: (party("ACME", 0.05), {"guarantee": xq.Guarantee(share=0.6, fee=0.01)}, None),
    "expansion": lambda: (risky(0.6), {}, xq.Expansion()),
    "hazard": lambda: (party("ACME", 0.05), {}, xq.ValueHazard(1e-3)),
    "exposure copula": lambda: (party("ACME", 0.05), {}, xq.ExposureCopula(0.5)),
    "all": lambda: (risky(0.6), FEATURES["trigger"] | FEATURES["copula"], xq.JointSimulation(16)),
}


@pytest.mark.parametrize("grid", ["6M", None])
@pytest.mark.parametrize("case", CASES)
def test_without_funding_the_nonlinear_value_is_the_sum_of_the_adjustments(case, grid):
    counterparty, terms, method = CASES[case]()
    engine = {"wrong_way": method, "nonlinear": xq.Nonlinear(), "grid": grid, "paths": 1024}
    found = netting_set([annual_swap(5)], counterparty, own=BANK, engine=engine, **terms).results()
    added = found.npv - found.cva + found.dva - (found.colva or 0)
    assert found.nonlinear_value == pytest.approx(added, abs=0.004 * found.cva)


def test_replacement_close_out_with_a_termination_discounts_a_loan_at_the_spread_while_it_lasts():
    """With a close-out at the adjusted value, each default loses 60% of that value, and not of the clean one."""
    engine = {"nonlinear": xq.Nonlinear(close_out="replacement"), "paths": 16}
    idle = xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", thresholds={"BB": 1e9}, gamma=2))
    plain, unreached, ending = (
        loan(8, party("ACME", 0.05), ratings=one, engine=engine) for one in (None, idle, ENDING)
    )
    assert unreached.nonlinear_value == pytest.approx(plain.nonlinear_value, rel=1e-9)
    assert plain.nonlinear_value == pytest.approx(np.exp(-0.6 * 0.05 * 8), rel=2e-3)
    assert 1 - 1.1 * ending.cva < ending.nonlinear_value < 1 - ending.cva


@pytest.mark.parametrize("method", [xq.ExposureCopula(0.5), xq.ValueHazard(1e-3)])
def test_a_large_netting_set_is_allocated_under_a_method_that_needs_all_paths(method, monkeypatch):
    trades = [annual_swap(8), xq.Trade(annual_swap(5, ql.Swap.Receiver), quantity=0.7)]
    book = netting_set(trades, party("ACME", 0.05), own=BANK, engine={"wrong_way": method, "paths": 2064})
    resized = xq.allocation(book).cva.to_numpy()
    monkeypatch.setattr("xvaql.risk.allocation.MOST_RESIZED", 1)

    if isinstance(method, xq.ExposureCopula):
        assert xq.allocation(book).cva.to_numpy() == pytest.approx(resized, rel=0.01)
    else:
        with pytest.warns(
            xq.XvaqlWarning, match="shares CVA, DVA, FCA, FBA with the hazard on each path held"
        ):
            assert xq.allocation(book).cva.sum() == pytest.approx(resized.sum())


def test_sensitivities_follow_a_copula_on_a_stochastic_intensity():
    hazard, rate = ql.SimpleQuote(0.05), ql.SimpleQuote(0.02)
    acme = party("ACME", hazard, intensity=FACTOR, correlation={"EUR": 0.6})
    engine = {"wrong_way": xq.JointSimulation(32), "paths": 1024}
    model = xq.HullWhite(flat_curve(rate), 0.03, 0.01)
    book = netting_set([annual_swap(6)], acme, model, own=BANK, engine=engine, **FEATURES["copula"])
    fast, full = (
        xq.sensitivities(book, {"hazard": hazard, "rate": rate}, full=full) for full in (False, True)
    )
    assert fast.sensitivity.to_numpy() == pytest.approx(full.sensitivity.to_numpy(), rel=0.01, abs=1e-5)
