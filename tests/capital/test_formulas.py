import math

import numpy as np
import pytest
from scipy.optimize import minimize

import xvaql as xq
from xvaql.capital.cva_charges import CvaExposure, cva_charge
from xvaql.capital.effective_epe import effective_epe, effective_maturity
from xvaql.capital.optimal_hedge import HedgeProblem
from xvaql.capital.sa_ccr import Margin, Option, Risk, SupervisoryTrade, sa_ccr

RATES = [
    SupervisoryTrade(Risk("rates", "USD"), 10_000, value=30, end=10),
    SupervisoryTrade(Risk("rates", "USD"), -10_000, value=-20, end=4),
    SupervisoryTrade(
        Risk("rates", "EUR"), 5000, value=50, start=1, end=11, option=Option("put", 0.06, 0.05, 1)
    ),
]
CREDIT = [
    SupervisoryTrade(Risk("credit", "A", "AA"), 10_000, value=20, end=3),
    SupervisoryTrade(Risk("credit", "B", "BBB"), -10_000, value=-40, end=6),
    SupervisoryTrade(Risk("credit", "CDX", "IG"), 10_000, end=5),
]
COMMODITIES = [
    SupervisoryTrade(Risk("commodity", "oil", "energy"), 10_000, value=-50, end=0.75),
    SupervisoryTrade(Risk("commodity", "oil", "energy"), -20_000, value=-30, end=2),
    SupervisoryTrade(Risk("commodity", "silver", "metals"), 10_000, value=100, end=5),
]


@pytest.mark.parametrize(
    ("terms", "add_on", "ead"),
    [
        ([RATES], 347, 569),
        ([CREDIT], 282, 381),
        ([COMMODITIES], 3841, 5406),
        ([RATES + CREDIT], 629, 936),
        ([RATES + COMMODITIES, 200, Margin(14, 5 - 150)], 1401, 1879),
    ],
)
def test_the_basel_committees_examples_come_out_as_printed(terms, add_on, ead):
    found = sa_ccr(*terms)

    assert (round(float(found.add_on)), round(float(found.ead))) == (add_on, ead)


def test_a_high_threshold_costs_no_more_than_no_margin():
    assert sa_ccr(RATES, margin=Margin(10, 1050)).ead == sa_ccr(RATES).ead


def test_a_negative_rate_still_has_a_delta():
    low, high = (Risk("rates", "EUR").delta(1.0, rate, 0.001, 2.0) for rate in (-0.004, -0.001))

    assert 0 < low < high < 0.5


def test_both_charges_are_one_factor_standard_deviations():
    names = {"A": xq.Obligor("AA", "financial"), "B": xq.Obligor("B+", "consumer"), "C": xq.Obligor()}
    exposures = [
        CvaExposure(name, ead, 4.0, True) for name, ead in zip("ABBC", (90, 20, 30, 70), strict=True)
    ]
    sizes, correlations = 4 * np.array([90, 50, 70]), 0.25 + 0.75 * np.eye(3)

    for approach, scale, weights in (
        ("standardised", 2.33, [0.007, 0.03, 0.01]),
        ("basic", 0.65 / 1.4, [0.05, 0.085, 0.12]),
    ):
        x, found = sizes * weights, cva_charge(approach, exposures, names)
        grown = cva_charge(approach, [exposures[0]._replace(ead=90 * (1 + 1e-7)), *exposures[1:]], names)
        assert found.capital == pytest.approx(scale * math.sqrt(x @ correlations @ x))
        assert found.shares.sum() == pytest.approx(1)
        assert found.shares[0] == pytest.approx((grown.capital / found.capital - 1) / 1e-7, rel=1e-5)


def test_what_hedges_remove():
    names = {"A": xq.Obligor("A"), "PARENT": xq.Obligor("A"), "INDEX": xq.Obligor("A", index=True)}

    def left(approach, *hedge, **terms):
        exposures = [CvaExposure("A", 140.0, 5.0)]
        hedged = cva_charge(approach, exposures, names, [xq.CreditHedge(*hedge, 5.0, **terms)])
        return hedged.capital / cva_charge(approach, exposures, names).capital

    legal = {"relation": "legal", "counterparty": "A"}
    assert left("standardised", "A", 140) == pytest.approx(0, abs=1e-12)
    assert left("basic", "A", 100) == pytest.approx(0.25)
    assert left("standardised", "PARENT", 80, **legal) == 1
    assert left("basic", "PARENT", 80, **legal) == pytest.approx(0.25 + 0.75 * math.sqrt(1 - 0.8**2))
    assert left("standardised", "INDEX", 70, relation="index") == pytest.approx(math.sqrt(0.75))
    assert left("basic", "INDEX", 50 / 0.7, relation="index") == pytest.approx(0.25 + 0.75 * math.sqrt(0.75))


def test_effective_epe_never_falls_back():
    times, exposure = np.array([0, 0.25, 0.5, 0.75, 1.5, 3]), np.array([1.0, 4, 2, 6, 8, 2])

    assert effective_epe(times, exposure, 3) == pytest.approx((4 + 4 + 6 + 8) / 4)
    assert effective_epe(times, exposure, 0.6) == pytest.approx((4 * 0.5 + 6 * 0.1) / 0.6)
    assert effective_maturity(times, exposure, np.ones(6)) == pytest.approx(1 + (8 * 0.5 + 2 * 1.5) / 5.5)


@pytest.mark.parametrize("short", [True, False])
def test_the_hedge_is_where_a_search_ends(short):
    volatilities = np.array([0.006, 0.01, 0.015, 0.008])
    problem = HedgeProblem(
        exposures=np.array([3.84, 4.8, 2.4]),
        hedge_weights=np.array([0.04, 0.05, 0.06]),
        cds_deltas=np.array([4.6, 4.4, 2.7]),
        deltas=np.array([-320, -260, 640, 150.0]),
        covariance=np.outer(volatilities, volatilities) * (0.5 + 0.5 * np.eye(4)),
    )

    bounds = [(None if short else 0, None)] * 3
    search = minimize(problem.synthetic_variance, np.ones(3), bounds=bounds, tol=1e-14)

    assert problem.solve()[2] < 0
    assert problem.solve(short=short) == pytest.approx(search.x, abs=0.01)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: xq.Obligor("Baa2"), "'Baa2' is not a rating"),
        (lambda: xq.Obligor("A", "finance"), "Did you mean financial"),
        (lambda: xq.Obligor(risk_weight=100), "such as 0.5 for 50%"),
        (lambda: xq.Capital({"A": "BBB"}), "each value an xq.Obligor"),
        (lambda: xq.Capital({}, cost=10), r"cost is 10, outside \[0, 1\]"),
        (lambda: xq.Capital({}, cva_charge="standardized"), "Did you mean standardised"),
        (lambda: xq.Capital({}, hedges=[xq.CreditHedge("A", 1, 5)]), "rating and sector of A"),
        (lambda: xq.CreditHedge("A", 1, 5, relation="legal"), "hedges no counterparty"),
        (lambda: xq.CreditHedge("A", 1, 5, counterparty="B"), "is not direct"),
        (lambda: SupervisoryTrade(Risk("equity", "A"), 1, end=1), "no subclass of equity"),
    ],
)
def test_bad_terms_are_refused(make, text):
    with pytest.raises(xq.InputError, match=text):
        make()


def test_the_charge_on_figures_of_ones_own_checks_them():
    names = {"ACME": xq.Obligor("A")}

    found = xq.cva_charge("standardised", [("ACME", 100.0, 2.0, True)], names)

    assert found.capital == pytest.approx(2.33 * 0.008 * 200)
    with pytest.raises(xq.InputError, match=r"ACNE is not among the obligors\. Did you mean ACME"):
        xq.cva_charge("basic", [("ACNE", 100.0, 2.0)], names)
