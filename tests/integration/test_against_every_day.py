"""Each figure on the default dates against exposure on every day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import xvaql as xq
from support.every_day import (
    CSA,
    INDEX,
    MODEL,
    EveryDay,
    assert_close,
    both,
    charged_at_start_of_day,
    many_swaps,
    netting_set,
    priced,
)
from support.market import TODAY, party, swap
from support.options import european
from support.wrong_way import MID

MEASURES = ("cva", "dva", "fca", "fba")
SIDES = pytest.mark.parametrize("csa", [None, CSA], ids=["open", "csa"])


@pytest.mark.parametrize(
    "csa",
    [
        None,
        CSA,
        xq.Csa(mpor_days=10, threshold_receive=3e3, threshold_pay=2e3),
        xq.Csa(mpor_days=14, call_frequency="1M"),
        xq.Csa(mpor_days=14, mpor_flows="neither"),
    ],
    ids=["open", "csa", "thresholds", "monthly calls", "no payments"],
)
def test_two_swaps(csa):
    assert_close(*both(netting_set(csa=csa)), rel=0.005)


def test_the_sum_over_every_day_is_that_of_a_daily_grid():
    """Which takes each day's end, and so differs by a day in 450."""
    one = netting_set(csa=CSA)
    grid = [TODAY + day for day in range(1, 470)]

    assert_close(priced(one, EveryDay).results(), priced(one, grid=grid).results(), rel=0.002)


@SIDES
def test_a_large_netting_set_is_within_its_stated_time_error(csa):
    one = netting_set(many_swaps(), csa=csa)
    position = priced(one).engine.snapshot([one]).sets[0].position

    assert len(position.payment_days) > 160
    assert 0 < position.periods.error <= 0.01
    assert_close(*both(one, paths=1024), rel=3 * position.periods.error)


def test_a_swaption():
    option = european(swap(INDEX, 1, start=TODAY + 205), TODAY + 200)

    assert_close(*both(netting_set([option], csa=CSA)), ("cva", "dva"))


@pytest.mark.parametrize("margin", [xq.DynamicMargin(), xq.ScheduleMargin(), 1e3], ids=str)
def test_initial_margin_and_its_funding(margin):
    one = netting_set(csa=CSA, initial_margin=xq.InitialMargin(received=margin, posted=margin))
    # The schedule leaves next to no exposure.
    assert_close(*both(one), ("mva",) if isinstance(margin, xq.ScheduleMargin) else ("cva", "dva", "mva"))


def test_the_cost_of_collateral():
    csa = xq.Csa(mpor_days=14, threshold_pay=1e9, eligible=[xq.Collateral("EUR", spread=0.002)])

    assert_close(*both(netting_set(csa=csa)), ("colva",))


@pytest.mark.parametrize("mpor_days", [14, 2])
def test_margin_is_called_on_every_day_under_a_minimum_transfer(mpor_days, tmp_path):
    one, file = netting_set(csa=xq.Csa(mta=2e3, mpor_days=mpor_days), own=None), tmp_path / "cube.parquet"
    EveryDay(MODEL, paths=512, workers=1).write_cube([one], file)
    cube = pd.read_parquet(file).pivot(index="date", columns="path")
    values, discounts = cube["value"].to_numpy(), cube["discount_factor"].to_numpy()
    balances = [values[0]]
    for value in values[1:]:
        balances.append(np.where(np.abs(value - balances[-1]) >= 2e3, value, balances[-1]))
    held = np.array(balances)[np.maximum(np.arange(len(values)) - mpor_days, 0)]
    epe = (discounts * np.maximum(values - held, 0)).mean(axis=1)[: 440 + mpor_days]

    assert priced(one).results().cva == pytest.approx(charged_at_start_of_day(epe), rel=0.01)


def test_that_is_near_a_call_on_each_business_day():
    csa = xq.Csa(mta=5e3, mpor_days=14)
    daily = priced(netting_set(csa=replace(csa, call_frequency="1D")), EveryDay, paths=1024).results()

    assert_close(priced(netting_set(csa=csa), paths=1024).results(), daily, ("cva", "dva"), rel=0.015)
    for other in (replace(csa, mta=2e4), replace(csa, call_frequency="1M")):
        assert priced(netting_set(csa=other)).results().cva != pytest.approx(daily.cva, rel=0.05)


@SIDES
@pytest.mark.parametrize(
    "method",
    [xq.Expansion(), xq.JointSimulation(), xq.ExposureCopula(0.5), xq.ValueHazard(5e-5)],
    ids=lambda method: type(method).__name__,
)
def test_wrong_way_risk(method, csa):
    stochastic = isinstance(method, xq.Expansion | xq.JointSimulation)
    counterparty = party(intensity=MID, correlation={"EUR": 0.6}) if stochastic else party()

    default, daily = both(netting_set([swap(INDEX, 2, 0.031)], counterparty, csa=csa), wrong_way=method)

    assert_close(default, daily, ("cva", "dva"))
    add_on, error = daily.wrong_way.add_on["cva"], default.wrong_way.add_on_error["cva"]
    assert add_on > 4 * error
    assert default.wrong_way.add_on["cva"] == pytest.approx(add_on, abs=2 * error)


@SIDES
def test_the_nonlinear_value(csa):
    default, daily = both(netting_set(csa=csa), nonlinear=xq.Nonlinear(close_out="replacement"))

    gross = sum(getattr(daily, name) for name in MEASURES)
    assert default.nonlinear_value == pytest.approx(daily.nonlinear_value, abs=0.003 * gross)
    assert default.nva == pytest.approx(daily.nva, abs=0.001 * gross)


@SIDES
def test_capital(csa):
    default, daily = both(netting_set(csa=csa), capital=xq.Capital({"ACME": xq.Obligor("BBB", "industrial")}))

    assert_close(default, daily, ("kva",))
    assert_close(default.capital, daily.capital, ("effective_epe", "ead", "internal_maturity"))


def test_the_peak_is_the_spike_after_a_payment():
    """We pay a year's fixed coupon against half a year's floating one, and wait for the collateral to follow."""
    one = netting_set([swap(INDEX, 2, start=TODAY + 44)], csa=CSA)

    default, daily = both(one)

    assert default.peak_pfe == pytest.approx(daily.peak_pfe, rel=0.01)
    paid = [coupon.date().to_date() for coupon in one.trades[0].instrument.fixedLeg()]
    assert any(0 <= (default.peak_pfe_date - day).days < 14 for day in paid)
    assert default.peak_pfe == default.exposure.set_index("date").pfe[np.datetime64(default.peak_pfe_date)]
    assert default.peak_pfe > 3 * priced(one, grid="3M").results().peak_pfe
