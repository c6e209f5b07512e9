"""The two rules for an independent amount, and the balance that is assumed today."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import xvaql as xq
from support.market import TODAY, party, swap
from support.options import EUR, RATES, value

AMOUNTS = st.integers(-20, 20).map(float)
THRESHOLDS = st.none() | st.integers(0, 20).map(float)


def worth(amount):
    return [[ql.SimpleCashFlow(amount / EUR.discount(TODAY + 700), TODAY + 700)]]


@given(AMOUNTS, AMOUNTS, THRESHOLDS, THRESHOLDS)
def test_the_isda_rule_calls_each_partys_credit_support_amount(exposure, amount, theirs, ours):
    csa = xq.Csa(
        threshold_receive=theirs,
        threshold_pay=ours,
        independent_amount=amount,
        independent_amount_rule="isda",
    )
    received = 0 if theirs is None else max(exposure + amount - theirs, 0)
    posted = 0 if ours is None else max(-exposure - amount - ours, 0)

    assert csa.due(np.array([exposure])) + csa.held_on_top == received - posted


@pytest.mark.parametrize("threshold", [0, 40e3])
@pytest.mark.parametrize("amount", [25e3, -60e3])
def test_the_engines_agree_under_the_isda_rule(threshold, amount):
    terms = {"threshold_receive": threshold, "threshold_pay": 0, "independent_amount": amount}
    csa = xq.Csa(**terms, independent_amount_rule="isda")
    netting_set = xq.NettingSet([swap(ql.Euribor6M(EUR), 4)], party(), own=party("BANK"), csa=csa)

    (exact,) = xq.QuadratureEngine(RATES).calculate([netting_set])
    (simulated,) = xq.MonteCarloEngine(RATES, paths=1024).calculate([netting_set])

    assert (simulated.cva, simulated.dva) == pytest.approx((exact.cva, exact.dva), rel=0.01, abs=0.1)


def test_an_unchosen_rule_warns_only_where_the_two_differ():
    def results(threshold, **terms):
        csa = xq.Csa(threshold_receive=threshold, independent_amount=250e3, **terms)
        return value(worth(600e3), csa=csa, paths=16)

    with pytest.warns(xq.XvaqlWarning, match="ACME: the independent amount is held in full.*Set independent"):
        assert results(1e6).profile["epe"][0] == pytest.approx(350e3)
    assert not results(0).warnings
    for rule, epe in (("on_top", 350e3), ("isda", 600e3)):
        found = results(1e6, independent_amount_rule=rule)
        assert (found.profile["epe"][0], found.warnings) == (pytest.approx(epe), ())
    with pytest.raises(xq.InputError, match=r"independent_amount_rule cannot be 'ISDA'\. Did you mean isda"):
        results(0, independent_amount_rule="ISDA")


@pytest.mark.parametrize(
    ("npv", "terms", "held"),
    [
        (400, {"mta": 5000}, 0),
        (400, {"mta": 300}, 400),
        (400, {"mta": 300, "threshold_receive": 200}, 0),
        (-400, {"mta": 300, "mta_pay": 500}, 0),
        (-400, {"mta": 500, "mta_pay": 300}, -400),
        (400, {"mta": 5000, "collateral_balance": 100}, 100),
    ],
)
def test_a_call_below_the_minimum_transfer_is_not_held_today(npv, terms, held):
    assert value(worth(npv), csa=xq.Csa(**terms), paths=16).profile["collateral"][0] == pytest.approx(held)
