"""Sensitivities, allocation, what-if and stress on the default dates."""

import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.every_day import CSA, INDEX, EveryDay, netting_set, priced, two_swaps
from support.market import TODAY, flat_curve, party, swap

MEASURES = ["cva", "dva", "fca", "fba"]
TERMS = pytest.mark.parametrize(
    "csa",
    [None, CSA, xq.Csa(mta=1e3, mpor_days=14)],
    ids=["open", "csa", "minimum transfer"],
)


@TERMS
def test_sensitivities_agree_with_bumping(csa):
    """Each bump is a new run, which chooses its own dates."""
    quotes = {"rate": ql.SimpleQuote(0.03), "hazard": ql.SimpleQuote(0.02)}
    curve = flat_curve(quotes["rate"])
    # Today's value stays clear of the minimum transfer, at which the first call makes CVA jump.
    one = netting_set([swap(ql.Euribor6M(curve), 2, 0.029)], party(hazard=quotes["hazard"]), csa=csa)
    one = priced(one, model=xq.HullWhite(curve, 0.03, 0.01), paths=2048)

    found = xq.sensitivities(one, quotes).set_index(["name", "measure"])

    for name, quote in quotes.items():
        level, bumped = quote.value(), []
        for shift in (5e-4, -5e-4, 0):
            quote.setValue(level + shift)
            bumped.append(one.results())
        for measure in ("cva", "dva"):
            expected = (getattr(bumped[0], measure) - getattr(bumped[1], measure)) / 10
            row = found.loc[name, measure]
            assert row.sensitivity == pytest.approx(expected, rel=0.01, abs=3 * row.sensitivity_error)
            assert 4 * row.sensitivity_error < abs(expected)


@pytest.mark.parametrize("csa", [None, CSA], ids=["open", "csa"])
@pytest.mark.parametrize("method", ["euler", "incremental"])
def test_allocation(method, csa):
    one = netting_set(csa=csa)

    default, daily = (xq.allocation(priced(one, kind), method) for kind in (xq.MonteCarloEngine, EveryDay))

    for name in MEASURES:
        assert list(default[name]) == pytest.approx(list(daily[name]), abs=0.005 * daily[name].sum())
        assert default[name].sum() == pytest.approx(getattr(priced(one).results(), name))


def test_a_trade_alone_is_a_netting_set_of_its_own():
    found = xq.allocation(priced(netting_set(csa=CSA)), "standalone")

    alone = [priced(netting_set([trade], csa=CSA), EveryDay).results().cva for trade in two_swaps()]
    assert list(found.cva) == pytest.approx(alone, rel=0.005)


@TERMS
def test_a_what_if_is_the_difference_of_two_runs_on_every_day(csa):
    new = swap(INDEX, 1, 0.032, start=TODAY + 45)
    before, after = (
        priced(netting_set(trades, csa=csa), EveryDay, paths=1024).results()
        for trades in (two_swaps(), [*two_swaps(), new])
    )

    row = xq.what_if(priced(netting_set(csa=csa), paths=1024), [new]).iloc[0]

    assert row.cva == pytest.approx(after.cva - before.cva, abs=3 * row.cva_error)
    for name in MEASURES:
        assert row[name] == pytest.approx(
            getattr(after, name) - getattr(before, name), abs=0.01 * getattr(after, name)
        )


def test_stress(tmp_path, monkeypatch):
    book = BookFolder(tmp_path).without_grid()
    book.write("netting.csv", "netting_set,counterparty,threshold_receive,mpor_days\nMAIN,ACME,0,14\n")
    book.edit("trades.csv", "2029-01-15", "2027-07-15")
    shifts = ["rates,zero,EUR-EURIBOR-6M,,0.01,", "slow,mpor_days,,,11,", "credit,hazard,,,1,relative"]
    book.write("scenarios.csv", "\n".join(["scenario,type,name,tenor,shift,mode", *shifts]))

    def stressed():
        return list(xq.read_book(tmp_path).stress(tmp_path / "scenarios.csv", paths=512).table("stress").cva)

    default = stressed()
    monkeypatch.setattr("xvaql.engines.monte_carlo.TOLERANCE", 0.0)
    daily = stressed()

    assert default != daily
    assert default == pytest.approx(daily, rel=0.01)
    assert len(set(default)) == 4
