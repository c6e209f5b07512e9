import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xvaql as xq
from xvaql.collateral.margin_calls import MarginCalls, balances


def held(csa, values, step=91):
    """The variation margin on each grid date, when `values` are those that its call is made on."""
    calls = MarginCalls.of(csa, np.arange(len(values)) * step / 365)
    called_on = np.array([values[0], *values[len(values) - len(calls.times) + 1 :]], dtype=float)
    return balances(csa, called_on[:, None])[calls.held, 0].tolist()


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, [30, 34, 50, -45, -40]),
        ({"threshold_receive": 32, "threshold_pay": 42}, [0, 2, 18, -3, 0]),
        ({"threshold_pay": None}, [30, 34, 50, 0, 0]),
        ({"threshold_receive": math.inf}, [0, 0, 0, -45, -40]),
        ({"mta": 5}, [30, 30, 50, -45, -40]),
        ({"mta": 6, "mta_pay": 100}, [30, 30, 50, 50, 50]),
        ({"rounding": 10}, [30, 40, 50, -50, -40]),
        ({"rounding": 10, "mta": 6, "collateral_balance": 0}, [0, 40, 50, -50, -40]),
        ({"collateral_balance": 33, "mta": 5}, [33, 33, 50, -45, -40]),
        ({"collateral_balance": -2, "mpor_days": 100}, [-2, -2, 50, -45, -40]),
        ({"collateral_balance": -2, "mpor_days": 91}, [-2, 34, 50, -45, -40]),
    ],
)
def test_calls_worked_by_hand(terms, expected):
    assert held(xq.Csa(**terms), [30, 34, 50, -45, -40]) == expected


@given(
    st.lists(st.integers(-100, 100), min_size=1, max_size=12),
    st.lists(st.integers(0, 40), min_size=4, max_size=4),
)
def test_the_other_side_holds_the_opposite_balance(values, amounts):
    a, b, c, d = amounts
    ours = xq.Csa(threshold_receive=a, threshold_pay=b, mta=c, mta_pay=d)
    theirs = xq.Csa(threshold_receive=b, threshold_pay=a, mta=d, mta_pay=c)

    assert held(ours, values) == [-balance for balance in held(theirs, [-value for value in values])]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"mpor_flows": "survivors"}, "mpor_flows cannot be 'survivors'. Did you mean survivor"),
        ({"call_frequency": "daily"}, "call_frequency must be a tenor such as '1D' or '1W', got 'daily'"),
        ({"threshold_pay": None, "collateral_balance": -5}, "without a threshold_pay we never post"),
        ({"eligible": []}, "eligible must list at least one"),
        ({"mta": -1}, "mta must be finite and at least 0, got -1"),
        ({"threshold_pay": math.nan}, "threshold_pay must be finite and at least 0, got nan"),
        ({"mpor_days": 1.5}, "mpor_days must be a whole number, got 1.5"),
        ({"independent_amount": math.inf}, "independent_amount must be a finite number, got inf"),
    ],
)
def test_impossible_terms_are_refused(terms, message):
    with pytest.raises(xq.InputError, match=message):
        xq.Csa(**terms)
