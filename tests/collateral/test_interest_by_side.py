import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, flat_curve, party, swap

CURVE = flat_curve(0.02)


def valued(trades, grid, **terms):
    book = xq.NettingSet(trades, party("ACME", 0.02), own=party("BANK", 0.01, borrow_spread=0.01), **terms)
    return xq.MonteCarloEngine(xq.HullWhite(CURVE, 0.03, 0.008), paths=256, grid=grid).calculate([book])[0]


def test_each_side_pays_its_own_spread_on_its_own_exposure():
    trades, cash = [swap(ql.Euribor6M(CURVE), 5, 0.02)], xq.Collateral(spread=0.004, posted_spread=0.001)
    bare = valued(trades, "3M")

    found = valued(trades, "3M", csa=xq.Csa(mpor_days=0, eligible=[cash]))

    # Funding costs the same sum of EPE, at a spread of 1%.
    lending = xq.NettingSet(trades, party("ACME", 0.02), own=party("BANK", 0.01, lend_spread=0.01))
    (lent,) = xq.MonteCarloEngine(xq.HullWhite(CURVE, 0.03, 0.008), paths=256, grid="3M").calculate([lending])
    assert [found.colca, found.colba] == pytest.approx([0.4 * bare.fca, -0.1 * lent.fba], rel=0.01)
    assert found.colca + found.colba == pytest.approx(found.colva)
    assert np.isfinite([found.colca_error, found.colba_error]).all()


def test_initial_margin_that_earns_too_little_costs_its_annuity():
    trades = [[ql.SimpleCashFlow(1.0, TODAY + 1825)]]
    plain = valued(trades, None, initial_margin=xq.InitialMargin(posted=1e6))

    found = valued(trades, None, initial_margin=xq.InitialMargin(posted=1e6, posted_spread=-0.005))

    assert 5000 * -math.expm1(-0.25) / 0.05 == pytest.approx(22_119.92, abs=0.01)
    assert found.colva == pytest.approx(22_119.92, rel=1e-3)
    assert found.mva == pytest.approx(plain.mva)


def test_a_book_has_a_column_for_each_spread(tmp_path):
    book = BookFolder(tmp_path)
    columns = "netting_set,counterparty,threshold_receive,threshold_pay,im_received,im_received_spread"
    book.write("netting.csv", f"{columns}\nMAIN,ACME,0,0,100000,0.003\n")
    book.write("collateral.csv", "netting_set,posted_spread\nMAIN,0.002\n")

    found = book.main()

    assert found.colca > 0 > found.colba
    assert found.colca + found.colba == pytest.approx(found.colva)
