import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import xvaql as xq
from support.margin import SCALE, YEARS, bachelier, deviation, gaussian_model, gaussian_trade, value
from support.market import TODAY, flat_curve, party, swap
from support.ratings import MATRIX, RATINGS, curves

# The expected values hold the independent amounts on top, which is the default.
pytestmark = pytest.mark.filterwarnings("ignore:.*the independent amount is held in full")

ACME = party(hazard=0.05)
BANK = party("BANK", 0.03, borrow_spread=0.01, lend_spread=0.004)
THEIRS = xq.RatingTerms("BBB", thresholds={"BBB": 9000, "BB": 2000}, termination="B", gamma=2)
OURS = xq.RatingTerms("BBB", thresholds={"BB": 0}, independent_amounts={"BB": 1500}, termination="B", gamma=2)
TRIGGERS = xq.RatingTriggers(MATRIX, THEIRS, OURS)
TIMES, QUICK = np.arange(1.0, 5), {"paths": 64}
MEASURES = ("cva", "dva", "fca", "fba", "colva", "mva", "break_even_fee")


def figures(results):
    return {name: figure for name in MEASURES if (figure := getattr(results, name)) is not None}


def chain(hazard):
    return xq.calibrate_ratings(MATRIX, TIMES, curves(TIMES, BBB=hazard), gamma=2)


def simulate_directly(first_to_default, paths=450_000):
    """Both ratings and the value year by year, under TRIGGERS. Ratings 0 to 3 are A to B, and 4 is default."""
    random, steps = np.random.default_rng(1), [chain(0.05).steps, chain(0.03).steps]
    ratings, running, worth = np.ones((2, paths), dtype=int), np.ones(paths, dtype=bool), np.zeros(paths)
    totals, exposures = dict.fromkeys(("cva", "dva", "fca", "fba"), 0.0), []
    for year in range(4):
        theirs, ours = ratings
        running &= (theirs != 3) & (ours != 3)
        both_alive = (ratings < 4).all(axis=0)
        worth = (worth + SCALE * random.standard_normal(paths)) * (year < 3)  # the trade ends in year 4
        high, low = np.array([np.inf, 9000, 2000, 0, 0])[theirs], np.where(ours == 2, 0, -np.inf)
        left = (np.clip(worth, low, high) + 1500 * (ours == 2)) * (running & both_alive)
        positive, negative = np.maximum(left, 0), np.maximum(-left, 0)
        ratings = np.array(
            [
                (random.random((paths, 1)) > step[year].cumsum(axis=1)[now, :-1]).sum(axis=1)
                for step, now in zip(steps, ratings, strict=True)
            ]
        )
        dead = ratings == 4
        # Where every default counts, paths stand in for those on which the other party had already failed.
        others = ~dead[::-1] if first_to_default else np.exp(np.array([0.03, 0.05]) * year)
        totals["cva"] += 0.6 * positive * dead[0] * others[0]
        totals["dva"] += 0.6 * negative * dead[1] * others[1]
        totals["fca"] += math.expm1(0.01) * positive
        totals["fba"] += math.expm1(0.004) * negative
        exposures.append(positive[both_alive])
    return totals, exposures


@pytest.mark.parametrize("first_to_default", [True, False])
def test_triggers_agree_with_a_direct_simulation_of_the_ratings(first_to_default):
    totals, exposures = simulate_directly(first_to_default)

    engine = {"first_to_default": first_to_default, "paths": 16384}
    found = value(counterparty=ACME, own=BANK, ratings=TRIGGERS, engine=engine)

    for name, samples in totals.items():
        error = math.hypot(samples.std() / math.sqrt(len(samples)), getattr(found, f"{name}_error"))
        assert getattr(found, name) == pytest.approx(samples.mean(), abs=4 * error)
        assert error < 0.015 * samples.mean()
    epe, error = (found.profile[name][1:] for name in ("epe", "epe_error"))
    assert (abs(epe - [one.mean() for one in exposures]) < 4.5 * error + 20).all()
    assert found.profile["pfe"][1:] == pytest.approx([np.quantile(one, 0.95) for one in exposures], rel=0.02)


@pytest.mark.parametrize("options", [{"correlation": 0.7}, {"proxy": True}])
def test_correlated_and_proxy_weights_on_bacheliers_exposures(options):
    thresholds = [1e9, 9000, 2000, 0]
    theirs = xq.RatingTerms("BBB", thresholds=dict(zip(RATINGS, thresholds, strict=True)), gamma=2)
    triggers = xq.RatingTriggers(MATRIX, theirs, xq.RatingTerms("BBB", gamma=2), **options)

    found = value(counterparty=ACME, own=BANK, ratings=triggers)

    first, second, expected = chain(0.05), chain(0.03), 0.0
    starts = [np.vstack([np.eye(5)[1], one.transitions[:, 1]])[:, :4] for one in (first, second)]
    joint = ql.BivariateCumulativeNormalDistribution(0.7)
    for year, rating in np.ndindex(3, 4):
        width, chance = deviation(365 * (year + 1)), first.steps[year, rating, -1]
        alone = [chance - joint(*norm.ppf([chance, other])) for other in second.steps[year, :-1, -1]]
        default = (
            -math.expm1(-0.05) * math.exp(-0.03 * (year + 1))
            if "proxy" in options
            else starts[1][year] @ alone
        )
        exposure = bachelier(0, width) - bachelier(thresholds[rating], width)
        expected += 0.6 * starts[0][year, rating] * default * exposure
    assert found.cva == pytest.approx(expected, abs=4 * found.cva_error + 2e-4 * expected)


amounts = st.floats(0, 2e4)


@settings(max_examples=8)
@given(amounts, amounts, amounts, st.booleans(), st.booleans())
def test_equal_terms_for_every_rating_are_the_plain_csa(receive, pay, held, reuse, first_to_default):
    shared = xq.Csa(mta=500, mpor_days=10, reuse=reuse, eligible=[xq.Collateral(spread=0.002)])
    theirs = xq.RatingTerms(
        "BBB", thresholds=dict.fromkeys(RATINGS, receive), independent_amounts={"A": held}, gamma=2
    )
    ours = xq.RatingTerms("A", thresholds=dict.fromkeys(RATINGS, pay), gamma=1.5)
    terms = {
        "own": BANK,
        "initial_margin": xq.InitialMargin(posted=300),
        "guarantee": xq.Guarantee(share=0.3),
    }
    terms["engine"] = QUICK | {"first_to_default": first_to_default}

    rated = value(csa=shared, ratings=xq.RatingTriggers(MATRIX, theirs, ours), **terms)

    plain = value(
        csa=replace(shared, threshold_receive=receive, threshold_pay=pay, independent_amount=held), **terms
    )
    assert figures(rated) == pytest.approx(figures(plain), rel=1e-9, abs=1e-9)
    for column, expected in plain.profile.items():
        assert rated.profile[column] == pytest.approx(expected, abs=1e-6)


def test_swapping_the_parties_swaps_cva_and_dva():
    ours = value(counterparty=ACME, own=BANK, ratings=replace(TRIGGERS, correlation=0.5), engine=QUICK)

    sold = ql.FxForward(1e8, ql.USDCurrency(), 1e8, ql.EURCurrency(), YEARS[-1], True)
    mirrored = xq.RatingTriggers(MATRIX, OURS, THEIRS, correlation=0.5)
    theirs = value([sold], counterparty=BANK, own=ACME, ratings=mirrored, engine=QUICK)

    assert (theirs.dva, theirs.cva) == pytest.approx((ours.cva, ours.dva))


def test_the_collateral_due_on_a_downgrade():
    found = value([gaussian_trade(-4000)], own=BANK, ratings=TRIGGERS, engine={"paths": 32768}).profile

    due = {
        name.removeprefix("downgrade_"): one for name, one in found.items() if name.startswith("downgrade")
    }
    today = {"counterparty_BB": 0, "counterparty_B": 0, "own_BB": 5500, "own_B": 4000}
    assert {name: one[0] for name, one in due.items()} == pytest.approx(today, abs=1e-3)
    assert due["counterparty_BB"][1] == pytest.approx(
        bachelier(6000, SCALE) - bachelier(13000, SCALE), rel=0.01
    )
    assert due["own_BB"][1] == pytest.approx(1500 + bachelier(-4000, SCALE), rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"calibration": "adaptive"},
        {"calibration": "all_ratings", "hazards": {"A": 0.01, "BBB": 0.5, "BB": 0.04, "B": 0.08}},
    ],
)
def test_the_other_calibrations_reach_a_netting_set(options):
    theirs = xq.RatingTerms("BBB", thresholds={"BB": 0})
    triggers = xq.RatingTriggers(MATRIX, theirs, xq.RatingTerms("A"), model="mixture", **options)

    found = value(own=party("BANK", 0.01), ratings=triggers, engine=QUICK).profile

    hazards = {"BBB": 0.02, "A": 0.01} | ({"BB": 0.04, "B": 0.08} if "hazards" in options else {})
    defaults = xq.calibrate_ratings(MATRIX, TIMES, curves(TIMES, **hazards), model="mixture").defaults()
    untriggered = defaults[:, :2].sum(axis=1) / defaults.sum(axis=1)
    assert found["epe_at_default"][1:] == pytest.approx(untriggered * found["epe_gross"][1:], abs=1e-6)


def test_a_reduced_matrix_is_near_the_full_one_and_warns():
    triggers = xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", thresholds={"BB": 0}, gamma=2))

    with pytest.warns(xq.XvaqlWarning, match="ratings were merged"):
        reduced = value(ratings=replace(triggers, reduce=True), engine=QUICK)

    assert reduced.cva == pytest.approx(value(ratings=triggers, engine=QUICK).cva, rel=0.1)


def test_a_party_that_cannot_default_costs_nothing_and_workers_change_nothing():
    assert value(counterparty=party(hazard=0.0), own=BANK, ratings=TRIGGERS, engine=QUICK).cva == 0
    one, two = (value(own=BANK, ratings=TRIGGERS, engine={"workers": count}).exposure for count in (1, 2))
    assert one.equals(two)


def test_credit_risk_refits_the_ratings_and_allocation_adds_up():
    hazard, curve = ql.SimpleQuote(0.02), flat_curve(0.03)
    trades = [swap(ql.Euribor6M(curve), years) for years in (2, 4)]
    book = xq.NettingSet(trades, party(hazard=hazard), own=BANK, ratings=TRIGGERS)
    book.setPricingEngine(xq.MonteCarloEngine(xq.HullWhite(curve, 0.03, 0.01), paths=64, grid="1Y"))

    risk, shares = xq.sensitivities(book, {"hazard": hazard}, bump=1e-4), xq.allocation(book)

    base = book.results()
    hazard.setValue(0.0201)
    for name in ("cva", "dva"):
        change = getattr(book.results(), name) - getattr(base, name)
        assert risk.set_index("measure").sensitivity[name] == pytest.approx(change, rel=0.01)
        assert shares[name].sum() == pytest.approx(getattr(base, name))


def test_stochastic_funding_goes_with_ratings():
    factor = xq.Vasicek(initial=0.01, mean=0.01, mean_reversion=0.5, volatility=0.01)
    bank = replace(BANK, borrow_factor=factor, correlation={"USDEUR:borrow_spread": 0.8})

    found = value(own=bank, ratings=TRIGGERS, engine={"paths": 256, "wrong_way": xq.Expansion()})

    assert found.wrong_way.add_on["fca"] > 0
    assert found.cva == pytest.approx(value(own=BANK, ratings=TRIGGERS, engine={"paths": 256}).cva)


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        (
            {"default_copula": xq.GaussianCopula(0.3), "ratings": replace(TRIGGERS, correlation=0.2)},
            "a rating correlation cannot be combined with a default copula, as both link the two defaults",
        ),
        ({"own": None}, "terms for our own rating but no own name"),
        ({"ratings": THEIRS}, "ratings must be an xq.RatingTriggers"),
        ({"own": party("BANK", 0.6)}, "ACME: for BANK, the rating calibration has no solution"),
    ],
)
def test_what_cannot_go_with_ratings_is_refused(terms, text):
    with pytest.raises(xq.InputError, match=text):
        value(**{"own": BANK, "ratings": TRIGGERS} | terms)


def test_quadrature_refuses_ratings():
    book = xq.NettingSet([[ql.SimpleCashFlow(1.0, TODAY + 400)]], ACME, own=BANK, ratings=TRIGGERS)

    with pytest.raises(xq.InputError, match="cannot value its ratings"):
        xq.QuadratureEngine(gaussian_model()).calculate([book])


@pytest.mark.parametrize(
    ("terms", "options", "text"),
    [
        ({"thresholds": {"BB": -1}}, {}, "the threshold at BB must be finite and at least 0"),
        ({"independent_amounts": {"BB": -1}}, {}, "the independent amount at BB must be"),
        ({"thresholds": {"Ba1": 0}}, {}, "has no rating Ba1"),
        ({"termination": "BBB"}, {}, "termination at BBB has already been triggered"),
        ({}, {"correlation": 0.5}, "needs the ratings of both parties"),
        ({}, {"correlation": 2, "own": OURS}, "outside"),
        ({}, {"correlation": 0.5, "own": OURS, "proxy": True}, "take no rating correlation"),
        ({}, {"calibration": "adaptive"}, "two parties with different ratings"),
        ({"gamma": 2}, {"calibration": "all_ratings"}, "takes no gamma.*\n.*a hazard for each rating"),
    ],
)
def test_contradictory_terms_are_refused(terms, options, text):
    with pytest.raises(xq.InputError, match=text):
        xq.RatingTriggers(MATRIX, xq.RatingTerms("BBB", **terms), **options)
