import numpy as np
import pytest
import QuantLib as ql
from scipy.linalg import expm
from scipy.stats import norm

import xvaql as xq
from support.ratings import MATRIX, RATINGS, ROWS, curves
from xvaql.numerics.normal import joint_probability

QUARTERS = np.arange(1, 21) / 4
REGULARISATIONS = ["diagonal", "weighted"]
MODELS = ["continuous", "discrete", "mixture"]


def assert_markov(steps):
    assert steps.min() >= 0
    assert steps.sum(axis=-1) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("regularisation", REGULARISATIONS)
def test_a_generator_is_recovered_from_its_exponential(regularisation):
    rates = np.array([[-0.11, 0.1, 0.01], [0.05, -0.13, 0.08], [0, 0, 0]])

    matrix = xq.RatingMatrix(["A", "B"], expm(rates)[:-1], regularisation=regularisation)

    assert matrix.generator == pytest.approx(rates, abs=1e-12)


@pytest.mark.parametrize(("regularisation", "rate"), [("diagonal", 0.1022295313), ("weighted", 0.1015092345)])
def test_regularising_gives_a_generator_near_the_matrix(regularisation, rate):
    generator = xq.RatingMatrix(RATINGS, ROWS, regularisation=regularisation).generator

    assert generator[0, 1] == pytest.approx(rate, abs=1e-9)  # from the logarithm's power series
    assert generator[~np.eye(5, dtype=bool)].min() == 0
    assert generator.sum(axis=1) == pytest.approx(0, abs=1e-14)
    assert expm(generator)[:-1] == pytest.approx(np.array(ROWS), abs=0.005)


@pytest.mark.parametrize("rating", [None, "A"])
def test_merging_ratings_that_behave_alike_changes_nothing(rating):
    rows = [[0.9, 0.06, 0.03, 0.01], [0.05, 0.8, 0.1, 0.05], [0.05, 0.2, 0.7, 0.05]]
    matrix = xq.RatingMatrix(["A", "B", "C"], rows)

    reduced = matrix.reduced(["B"], rating)

    assert reduced.ratings == ("A", "B")
    assert np.array(reduced.probabilities) == pytest.approx(np.array([[0.9, 0.09, 0.01], [0.05, 0.9, 0.05]]))
    assert expm(7 * reduced.generator)[0, -1] == pytest.approx(expm(7 * matrix.generator)[0, -1])


def test_a_group_leans_towards_the_rating_through_which_it_is_entered():
    assert MATRIX.reduced(["BB"]).notches == (0.5, 2.5)
    assert 2 < MATRIX.reduced(["BB"], "BBB").notches[1] < 2.3


@pytest.mark.parametrize("model", MODELS)
def test_a_fixed_gamma_reprices_the_curve(model):
    market = curves(QUARTERS, BBB=0.02)

    chain = xq.calibrate_ratings(MATRIX, QUARTERS, market, gamma=3, model=model)

    assert_markov(chain.steps)
    assert chain.transitions[:, 1, -1] == pytest.approx(market["BBB"], rel=1e-8)
    assert chain.steps[:, 1:-1, -1] / chain.steps[:, :-2, -1] == pytest.approx(3)
    assert chain.defaults().sum(axis=1).cumsum() == pytest.approx(market["BBB"])


def test_premiums_match_those_found_one_at_a_time():
    chain = xq.calibrate_ratings(MATRIX, [0.25], curves([0.25], BBB=0.02), gamma=3)

    assert chain.premiums[0] == pytest.approx([6.3895001833, 5.4611865064, 2.4572789053, 1.0847798183])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "hazards", [{"BBB": 0.02, "A": 0.01}, {"BB": 0.04, "A": 0.01, "BBB": 0.02, "B": 0.08}]
)
def test_two_curves_or_all_are_repriced_together(model, hazards):
    market = curves(QUARTERS[:12], **hazards)

    chain = xq.calibrate_ratings(MATRIX, QUARTERS[:12], market, model=model)

    assert_markov(chain.steps)
    for rating, curve in market.items():
        assert chain.transitions[:, RATINGS.index(rating), -1] == pytest.approx(curve, rel=1e-7)


def test_curves_that_known_premiums_give_lead_back_to_them():
    premiums = np.array([3.0, 2.0, 1.5, 0.8])
    defaults = expm(QUARTERS[:, None, None] * (np.append(premiums, 1)[:, None] * MATRIX.generator))[
        :, :-1, -1
    ]

    chain = xq.calibrate_ratings(MATRIX, QUARTERS, dict(zip(RATINGS, defaults.T, strict=True)))

    assert chain.premiums == pytest.approx(np.tile(premiums, (20, 1)), rel=1e-6)


def test_a_second_curve_that_cannot_be_met_is_a_warning():
    with pytest.warns(xq.XvaqlWarning, match="meets the default probabilities of A too"):
        xq.calibrate_ratings(MATRIX, [1], curves([1], BBB=0.02, A=0.03))


@pytest.mark.parametrize(
    ("times", "hazards", "options", "text"),
    [
        (
            QUARTERS,
            {"BBB": 0.02},
            {"gamma": 20},
            "from 0.00 to 0.25 years: B would need a default probability of 2",
        ),
        ([1], {"BBB": 0.02}, {"gamma": 6}, "no risk premiums of the continuous model"),
        ([1], {"BBB": 0.05}, {"gamma": 2, "model": "discrete"}, "no risk premiums of the discrete model"),
        ([1], {"A": 0.03, "BBB": 0.02, "BB": 0.04, "B": 0.08}, {}, "BBB would have to default less often"),
        ([1], {"BBB": 0.02}, {"gamma": 0.5}, "gamma is 0.5, outside"),
        ([1], {"CCC": 0.02}, {}, "has no rating CCC. Use one of A, BBB, BB, B"),
        ([1], {"A": 0.01, "BBB": 0.02, "B": 0.1}, {}, "for one rating, for two or for all"),
        ([1], {"A": 0.01, "BBB": 0.02}, {"gamma": 2}, "Leave it out"),
        ([1], {"A": -0.01}, {}, "A needs a default probability in"),
        ([2, 1], {"A": 0.01}, {}, "in increasing order"),
    ],
)
def test_a_calibration_without_a_solution_says_so(times, hazards, options, text):
    with pytest.raises(xq.InputError, match=text):
        xq.calibrate_ratings(MATRIX, times, curves(times, **hazards), **options)


@pytest.mark.parametrize(
    ("rows", "options", "text"),
    [
        ([[0.5, 0.06, 0.04], [0.1, 0.8, 0.1]], {}, "from A add up to 0.6, not 1"),
        ([[90, 9, 1], [0.1, 0.8, 0.1]], {}, "Use decimals"),
        ([[0.9, np.nan, 0.1], [0.1, 0.8, 0.1]], {}, "must lie in"),
        ([[0.9, 0.1], [0.2, 0.8]], {}, "2 rows of 3 probabilities"),
        ([[0.1, 0.8, 0.1], [0.8, 0.1, 0.1]], {}, "no real logarithm"),
        ([[0.6, 0.4, 0], [0.1, 0.8, 0.1]], {"default_floor": 0.7}, "negative chance of staying A"),
        ([[0.9, 0.1, 0], [0.1, 0.8, 0.1]], {"regularisation": "weigted"}, "Did you mean weighted"),
    ],
)
def test_a_bad_matrix_is_refused(rows, options, text):
    with pytest.raises(xq.InputError, match=text):
        xq.RatingMatrix(["A", "B"], rows, **options)


@pytest.mark.parametrize("correlation", [-1, -0.999, -0.5, 0, 0.3, 0.99, 1])
def test_joint_probabilities_match_quantlib(correlation):
    chances = np.array([1e-7, 0.02, 0.5, 0.8])
    joint = ql.BivariateCumulativeNormalDistribution(correlation)

    found = joint_probability(chances[:, None], chances, correlation)

    expected = [[joint(x, y) for y in norm.ppf(chances)] for x in norm.ppf(chances)]
    assert found == pytest.approx(np.array(expected), abs=1e-13)
