import csv
import datetime
import gc
import io
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql
from typer.testing import CliRunner

import xvaql as xq
from support.books import FILES, BookFolder
from support.saving import as_csv, rows_of
from xvaql.book import read_book
from xvaql.cli.commands import app
from xvaql.errors import XvaqlWarning
from xvaql.reports.files import report_files

CSA = "netting_set,counterparty,threshold_receive,threshold_pay,mpor_days\nMAIN,ACME,0,0,14\n"
CIR = 'type = "cir"\ninitial = 0.01\nmean = 0.01\nmean_reversion = 0.5\nvolatility = 0.05'


@pytest.mark.parametrize("asof", ["2026-04-03", "2026-04-04", "2026-04-06", "2026-04-07"])
def test_good_friday_needs_no_fixing_and_a_day_off_runs_under_a_csa(book, asof):
    book.edit("run.toml", "2026-03-31", asof)
    book.edit("market.csv", "zero,USD-SOFR", "ois,USD-SOFR")
    book.edit("market.csv", "hazard,ACME", "cds,ACME")
    book.write("netting.csv", CSA)
    book.add("trades.csv", "U1,MAIN,swap,USD,1e6,payer,2026-04-01,2028-04-01,0.04,USD-SOFR,1Y,Act/360,,")
    book.add("fixings.csv", *(f"USD-SOFR,2026-04-0{day},0.04" for day in (1, 2, 6)))

    results = book.main()

    assert results.cva > 0
    assert abs(results.trade_npvs["U1"]) < 200  # at its quote, but for a few days


@pytest.mark.parametrize(
    "row",
    [
        "swaption_vol,EUR,1Y,1Y,0.20",
        "swaption_vol,EUR,1Y,1Y,80",
        "zero,EUR-ESTR,,2Y,3",
        "recovery,OTHER,,,40",
    ],
)
def test_wrong_units_are_questioned(book, row):
    book.add("market.csv", row)

    [problem] = book.problems()

    assert problem.startswith("market.csv, row 10, value:")
    assert "Use a decimal" in problem


def test_cds_rows_come_in_any_order(book):
    spreads, found = {"6M": 0.005, "1Y": 0.006, "2Y": 0.008, "10Y": 0.015}, []
    for order in (spreads, ["10Y", "1Y", "2Y", "6M"]):
        rows = "\n".join(f"cds,ACME,,{tenor},{spreads[tenor]}" for tenor in order)
        book.write("market.csv", FILES["market.csv"].replace("hazard,ACME,,5Y,0.02", rows))
        found.append(book.main().cva)

    assert found[0] == found[1]


@pytest.mark.parametrize(
    "row",
    [
        "ois,GBP-SONIA,,{}",
        "cds,OTHER,,{}",
        "swaption_vol,EUR,{0},{0}",
        "fx_vol,USDEUR,{},",
        "lend_spread,BANK,,{}",
    ],
)
def test_12m_and_1y_are_one_pillar(book, row):
    book.add("market.csv", f"{row.format('12M')},0.01", f"{row.format('1Y')},0.011")

    assert any("rows 10 and 11" in problem and "set the same thing" in problem for problem in book.problems())


def test_impossible_correlations_are_repaired_only_on_request(book):
    book.edit("run.toml", "= 0.5", '= 0.9\n"EUR:USDEUR" = 0.9\n"USD:USDEUR" = -0.9')
    assert "set repair_correlation = true under [simulation]" in book.problems()[0]
    book.edit("run.toml", "paths", "repair_correlation = true\npaths")

    with pytest.warns(XvaqlWarning, match="the repair moved EUR:USD from 0.9 to 0.5,"):
        used = book.run().settings

    # With one size r for all three, the smallest eigenvalue is 1 - 2r.
    assert used["correlation.USD:USDEUR"] == pytest.approx(-0.5)


def test_a_counterparty_s_repair_leaves_the_market_s_correlations_alone(book):
    book.add("run.toml", '"EUR:ACME" = 0.9', '"USD:ACME" = -0.9', "[model.ACME]", CIR)
    assert "repair_correlation" in book.problems()[0]
    book.edit("run.toml", "paths", "repair_correlation = true\npaths")

    with pytest.warns(XvaqlWarning, match="the repair moved|ACME are not used"):
        used = book.run().settings

    assert (used["correlation.EUR:USD"], used["correlation.ACME:EUR"]) == (0.5, pytest.approx(0.5))


def test_the_nearest_correlations_are_higham_s():
    found = xq.nearest_correlation({"A:B": 1, "B:C": 1})

    assert found == pytest.approx({"A:B": 0.7607, "B:C": 0.7607, "A:C": 0.1573}, abs=5e-5)  # his section 4
    assert xq.nearest_correlation(found) == found


@pytest.mark.parametrize("one", [1, -1])
def test_a_perfect_correlation_is_the_limit_of_high_ones(book, one):
    book.edit("run.toml", "= 0.5", f"= {one}")
    perfect = book.main().cva
    book.edit("run.toml", f"= {one}\n", f"= {one * (1 - 1e-9)}\n")

    assert perfect == pytest.approx(book.main().cva, rel=1e-4)


def test_a_netting_set_depends_on_neither_the_order_nor_the_names_of_the_others(book):
    book.add("run.toml", '"EUR:ACME" = 0.3', "[model.ACME]", CIR, "[xva]", 'wwr = "simulation"')
    text, found = (book.path / "run.toml").read_text(), []
    for name, step in itertools.product(["AAA", "ZZZ"], [1, -1]):
        book.write("run.toml", text.replace("[model.ACME]", f"[model.{name}]\n{CIR}\n[model.ACME]"))
        book.write("market.csv", FILES["market.csv"] + f"hazard,{name},,5Y,0.03\nrecovery,{name},,,0.4\n")
        other = f"O,{name},swap,USD,1e6,payer,2026-05-06,2033-05-06,0.04,USD-SOFR,6M,ACT/360,,"
        for file, text_of in (
            ("trades.csv", FILES["trades.csv"] + other),
            ("netting.csv", f"{CSA}{name},{name},0,0,7"),
        ):
            header, *rows = rows_of(text_of)
            book.write(file, as_csv([header, *rows[::step]]))
        results = book.main()
        found.append([results.cva, results.dva, *results.profile["pfe"]])

    np.testing.assert_allclose(found, [found[0]] * 4, rtol=1e-10, atol=1e-8)


def test_books_of_different_dates_are_read_and_run_from_two_threads(tmp_path):
    books = []
    for asof, fixing in (("2026-03-31", "0.021"), ("2026-05-16", "0.03")):
        (tmp_path / asof).mkdir()
        books.append(book := BookFolder(tmp_path / asof))
        book.edit("run.toml", "2026-03-31", asof)
        book.edit("fixings.csv", "0.021", fixing)

    def cva(book):
        return book.main().cva

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(cva, books * 4)) == [cva(book) for book in books] * 4


def test_valuing_on_many_dates_keeps_nothing_and_does_no_more_work(book):
    """Objects and calls are counted, as megabytes and seconds would vary from run to run."""

    def value(days):
        asof = datetime.date(2026, 1, 20) + datetime.timedelta(days)
        book.write("run.toml", FILES["run.toml"].replace("2026-03-31", str(asof)))
        book.run(paths=16, workers=1)

    def footprint():
        calls = itertools.count()
        gc.collect()  # or the finalisers of other tests' garbage would count as calls
        sys.setprofile(lambda *event: next(calls))
        value(0)
        sys.setprofile(None)
        gc.collect()
        return next(calls), len(gc.get_objects()), len(ql.IndexManager.instance().histories())

    value(0)
    before = footprint()
    for days in range(30):
        value(days)

    assert (
        max(after - earlier for after, earlier in zip(footprint(), before, strict=True)) <= 25
    )  # under one a date


@pytest.mark.filterwarnings("ignore::xvaql.errors.XvaqlWarning")
@pytest.mark.parametrize("text", ["=1+1", "<script>alert(1)</script>"])
def test_names_stay_text_in_every_report(book, text):
    book.edit("market.csv", "hazard,ACME", "cds,ACME")
    book.add(
        "run.toml", "[xva]", 'wwr = "expansion"', 'sweep = "EUR"', "compare = true", '[model."ACME"]', CIR
    )
    book.write("new.csv", FILES["trades.csv"].replace("1,MAIN", "2,MAIN"))
    for path, name in itertools.product(book.path.iterdir(), ["MAIN", "ACME", "S1"]):
        path.write_text(path.read_text().replace(name, text))
    files = report_files(read_book(book.path).run(paths=16))
    book.edit("run.toml", 'wwr = "expansion"\nsweep = "EUR"\ncompare = true', "")
    opened = read_book(book.path)
    files |= report_files(opened.risk(paths=16)) | report_files(
        opened.what_if(book.path / "new.csv", paths=16)
    )

    assert b"<script>alert" not in files.pop("report.html")
    assert len(files) >= 11
    for name, content in files.items():
        cells = {cell for row in csv.reader(io.StringIO(content.decode())) for cell in row}
        assert not any(cell.startswith("=") for cell in cells), name
        assert (f"'{text}" if text[0] == "=" else text) in cells, name


def test_check_lists_problems_and_simulates_nothing(book, monkeypatch):
    monkeypatch.delattr("xvaql.engines.run.Run.simulate")
    book.edit("netting.csv", "mta", "desk")
    good = CliRunner().invoke(app, ["check", str(book.path)], catch_exceptions=False)
    book.edit("market.csv", ",0.4", ",40")
    bad = CliRunner().invoke(app, ["check", str(book.path)], catch_exceptions=False)

    assert (good.exit_code, bad.exit_code) == (0, 2)
    assert "(trades: 2, netting sets: 1, quotes: 8): no errors" in good.output
    assert "no use is made of the column desk" in good.output
    assert "40 is out of range for a recovery" in bad.output
