"""The tabled figures come from an ODE pass for the weights, checked by nested quadrature of the thesis's integrals."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import xvaql as xq
from support.market import TODAY, flat_curve, party
from support.wrong_way import HIGH, MID, MODEL, SLOW, annual_swap, risky, value
from xvaql.engines.portfolio import resolve_portfolio
from xvaql.market.grid import Grid
from xvaql.methods.greeks.engines import expand_adjustments
from xvaql.methods.greeks.expansion import GaussianState, Survival, expand
from xvaql.methods.vulnerable.contingent_claim import expand_surviving_value
from xvaql.methods.vulnerable.transform import LognormalClaim, surviving_value
from xvaql.models.correlation import Correlation
from xvaql.models.intensities.intensity import expected_integral
from xvaql.models.intensities.pde import tilted_survival
from xvaql.numerics.panels import Panels

PUT = LognormalClaim("put", 1.0, math.exp(0.2), 0.4**2 * 10)


def in_greeks(counterparty, own=None, csa=None, resummed=False):
    netting_set = xq.NettingSet([annual_swap()], counterparty, own=own, csa=csa)
    snapshot = resolve_portfolio([netting_set], MODEL, Grid([TODAY + 365 * year for year in range(11)]), True)
    return expand_adjustments(snapshot.market, snapshot.sets[0], resummed=resummed)


def constant_drifts(**drifts):
    return GaussianState(lambda driver, rows, times: np.full((1, 1, len(times)), drifts[driver]))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(speed=st.floats(0.01, 20), end=st.floats(0.1, 12), breaks=st.lists(st.floats(-1, 15), max_size=4))
def test_a_damped_integral_solves_its_equation(speed, end, breaks):
    panels = Panels(end, breaks, 1 / max(speed, 1))
    t = panels.nodes

    found = panels.damped_integral(speed)(np.cos(t))

    exact = (speed * (np.cos(t) - np.exp(-speed * t)) + np.sin(t)) / (1 + speed**2)
    assert found @ panels.weights == pytest.approx(exact @ panels.weights, abs=1e-6)


def test_a_put_on_partial_survival_with_recovery():
    factor = xq.Vasicek(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=0.03)

    series = expand_surviving_value(PUT, factor, 6, -0.28, 0.7)

    assert [series.value(2).item(), series.value(3).item()] == pytest.approx(
        [0.30332519, 0.30332366], abs=1e-8
    )
    assert expand_surviving_value(PUT, HIGH, 6, -0.28, 0.7).value(2) == pytest.approx(0.29248021, abs=1e-8)


@pytest.mark.parametrize(("model", "volatility"), [(xq.Vasicek, 0.02), (xq.Cir, 0.08), (xq.Lognormal, 0.12)])
def test_halving_the_credit_volatility_divides_the_errors_by_8_and_16(model, volatility):
    """Much smaller volatilities would measure the error of the PDE, which is about 1e-9."""

    def errors(scale):
        terms = model(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=scale * volatility), 10, 0.36
        series = expand_surviving_value(PUT, *terms)
        return np.concatenate([series.value(2), series.value(3)]) - surviving_value(PUT, *terms)

    assert np.log2(errors(1) / errors(0.5)) == pytest.approx([3, 4], abs=0.2)


def test_two_factors_converge_at_the_same_orders():
    """One CIR factor twice, perfectly correlated, is that factor to the power 2, and a drift is a tilt."""

    def errors(volatility):
        factor, horizon = replace(HIGH, volatility=volatility), np.array([5.0])
        product = dict.fromkeys("AB", Survival(factor, horizon))
        raw = expand(product, Correlation.of({"A:B": 1}), constant_drifts(A=0.4, B=0.4)).raw
        exact = tilted_survival(factor, horizon, 0.4, 2) * np.exp(2 * expected_integral(factor, horizon))
        return np.array([raw.value(2)[0, 0], raw.value(3)[0, 0]]) - exact

    assert np.log2(errors(0.08) / errors(0.04)) == pytest.approx([3, 4], abs=0.2)


def test_rows_do_not_depend_on_each_other():
    def third_order(horizons):
        product = {"A": Survival(replace(HIGH, initial=0.0), horizons)}
        return expand(product, Correlation(), constant_drifts(A=0.4)).normalised.value(3)[0]

    horizons = np.linspace(0, 30, 121)

    together = third_order(horizons)

    assert together[0] == 1
    for row in (1, 47, 48, 120):
        assert together[row] == pytest.approx(third_order(horizons[[row]])[0], abs=2e-6)


@pytest.mark.parametrize(
    ("counterparty", "expected"),
    [
        (risky(0.3, MID, 0.033333), [44.450848, 50.017452, 49.263090]),
        (risky(-0.9), [126.600217, 100.252578, 105.436125]),
    ],
)
def test_a_swaps_cva(counterparty, expected):
    cva = in_greeks(counterparty)["cva"]

    assert [cva.leading.sum(), cva.value(2).sum(), cva.value(3).sum()] == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*its terms shrink too slowly")
@pytest.mark.parametrize("method", [xq.Expansion(2), xq.Expansion(3, resummed=False), xq.Expansion(3)])
def test_greeks_and_path_weights_agree_on_products_of_three_factors(method):
    pairs = {"EUR": 0.5, "EUR:borrow_spread": 0.4, "borrow_spread": 0.6, "ACME:borrow_spread": 0.3}
    acme = risky(0.7, BANK=0.5)
    bank = party(
        "BANK",
        0.04,
        intensity=SLOW,
        borrow_spread=0.03,
        borrow_factor=MID,
        lend_spread=0.01,
        correlation=pairs,
    )

    on_paths = value(acme, method, own=bank, paths=16384).wrong_way

    for name, series in in_greeks(acme, bank, resummed=method == xq.Expansion(3)).items():
        add_on = (series.value(method.order) - series.leading).sum()
        allowed = 4.5 * on_paths.add_on_error[name] + 0.005 * abs(add_on)
        assert on_paths.add_on[name] == pytest.approx(add_on, abs=allowed)
        assert allowed < 0.06 * abs(add_on)


def test_without_correlation_nothing_is_added():
    for series in in_greeks(risky(0), risky(0, SLOW, name="BANK")).values():
        assert (series.value(3) == series.leading).all()


def test_collateral_is_refused():
    with pytest.raises(
        xq.InputError, match="the Greeks are known only for linear flows in EUR, without collateral"
    ):
        in_greeks(risky(0.3), csa=xq.Csa())


@pytest.mark.parametrize("engine", [xq.QuadratureEngine, xq.ForwardEquationEngine])
@pytest.mark.parametrize(("correlation", "expected"), [(0.5, 21_198.18), (0.0, 19_785.76)])
def test_the_expansion_takes_a_threshold(engine, correlation, expected):
    """Under a Vasicek intensity, survival only moves the rate's mean, so the exact CVA is one Gaussian integral."""
    curve, dates, year = flat_curve(0.03), [TODAY + 365 * k for k in range(11)], ql.Actual365Fixed()
    terms = ql.Period("365D"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, year, curve
    schedule = ql.Schedule(dates)
    payer = ql.VanillaSwap(1, 1e7, schedule, 0.03, year, schedule, ql.IborIndex("Plain", *terms), 0.0, year)
    factor = xq.Vasicek(initial=0.04, mean=0.04, mean_reversion=0.5, volatility=0.01)
    acme = party("ACME", 0.04, intensity=factor, correlation={"EUR": correlation})
    book = xq.NettingSet([payer], acme, csa=xq.Csa(threshold_receive=3e5, threshold_pay=3e5))
    model = xq.HullWhite(curve, 0.03, 0.008, currency="EUR")

    (found,) = engine(model, grid=dates[1:], wrong_way=xq.Expansion()).calculate([book])

    assert found.cva == pytest.approx(expected, rel=1e-4)
