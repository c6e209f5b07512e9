"""Reported errors against the spread over seeds, and the warning about a coarse grid."""

import re
from functools import cache

import numpy as np
import pytest

import xvaql as xq
from support.analytic import exchange
from support.every_day import CSA, INDEX, MODEL, EveryDay, netting_set, priced
from support.market import TODAY, swap
from support.options import HYBRID

SEEDS = range(24)


def one_year(csa):
    return netting_set([swap(INDEX, 1, 0.031, start=TODAY + 75)], csa=csa)


@cache
def over_seeds(csa):
    engine = xq.MonteCarloEngine(MODEL)
    snapshot = engine.snapshot([one_year(csa)])
    engines = (xq.MonteCarloEngine(MODEL, paths=512, seed=seed, workers=1) for seed in SEEDS)
    return [engine.simulate(snapshot).results()[0] for engine in engines]


@pytest.mark.parametrize("csa", [None, CSA], ids=["open", "csa"])
def test_errors_cover_the_value_on_every_day(csa):
    truth, runs = priced(one_year(csa), EveryDay, paths=4096, seed=99).results(), over_seeds(csa)

    for name in ("cva", "dva"):
        scores = np.array(
            [(getattr(run, name) - getattr(truth, name)) / getattr(run, f"{name}_error") for run in runs]
        )
        # On 16 scrambles, 94% lie within two standard errors.
        assert np.mean(np.abs(scores) < 2) >= 0.85
        assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.4


@pytest.mark.parametrize("csa", [None, CSA], ids=["open", "csa"])
def test_the_error_of_pfe_is_its_spread_over_seeds(csa):
    runs = over_seeds(csa)

    spread = np.std([run.profile["pfe"] for run in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([run.profile["pfe_error"] ** 2 for run in runs], axis=0))
    random = spread > 0.01 * spread.max()
    assert 0.7 < np.median(stated[random] / spread[random]) < 1.5
    peaks = np.std([run.peak_pfe for run in runs], ddof=1)
    assert 0.6 < np.mean([run.peak_pfe_error for run in runs]) / peaks < 1.7


def test_more_paths_leave_the_error_of_the_dates():
    one = priced(netting_set([swap(INDEX, 1)]), paths=2**15)
    of_dates = one.engine.snapshot([one]).sets[0].position.periods.error

    found = one.results()

    assert 0 < of_dates * found.cva < found.cva_error < 0.004 * found.cva


def warned(one, **settings):
    with pytest.warns(xq.XvaqlWarning, match="the grid is likely to leave") as caught:
        found = priced(one, **settings).results()
    assert [str(warning.message) for warning in caught] == list(found.warnings)
    return found


def test_a_grid_that_misses_a_trade_says_so():
    found = warned(netting_set(exchange(42, 0.9e6), name="SHORT"), model=HYBRID, grid="3M")

    assert found.cva == 0
    assert found.warnings == (
        "SHORT: against exposure on every day, the grid is likely to leave CVA about 100% too low and DVA "
        "about 100% too low. Remove grid to get the integral over time, or use a finer one",
    )


@pytest.mark.parametrize(
    ("csa", "start", "direction"), [(None, 14, "high"), (CSA, 44, "low"), (CSA, 85, "high")]
)
def test_the_warning_gives_the_size_of_the_error(csa, start, direction):
    one = netting_set([swap(INDEX, 2, start=TODAY + start)], csa=csa)

    found = warned(one, grid="3M", paths=1024)

    size, side = re.search(r"CVA about (\d+)% too (\w+)", found.warnings[0]).groups()
    actual = found.cva / priced(one, EveryDay, paths=1024).results().cva - 1
    assert side == direction == ("high" if actual > 0 else "low")
    assert int(size) / 100 == pytest.approx(abs(actual), rel=0.1, abs=0.01)


@pytest.mark.parametrize("csa", [None, CSA], ids=["open", "csa"])
@pytest.mark.parametrize("grid", [None, "1D"])
def test_fine_dates_give_no_warning(grid, csa):
    assert priced(netting_set(csa=csa), grid=grid, paths=16).results().warnings == ()


@pytest.mark.parametrize("grid", [None, "3M"])
def test_a_hedged_netting_set_of_many_coupons_draws_its_fixings(grid):
    sides = [1, -1] * 10
    trades = [swap(INDEX, 5 + k // 10, start=TODAY + 7 * (k + 1), side=side) for k, side in enumerate(sides)]
    one = netting_set(trades, csa=CSA)

    default, exact, interpolated = (
        priced(one, grid=grid, paths=64, exact_fixings=choice).results().cva for choice in (None, True, False)
    )

    assert sum(len(trade.floatingLeg()) for trade in trades) > 200
    assert default == pytest.approx(exact, rel=1e-9)
    assert interpolated != pytest.approx(exact, rel=0.01)
