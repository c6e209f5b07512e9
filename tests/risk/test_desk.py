"""What-if, the allocations that value parts of a netting set, and stress."""

import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, flat_curve, party, swap

MEASURES = ["cva", "dva", "fca", "fba"]
GRID = [TODAY + 365 * year for year in range(1, 13)]
CSA = xq.Csa(threshold_receive=2e4, threshold_pay=1e4, mta=2e3, mpor_days=14)


@pytest.fixture
def desk():
    curve = flat_curve(0.03)
    index, engine = (
        ql.Euribor6M(curve),
        xq.MonteCarloEngine(xq.HullWhite(curve, 0.03, 0.01), paths=512, grid=GRID),
    )

    def valued(trades, csa=None):
        own = party("BANK", 0.01, borrow_spread=0.005, lend_spread=0.002)
        netting_set = xq.NettingSet(trades, party(), own=own, csa=csa)
        netting_set.setPricingEngine(engine)
        return netting_set

    return valued, index


@pytest.mark.parametrize("csa", [None, CSA])
def test_a_what_if_is_the_difference_of_two_runs(desk, csa):
    valued, index = desk
    old, longer = [swap(index, 5)], swap(index, 10, 0.025, side=ql.Swap.Receiver)
    before, after = valued(old, csa), valued([*old, longer], csa)
    for _ in range(2):  # the second call is on the kept paths
        row = xq.what_if(before, [longer]).iloc[0]
        for name in ("npv", *MEASURES):
            assert row[name] == pytest.approx(
                getattr(after.results(), name) - getattr(before.results(), name), abs=1e-4
            )


def test_a_trades_mirror_image_undoes_it(desk):
    valued, index = desk
    old, new = swap(index, 8), swap(index, 5, 0.02)
    there, back = (
        xq.what_if(valued([old]), [new]),
        xq.what_if(valued([old, new]), [xq.Trade(new, quantity=-1)]),
    )
    assert back[MEASURES].to_numpy() == pytest.approx(-there[MEASURES].to_numpy(), abs=1e-4)


def test_the_spread_pays_for_the_adjustments(desk):
    valued, index = desk
    old, new = valued([swap(index, 8)]), swap(index, 5, 0.03)
    spread = xq.what_if(old, [new], spread=True).spread.iloc[0]
    new.setPricingEngine(ql.DiscountingSwapEngine(flat_curve(0.03)))
    charged = valued([swap(index, 8), swap(index, 5, 0.03 - spread)])
    assert abs(spread) > 1e-5
    assert charged.NPV() - old.NPV() == pytest.approx(new.NPV(), abs=0.01)


def test_standalone_and_incremental_figures_are_those_of_smaller_netting_sets(desk):
    valued, index = desk
    trades = [swap(index, 10), swap(index, 5, 0.02, side=ql.Swap.Receiver), swap(index, 7, 0.04)]
    alone, added = (xq.allocation(valued(trades, CSA), method) for method in ("standalone", "incremental"))
    assert alone.cva[2] == pytest.approx(valued(trades[2:], CSA).results().cva, rel=1e-6)
    for count in (2, 3):
        assert added.dva[:count].sum() == pytest.approx(valued(trades[:count], CSA).results().dva, rel=1e-6)
    with pytest.raises(xq.InputError, match="'shapley' is not a method of allocation"):
        xq.allocation(valued(trades), "shapley")


@pytest.fixture
def book(tmp_path):
    return BookFolder(tmp_path)


@pytest.mark.parametrize("method", ["euler", "incremental"])
def test_a_books_allocation_adds_up(book, method):
    book.add("run.toml", "[xva]", f'allocation = "{method}"')
    for results in (book.run(), xq.read_book(book.path).risk()):
        assert results.table("allocation").cva.sum() == pytest.approx(
            results.netting_sets["MAIN"].cva, rel=1e-9
        )


def test_a_books_what_if_in_a_new_currency_extends_both_sides(book):
    header, swap_row, forward = (book.path / "trades.csv").read_text().splitlines()
    forward = forward.replace("2027-03-31", "2031-03-31")
    book.write("new.csv", f"{header}\n{forward}\n")
    book.write("trades.csv", f"{header}\n{swap_row}\n")
    found = xq.read_book(book.path).what_if(book.path / "new.csv").table("what_if").iloc[0]
    book.add("trades.csv", forward)
    after = book.main()
    book.add("netting.csv", "OTHER,ACME,,,")
    book.edit("trades.csv", "F1,MAIN", "F1,OTHER")
    assert (found.npv, found.cva) == pytest.approx((after.npv - book.main().npv, after.cva - book.main().cva))


def stressed(book, *rows):
    book.write("scenarios.csv", "\n".join(["scenario,type,name,tenor,shift,mode", *rows]))
    return xq.read_book(book.path).stress(book.path / "scenarios.csv").table("stress").set_index("scenario")


def test_a_scenario_is_the_book_with_its_files_edited(book):
    book.edit("trades.csv", "2027-03-31", "2028-09-29")
    shifts = [
        "zero,EUR-ESTR,12M,0.01,",
        "hazard,,,0.5,relative",
        "fx,USDEUR,,0.9,set",
        "correlation,USD:EUR,,-0.3,",
    ]
    shifts += ["volatility,USDEUR,,1,relative", "threshold_receive,MAIN,,1000,set", "mpor_days,,,14,"]
    table = stressed(book, *(f"all,{shift}" for shift in shifts), "nothing,recovery,,,0,")
    base = book.main()
    for old, new in [
        ("ESTR,,1Y,0.02", "ESTR,,1Y,0.03"),
        ("5Y,0.02", "5Y,0.03"),
        ("5Y,0.01", "5Y,0.015"),
        ("0.8", "0.9"),
    ]:
        book.edit("market.csv", old, new)
    book.edit("run.toml", "volatility = 0.1\n", "volatility = 0.2\n")
    book.edit("run.toml", "= 0.5", "= 0.2")
    book.write("netting.csv", "netting_set,counterparty,threshold_receive,mpor_days\nMAIN,ACME,1000,14\n")
    edited = book.main()
    assert list(table.cva) == pytest.approx([base.cva, edited.cva, base.cva])
    assert table.adjusted_npv_change["all"] == pytest.approx(edited.adjusted_npv - base.adjusted_npv)


def test_every_bad_shift_is_explained_before_any_run(book):
    rows = ["hazard,ACNE,,0.01,", "zero,,7Y,0.01,", "zero,,,100,", "mta,,,5,", "correlation,EUR:USD,,0.6,"]
    with pytest.raises(xq.InputError) as caught:
        stressed(book, *(f"s,{row}" for row in rows), "s,mean_reversion,USDEUR,,1,", "base,fx,,,0,")
    parts = [
        "base is the book",
        "Did you mean ACME?",
        "no zero row",
        "out of range",
        "no netting set with a CSA",
        "1.1",
    ]
    for problem, part in zip(caught.value.problems, [*parts, "gives no mean_reversion"], strict=True):
        assert problem.startswith("scenarios.csv")
        assert part in problem


def test_kept_values_serve_a_large_netting_set_and_longer_trades(desk):
    """The first new trade takes it past the size up to which fixings are exact."""
    valued, index = desk
    old = [swap(index, 10, 0.02 + k / 500, side=(ql.Swap.Payer, ql.Swap.Receiver)[k % 2]) for k in range(10)]
    before = valued(old)
    for new in (swap(index, 3), swap(index, 4, 0.01), swap(index, 11)):
        change = valued([*old, new]).results().cva - before.results().cva
        assert xq.what_if(before, [new]).cva.iloc[0] == pytest.approx(change, abs=1e-4)
