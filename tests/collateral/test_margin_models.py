"""The regulatory schedule, and dynamic margin by regression."""

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.margin import YEARS, gaussian_model, value
from support.market import flat_curve, party, swap
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.numerics.sampling import blocks

SCHEDULE, DYNAMIC = (
    xq.InitialMargin(received=one, posted=one) for one in (xq.ScheduleMargin(), xq.DynamicMargin())
)


def option(sign=ql.Option.Call):
    return ql.VanillaOption(ql.PlainVanillaPayoff(sign, 1.2), ql.EuropeanExercise(YEARS[-1]))


def test_the_schedule_steps_down_with_the_time_left():
    curve = flat_curve(0.0)
    results = value(
        [swap(ql.Euribor6M(curve), 6, 0.01)],
        xq.HullWhite(curve, 0.03, 0.0),
        initial_margin=SCHEDULE,
        engine={"grid": "1Y"},
    )
    assert results.profile["im_posted"] == pytest.approx([4e4, 4e4, 2e4, 2e4, 2e4, 1e4, 1e4, 0])


def test_the_schedule_nets_by_the_net_to_gross_ratio():
    trades = [xq.Trade(option(), underlying="GBPEUR", quantity=units) for units in (1e6, -4e5)]
    results = value(trades, initial_margin=SCHEDULE)
    gross = 0.06 * 1.4e6 * 1.2
    assert results.profile["im_received"][:4] == pytest.approx((0.4 + 0.6 * 0.6) * gross, rel=2e-3)
    assert results.profile["im_posted"][:4] == pytest.approx(0.4 * gross, rel=2e-3)


def test_regression_finds_the_margin_of_the_conditional_law():
    forward = ql.FxForward(1e6, ql.GBPCurrency(), 1.2e6, ql.EURCurrency(), YEARS[-1], False)
    parity = [xq.Trade(option(sign), underlying="GBPEUR", quantity=1e6 * sign) for sign in (1, -1)]
    exact, regressed = (value(trades, initial_margin=DYNAMIC).profile for trades in ([forward], parity))
    for side in ("im_received", "im_posted"):
        assert regressed[side][:4] == pytest.approx(exact[side][:4], rel=0.05)


def test_the_regressed_margin_of_an_option_is_exceeded_on_one_path_in_a_hundred():
    days = [day + lag for day in YEARS[:3] for lag in (0, 14)] + YEARS[3:]
    netting_set = xq.NettingSet([xq.Trade(option(), underlying="GBPEUR")], party(), initial_margin=DYNAMIC)
    snapshot = xq.MonteCarloEngine(gaussian_model(), grid=days).snapshot([netting_set])
    simulation, exceeded = ExposureSimulation(snapshot.market, [snapshot.sets[0].position], 7), []
    for block in blocks(16384):
        ((_, netted),) = simulation.netted(simulation.generator.paths(block))
        gains, amounts = np.diff(netted.values, axis=0)[1:6:2], simulation.amounts(0, netted)
        exceeded.append([gains > amounts["im_received"][1:6:2], -gains > amounts["im_posted"][1:6:2]])
    # The fit's 8,192 paths and these give a standard error of 0.08% over three dates.
    assert np.mean(exceeded, axis=(0, 2, 3)) == pytest.approx(0.01, abs=0.003)
