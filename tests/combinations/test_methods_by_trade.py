"""One trade's method is its own: it leaves that of the other trades alone, and the plan tells which each has."""

import pytest
import QuantLib as ql
from typer.testing import CliRunner

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, party, swap
from support.options import PROJECTION, RATES, bermudan, underlying
from xvaql.cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore:.*grid:xvaql.XvaqlWarning")
INDEX, BANK = ql.Euribor6M(PROJECTION), party("BANK", 0.01, borrow_spread=0.008)
MANY = [swap(INDEX, 6 + k // 2, 0.02, start=TODAY + 9 + 8 * k, notional=1e8) for k in range(20)]
MARGIN = xq.InitialMargin(received=xq.DynamicMargin(), posted=xq.DynamicMargin())
ENGINE = xq.MonteCarloEngine(RATES, paths=512, grid="3M")


def cap(notional, kind=ql.Cap):
    """On the dates of the first swap."""
    return kind(swap(INDEX, 6, start=TODAY + 9, notional=notional).floatingLeg(), [0.03])


def valued(trades, **terms):
    return ENGINE.calculate([xq.NettingSet(trades, party(), own=BANK, **terms)])[0]


def fixings(trades):
    return ENGINE.plan([xq.NettingSet(trades, party())]).netting_sets.frame().fixings[0]


def test_a_cap_of_one_euro_leaves_a_large_netting_set_as_it_was():
    assert fixings([*MANY, cap(1.0)]) == "interpolated"
    assert valued([*MANY, cap(1.0)]).cva == pytest.approx(valued(MANY).cva, abs=0.01)


def test_coupons_that_hedge_an_option_share_its_exact_fixings():
    parity = [cap(1e8), xq.Trade(cap(1e8, ql.Floor), quantity=-1)]
    leg = swap(INDEX, 6, start=TODAY + 9, notional=1e8).floatingLeg()
    strikes = [ql.SimpleCashFlow(3e6 * ql.as_coupon(one).accrualPeriod(), one.date()) for one in leg]
    hedged = [*MANY[1:], *parity, xq.Trade(leg, quantity=-1), strikes]

    assert fixings(hedged).startswith("interpolated, but for 1")
    with_hedge, without = (valued(trades).profile["epe"] for trades in (hedged, MANY[1:]))
    assert with_hedge == pytest.approx(without, rel=2e-4)


def test_dynamic_margin_grows_smoothly_with_an_option():
    terms = {"csa": xq.Csa(mpor_days=14), "initial_margin": MARGIN}
    alone, *others = (valued([MANY[0], *([cap(size)] if size else [])], **terms) for size in (0, 1.0, 1e5))
    assert others[0].mva == pytest.approx(alone.mva, abs=0.01)
    assert others[0].cva == pytest.approx(alone.cva, abs=0.01)
    assert 2e-4 < others[1].mva / alone.mva - 1 < 1e-3  # a thousandth of the notional, with a delta below 1


def test_the_plan_gives_each_trades_method():
    trades = [xq.Trade(MANY[0], id="SWAP"), xq.Trade(bermudan(underlying()), id="OPTION"), cap(1e6)]
    netting_set = xq.NettingSet(trades, party(), own=BANK, csa=xq.Csa(), initial_margin=MARGIN)

    plan = xq.MonteCarloEngine(RATES, paths=100, wrong_way=xq.ValueHazard(1e-7)).plan([netting_set])

    methods = ["netted as cash flows", "valued by backward induction", "valued in closed form"]
    assert list(plan.trades.frame().method) == methods
    lines = str(plan).splitlines()
    assert lines[:4] == [
        "112 paths from seed 42; EUR HullWhite",
        "",
        "ACME",
        "  trades   1 netted as cash flows",
    ]
    assert "  clauses  variation margin, initial margin (regressed for the options)" in lines
    assert "  credit   wrong-way risk by value hazard, first to default" in lines


def test_the_command_prints_a_books_plan(tmp_path):
    book = BookFolder(tmp_path).without_grid()
    printed = CliRunner().invoke(app, ["check", str(tmp_path), "--plan"]).output
    assert "trades   2 netted as cash flows" in printed
    assert f"dates    {len(book.main().dates)} chosen for the integral over time" in printed
