from dataclasses import replace

import pytest

import xvaql as xq
from xvaql.methods.vulnerable.model import VulnerableModel
from xvaql.models.curve import Curve
from xvaql.models.hull_white import HullWhiteFactor

FIRST, SECOND = xq.VulnerableCorrelationEngine(1), xq.VulnerableCorrelationEngine()
VOLATILITY, DRIFT = xq.VulnerableVolatilityEngine(), xq.VulnerableDriftEngine()
EXACT, SIMULATION = xq.VulnerableTransformEngine(), xq.VulnerableMonteCarloEngine(paths=4096, step_days=8)
RATES = HullWhiteFactor(0.3, xq.PiecewiseVolatility.constant(0.03))


def model(eta=0.1, **changes):
    """The market of Antonelli, Ramponi and Scarlatti's Table 1."""
    base = VulnerableModel(
        kind="call",
        strike=100,
        maturity=1,
        forward=100,
        discount=1,
        volatility=xq.PiecewiseVolatility.constant(0.1),
        factor=xq.Cir(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=eta),
        correlation=-0.9,
        recovery=0,
    )
    return replace(base, **changes)


def miss(engine, case):
    return engine.calculate(case).cva - EXACT.calculate(case).cva


# From separate code: Gauss-Legendre quadrature of the corrected formulas, and collocation with Fourier inversion.
@pytest.mark.parametrize(
    ("engine", "cva"),
    [(FIRST, 0.11779997), (VOLATILITY, 0.11754487), (DRIFT, 0.12215435), (EXACT, 0.1202886)],
)
def test_the_papers_first_table(engine, cva):
    assert engine.calculate(model()).cva == pytest.approx(cva, abs=1e-6)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("engine", "ratio"), [(FIRST, 4), (SECOND, 8)])
def test_order_of_convergence_in_the_correlations(engine, ratio, kind):
    cases = [
        model(kind=kind, strike=115, maturity=10, correlation=size, rates=RATES, rate_correlation=size / 4)
        for size in (0.1, 0.05)
    ]

    assert miss(engine, cases[0]) / miss(engine, cases[1]) == pytest.approx(ratio, rel=0.06)


def test_the_volatility_expansion_is_of_first_order():
    assert miss(VOLATILITY, model(0.04)) / miss(VOLATILITY, model(0.02)) == pytest.approx(4, rel=0.06)


def test_the_drift_adjustment_is_of_first_order_with_a_shift():
    cases = [model(eta, curve=Curve.flat(0.2)) for eta in (0.02, 0.01)]

    assert miss(DRIFT, cases[0]) / miss(DRIFT, cases[1]) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    "case",
    [
        model(0.5, correlation=0.9),
        model(factor=xq.Lognormal(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=0.8)),
        model(0.2, kind="put", maturity=3, curve=Curve.flat(0.08), rates=RATES, rate_correlation=0.4),
    ],
)
def test_simulation_agrees_with_the_transform(case):
    simulated = SIMULATION.calculate(case)

    assert simulated.cva_error < 0.02 * simulated.cva
    assert simulated.cva == pytest.approx(EXACT.calculate(case).cva, abs=4 * simulated.cva_error)


@pytest.mark.parametrize("values", [(0.4, 0.1), (0.1, 0.4)])
def test_a_volatility_term_structure_counts_where_it_moves_the_intensity(values):
    case = model(correlation=0.5, volatility=xq.PiecewiseVolatility([0.5], values))
    flat = replace(case, volatility=xq.PiecewiseVolatility.constant(0.085**0.5))
    simulated = SIMULATION.calculate(case).cva

    assert SECOND.calculate(case).cva == pytest.approx(simulated, rel=0.003)
    assert SECOND.calculate(flat).cva != pytest.approx(simulated, rel=0.01)


@pytest.mark.parametrize("engine", [FIRST, SECOND, VOLATILITY, DRIFT])
def test_an_approximation_estimates_its_error_and_warns(engine):
    case = model(0.5, strike=115)
    results = engine.calculate(case)

    assert 0.8 < results.truncation_error / abs(miss(engine, case)) < 3
    assert "may miss the option's CVA by more than 2.5%" in results.warnings[0]
    assert engine.calculate(model(correlation=0.3)).warnings == ()


def test_the_transform_warns_or_refuses_where_one_average_volatility_is_not_enough():
    case = model(0.5, volatility=xq.PiecewiseVolatility([0.5], (0.3, 0.2)))
    results = EXACT.calculate(case)

    assert 1 < results.truncation_error / abs(results.cva - SIMULATION.calculate(case).cva) < 3
    assert "Use xq.VulnerableMonteCarloEngine" in results.warnings[0]
    with pytest.raises(xq.InputError, match="so high a correlation with a volatility that varies"):
        EXACT.calculate(replace(case, correlation=1.0))


def test_a_negative_cva_is_reported_and_not_floored():
    results = FIRST.calculate(model(0.5))

    assert results.cva == pytest.approx(-0.00118, abs=1e-5)
    assert "CVA is negative" in results.warnings[-1]


def test_the_drift_adjustment_refuses_what_it_cannot_take():
    gaussian = xq.Vasicek(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=0.01)
    with pytest.raises(xq.InputError, match="needs a Cir intensity, not a Vasicek"):
        DRIFT.calculate(model(factor=gaussian))
    with pytest.raises(xq.InputError, match="needs a positive hazard rate"):
        DRIFT.calculate(model(curve=Curve.flat(-0.01)))


def test_impossible_settings_are_refused():
    with pytest.raises(xq.InputError, match="cannot all hold"):
        model(rates=RATES, rate_correlation=0.9)
    with pytest.raises(xq.InputError, match="must be 1 or 2, got 3"):
        xq.VulnerableCorrelationEngine(3)
    with pytest.raises(xq.InputError, match="paths must be a whole number"):
        xq.VulnerableMonteCarloEngine(paths=0)
