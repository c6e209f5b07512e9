import pytest

import xvaql as xq
from support.agreements import assert_same_in_python, forward_book

CSA = {
    "threshold_receive": 3000,
    "threshold_pay": 5000,
    "mta": 1000,
    "mta_pay": 4000,
    "rounding": 500,
    "independent_amount": -700,
    "independent_amount_rule": "isda",
    "collateral_balance": 2000,
    "call_frequency": "1M",
    "mpor_days": 14,
    "mpor_flows": "survivor",
    "reuse": False,
}
HELD = {"independent_amount": 9000, "independent_amount_rule": "on_top"}
ELIGIBLE = "netting_set,currency,haircut,spread,floor\nMAIN,,,-0.001,0.02\nMAIN,usd,0.08,0.001,\n"


@pytest.mark.parametrize(
    ("columns", "terms"),
    [
        (CSA, {"csa": xq.Csa(**CSA)}),
        (
            {"threshold_receive": "inf", **HELD},
            {"csa": xq.Csa(threshold_receive=None, threshold_pay=None, **HELD)},
        ),
        (
            {"im_received": 4000, "im_posted": "Dynamic"},
            {"initial_margin": xq.InitialMargin(received=4000, posted=xq.DynamicMargin())},
        ),
        (
            {"guarantee_share": 0.5, "guarantee_cap": 9000, "guarantee_fee": 0.004},
            {"guarantee": xq.Guarantee(share=0.5, cap=9000, fee=0.004)},
        ),
    ],
)
def test_the_columns_of_netting_csv_equal_python(tmp_path, columns, terms):
    assert_same_in_python(forward_book(tmp_path, **columns).main(), **terms)


def test_collateral_csv_equals_python(tmp_path):
    book = forward_book(tmp_path, **CSA)
    book.write("collateral.csv", ELIGIBLE)

    eligible = [xq.Collateral(spread=-0.001, floor=0.02), xq.Collateral("USD", haircut=0.08, spread=0.001)]
    assert_same_in_python(found := book.main(), csa=xq.Csa(**CSA, eligible=eligible))
    assert found.collateral_floor


def test_terms_without_a_threshold_are_ignored_with_a_warning(tmp_path):
    book = forward_book(tmp_path, rounding=500)
    book.write("collateral.csv", ELIGIBLE)

    with pytest.warns(xq.XvaqlWarning, match="no use is made of rounding and collateral.csv"):
        assert_same_in_python(book.main())


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"rounding": -1}, ", rounding: -1 is out of range"),
        ({"call_frequency": "often"}, ", call_frequency: 'often' is not a tenor"),
        (
            {"mpor_flows": "us"},
            ", mpor_flows: 'us' is not a known choice of who pays. Use one of both, survivor",
        ),
        ({"reuse": "maybe"}, ", reuse: 'maybe' is not a known truth value"),
        ({"collateral_balance": -5}, ": collateral_balance is -5, but without a threshold_pay we never post"),
        ({"im_posted": "simm"}, ", im_posted: 'simm' is not an initial margin. Use an amount, or dynamic"),
        ({"im_received": -1}, ", im_received: -1 is out of range"),
        ({"guarantee_share": 50}, ", guarantee_share: 50 is out of range for a share"),
        ({"guarantee_fee": -0.01}, ": fee must be finite and at least 0"),
    ],
)
def test_a_bad_term_gives_one_clear_problem(tmp_path, columns, text):
    (problem,) = forward_book(tmp_path, threshold_receive=0, **columns).problems()

    assert problem.startswith(f"netting.csv, row 2{text}")


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ("0.08", "8", "collateral.csv, row 3, haircut: 8 is out of range"),
        ("0.08", "1", "collateral.csv, row 3: the haircut is 1, outside [0, 1)"),
        ("usd", "dollar", "collateral.csv, row 3, currency: 'dollar' is not a currency"),
        (
            "MAIN,usd",
            "MAINE,usd",
            "row 3, netting_set: netting.csv has no netting set MAINE. Did you mean MAIN?",
        ),
        ("usd", "GBP", "GBP"),
    ],
)
def test_bad_collateral_gives_a_clear_problem(tmp_path, old, new, text):
    book = forward_book(tmp_path, threshold_receive=0)
    book.write("collateral.csv", ELIGIBLE.replace(old, new))

    assert all(text in problem for problem in book.problems())
