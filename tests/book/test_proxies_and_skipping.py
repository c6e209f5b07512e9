import pytest
from typer.testing import CliRunner

import xvaql as xq
from support.books import BookFolder
from xvaql.cli.commands import app

PEERS = "cds,P,,1Y,0.01\ncds,P,,5Y,0.02\ncds,Q,,12M,0.04\ncds,Q,,5Y,0.08\ncds,Q,,7Y,0.09\ncds,R,,5Y,0.3"


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book").mkdir()
    return BookFolder(tmp_path / "book")


def with_proxy(book, row):
    book.add("market.csv", PEERS, "recovery,P,,,0.3", "recovery,Q,,,0.5", "recovery,R,,,0.4")
    book.edit("netting.csv", "ACME", "SMALL")
    book.write(
        "proxies.csv",
        f"name,source,factor,spread,rating,sector\n{row}\nP,,,,BB,oil\nQ,,,,bb,oil\nR,,,,BB,gas\n",
    )


@pytest.mark.parametrize(
    ("row", "quotes", "sources"),
    [
        ("SMALL,P,1.5,0.001,,", "cds,SMALL,,1Y,0.016\ncds,SMALL,,5Y,0.031\nrecovery,SMALL,,,0.3", "P"),
        ("SMALL,,,,BB,oil", "cds,SMALL,,1Y,0.02\ncds,SMALL,,5Y,0.04\nrecovery,SMALL,,,0.4", "P; Q"),
        ("SMALL,ACME,,0.006,,", "hazard,SMALL,,5Y,0.03\nrecovery,SMALL,,,0.4", "ACME"),
    ],
)
def test_a_proxy_is_the_curve_of_the_same_numbers_as_quotes(book, row, quotes, sources):
    with_proxy(book, row)
    results = book.run()
    (book.path / "proxies.csv").unlink()
    book.add("market.csv", quotes)

    assert results.figures["cva"] == pytest.approx(book.main().cva, rel=1e-10)
    assert results.table("proxy_curves").sources.tolist() == [sources]


def test_risk_reaches_a_proxy_through_its_source(book):
    with_proxy(book, "SMALL,P,2,,,")
    risk = xq.read_book(book.path).risk()
    book.edit("market.csv", "P,,5Y,0.02", "P,,5Y,0.0201")

    found = risk.table("sensitivities").query("measure == 'cva' and name == 'P' and tenor == '5Y'")
    assert found.sensitivity.item() == pytest.approx(book.main().cva - risk.figures["cva"], rel=0.01)
    assert risk.table("cross_gamma").cross_gamma.abs().max() > 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "SMALL,ACNE,,,,",
            "proxies.csv, row 2, source: market.csv has no cds or hazard rows for ACNE. Did you mean ACME?",
        ),
        ("SMALL,,,,AAA,oil", "proxies.csv, row 2: no quoted name has the rating AAA and the sector oil"),
        ("SMALL,P,,-0.02,,", "proxies.csv, row 2, spread: it takes a quote of SMALL to -0.01"),
    ],
)
def test_a_bad_proxy_gets_one_message(book, row, message):
    with_proxy(book, row)

    assert [one[: len(message)] for one in book.problems()] == [message]


BAD = [
    "CELL,MAIN,swap,EUR,lots,payer,2026-04-15,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,",
    "FIXING,MAIN,swap,EUR,1000000,payer,2026-02-16,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,",
    "CURVE,MAIN,swap,EUR,1000000,payer,2026-04-15,2029-01-15,0.025,EUR-EURIBOR-3M,1Y,30/360,,",
    "<b>YEN,MAIN,fx_forward,JPY,50000000,,,2027-03-31,,,,,EUR,390000",
    "YEN2,MAIN,fx_forward,JPY,50000000,,,2027-03-31,,,,,EUR,390000",
    "STEP,MAIN,swap,EUR,1000000,payer,2026-04-15,2029-01-15,0.025,EUR-EURIBOR-6M,1Y,30/360,,",
]


def test_a_run_that_skips_trades_is_the_book_without_them(book, tmp_path):
    book.add("netting.csv", "OTHER,ACME,,,")
    book.add("trades.csv", "F2,OTHER,fx_forward,USD,500000,,,2028-03-31,,,,,EUR,390000")
    whole = book.run()
    book.add("trades.csv", *BAD)
    book.write("schedules.csv", "id,term,date,value\nSTEP,rate,2027-01-01,0.03\n")
    command = ["run", str(book.path), "--out", str(tmp_path / "out")]

    with pytest.warns(xq.XvaqlWarning, match="was skipped"):
        found = xq.read_book(book.path, skip_bad_trades=True).run()

    assert found.figures == whole.figures
    assert found.incomplete == ["MAIN"]
    assert found.table("skipped_trades").trade.tolist() == [row.partition(",")[0] for row in BAD]
    assert "trades.csv, row 5, notional: 'lots' is not a number" in found.warnings[0]
    assert [
        CliRunner().invoke(app, words).exit_code for words in (command, [*command, "--skip-bad-trades"])
    ] == [2, 3]
    page, rows = ((tmp_path / "out" / name).read_text() for name in ("report.html", "xva.csv"))
    assert page.index("Incomplete: 6 trades skipped") < page.index('<dl class="headlines')
    assert "<b>YEN" not in page
    assert [row.rpartition(",")[2] for row in rows.splitlines()] == ["incomplete", "true", "false"]


def test_a_problem_outside_the_trades_still_refuses_the_book(book):
    book.add("trades.csv", BAD[0])
    book.edit("market.csv", "ACME,,,0.4", "ACME,,,4")

    with pytest.raises(xq.InputError, match="out of range for a recovery") as refusal:
        xq.read_book(book.path, skip_bad_trades=True)

    assert len(refusal.value.problems) == 1
