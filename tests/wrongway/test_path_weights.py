"""Exact figures solve the backward PDE in the intensities; those of order 2 and 3 are the formulas in Greeks."""

import math
from dataclasses import replace

import numpy as np
import pytest

import xvaql as xq
from support.market import party
from support.wrong_way import HIGH, MID, SLOW, risky, value
from xvaql.credit import expansion

METHODS = [xq.Expansion(2), xq.Expansion(3), xq.JointSimulation(16)]


def assert_add_on(results, name, expected, slack=0.0):
    error = results.wrong_way.add_on_error[name]
    assert results.wrong_way.add_on[name] == pytest.approx(expected, abs=4.5 * error + slack * abs(expected))
    assert error < 0.05 * abs(expected)


@pytest.mark.parametrize(
    ("counterparty", "independent", "expected"),
    [
        (risky(0.3, MID, 0.033333), 44.450848, [50.017452, 49.263090, 49.289303]),
        (risky(0.9), 126.600217, [160.300333, 155.116786, 155.250146]),
        (risky(-0.9), 126.600217, [100.252578, 105.436125, 104.439894]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*its terms shrink too slowly")
def test_a_swaps_add_on_under_each_method(counterparty, independent, expected):
    second, third, exact = (cva - independent for cva in expected)
    plain_series = xq.Expansion(3, resummed=False)

    for method, add_on in ((METHODS[0], second), (plain_series, third), (METHODS[2], exact)):
        assert_add_on(value(counterparty, method, paths=8192), "cva", add_on, slack=0.005)
    default = value(counterparty, xq.Expansion(), paths=8192).wrong_way
    assert default.add_on["cva"] == pytest.approx(exact, rel=0.02)
    assert abs(default.add_on["cva"] - exact) < default.truncation_error["cva"]


def test_the_third_order_weights_converge_to_the_formula_in_greeks(monkeypatch):
    def last_term(decay):
        monkeypatch.setattr(expansion, "_LARGEST_DECAY", decay)
        with pytest.warns(xq.XvaqlWarning):
            return value(risky(0.9), xq.Expansion(2), paths=8192).wrong_way.truncation_error["cva"]

    assert last_term(0.43) == pytest.approx(160.300333 - 155.116786, rel=0.03)
    assert last_term(0.1) == pytest.approx(160.300333 - 155.116786, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*its terms shrink too slowly")
def test_first_to_default_with_correlated_intensities():
    acme, bank = risky(0.7, BANK=0.5), replace(risky(0.6, SLOW, 0.04, "BANK"), recovery=0.45)
    expected = [(128.155026, 20.436445), (125.144766, 21.446334), (125.144766, 21.446334)]

    for method, (cva, dva), slack in zip(METHODS, expected, (0.005, 0.015, 0.005), strict=True):
        found = value(acme, method, own=bank, paths=8192)

        assert_add_on(found, "cva", cva - 109.69, slack)
        assert_add_on(found, "dva", dva - 27.77, slack)


def test_the_truncation_error_covers_dependence_between_the_parties_alone():
    acme, bank = replace(risky(0, SLOW, 0.04, BANK=0.8), recovery=0.45), risky(0, name="BANK")

    plain, resummed = (value(acme, xq.Expansion(resummed=on), own=bank).wrong_way for on in (False, True))

    assert plain.truncation_error["cva"] == pytest.approx(27.714434 - 27.472792, rel=0.25)
    assert resummed.add_on["cva"] - plain.add_on["cva"] == pytest.approx(27.714434 - 27.472792, rel=0.25)


@pytest.mark.parametrize("method", METHODS)
def test_without_correlation_nothing_changes(method):
    bank = party("BANK", 0.04, intensity=SLOW, borrow_spread=0.02, borrow_factor=MID, lend_spread=0.01)
    plain, found = (
        value(risky(0), m, own=bank, csa=xq.Csa(mpor_days=14), paths=1024) for m in (None, method)
    )

    for name in ("cva", "dva", "fca", "fba"):
        errors = 4.5 * found.wrong_way.add_on_error[name] if isinstance(method, xq.JointSimulation) else 0
        assert abs(getattr(found, name) - getattr(plain, name)) <= errors
        assert found.wrong_way.independent[name] == getattr(plain, name)


def test_a_funding_spread_acts_on_fca_as_an_intensity_does_on_cva():
    """With one spread s in both roles and nothing else risky, FCA's terms are CVA's over the factor exp(-s t)."""
    bank = party("BANK", 0.0, borrow_spread=0.04, borrow_factor=SLOW, correlation={"EUR:borrow_spread": 0.4})
    credit = value(risky(0.4, SLOW, 0.04), xq.Expansion()).profile

    for method in METHODS[1:]:
        funding = value(party(hazard=0.0), method, own=bank)

        expected = math.exp(0.02) * math.expm1(0.04) * (credit["epe_wrong_way"] - credit["epe"]).sum()
        assert_add_on(funding, "fca", expected, slack=0.01)
        assert funding.wrong_way.add_on["fba"] == 0


@pytest.mark.parametrize(
    "csa", [xq.Csa(threshold_receive=150, mta=20), xq.Csa(threshold_pay=None, mpor_days=30)]
)
def test_the_expansion_follows_the_simulation_under_collateral(csa):
    expanded, simulated = (value(risky(0.6), m, csa=csa, years=5, grid="3M", paths=8192) for m in METHODS[1:])

    assert_add_on(simulated, "cva", expanded.wrong_way.add_on["cva"], slack=0.1)


@pytest.mark.filterwarnings("ignore:.*its terms shrink too slowly")
def test_the_sweep_equals_separate_runs_over_the_valid_range():
    bank = risky(0.6, SLOW, 0.04, "BANK")
    swept = value(risky(0, MID, BANK=0.5), None, own=bank, paths=256, sweep=xq.CorrelationSweep("EUR", 7))
    sweep = swept.wrong_way.sweep

    # Three unit vectors: the angle to the rate is the sum or the difference of the two given ones.
    ends = np.cos(math.acos(0.6) + np.array([1, -1]) * math.acos(0.5))
    assert sweep["correlation"].iloc[[0, -1]].to_numpy() == pytest.approx(ends)
    for row in sweep.iloc[[0, 3, 6]].itertuples():
        alone = value(risky(row.correlation, MID, BANK=0.5), xq.Expansion(), own=bank, paths=256)
        assert (row.cva, row.cva_error) == pytest.approx((alone.cva, alone.cva_error), abs=1e-8 * alone.cva)


def test_a_counterpartys_figures_ignore_its_name_and_the_workers():
    first, second = (
        value(risky(0.5, name=name), METHODS[2], years=2, paths=2048, workers=workers).cva
        for name, workers in (("A", 1), ("Z", 2))
    )

    assert first == second


def test_a_factor_far_above_its_curve_warns_of_the_shift_and_of_the_expansion():
    with pytest.warns(xq.XvaqlWarning) as caught:
        found = value(risky(-0.6, hazard=0.022), xq.Expansion())

    texts = [str(warning.message) for warning in caught]
    assert "ACME needs a negative shift (down to -5.44%)" in texts[0]
    assert "Use JointSimulation" in texts[1]
    assert found.wrong_way.shifts["ACME"].negative_probability > 0.4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: xq.Expansion(order=4), "the order of the expansion must be 2 or 3, got 4"),
        (lambda: party(correlation={"EUR": 0.3}), "ACME has correlations but no stochastic intensity"),
        (lambda: party(intensity="cir"), "intensity must be an Intensity .such as xq.Cev, xq.Cir"),
        (
            lambda: value(risky(0.9, BANK=-0.9), None, own=risky(0.9, HIGH, name="BANK")),
            "of EUR, BANK and ACME cannot",
        ),
        (
            lambda: value(risky(0), None, sweep=xq.CorrelationSweep("EURO")),
            "EURO is not in the model. Did you mean EUR",
        ),
        (lambda: value(risky(0), "expansion"), r"wrong_way must be a WrongWay .such as xq.Expansion"),
    ],
)
def test_misuse_is_explained(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()


def test_a_misspelt_driver_warns():
    with pytest.warns(xq.XvaqlWarning, match="correlations with EURO are ignored.* Did you mean EUR"):
        value(risky(0, EURO=0.3), xq.Expansion(), paths=16)
