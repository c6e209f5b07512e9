"""Arguments of the wrong type are named, and those that mean the right thing are taken."""

import inspect
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, party


@pytest.mark.parametrize(
    ("call", "problems"),
    [
        (lambda: xq.Csa(mta="50k"), ["Csa: mta must be a number, got the text '50k'"]),
        (
            lambda: xq.Csa(mta=True, mpor_days=1.5),
            ["mta must be a number", "mpor_days must be a whole number"],
        ),
        (lambda: xq.NettingSet([], "ACME"), ["counterparty must be an xq.Party, got the text 'ACME'"]),
        (lambda: xq.NettingSet([5], party()), ["but item 1 is 5"]),
        (lambda: xq.NettingSet([], party(), csa=xq.Csa), ["the class xq.Csa itself. Call it to make one"]),
        (lambda: xq.read_book(3), ["must be text or a path, got 3"]),
    ],
)
def test_each_wrong_argument_gets_a_message(call, problems):
    with pytest.raises(xq.InputError) as raised:
        call()

    assert all(part in text for part, text in zip(problems, raised.value.problems, strict=True))


@pytest.mark.parametrize(
    "number", [2, 2.0, np.int32(2), np.float32(2), np.array(2.0), Decimal(2), Fraction(2)]
)
def test_any_kind_of_number_is_a_number(number):
    csa = xq.Csa(mta=number, mpor_days=number)

    assert (csa.mta, csa.mpor_days) == (2, 2)


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, iter])
def test_any_kind_of_list_is_a_list(kind):
    assert xq.PiecewiseVolatility(kind([1.0]), kind([0.01, 0.02])).values == (0.01, 0.02)


def test_a_curve_may_come_with_or_without_its_handle():
    handle = flat_curve(0.02)

    for curve in (handle, handle.currentLink()):
        assert isinstance(xq.HullWhite(curve, 0.03, 0.01).curve, ql.YieldTermStructureHandle)


def required(target):
    parameters = inspect.signature(target).parameters.values()
    return [
        one
        for one in parameters
        if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]


def is_built_by_users(name):
    target = getattr(xq, name)
    special = isinstance(target, type) and (issubclass(target, Exception) or hasattr(target, "_is_protocol"))
    received = ("Results", "Row", "Report", "Table", "Tables", "Fit", "Book", "Trade", "Scenario", "Charge")
    return not special and not name.endswith(received) and bool(required(target))


@pytest.mark.parametrize("name", [*filter(is_built_by_users, xq.__all__)])
def test_no_public_call_takes_an_argument_that_is_nothing(name):
    target = getattr(xq, name)

    with pytest.raises(xq.InputError, match="must be"):
        target(**{one.name: object() for one in required(target)})
