import csv
import io

import pytest

from support.books import BookFolder
from xvaql.reports.tables import to_csv, xva_table


@pytest.fixture
def book(tmp_path):
    book = BookFolder(tmp_path)
    book.add("market.csv", "borrow_spread,BANK,,5Y,0.03", "lend_spread,BANK,,5Y,0.005")
    return book


def columns(book):
    rows = csv.DictReader(io.StringIO(to_csv(xva_table(book.run())).decode()))
    return [{name: float(row[name]) for name in ("nonlinear_value", "nva", "adjusted_npv")} for row in rows]


def test_the_keys_add_the_columns_and_change_the_value(book):
    plain = book.main()
    book.add("run.toml", "[xva]", "nonlinear = true")
    (risk_free,) = columns(book)
    book.add("run.toml", 'close_out = "replacement"')
    (replacement,) = columns(book)

    assert plain.nonlinear_value is None
    assert risk_free["adjusted_npv"] == risk_free["nonlinear_value"]
    assert risk_free["nonlinear_value"] - plain.npv == pytest.approx(plain.adjusted_npv - plain.npv, rel=0.1)
    assert replacement["nva"] != risk_free["nva"]
    linearised = (row["nonlinear_value"] - row["nva"] for row in (risk_free, replacement))
    assert next(linearised) == pytest.approx(next(linearised))


def test_opposite_netting_sets_cost_less_to_fund_together(book):
    book.add("netting.csv", "MIRROR,ACME,,,")
    book.add(
        "trades.csv",
        "S2,MIRROR,swap,EUR,1000000,receiver,2026-01-15,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,",
    )
    book.add("run.toml", "[xva]", "nonlinear = true")
    apart = sum(row["nonlinear_value"] for row in columns(book))
    book.add("run.toml", "net_funding = true")

    assert sum(row["nonlinear_value"] for row in columns(book)) > apart + 100


def test_keys_that_need_nonlinear_say_so(book):
    book.add("run.toml", "[xva]", 'close_out = "replacement"', "net_funding = true")

    assert ["it needs nonlinear = true" in problem for problem in book.problems()] == [True, True]
