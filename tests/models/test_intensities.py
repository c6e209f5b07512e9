import math
from dataclasses import asdict, replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import xvaql as xq
from support.wrong_way import HIGH, MID, risky, value
from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import expected_integral, expected_level
from xvaql.models.intensities.paths import FactorPaths
from xvaql.models.intensities.pde import conditional_survival, tilt_coefficients, tilted_survival
from xvaql.models.intensities.shift import report_shift

TIMES = np.array([0.0, 0.01, 1.0, 4.3, 30.0])
WILD = xq.Cir(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=0.5)  # Feller's ratio is 0.08
VASICEK = xq.Vasicek(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=0.1)
LOGNORMAL = xq.Lognormal(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=1.0)
CEV = xq.Cev(initial=0.05, mean=0.08, mean_reversion=0.4, volatility=0.6, elasticity=0.7)
each_factor = pytest.mark.parametrize("factor", [HIGH, WILD, VASICEK, LOGNORMAL, CEV], ids=repr)


def test_closed_forms_match_quantlibs_bonds():
    tame = replace(MID, volatility=0.15)  # QuantLib insists on Feller's condition
    models = {tame: ql.CoxIngersollRoss(0.01, 0.02, 1.0, 0.15), VASICEK: ql.Vasicek(0.03, 1.6, 0.08, 0.1)}
    for factor, model in models.items():
        bonds = [[model.discountBond(0, t, y) for t in TIMES] for y in (factor.initial, 0.3)]

        assert factor.survival(TIMES) == pytest.approx(bonds[0], rel=1e-12)
        assert conditional_survival(factor, np.array([factor.initial, 0.3]), TIMES) == pytest.approx(
            np.array(bonds), abs=1e-7
        )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(1e-3, 0.5), st.floats(0, 0.3), st.sampled_from([0, 1e-9, 0.05, 0.5, 3]), st.floats(0, 1))
def test_cev_at_one_half_is_cir_whether_or_not_feller_holds(initial, mean, speed, volatility):
    terms = {"initial": initial, "mean": mean, "mean_reversion": speed, "volatility": round(volatility, 6)}

    assert xq.Cev(**terms, elasticity=0.5).survival(TIMES) == pytest.approx(
        xq.Cir(**terms).survival(TIMES), abs=1e-6
    )


def test_cev_at_one_is_lognormal():
    assert xq.Cev(**asdict(LOGNORMAL), elasticity=1).survival(TIMES) == pytest.approx(
        LOGNORMAL.survival(TIMES)
    )


def test_a_lognormal_tilt_only_changes_the_reversion():
    tilted = replace(LOGNORMAL, mean_reversion=1.1, mean=0.08 * 1.6 / 1.1)

    assert tilted_survival(LOGNORMAL, TIMES, 0.5) == pytest.approx(tilted.survival(TIMES), abs=1e-7)


def test_scaling_cir_gives_another_cir():
    scaled = replace(WILD, initial=0.024, mean=0.03, volatility=0.5 * math.sqrt(0.6))

    assert tilted_survival(WILD, TIMES, scale=0.6) == pytest.approx(scaled.survival(TIMES), abs=1e-7)


@each_factor
def test_without_volatility_the_factor_follows_its_mean(factor):
    still, level = replace(factor, volatility=0.0), float(expected_level(factor, 2.0))

    assert still.survival(TIMES) == pytest.approx(np.exp(-expected_integral(factor, TIMES)))
    assert still.step(np.array([factor.initial]), 2.0, np.ones(1)) == pytest.approx(level)
    assert still.probability_below(level * np.array([0.99, 1.01]), np.full(2, 2.0)).tolist() == [0, 1]


@each_factor
def test_coefficients_are_cauchys_integrals(factor):
    circle = 0.25 * np.exp(2j * np.pi * np.arange(16) / 16)
    integrals = np.fft.fft(tilted_survival(factor, 3.0, circle, 0.6))[:4] / 16 / 0.25 ** np.arange(4)

    assert tilt_coefficients(factor, 3.0, 3, 0.6) == pytest.approx(integrals.real, abs=2e-6)


@each_factor
@pytest.mark.parametrize("reverts", [True, False])
def test_simulated_paths_agree_with_the_solver(factor, reverts):
    factor, count = factor if reverts else replace(factor, mean_reversion=0.0), 12_000
    times, tilts = np.linspace(0, 2, 81), np.array([0, -0.4, 0.3 + 0.5j])
    shocks = np.random.default_rng(7).normal(0, math.sqrt(times[1]), (80, count))
    driver = np.vstack([np.zeros(count), shocks.cumsum(axis=0)])
    paths = FactorPaths.simulate(factor, times, driver)
    # The change of measure has mean 1, which removes most of the noise.
    samples = 1 + np.expm1(-paths.integrals[-1]) * np.exp(np.outer(tilts, driver[-1]) - tilts[:, None] ** 2)
    level = float(expected_level(factor, 2.0))

    assert (
        abs(samples.mean(axis=1) - tilted_survival(factor, 2.0, tilts))
        < 4 * samples.std(axis=1) / math.sqrt(count)
    ).all()
    assert factor.probability_below(np.array([level]), times[-1:]) == pytest.approx(
        (paths.levels[-1] < level).mean(), abs=2 / math.sqrt(count)
    )
    assert isinstance(factor, xq.Vasicek) or paths.levels.min() >= 0


def test_probabilities_by_quadrature_match_closed_forms():
    levels, times = np.array([0.05, -0.01, 0.02, 0.1]), np.array([5.0, 1.0, 0.5, 2.0])
    positive = np.maximum(levels, 1e-99)
    black = ndtr((np.log(positive / 0.03) + times / 2) / np.sqrt(times))

    assert replace(LOGNORMAL, mean_reversion=0).probability_below(levels, times) == pytest.approx(
        black, abs=0.005
    )
    assert xq.Cev(**asdict(HIGH), elasticity=0.5).probability_below(levels, times) == pytest.approx(
        HIGH.probability_below(levels, times), abs=0.005
    )


@each_factor
def test_the_shift_reprices_the_curve(factor):
    """Without correlation, CVA sees the intensity only through its survival curve."""
    found = value(risky(0.0, factor, 0.3), xq.JointSimulation(16), years=3, paths=1024).wrong_way

    assert abs(found.add_on["cva"]) <= 4 * found.add_on_error["cva"] < 0.1 * found.independent["cva"]


def test_joint_simulation_meets_the_exact_lognormal_add_on():
    """17.70 comes from the backward equation of the swap and the intensity, solved outside this project."""
    found = value(risky(0.9, LOGNORMAL), xq.JointSimulation(16)).wrong_way

    assert abs(found.add_on["cva"] - 17.70) < 4 * found.add_on_error["cva"] < 2


def test_a_negative_shift_and_a_negative_intensity_are_reported():
    times = np.linspace(0, 10, 41)
    (shifted,), (gaussian,) = (
        report_shift(f, Curve.flat(h), times).warnings("A") for f, h in [(LOGNORMAL, 0.05), (VASICEK, 0.1)]
    )

    assert shifted.startswith("A needs a negative shift (down to -2.8")
    assert gaussian.startswith("A has a Gaussian factor")
    assert (
        report_shift(WILD, Curve(times, np.log(WILD.survival(times)) + 1e-7 * times), times).warnings("A")
        == []
    )


def test_bad_input_is_refused():
    with pytest.raises(xq.InputError, match=r"elasticity must be from 0\.5 \(CIR\) to 1"):
        replace(CEV, elasticity=0.2)
    with pytest.raises(xq.InputError, match="starts at 0 and stays there"):
        replace(LOGNORMAL, initial=0, mean=0)
    with pytest.raises(xq.InputError, match="times must be finite and at least 0"):
        CEV.survival([1, -1])
