import pytest

import xvaql as xq
from support.books import BookFolder
from xvaql.reports.files import report_files

SETTINGS = """\
asof = 2026-03-31
base_currency = "EUR"
own_name = "BANK"
discounting = { EUR = "EUR-ESTR" }
simulation = { engine = "credit_portfolio", paths = 256, grid = "1Y" }
[credit]
pools = { INDEX = ["A", "B", "C"], ALL = ["A", "B", "C", "ACME"] }
shocks = { ALL = 0.01 }
"""
TRADES = """\
id,netting_set,type,currency,notional,side,start,end,rate,underlying,attachment,detachment
T1,MAIN,tranche,EUR,1000000,buyer,2026-03-20,2029-03-20,0.01,INDEX,0.2,0.6
C1,MAIN,cds,EUR,100000,seller,2026-03-20,2028-03-20,0.01,ACME,,
"""


@pytest.fixture
def book(tmp_path):
    book = BookFolder(tmp_path)
    book.write("run.toml", SETTINGS)
    book.write("trades.csv", TRADES)
    book.add("market.csv", *(f"hazard,{name},,5Y,0.03\nrecovery,{name},,,0.4" for name in "ABC"))
    return book


def test_a_book_reports_the_series_and_agrees_with_the_exact_solution(book):
    results = book.run()
    book.add("run.toml", 'solver = "enumeration"')

    found, files = results.netting_sets["MAIN"], report_files(results)
    assert found.tva == pytest.approx(book.main().tva, abs=4 * found.tva_error)
    assert list(results.table("tva").term) == ["1", "2", "3", "total"]
    assert b"nonlinear_value" in files["xva.csv"]
    assert files["tva.csv"].startswith(b"netting_set,term,tva,tva_error")


def test_the_copula_keeps_the_single_name_value_and_correlation_raises_the_cva(book):
    shocked = book.main()
    book.edit("run.toml", "shocks = { ALL = 0.01 }", "correlation = 0.1")
    low = book.main()
    book.edit("run.toml", "correlation = 0.1", "correlation = 0.7")

    assert low.trade_npvs["C1"] == pytest.approx(shocked.trade_npvs["C1"], rel=1e-6)
    assert book.main().cva > 2 * low.cva


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "run.toml",
            'engine = "credit_portfolio", ',
            "",
            "T1 is a tranche, which the monte_carlo engine cannot",
        ),
        (
            "run.toml",
            "{ ALL = 0.01",
            "{ AL = 0.01",
            "credit.shocks.AL: it is not one of credit.pools. Did you mean ALL",
        ),
        ("run.toml", '"ACME"]', '"ACNE"]', "credit.pools.ALL"),
        ("run.toml", "[credit]", "[credit]\ncorrelation = 0.3", "Keep one"),
        (
            "run.toml",
            "[credit]",
            'xva = { allocation = "euler" }\n[credit]',
            'xva.allocation: it needs engine = "monte_carlo"',
        ),
        ("trades.csv", "INDEX", "INDX", "row 2, underlying: INDX is not a pool. Did you mean INDEX"),
        ("trades.csv", "0.2,0.6", "0.6,0.2", "detachment: 0.2 is not above the attachment"),
    ],
)
def test_problems_name_their_place(book, file, old, new, message):
    book.edit(file, old, new)

    assert any(message in problem for problem in book.problems())


def test_risk_gives_the_sensitivity_to_each_quote_and_to_overlapping_shocks(book):
    book.edit("run.toml", "pools = {", 'pools = { PAIR = ["A", "B"], OTHER = ["B", "C"],')
    book.edit("run.toml", "ALL = 0.01 }", 'ALL = 0.01, PAIR = 0.005, OTHER = 0.004 }\nsolver = "enumeration"')
    book.edit("run.toml", "paths = 256", "paths = 16")
    book.write("trades.csv", TRADES.replace("2029", "2027").replace("2028", "2027"))
    results = xq.read_book(book.path).risk()
    book.edit("run.toml", "PAIR = 0.005", "PAIR = 0.0051")

    found = results.table("sensitivities").query("measure == 'tva'").set_index(["type", "name"]).sensitivity
    assert found["shock", "PAIR"] == pytest.approx(
        book.main().tva - results.netting_sets["MAIN"].tva, rel=0.01
    )
    assert {("hazard", "ACME"), ("recovery", "A"), ("zero", "EUR-ESTR")} <= set(found[found != 0].index)
