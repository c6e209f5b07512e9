import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.results import book_results, set_results
from xvaql.reports.files import TABLES
from xvaql.reports.summary import amounts, summary
from xvaql.reports.tables import to_csv
from xvaql.results.tables import Table


def read(table):
    return list(csv.DictReader(io.StringIO(to_csv(table).decode(), newline="")))


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("npv.csv", "trade,netting_set,npv"),
        ("exposure.csv", "netting_set,date,time,epe,ene,pfe,epe_error"),
        ("xva.csv", "netting_set,counterparty,npv,cva,dva,fca,fba,colva,mva,kva,cva_error"),
        ("calibration.csv", "type,name,expiry,tenor,quote,model"),
    ],
)
def test_the_fixed_columns_come_first(name, header):
    assert to_csv(TABLES[name](book_results(calibration=()))).decode().startswith(header)


def test_an_adjustment_that_was_not_asked_for_is_blank_and_a_zero_is_not():
    [row] = read(TABLES["xva.csv"](book_results(set_results(fca=0.0))))

    assert (row["dva"], row["kva"], row["fca"], row["adjusted_npv"]) == ("", "", "0.0", "88.0")


def test_a_profile_column_that_one_netting_set_lacks_is_blank_for_it():
    wider = set_results("B", profile={**set_results().profile, "margin": np.full(3, 7.0)})

    rows = read(TABLES["exposure.csv"](book_results(set_results("A"), wider)))

    assert [row["margin"] for row in rows] == ["", "", "", "7.0", "7.0", "7.0"]
    assert (rows[1]["date"], rows[1]["epe"]) == ("2027-03-31", "300.0")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_of_any_size_and_sign_read_back_exactly(number):
    [row] = read(Table(["plain", "numpy"], [[number, np.float64(number)]]))

    assert float(row["plain"]) == float(row["numpy"]) == number


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_text_that_looks_like_a_formula_stays_text(text):
    assert read(Table(["id"], [[text]])) == [{"id": f"'{text}"}]


@pytest.mark.parametrize("text", ["A-1", 'say "a", then\nb', "Société 日本", "<script>"])
def test_other_text_is_unchanged(text):
    assert read(Table(["id"], [[text]])) == [{"id": text}]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1234567.8, -0.2, None], ["1,234,568", "0", ""]),
        ([0.00123456, -0.00002], ["0.001235", "-0.000020"]),
        ([0.0], ["0"]),
    ],
)
def test_amounts_keep_four_digits_of_the_largest(values, shown):
    assert amounts(values) == shown


def test_a_summary_that_is_cut_says_so_and_still_totals_every_netting_set():
    results = book_results(*(set_results(f"S{n}", scale=1000.0 * n) for n in (1, 3, 2)))

    shown = summary(results, limit=1)

    assert shown.columns == ["Netting set", "NPV", "CVA", "CVA error", "Adjusted"]
    assert shown.rows == [
        ("S3", "300,000", "36,000", "1,500", "264,000"),
        ("Total", "600,000", "72,000", "", "528,000"),
    ]
    assert "of 3. xva.csv has them all" in shown.caption
