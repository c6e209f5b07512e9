"""The default dates: what they stand for, what they depend on, and how they are stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import xvaql as xq
from support.books import BookFolder
from support.every_day import CSA, CURVE, INDEX, MODEL, many_swaps, netting_set, priced
from support.market import TODAY, swap
from xvaql.cli.commands import app
from xvaql.exposure.integration.dates import trapezoid

ENGINE = xq.MonteCarloEngine(MODEL, paths=64, workers=1)


@given(st.sets(st.integers(0, 400), min_size=1), st.integers(0, 2**32 - 1))
def test_the_weights_sum_every_day_of_a_line_between_the_dates(days, seed):
    dates = np.array(sorted(days))
    values = np.random.default_rng(seed).uniform(size=len(dates))

    every_day = np.interp(np.arange(dates[0], dates[-1] + 1), dates, values)
    assert trapezoid(dates) @ values == pytest.approx(every_day.sum())


@given(st.lists(st.integers(1, 1500), min_size=1, max_size=6), st.none() | st.integers(0, 30))
def test_the_days_that_dates_stand_for_add_up_to_the_days_at_risk(paid, mpor_days):
    flows = [ql.SimpleCashFlow(1e6 * (-0.7) ** k, TODAY + day) for k, day in enumerate(paid)]
    one = netting_set(
        [xq.Trade(flow, currency="EUR") for flow in flows],
        csa=None if mpor_days is None else xq.Csa(mpor_days=mpor_days),
    )

    days = priced(one, paths=16).results().profile["days"]

    assert days.min() >= 0
    assert days.sum() == max(paid) + (mpor_days or 0)


def test_cva_moves_smoothly_across_a_weekend():
    """On quarterly dates it jumps, as they meet or miss the days after a payment."""
    one, days = netting_set([swap(INDEX, 2, start=TODAY + 104)], csa=CSA), range(9, 15)

    def steps(**settings):
        found = []
        for day in days:
            ql.Settings.instance().evaluationDate = TODAY + day
            found.append(priced(one, paths=2048, **settings).results().cva)
        return np.abs(np.diff(np.log(found)))

    assert ql.Saturday in [(TODAY + day).weekday() for day in days[1:-2]]
    assert steps().max() < 0.004
    assert steps(grid="3M").max() > 0.05


def test_a_netting_set_does_not_depend_on_the_others():
    sets = [
        netting_set(csa=xq.Csa(mta=2e3, mpor_days=14), name="SMALL"),
        netting_set(many_swaps(), name="LARGE"),
        netting_set([swap(INDEX, 5)], csa=xq.Csa(mpor_days=10), name="LONG"),
    ]

    for one, together in zip(sets, ENGINE.calculate(sets), strict=True):
        (alone,) = ENGINE.calculate([one])
        assert alone.dates == together.dates
        assert (alone.cva, alone.dva, alone.cva_error) == pytest.approx(
            (together.cva, together.dva, together.cva_error), rel=1e-6
        )


def test_a_cube_replays_its_run(tmp_path):
    sets = [
        netting_set(name="OPEN"),
        netting_set(csa=xq.Csa(mta=2e3, mpor_days=14), name="DAILY CALLS"),
        netting_set(many_swaps(), csa=CSA, name="LARGE"),
    ]

    written = ENGINE.write_cube(sets, tmp_path / "cube.parquet")
    read = xq.CubeEngine(tmp_path / "cube.parquet", CURVE).calculate(
        [replace(one, trades=[]) for one in sets]
    )

    for ours, theirs in zip(written, read, strict=True):
        for name in ("cva", "dva", "fca", "fba", "cva_error", "peak_pfe"):
            assert getattr(theirs, name) == pytest.approx(getattr(ours, name), rel=1e-8), name
        pd.testing.assert_frame_equal(theirs.exposure, ours.exposure, rtol=1e-8, atol=1e-6)


def test_the_reports_keep_the_quarterly_dates_and_give_the_peak(tmp_path):
    book = BookFolder(tmp_path)
    book.write("netting.csv", "netting_set,counterparty,threshold_receive,mpor_days\nMAIN,ACME,0,14\n")
    book.edit("run.toml", '"1Y"', '"3M"')
    quarterly = book.main().exposure
    book.edit("run.toml", 'grid = "3M"\n', "")

    assert CliRunner().invoke(app, ["run", str(tmp_path), "--out", str(tmp_path / "out")]).exit_code == 0

    exposure = pd.read_csv(tmp_path / "out/exposure.csv", parse_dates=["date"], index_col="date")
    kept = exposure.loc[quarterly.date]
    assert kept.epe.to_numpy() == pytest.approx(quarterly.epe.to_numpy(), rel=1e-6, abs=0.01)
    xva = pd.read_csv(tmp_path / "out/xva.csv", parse_dates=["peak_pfe_date"]).iloc[0]
    peak = exposure.loc[xva.peak_pfe_date]
    assert xva.peak_pfe == peak.pfe == exposure.pfe.max()
    assert xva.peak_pfe_error == peak.pfe_error > 0
