import hashlib
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import QuantLib as ql

from support.books import FILES
from support.market import TODAY
from xvaql.book import read_book
from xvaql.book.book import Book
from xvaql.book.files.tables import Folder
from xvaql.book.inputs import read_inputs
from xvaql.book.problems import Problems
from xvaql.book.valuation import build
from xvaql.errors import InputError, XvaqlWarning

FORWARD = 500_000 * 0.8 * math.exp(-0.04) - 390_000 * math.exp(-0.02)
SWAPTIONS = [
    f"swaption_vol,EUR,{e},{t},{v}"
    for e, t, v in [("1Y", "1Y", 0.008), ("1Y", "5Y", 0.0072), ("2Y", "1Y", 0.0078)]
]


def test_results_say_how_to_repeat_the_run(book):
    calls = []

    results = book.run(paths=50, seed=0, progress=lambda *call: calls.append(call))

    assert (str(results.asof), results.base_currency, results.calibration) == ("2026-03-31", "EUR", ())
    used = {
        "simulation.paths": 64,
        "simulation.seed": 0,
        "xva.first_to_default": True,
        "correlation.EUR:USD": 0.5,
    }
    assert used.items() <= results.settings.items()
    assert results.input_hashes == {
        f: hashlib.sha256((book.path / f).read_bytes()).hexdigest() for f in FILES
    }
    assert calls[-1] == (64, 64)


@pytest.mark.parametrize(
    "rows",
    [
        "fx,USDEUR,,,0.8",
        "fx,EURUSD,,,1.25",
        "fx,GBPUSD,,,1.5\nfx,GBPEUR,,,1.2",
        "fx,USDJPY,,,160\nfx,EURJPY,,,200",
    ],
)
def test_an_exchange_rate_is_found_either_way_round_and_through_crosses(book, rows):
    book.edit("market.csv", "fx,USDEUR,,,0.8", rows)

    assert book.main().trade_npvs["F1"] == pytest.approx(FORWARD)


def test_a_currency_needs_no_index_for_a_forward(book):
    book.edit("run.toml", "USD-SOFR", "USD-OIS")
    book.edit("market.csv", "USD-SOFR", "USD-OIS")
    for file in ("run.toml", "market.csv", "trades.csv"):
        book.edit(file, "USD", "BND")

    assert book.main().trade_npvs["F1"] == pytest.approx(FORWARD)


def test_a_swap_at_its_quote_is_worth_nothing_on_dual_curves(book):
    book.edit("market.csv", "zero,EUR-ESTR,,1Y,0.02\nzero,EUR-EURIBOR-6M,,1Y,0.023\n", "")
    book.add("market.csv", "swap,EUR-EURIBOR-6M,,5Y,0.045", "deposit,EUR-EURIBOR-6M,,6M,0.02")
    book.add("market.csv", "ois,EUR-ESTR,,5Y,0.01", "deposit,EUR-ESTR,,ON,0.005")
    book.add(
        "trades.csv", "PAR,MAIN,swap,EUR,1e8,payer,2026-04-02,2031-04-02,0.045,EUR-EURIBOR-6M,1Y,30/360,,"
    )
    book.edit("market.csv", "hazard,ACME", "cds,ACME")

    results = book.run()

    assert results.netting_sets["MAIN"].trade_npvs["PAR"] == pytest.approx(0, abs=0.01)
    assert sorted(row.type for row in results.calibration) == ["cds", "deposit", "deposit", "ois", "swap"]


@pytest.mark.parametrize(
    ("table", "basket"),
    [
        ("mean_reversion = 0.03", [("1Y", "5Y"), ("2Y", "1Y")]),
        ('mean_reversion = 0.03\nbasket = ["18M x 3Y"]', [("18M", "3Y")]),
        ("", [("1Y", "5Y"), ("2Y", "1Y")]),
    ],
)
def test_a_volatility_that_is_left_out_is_fitted(book, table, basket):
    book.edit("run.toml", "mean_reversion = 0.03\nvolatility = 0.008", table)
    book.edit("run.toml", "[model.USDEUR]\nvolatility = 0.1", "")
    book.add("market.csv", *SWAPTIONS, "fx_vol,EURUSD,1Y,,0.09")

    results = book.run()

    assert [(row.expiry, row.tenor) for row in results.calibration] == [*basket, ("1Y", "")]
    assert [row.model for row in results.calibration] == pytest.approx(
        [row.quote for row in results.calibration]
    )
    assert (results.settings["model.EUR.mean_reversion"] == 0.03) == bool(table)


def test_only_traded_currencies_need_a_model(book):
    book.edit("trades.csv", "F1,MAIN,fx_forward,USD,500000,,,2027-03-31,,,,,EUR,390000", "")
    book.edit("run.toml", "[model.USD]\nmean_reversion = 0.04\nvolatility = 0.01", "")
    book.edit("market.csv", "fx,USDEUR,,,0.8", "")

    assert "model.USD.volatility" not in book.run().settings


def test_funding_needs_an_own_name_and_spreads(book):
    assert (book.main().fca, book.main().fba) == (0, 0)
    book.add("market.csv", "borrow_spread,BANK,,1Y,0.004")
    assert book.main().fca > book.main().fba == 0
    book.edit("run.toml", 'own_name = "BANK"', "")
    with pytest.warns(XvaqlWarning, match="funding spreads are not used"):
        assert book.main().dva is None


def test_the_csa_columns_reach_the_collateral(book):
    header = "netting_set,counterparty,threshold_pay,threshold_receive,mta,mta_pay,independent_amount,"
    header += "mpor_days,collateral_balance,independent_amount_rule"
    book.write("netting.csv", f"{header}\nMAIN,ACME,inf,1e9,1000,2000,-30000,14,4000,on_top")

    results = book.main()

    assert results.profile["epe"][0] == pytest.approx(results.npv + 26_000)


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "netting.csv",
            "MAIN,ACME,,,",
            "MAIN,ACME,,,5000",
            "row 2: both thresholds are blank, so there is no CSA",
        ),
        ("trades.csv", "2027-03-31", "2026-03-31", "trades.csv, row 3: F1 has no payment left"),
        ("trades.csv", "0.025", "0.5", "row 2, rate: 0.5 is unusually large for a rate"),
    ],
)
def test_doubtful_input_warns(book, file, old, new, warning):
    book.without_grid().edit(file, old, new)

    with pytest.warns(XvaqlWarning, match=warning):
        assert len(book.run().warnings) == 1


def test_a_netting_set_without_trades_stays(book):
    book.without_grid().edit("netting.csv", "MAIN,", "IDLE,ACME,0,0,\nMAIN,")

    with pytest.warns(XvaqlWarning, match="netting.csv, row 2: IDLE has no trades"):
        sets = book.run().netting_sets

    assert list(sets) == ["IDLE", "MAIN"]
    assert sets["IDLE"].cva == 0 < sets["MAIN"].cva


def test_a_byte_order_mark_spaces_and_empty_rows_change_nothing(book):
    clean = book.main().cva
    book.add("fixings.csv", "EUR-EURIBOR-6M,2026-01-13,0.021", "EUR-EURIBOR-6M,2026-01-01,0.02")
    for file in FILES:
        text = (book.path / file).read_text()
        book.write(file, "\ufeff" + text.replace(",", " , ").replace("\n", " \r\n\r\n"))

    assert book.main().cva == clean


def test_quantlib_is_handed_back_as_it_was_and_lends_the_book_nothing(book):
    clean, index, day = book.main().npv, ql.Euribor6M(), ql.Date(13, 1, 2026)
    settings = ql.Settings.instance()
    settings.evaluationDate = TODAY + 100
    index.addFixing(day, 0.09)

    def state():
        histories = ql.IndexManager.instance().histories()
        return (
            settings.evaluationDate,
            histories,
            index.timeSeries().values(),
            ql.IborCoupon.usingAtParCoupons(),
        )

    ql.IborCoupon.createIndexedCoupons()
    try:
        before, opened = state(), read_book(book.path)
        assert opened.run().netting_sets["MAIN"].npv == clean
        with pytest.raises(InputError, match="paths"):
            opened.run(paths=0)
        book.write("fixings.csv", "index,date,value\nEUR-ESTR,2026-01-13,0.02")
        assert "missing for 2026-01-13" in book.problems()[0]
        assert state() == before
    finally:
        ql.IborCoupon.createAtParCoupons()


def test_books_of_different_dates_run_side_by_side(book):
    books = [read_book(book.path)]
    book.edit("run.toml", "2026-03-31", "2026-05-16")  # a Saturday
    books.append(read_book(book.path))

    def cva(one):
        return one.run().netting_sets["MAIN"].cva

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(cva, books * 2)) == [cva(one) for one in books] * 2


def test_a_book_is_rebuilt_from_changed_rows(book):
    inputs = read_inputs(Folder(book.path, Problems()))
    quotes = [replace(quote, value=0.9) if quote.type == "fx" else quote for quote in inputs.quotes]

    results = Book(build(replace(inputs, quotes=quotes), Problems())).run().netting_sets["MAIN"]

    assert results.trade_npvs["F1"] == pytest.approx(FORWARD + 50_000 * math.exp(-0.04))
