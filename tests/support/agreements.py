"""The small book with one FX forward, and the same netting set in Python, to compare their agreements."""

import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import flat_curve, party

MEASURES = ("npv", "cva", "dva", "fca", "fba", "colva", "mva", "collateral_floor", "break_even_fee")


def forward_book(path, **columns):
    """`columns` are the cells of the one row of netting.csv."""
    book = BookFolder(path)
    header = "id,netting_set,type,currency,notional,end,currency2,notional2"
    book.write("trades.csv", f"{header}\nF1,MAIN,fx_forward,USD,500000,2029-03-29,EUR,380000\n")
    book.add("market.csv", "borrow_spread,BANK,,5Y,0.01")
    cells = {"netting_set": "MAIN", "counterparty": "ACME"} | columns
    book.write("netting.csv", f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n")
    return book


def assert_same_in_python(found, **terms):
    rates = [
        xq.HullWhite(flat_curve(0.02), 0.03, 0.008, currency="EUR"),
        xq.HullWhite(flat_curve(0.04), 0.04, 0.01, currency="USD"),
    ]
    model = xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", 0.8, 0.1)], correlation={"EUR:USD": 0.5})
    forward = ql.FxForward(5e5, ql.USDCurrency(), 3.8e5, ql.EURCurrency(), ql.Date(29, 3, 2029), False)
    bank = party("BANK", 0.01, recovery=0.35, borrow_spread=0.01)
    netting_set = xq.NettingSet([forward], party(), own=bank, **terms)
    (expected,) = xq.MonteCarloEngine(model, paths=32, grid="1Y").calculate([netting_set])
    for name in MEASURES:
        figure = getattr(expected, name)
        assert getattr(found, name) == (None if figure is None else pytest.approx(figure, rel=1e-8)), name
    assert list(found.profile) == list(expected.profile)
    for name, column in expected.profile.items():
        assert found.profile[name] == pytest.approx(column, rel=1e-8, abs=1e-5), name
