import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import xvaql as xq
from support.margin import SCALE, bachelier, value
from support.market import party
from support.wrong_way import MID, risky
from support.wrong_way import value as swap_value
from xvaql.credit.bounds import cost_bounds
from xvaql.credit.party import Parties
from xvaql.exposure.cube import Cube
from xvaql.models.copula import first_to_default
from xvaql.models.curve import Curve

BANK = party("BANK", 0.05, borrow_spread=0.01, lend_spread=0.005)
TIMES = np.array([0, 0.5, 2.0, 10.0])


@pytest.mark.parametrize("theta", [1.0, 1.5, 30.0])
def test_gumbels_first_default_is_exponential(theta):
    rate = (0.1**theta + 0.04**theta) ** (1 / theta)

    found = first_to_default(xq.GumbelCopula(theta), Curve.flat(0.1), Curve.flat(0.04), TIMES)

    assert found == pytest.approx((0.1 / rate) ** theta * -np.diff(np.exp(-rate * TIMES)), rel=1e-9)


@pytest.mark.parametrize("rho", [-0.7, 0.0, 0.9])
def test_gaussian_first_defaults_add_up_to_the_bivariate_normal(rho):
    theirs, ours, copula = Curve.flat(0.1), Curve.flat(0.04), xq.GaussianCopula(rho)

    either = first_to_default(copula, theirs, ours, TIMES) + first_to_default(copula, ours, theirs, TIMES)

    both_alive = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(
        norm.ppf([theirs(TIMES[1:]), ours(TIMES[1:])]).T
    )
    assert 1 - np.cumsum(either) == pytest.approx(both_alive, abs=1e-7)


def test_with_nearly_comonotone_defaults_only_the_riskier_party_is_ever_first():
    def figures(copula):
        found = value(own=BANK, default_copula=copula, engine={"paths": 64, "grid": "1M"})
        return found.cva, found.dva, found.fca

    unilateral = value(own=BANK, engine={"paths": 64, "grid": "1M", "first_to_default": False})

    assert figures(xq.GaussianCopula(0.0)) == pytest.approx(figures(None), rel=1e-9)
    assert figures(xq.GumbelCopula(1.0)) == pytest.approx(figures(None), rel=1e-9)
    assert figures(xq.GumbelCopula(50.0))[:2] == pytest.approx((0, unilateral.dva), rel=2e-3, abs=1e-9)


@pytest.mark.parametrize("rho", [-0.5, 0.6])
def test_the_exposure_copula_gives_bacheliers_exposure_at_default(rho):
    found = value(engine={"wrong_way": xq.ExposureCopula(rho), "paths": 32768})

    def loss(t):
        def given_default(y):
            return norm.pdf(y) * bachelier(rho * y, math.sqrt(1 - rho**2)) * SCALE * math.sqrt(t)

        return 0.6 * quad(given_default, *norm.ppf(-np.expm1([-0.02 * (t - 1), -0.02 * t])))[0]

    assert found.cva == pytest.approx(loss(1) + loss(2) + loss(3), abs=4.5 * found.cva_error)
    assert found.cva_error < 0.01 * found.cva


def test_a_small_value_hazard_tilts_a_gaussian_value_by_its_variance():
    b = 0.5 / SCALE

    found = value(counterparty=party(hazard=1e-5), engine={"wrong_way": xq.ValueHazard(b), "paths": 8192})

    tilted = [bachelier(-b * SCALE**2 * t, SCALE * math.sqrt(t)) for t in (1, 2, 3)]
    assert found.cva == pytest.approx(0.6e-5 * sum(tilted), abs=4.5 * found.cva_error)
    assert found.cva_error < 0.03 * found.cva


@pytest.mark.parametrize("method", [xq.ExposureCopula(0.9, -0.4), xq.ValueHazard(3.0, 500.0)])
def test_path_survivals_reprice_the_credit_curves(method):
    values = np.random.default_rng(1).normal(size=(4, 160))
    cube = Cube(
        TIMES, values, np.ones_like(values), {"epe": np.maximum(values, 0), "ene": np.maximum(-values, 0)}
    )

    found = method.survival(cube, Parties(party().read(TIMES), BANK.read(TIMES)))

    assert found["ACME"].mean(axis=1) == pytest.approx(np.exp(-0.02 * TIMES), abs=1e-10)
    assert found["BANK"].mean(axis=1) == pytest.approx(np.exp(-0.05 * TIMES), abs=1e-10)


@given(st.lists(st.floats(-5, 5), min_size=15, max_size=15))
def test_the_bounds_are_the_best_and_worst_assignment(numbers):
    costs = np.reshape(numbers, (3, 5))

    totals = [costs[[0, 1, 1, 2], list(paths)].sum() / 5 for paths in permutations(range(5), 4)]

    lower, upper = cost_bounds(costs, np.array([0.2, 0.4, 0.2]))
    assert (lower.value, upper.value) == pytest.approx((min(totals), max(totals)), abs=1e-6)


def test_every_model_is_independent_at_zero_and_otherwise_between_the_bounds():
    neutral = {"no copula": xq.ExposureCopula(0.0), "flat hazard": xq.ValueHazard(0.0)}
    wrong = {
        "expansion": xq.Expansion(),
        "simulation": xq.JointSimulation(32),
        "copula": xq.ExposureCopula(0.7),
        "hazard": xq.ValueHazard(3e-3),
    }
    right = {"right copula": xq.ExposureCopula(-0.7, -0.5), "right hazard": xq.ValueHazard(-3e-3, -1e-3)}
    acme = risky(0.6, MID, 0.04)

    found = swap_value(acme, None, own=BANK, paths=2048, comparison=xq.Comparison(neutral | wrong | right))
    table = found.wrong_way.comparison

    assert (table.loc[["independent", *neutral], "cva"] == found.cva).all()
    assert (
        table.loc[list(right), "cva"].max()
        < 0.8 * found.cva
        < found.cva
        < 0.9 * table.loc[list(wrong), "cva"].min()
    )
    for column in ("cva", "bilateral"):
        assert (table[column].idxmin(), table[column].idxmax()) == ("lower bound", "upper bound")
    with pytest.warns(xq.XvaqlWarning, match="correlations of ACME are not used"):
        alone = swap_value(acme, wrong["hazard"], own=BANK, paths=2048, workers=1)
    assert table.loc["hazard", "cva"] == alone.cva


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: xq.GumbelCopula(0.5), r"Gumbel's theta is 0.5, outside \[1, 1000\]"),
        (lambda: xq.ExposureCopula(1.0), "the exposure copula's correlation is 1, outside"),
        (lambda: value(default_copula=xq.GaussianCopula(0.3)), "ACME has a default copula but no own name"),
    ],
)
def test_misuse_is_explained(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()
