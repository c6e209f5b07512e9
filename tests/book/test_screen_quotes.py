"""Futures, forwards, basis swaps, upfronts and Black volatilities in market.csv."""

import math

import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY

MARKET = """\
type,name,expiry,tenor,value,against,coupon
dated_ois,EUR-ESTR,2026-03-31,2026-05-06,0.0195
dated_ois,EUR-ESTR,2026-05-06,2026-06-17,0.0198
ois,EUR-ESTR,,1Y,0.02
ois,EUR-ESTR,,5Y,0.022
deposit,EUR-EURIBOR-6M,,6M,0.022
fra,EUR-EURIBOR-6M,3M,,0.0225
swap,EUR-EURIBOR-6M,,5Y,0.025
future,EUR-EURIBOR-3M,2026-06-17,3M,97.85
future_convexity,EUR-EURIBOR-3M,2026-06-17,3M,0.0001
basis,EUR-EURIBOR-3M,,5Y,0.0008,EUR-EURIBOR-6M
future,USD-SOFR,2026-05-01,1M,96.05
future,USD-SOFR,2026-06-17,3M,96.1
ois,USD-SOFR,,5Y,0.038
basis,USD-FEDFUNDS,,5Y,0.0002,USD-SOFR
fx_spot,EURUSD,,,1.25
fx_points,USD-IN-EUR,,6M,0.0125,EURUSD
xccy_basis,USD-IN-EUR,,2Y,-0.001,EUR-ESTR
xccy_basis_constant,USD-IN-EUR,,5Y,-0.0012,EUR-EURIBOR-3M
cds_upfront,ACME,,3Y,0.005,,0.01
cds,ACME,,5Y,0.013
recovery,ACME,,,0.4
hazard,BANK,,5Y,0.01
recovery,BANK,,,0.35
"""

# Rows stop at their last cell, to be easy to read.
pytestmark = pytest.mark.filterwarnings("ignore:.*cells for . columns")


@pytest.fixture
def book(tmp_path):
    book = BookFolder(tmp_path).without_grid()
    book.write("market.csv", MARKET)
    book.edit("run.toml", 'USD = "USD-SOFR"', 'USD = "USD-IN-EUR"')
    return book


@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic", "linear_zero", "cubic_zero"])
def test_each_quote_is_repriced(book, interpolation):
    book.add("run.toml", "[interpolation]", f'EUR-EURIBOR-6M = "{interpolation}"')

    rows = book.run().calibration

    assert len(rows) == 18
    assert [row.model for row in rows] == pytest.approx([row.quote for row in rows], abs=1e-8)


def test_forwards_at_the_screens_rates_are_worth_nothing(book):
    header = "id,netting_set,type,currency,notional,end,currency2,notional2"
    book.write("trades.csv", f"{header}\nSPOT,MAIN,fx_forward,EUR,1e6,2026-04-02,USD,1250000\n")
    book.add("trades.csv", "HALF,MAIN,fx_forward,EUR,1e6,2026-10-02,USD,1262500")

    assert list(book.main().trade_npvs.values()) == pytest.approx([0, 0], abs=1e-3)


def test_a_future_less_its_convexity_is_the_forward_rate(book):
    header = "id,netting_set,type,currency,notional,side,start,end,rate,index"
    book.write(
        "trades.csv", f"{header}\nF,MAIN,fra,EUR,1e6,payer,2026-06-17,2026-09-17,0.0214,EUR-EURIBOR-3M\n"
    )

    assert book.main().npv == pytest.approx(0, abs=1e-3)


def test_every_quote_has_its_sensitivity(book):
    book.edit("run.toml", "paths = 32", 'paths = 32\ngrid = "3M"')
    book.add(
        "trades.csv", "S3,MAIN,swap,EUR,1000000,payer,2026-04-15,2030-04-15,0.024,EUR-EURIBOR-3M,1Y,30/360,,"
    )
    book.edit("trades.csv", "2027-03-31,,,,,EUR,390000", "2029-03-29,,,,,EUR,380000")
    base = xq.read_book(book.path).risk()
    table = base.table("sensitivities").groupby(["measure", "type", "name", "tenor"]).sensitivity.sum()
    moves = {
        ("npv", "basis", "EUR-EURIBOR-3M", "5Y"): ("0.0008", "0.0009"),
        ("npv", "swap", "EUR-EURIBOR-6M", "5Y"): ("5Y,0.025", "5Y,0.0251"),
        ("npv", "xccy_basis", "USD-IN-EUR", "2Y"): ("-0.001,", "-0.0009,"),
        ("npv", "fx_spot", "EURUSD", ""): (",1.25", ",1.2625"),
        ("cva", "cds_upfront", "ACME", "3Y"): ("0.005,", "0.0051,"),
    }

    for key, (old, new) in moves.items():
        book.write("market.csv", MARKET.replace(old, new))
        assert table[key] == pytest.approx(getattr(book.main(), key[0]) - base.figures[key[0]], rel=0.02)


def test_a_black_volatility_fits_as_the_normal_one_of_the_same_price(tmp_path):
    book = BookFolder(tmp_path).without_grid()
    book.edit("run.toml", "volatility = 0.008\n", "")
    book.edit("market.csv", "tenor,value", "tenor,value,displacement")
    book.add("market.csv", "swaption_black_vol,EUR,1Y,2Y,0.2,0.02")
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.023, ql.Actual365Fixed()))
    forward = ql.MakeVanillaSwap(ql.Period("2Y"), ql.Euribor6M(curve), None, ql.Period("1Y")).fairRate()

    (row,) = book.run().calibration

    assert row.quote / math.sqrt(2 * math.pi) == pytest.approx(
        ql.blackFormula(1, forward, forward, 0.2, 1, 0.02), rel=1e-3
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("97.85", "0.0215", "row 9, value: 0.0215 is out of range for a futures price"),
        ("convexity,EUR-EURIBOR-3M,2026-06-17", "convexity,EUR-EURIBOR-3M,2026-06-18", "has no future"),
        ("fx_spot", "fx", "points on EURUSD need its spot rate"),
        (
            "swap,EUR-EURIBOR-6M,,5Y,0.025",
            "basis,EUR-EURIBOR-6M,,5Y,0.001,EUR-EURIBOR-3M",
            "is built on a curve that is built on it",
        ),
        ("0.005,,0.01", "0.005", "coupon: it is blank"),
    ],
)
def test_problems_are_explained(book, old, new, message):
    book.edit("market.csv", old, new)

    assert message in book.problems()[0]
