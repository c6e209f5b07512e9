"""Whatever is typed into any file of a book, it is read or refused, and never gives a traceback."""

import re
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from support.books import FILES, BookFolder
from support.saving import as_csv, rows_of, write_workbook
from xvaql.book import read_book
from xvaql.book.desk.stress import Stress
from xvaql.errors import InputError

BOOK = FILES | {
    "run.toml": "format_version = 1\n"
    + FILES["run.toml"]
    + "[capital]\ncost = 0.1\n[xva]\nexpansion_order = 3\n",
    "market.csv": FILES["market.csv"]
    + "zero,EUR-ESTR,,2Y,2.1%\ndiscount,EUR-ESTR,,5Y,0.9\nequity,SHARE,,EUR,100\nequity_vol,SHARE,1Y,,0.2\n"
    + "swaption_vol,EUR,1Y,1Y,0.008\nswaption_vol,EUR,1Y,5Y,0.008\nswaption_vol,EUR,2Y,5Y,0.008\n"
    + "cds,NAME,,1Y,0.01\ncds,NAME,,3Y,0.012\ncds,NAME,,5Y,0.014\nrecovery,NAME,,,0.4\nlend_spread,BANK,,1Y,0.001\n",
    "trades.csv": """\
id,netting_set,type,currency,notional,side,start,end,rate,index,fixed_frequency,fixed_daycount,\
currency2,notional2,underlying,expiry,option,cap
S,MAIN,swap,EUR,1m,P,2026-01-15,2029-01-15,2.5%,EUR-EURIBOR-6M,1Y,30/360,,,,,,0.05
F,MAIN,fx_forward,USD,500k,,,2027-03-31,,,,,EUR,390000,,,,
C,MAIN,cds,EUR,1m,buyer,2026-03-20,2028-06-20,0.01,,,,,,NAME,,,
E,MAIN,equity_option,EUR,1000,long,,,100,,,,,,SHARE,2027-03-31,call,
O,MAIN,swaption,EUR,1m,long,2027-04-06,2029-04-06,0.025,EUR-EURIBOR-6M,1Y,30/360,,,,2027-04-02,payer,
""",
    "netting.csv": "netting_set,counterparty,threshold_receive,mta,mpor_days,im_posted,rating\n"
    "MAIN,ACME,1.5m,50k,14,0,A\n",
    "collateral.csv": "netting_set,currency,haircut\nMAIN,USD,2%\nMAIN,EUR,0\n",
    "transitions.csv": "rating,A,B,C,default\nA,0.9,0.09,-,0.01\nB,0.05,0.85,0.05,0.05\nC,0.01,0.09,0.8,0.1\n",
    "triggers.csv": "netting_set,party,rating,threshold,terminate\nMAIN,counterparty,B,0,false\n",
    "obligors.csv": "name,rating,sector,risk_weight\nACME,A,financial,0.5\nNAME,NA,N/A,-\nSHARE,BBB,,\n",
    "hedges.csv": "reference,notional,end\nACME,1m,2030-06-20\n",
    "scenarios.csv": "scenario,type,name,tenor,shift,mode\nup,zero,,1Y,100bp,\nup,fx,,,0.1,relative\n"
    "up,mta,,,10k,set\n",
}
TYPED = [
    *("", "-", "N/A", "NA", "#", "# x", "//", "#N/A", "Total", "total 5", "P", "maturity", "margin", "type"),
    *(
        "0",
        "000",
        "-1",
        "0.999",
        "1e-300",
        "1e17",
        "1e999",
        "9e300bn",
        "inf",
        "nan",
        "1.000",
        "1,000",
        "(5m)",
    ),
    *("1D", "3m", "100Y", "ON", "2026-03-31", "2026-04-01", "1950-01-01", "2149-12-31", "03/04/2026"),
    *("EUR", "USD", "JPYEUR", "ACME", "BANK", "MAIN", "swap", "cds", "discount", "fx", "hazard", "mpor_days"),
    *("rate", "volatility", "5%", "0%", "٣", "²"),
]
VALUES = [
    *('"1"', '"1,000"', '"5%"', '"1e999"', '""', '"x"', "true", "0", "-1", "1e400", "nan", "9" * 400),
    *("[]", '["1"]', "[[1]]", "{}", '{a = "1"}', "2026-03-31", "12:00:00", "2149-12-31T00:00:00Z"),
]
PLACES = st.integers(0, 999)
CELLS = st.sampled_from(TYPED) | st.text(st.characters(codec="utf-8"), max_size=6)
EDITS = st.tuples(
    st.sampled_from(["set"] * 4 + ["insert", "drop", "cut", "copy", "column"]), PLACES, PLACES, CELLS
)


@contextmanager
def full_book():
    with tempfile.TemporaryDirectory() as path:
        book = BookFolder(Path(path))
        for name, text in BOOK.items():
            book.write(name, text)
        yield book


def read(book, **options):
    return Stress(read_book(book.path, **options)._valuation, book.path / "scenarios.csv")


def edited(text, edits):
    rows = rows_of(text)
    for how, number, place, cell in edits:
        row = rows[number % len(rows)]
        k = place % max(len(row), 1)
        if how == "copy":
            rows.append([cell, *row[1:]])
        elif how == "column":
            for other in rows[1:]:
                other[k : k + 1] = [cell]
        else:
            row[k : {"insert": k, "cut": None}.get(how, k + 1)] = [cell] * (how in ("set", "insert"))
    return rows


def test_the_book_itself_is_beyond_doubt():
    with full_book() as book:
        assert read(book, strict=True).warnings == []


@settings(max_examples=100)
@given(
    st.sampled_from(sorted(BOOK.keys() - {"run.toml"})),
    st.lists(EDITS, min_size=1, max_size=3),
    st.sampled_from(",,;"),
)
def test_any_table_is_read_or_refused(file, edits, separator):
    with full_book() as book, suppress(InputError):
        book.write(file, as_csv(edited(BOOK[file], edits), separator))
        read(book)


@given(
    st.sampled_from(["trades.csv", "netting.csv", "market.csv"]),
    EDITS,
    st.lists(st.integers(0, 5), min_size=4, max_size=4),
)
def test_any_sheet_is_read_or_refused(file, edit, corners):
    def merge(made):
        top, left, height, width = corners
        made.worksheets()[0].merge_range(top, left, top + height + 1, left + width, "")
        made.worksheets()[0].write(top, left, "=1+1" if width % 2 else edit[-1].lstrip("={"))

    with full_book() as book, suppress(InputError):
        (book.path / file).unlink()
        write_workbook(book.path / "book.xlsx", {file: as_csv(edited(BOOK[file], [edit]))}, merge)
        read(book)


@settings(max_examples=40)
@given(PLACES, st.sampled_from(VALUES))
def test_any_setting_is_read_or_refused(place, value):
    settings = list(re.finditer("(?<= = ).*", text := BOOK["run.toml"]))
    start, end = settings[place % len(settings)].span()
    with full_book() as book, suppress(InputError):
        book.write("run.toml", text[:start] + value + text[end:])
        read(book)
