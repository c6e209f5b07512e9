"""Books as people type them: each says what the clean one does, or gets a warning that names the cell."""

import pytest
import xlsxwriter
from typer.testing import CliRunner

from support.books import FILES
from support.saving import understood, write_workbook
from xvaql.book import read_book
from xvaql.book.desk.stress import Stress
from xvaql.book.example import example_files
from xvaql.book.files import cells
from xvaql.cli.commands import app
from xvaql.errors import InputError

NETTING = "netting_set,counterparty,threshold_receive,threshold_pay,mta\n"
SWAP = "S2,MAIN,swap,EUR,1000000,payer,2026-04-15,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,"
NEW = FILES["trades.csv"].splitlines()[0] + "\n" + SWAP


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("10m", 1e7), ("10 MM", 1e7), ("1.1mn", 1_100_000), ("2,5 Mio.", 2_500_000), ("1.125M", 1_125_000)),
        *(("250k", 250_000), ("(250K)", -250_000), ("1bn", 1e9), ("0.07 billion", 70_000_000)),
    ],
)
def test_an_amount_may_be_in_thousands_or_millions(text, value):
    assert cells.amount(text) == value


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (cells.rate, "3m"),
        (cells.days, "1m"),
        (cells.exchange_rate, "1k"),
        (cells.amount, "1,500k"),
        (cells.amount, "5y"),
    ],
)
def test_nothing_else_is_scaled(parse, text):
    with pytest.raises(InputError):
        parse(text)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("trades.csv", "1000000,payer", "1m,P"),
        ("trades.csv", "1Y,30/360,,", "1y,30/360,-,N/A"),
        ("trades.csv", "500000,,,", "500k,NA,\u2013,"),
        ("netting.csv", "ACME,,,", "ACME,n/a,N.A.,none"),
        ("netting.csv", "ACME,,,", "ACME,-,-,-"),
        ("market.csv", "USDEUR,,,", "USDEUR,-,NULL,"),
        ("trades.csv", "id,netting_set,type,currency,notional,", "Deal No.,Netting,Product,Ccy1,Nominal,"),
        ("trades.csv", "start,end,rate,index", "Effective Date,Maturity,Fixed Rate,Float Index"),
        ("market.csv", "tenor,value", "Term,Quote"),
        ("netting.csv", "counterparty", "Cpty"),
        ("fixings.csv", "value", "Rate"),
        ("market.csv", "fx,", "#zero,EUR-ESTR,,2Y,0.5\n# from the close, in decimals\nfx,"),
        ("trades.csv", "F1,", "# hedges, as agreed, in March, by the desk\n#forwards\nF1,"),
        ("netting.csv", "MAIN", "// no margin\nMAIN"),
    ],
)
def test_it_says_the_same_without_a_word(book, file, old, new):
    clean = understood(book.path)
    book.edit(file, old, new)

    assert understood(book.path) == clean


@pytest.mark.parametrize("name", ["NA", "Total", "None", "3m", "-", "#1"])
def test_a_name_is_never_a_blank_a_total_or_an_amount(book, name):
    book.write("trades.csv", NEW.replace("S2", name).replace("MAIN", name))
    book.write("netting.csv", f"netting_set,counterparty\n{name},{name}\n")
    book.edit("market.csv", "ACME", name)

    (records, _), warnings = understood(book.path)

    assert (records[-2].id, records[-2].netting_set, records[-1].counterparty, warnings) == (
        name,
        name,
        name,
        [],
    )


def test_another_name_for_a_column_changes_no_book_that_did_without_it(book):
    clean, _ = understood(book.path)
    book.edit("trades.csv", "notional2", "notional2,margin,maturity")
    book.edit("trades.csv", "30/360,,", "30/360,,,0.01,3Y")
    book.edit("trades.csv", "390000", "390000,,1Y")

    assert understood(book.path) == (
        clean,
        [
            "trades.csv, row 1: no use is made of the column maturity. "
            "A # before a column's name says that this is meant.",
            "trades.csv, row 2, margin: no use is made of it. "
            "If it is spread, rename it so. If not, put # before its name.",
        ],
    )


@pytest.mark.parametrize(
    "row", ["Total,,,,1500000", "MAIN Total,-,-,EUR,1.5m", ",,Summe:,,1500000", ",,,,1500000"]
)
def test_a_row_of_totals_is_skipped_aloud(book, row):
    clean, _ = understood(book.path)
    book.add("trades.csv", row)

    assert understood(book.path) == (
        clean,
        ["trades.csv, row 4: it is a row of totals, so it was skipped. Remove it."],
    )


@pytest.mark.parametrize("row", [",,,,1400000", SWAP.replace("S2,MAIN", "Total,"), "#N/A,,,,"])
def test_a_row_that_may_be_a_trade_is_not_skipped(book, row):
    book.add("trades.csv", row)

    assert book.problems()[0].startswith("trades.csv, row 4")


@pytest.mark.parametrize(
    ("cells", "terms", "warning"),
    [
        ("750.000,,", (750, None), "row 2, threshold_receive: 750.000 was read as 750, but may mean 750000."),
        ("250,000,", (250, 0), "row 2, threshold_receive: 250,000 was read as two cells, but may be one"),
        ("0,0", (0, 0), "row 2: it has 4 cells for 5 columns, so the last were read as blank."),
        ("-,0,0", (None, 0), "row 2, threshold_receive: - was read as blank, which is not a threshold of 0."),
    ],
)
def test_a_doubtful_row_keeps_its_meaning_and_is_named(book, cells, terms, warning):
    book.write("netting.csv", f"{NETTING}MAIN,ACME,{cells}\n")

    (records, _), [said] = understood(book.path)

    csa = records[-1].terms["csa"]
    assert (csa.threshold_receive, csa.threshold_pay) == terms
    assert said.startswith(f"netting.csv, {warning}")


def test_days_may_be_named():
    assert cells.days("14 days") == cells.days("14D") == 14


def test_three_decimals_pass_if_the_mark_is_given(book):
    book.edit("trades.csv", "1000000", "999.125")
    book.edit("trades.csv", "500000,,,2027-03-31,,,,,EUR,390000", "500,,,2027-03-31,,,,,EUR,390")
    assert "999.125 was read as 999.125, but may mean 999125" in understood(book.path)[1][0]
    book.add("run.toml", "[files]", 'decimal = "."')
    assert understood(book.path)[1] == []


def test_a_trade_that_looks_commented_out_counts_aloud(book):
    book.edit("trades.csv", "F1", "#F1")

    (records, _), [said] = understood(book.path)

    assert records[-2].id == "#F1"
    assert said.startswith("trades.csv, row 3: it looks commented out, but was read as data")


@pytest.mark.parametrize(("bare", "count"), [("0.05", 1), ("0.002", 0), ("0", 0)])
@pytest.mark.parametrize("in_workbook", [False, True])
def test_a_bare_number_among_percentages_is_questioned_if_it_is_far_larger(book, bare, count, in_workbook):
    book.write("netting.csv", f"{NETTING}MAIN,ACME,0,0,0\n")
    table = "netting_set,currency,spread\nMAIN,EUR,{}\nMAIN,USD,{}\n"
    if in_workbook:
        with xlsxwriter.Workbook(book.path / "collateral.xlsx") as made:
            sheet = made.add_worksheet()
            for k, row in enumerate(
                [["netting_set", "currency", "spread"], ["MAIN", "EUR"], ["MAIN", "USD", float(bare)]]
            ):
                sheet.write_row(k, 0, row)
            sheet.write("C2", 0.001, made.add_format({"num_format": "0.000%"}))
    else:
        book.write("collateral.csv", table.format("10bp", bare))

    warnings = understood(book.path)[1]

    assert len(warnings) == count
    assert all("row 3, spread: 0.05 has no unit, so it was read as 5%" in one for one in warnings)


def in_a_sheet(book, file, text, edit):
    (book.path / file).unlink()
    write_workbook(book.path / "book.xlsx", {file: text}, lambda made: edit(made.worksheets()[0]))


def test_a_merged_cell_is_named_and_fills_only_what_cannot_be_blank(book):
    def merge(sheet):
        sheet.merge_range("C4:C5", "ACME")
        sheet.merge_range("F4:F5", 50000)

    in_a_sheet(book, "netting.csv", f"{NETTING}MAIN,,0,0,\nMORE,,0,0,\n", merge)

    (records, _), warnings = understood(book.path)

    assert [(one.counterparty, one.terms["csa"].mta) for one in records[-2:]] == [
        ("ACME", 50000),
        ("ACME", 0),
    ]
    assert [text.partition("book.xlsx, ")[2].partition(". Un")[0] for text in warnings] == [
        "row 5, counterparty: it is in the merged range C4:C5, and was read as its first cell",
        "row 5, mta: it is in the merged range F4:F5, and was read as blank",
    ]


@pytest.mark.parametrize(("stored", "count"), [(0, 1), (50000, 0)])
def test_a_formula_without_a_result_is_named(book, stored, count):
    text = f"{NETTING}MAIN,ACME,0,0,\n"
    in_a_sheet(book, "netting.csv", text, lambda sheet: sheet.write_formula("F4", "=5*10^4", None, stored))

    warnings = understood(book.path)[1]

    assert ["row 4, mta: its formula was never calculated" in one for one in warnings] == [True] * count


def test_a_refusal_blames_the_formula_and_not_its_zero(book):
    in_a_sheet(book, "trades.csv", NEW, lambda sheet: sheet.write_formula("F4", "=10^6"))

    assert "row 4, notional: its formula was never calculated" in book.problems()[0]


def test_numbers_in_run_toml_may_be_in_quotes(book):
    clean = book.run().settings
    for old, new in [("32", '"32"'), ("0.008", '"80bp"'), ("0.04", '"0,04"'), ("0.5", '"50%"')]:
        book.edit("run.toml", f"= {old}\n", f"= {new}\n")
    book.edit(
        "run.toml", "[simulation]", '[xva]\nexpansion_order = "3"\ncompare = "no"\n[simulation]\nseed = 42.0'
    )
    assert book.run().settings == clean

    book.edit("run.toml", '"32"', '"32.5"')
    assert "simulation.paths: '32.5' cannot be used" in book.problems()[0]


@pytest.mark.parametrize("version", ["2", '"2"'])
def test_a_later_format_is_refused_before_anything_else(book, version):
    book.write("run.toml", f"format_version = {version}\nsomething = new\n")
    book.write("trades.csv", "")

    assert book.problems() == [
        "run.toml, format_version: the book is in format version 2, "
        "and this xvaql reads up to version 1. Upgrade xvaql."
    ]


def test_the_example_names_its_format_and_is_beyond_doubt(tmp_path):
    for name, content in example_files().items():
        (tmp_path / name).write_bytes(content)

    assert "\nformat_version = 1\n" in (tmp_path / "run.toml").read_text()
    opened = read_book(tmp_path, strict=True)
    assert opened.check() == Stress(opened._valuation, tmp_path / "scenarios.csv").warnings == []


@pytest.mark.parametrize("command", ["check", "run", "risk", "stress", "what-if"])
def test_strict_makes_an_error_of_each_warning_about_input(book, command):
    book.edit("netting.csv", "ACME,,,", "ACME")
    book.edit("trades.csv", "0.025", "0.2")
    flags = {"check": [], "what-if": ["--add", "new.csv"]}.get(command, [])
    flags += ["--out", str(book.path / "out")] * (command != "check")

    done = CliRunner().invoke(app, [command, str(book.path), "--strict", *flags], catch_exceptions=False)

    assert (done.exit_code, (book.path / "out").exists()) == (2, False)
    assert "Error: netting.csv, row 2: it has 2 cells" in done.output
    assert "Error: trades.csv, row 2, rate: it is 20%" in done.output


@pytest.mark.parametrize(
    ("method", "text", "message"),
    [
        ("what_if", NEW.replace("0.025", "0.2"), "more.csv, row 2, rate: it is 20%"),
        ("what_if", NEW.replace("1000000", "1"), "more.csv, row 2, notional: S2 is on 1 EUR"),
        (
            "stress",
            "scenario,type,shift\nup,zero,0.5",
            "row 2, shift: it takes zero EUR-ESTR 1Y from 0.02 to 0.52",
        ),
        ("stress", "scenario,type,name,shift\nup,mta,MAIN,50.000", "row 2, shift: 50.000 was read as 50,"),
    ],
)
def test_strict_holds_for_new_trades_and_scenarios(book, method, text, message):
    book.write("more.csv", text)

    with pytest.raises(InputError, match=message):
        getattr(read_book(book.path, strict=True), method)(book.path / "more.csv")


def test_scenarios_follow_the_book_s_decimal_mark(book):
    book.add("run.toml", "[files]", 'decimal = ","')
    book.write("up.csv", "scenario;type;shift;mode\nup;fx;1,125;set\n")

    base, up = read_book(book.path, strict=True).stress(book.path / "up.csv").tables["stress"].rows

    assert up[2] - base[2] == pytest.approx(500_000 * (1.125 - 0.8) * 0.9608, rel=1e-3)  # exp(-4%)
