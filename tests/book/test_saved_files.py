import csv
import datetime
import re
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.books import FILES, BookFolder
from support.saving import as_csv, rows_of, typed, understood, write_workbook
from xvaql.book import read_book
from xvaql.book.files import sources, text_files
from xvaql.errors import InputError, XvaqlWarning

TABLES = {name: text for name, text in FILES.items() if name.endswith(".csv")}
OPTIONAL = {
    "netting.csv": "netting_set,counterparty,threshold_receive,rating\nMAIN,ACME,1500000,A\n",
    "collateral.csv": "netting_set,currency,haircut\nMAIN,USD,0.02\n",
    "transitions.csv": "rating,A,A-,default\nA,0.9,0.09,0.01\nA-,0.05,0.9,0.05\n",
    "triggers.csv": "netting_set,party,rating,threshold,terminate\nMAIN,counterparty,A-,0,false\n",
}
NEW = "id,netting_set,type,currency,notional,end,currency2,notional2\nN,MAIN,fx_forward,USD,10000,2027-03-04,EUR,7800\n"


def respelt(text, separator, marks, dates, **dialect):
    def cell(one):
        if isinstance(value := typed(one), float):
            return f"{value:,.4f}".translate(str.maketrans(".,", marks))
        return value.strftime(dates) if isinstance(value, datetime.date) else one

    header, *rows = rows_of(text)
    header = [f" {name.replace('_', ' ').title() if name.islower() else name} " for name in header]
    table = [[*reversed(header), "# Note"], [], *([*map(cell, reversed(row)), "a\nnote"] for row in rows)]
    return as_csv([["Month end"], [], *table], separator, **dialect)


@given(
    st.sampled_from(",;\t|"),
    st.sampled_from([".,", ",.", ",\u00a0", ".'"]),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    st.sampled_from(["\r\n", "\n"]),
)
def test_any_way_of_saving_says_the_same(separator, marks, dates, encoding, quoting, end):
    with tempfile.TemporaryDirectory() as path:
        book = BookFolder(Path(path))
        clean = understood(book.path)
        for name, text in TABLES.items():
            saved = respelt(text, separator, marks, dates, quoting=quoting, lineterminator=end)
            (book.path / name).write_bytes(saved.encode(encoding))

        assert understood(book.path) == clean


@pytest.mark.parametrize("way", ["german", "workbook", "workbook by name"])
def test_optional_tables_and_new_trades_are_read_alike(book, way):
    tables, path, new = TABLES | OPTIONAL, book.path, book.path / "new.csv"
    for name, text in (tables | {new.name: NEW}).items():
        book.write(name, text)
    clean = (
        read_book(path).run().netting_sets["MAIN"].cva,
        read_book(path).what_if(new).tables["what_if"].rows,
    )
    for name in tables:
        (path / name).unlink()
    if way == "german":
        for name, text in (tables | {new.name: NEW}).items():
            book.write(name.replace(".csv", ".txt").title(), respelt(text, ";", ",.", "%d.%m.%Y"))
        new = path / "New.Txt"
    else:
        write_workbook(path / "book.xlsx", tables)
        write_workbook(new := path / "new.xlsx", {"Sheet1": NEW})

    opened = read_book(path / "book.xlsx" if "name" in way else path)

    assert (opened.run().netting_sets["MAIN"].cva, opened.what_if(new).tables["what_if"].rows) == clean


def test_aliases_and_letter_case_say_the_same(book):
    clean = understood(book.path)
    book.edit("trades.csv", "swap,EUR,1000000,payer", "IRS,eur,1e6,Pay")
    book.edit("trades.csv", "0.025,EUR-EURIBOR-6M,1Y", "2.5%,Euribor 6M,Annual")
    book.edit("trades.csv", "id,", "Trade ID,")
    book.edit("trades.csv", "fx_forward,USD,500000,,,2027-03-31,", "FX Forward,USD,500000,,,46477,0.00%")
    book.edit("market.csv", "zero,EUR-ESTR,,1Y,0.02", "Zero,eur-estr,,1 yr,200bp")

    assert understood(book.path) == clean


@pytest.mark.parametrize(
    ("cell", "separator", "mark", "value"),
    [("1,000", ",", ".", 1000), ("1,000", ";", ",", 1), ("1.000", ";", ",", 1000)],
)
def test_an_ambiguous_number_names_the_setting_that_settles_it(book, cell, separator, mark, value):
    rows = [["netting_set", "counterparty", "threshold_pay"], ["MAIN", "ACME", cell]]
    book.write("netting.csv", as_csv(rows, separator))
    book.write("trades.csv", NEW.replace("10000", "1000").replace("7800", "880"))
    book.edit("market.csv", "USDEUR,,,0.8", "EURUSD,,,1.125")  # a clean file stays as it is

    [problem] = book.problems()
    book.add("run.toml", "[files]", f'decimal = "{mark}"')
    (records, _), doubts = understood(book.path)

    assert re.match(r"netting.csv, row 2, threshold_pay: .* may be 1 or 1000.*Set decimal", problem)
    assert (records[-1].terms["csa"].threshold_pay, records[3].value, doubts) == (value, 1.125, [])


def test_an_ambiguous_date_is_settled_by_its_table_or_by_the_setting(book):
    book.write("fixings.csv", "index,date,value\nEUR-ESTR,03/04/2025,0.02\nEUR-EURIBOR-6M,2026-01-13,0.02\n")
    assert "3 April 2025 or 4 March 2025. Set date_order" in book.problems()[0]
    book.add("fixings.csv", "EUR-ESTR,03/14/2025,0.02")
    assert datetime.date(2025, 3, 4) in understood(book.path)[0][1]["EUR-ESTR"]
    book.add("fixings.csv", "EUR-ESTR,15/03/2025,0.02")
    assert "ambiguous" in book.problems()[0]
    book.add("run.toml", "[files]", 'date_order = "dmy"')
    assert datetime.date(2025, 4, 3) in understood(book.path)[0][1]["EUR-ESTR"]


def test_a_code_page_is_assumed_aloud_or_given(book):
    text = FILES["trades.csv"]
    (book.path / "trades.csv").write_bytes(text.replace("S1", "Société").encode("cp1252"))
    assert "read as cp1252, which gives 'Société' in line 2" in understood(book.path)[1][0]
    (book.path / "trades.csv").write_bytes(text.replace("S1", "Своп").encode().replace(b"F1", b"\xe9"))
    assert "it is UTF-8, but for a letter in another encoding in line 3" in book.problems()[0]
    (book.path / "trades.csv").write_bytes(text.replace("S1", "Своп").encode("cp1251"))
    book.add("run.toml", "[files]", 'encoding = "cp1251"')
    assert "Своп" in book.main().trade_npvs


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "netting.csv",
            "mta\nMAIN,ACME",
            "mta,Desk,mtm\nMAIN,ACME,,",
            "no use is made of the columns Desk and mtm",
        ),
        ("trades.csv", "500000", '"500,000"', "500,000 was read as 500000, going by 0.025. Set decimal"),
        ("trades.csv", "500000", '"5000,00"', "5000,00 was read as 5000, though 0.025 has a decimal point"),
        ("market.csv", "type,", "hazard,ACME,,1Y,0.01\ntype,", "row 1: it stands above the column names"),
    ],
)
def test_a_doubt_is_a_warning_also_in_a_what_if(book, file, old, new, warning):
    book.edit(file, old, new)
    book.write("new.csv", NEW)

    with pytest.warns(XvaqlWarning, match=warning):
        read_book(book.path).what_if(book.path / "new.csv")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("netting.csv", "mta", "Treshold Pay", "Did you mean threshold_pay?"),
        ("netting.csv", "mta", "MPoR day", "Did you mean mpor_days?"),
        ("trades.csv", "notional,", "notoinal,", "Did you mean notional?"),
        ("trades.csv", "notional2", "notional2,Spread (bp)", "Did you mean spread?"),
        ("trades.csv", "notional2", "notional2,RATE", "rate: two columns have this name"),
        ("netting.csv", "ACME,,,", "ACME,1,000,,", "so 1,000 may be one number"),
        ("netting.csv", "ACME,,,", "ACME,#N/A,,", "it holds the spreadsheet error #N/A"),
        ("market.csv", "value\n", "value\n,,,years,\n", "row 2: it lacks type, name and value, like a note"),
        ("run.toml", '"BANK"', '""', "It should be text of at least 1 character"),
        ("trades.csv", "S1", "S1\0", "control character"),
        ("trades.csv", "S1", "S" * 1001, "it has 1,001 characters"),
        ("trades.csv", "S1", "S" * 200_000, "a line of more than 100,000 characters"),
        ("run.toml", "own_name", "paths = 64\nown_name", "Move it under [simulation]"),
        ("run.toml", "[simulation]", '[files]\nencoding = "hex"\n[simulation]', "not a known encoding"),
    ],
    ids=lambda text: text[:20],
)
def test_what_would_be_misread_is_refused(book, file, old, new, message):
    book.edit(file, old, new)

    [problem] = book.problems()

    assert message in problem


def test_a_misspelt_or_doubled_table_is_pointed_out(book):
    book.write("colateral.csv", OPTIONAL["collateral.csv"])
    write_workbook(book.path / "old.xlsx", {"trades": NEW})

    assert understood(book.path)[1] == [
        "colateral.csv: no use is made of it. Did you mean collateral?",
        "trades.csv: it was read, and not sheet Trades of old.xlsx. Keep one.",
    ]


@pytest.mark.parametrize(
    ("cell", "formula", "value", "message"),
    [
        (
            "D4",
            "=NA()",
            "#N/A",
            "sheet Netting of book.xlsx, row 4, threshold_receive: it holds the spreadsheet error",
        ),
        ("D4", "=1+1", "", "#UNCALCULATED"),
        ("XFD1000000", "=1", 1, "the sheet spans more than 50,000,000 cells"),
    ],
)
def test_a_sheet_s_faults_are_not_taken_for_blanks(book, cell, formula, value, message):
    (book.path / "netting.csv").unlink()
    tables = {"netting": FILES["netting.csv"]}
    write_workbook(
        book.path / "book.xlsx",
        tables,
        lambda made: made.worksheets()[0].write_formula(cell, formula, None, value),
    )

    [problem] = book.problems()

    assert message in problem


def test_oversized_input_is_refused_unread(book, monkeypatch):
    monkeypatch.setattr(sources, "MOST_BYTES", 10**6)
    monkeypatch.setattr(text_files, "MOST_ROWS", 5000)
    book.add("market.csv", " " * 2 * 10**6)
    book.add("fixings.csv", "\n" * 5000)
    book.add("trades.csv", *(f"T{k},MAIN,cliquet" for k in range(4000)))

    problems = "\n".join(book.problems())

    assert "market.csv: it has 2 MB, and the limit is 1 MB" in problems
    assert "fixings.csv: it has more than 5,000 rows" in problems
    assert "trades.csv, row 1003: reading stopped here, after 1,000 rows with problems" in problems


PIECES = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"%",
    b"[",
    b"=",
    b".",
    b"-",
    b"9" * 400,
    b"nan",
    b"e9",
]


@settings(max_examples=80)
@given(
    st.sampled_from([*FILES, *OPTIONAL, "book.xlsx"]),
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 8), st.sampled_from(PIECES) | st.binary(max_size=4)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_runs_or_is_refused(file, splices):
    with (
        tempfile.TemporaryDirectory() as path,
        warnings.catch_warnings(action="ignore", category=XvaqlWarning),
    ):
        book = BookFolder(Path(path))
        for name, text in OPTIONAL.items() if file in OPTIONAL else ():
            book.write(name, text)
        if file == "book.xlsx":
            write_workbook(book.path / file, {"trades": FILES["trades.csv"]})
            (book.path / "trades.csv").unlink()
        content = bytearray((book.path / file).read_bytes())
        for start, size, piece in splices:
            content[start % len(content) : start % len(content) + size] = piece
        (book.path / file).write_bytes(content)
        with suppress(InputError):
            assert all(0 <= one.cva < 1e30 for one in book.run(paths=16).netting_sets.values())
