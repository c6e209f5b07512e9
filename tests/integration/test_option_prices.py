"""The default CVA of short trades against their option prices, which are their discounted exposure."""

import math

import pytest
import QuantLib as ql
from scipy.integrate import quad

import xvaql as xq
from support.analytic import exchange
from support.every_day import CURVE, HAZARD, LOSS, MODEL, charged_at_start_of_day, netting_set, priced
from support.market import TODAY, YEAR, flat_curve

FX = xq.CrossAssetModel(
    [
        xq.HullWhite(CURVE, 0.03, 0.0, currency="EUR"),
        xq.HullWhite(flat_curve(0.04), 0.03, 0.0, currency="USD"),
    ],
    [xq.FxRate("USDEUR", 0.9, 0.1)],
)


def forward_option(day):
    forward = 0.9e6 * math.exp(-0.01 * 42 / 365)
    return ql.blackFormula(
        ql.Option.Call, 0.9e6, forward, 0.1 * math.sqrt(day / 365), CURVE.discount(42 / 365)
    )


def test_a_six_week_forward_is_a_strip_of_black_options():
    found = priced(netting_set(exchange(42, 0.9e6), own=None), model=FX, paths=2**16).results()

    expected = charged_at_start_of_day([forward_option(day) for day in range(42)])
    assert found.cva == pytest.approx(expected, abs=3 * found.cva_error)
    assert found.cva_error < 0.004 * expected


def test_without_paths_it_is_half_a_day_short_of_the_continuous_integral():
    one = netting_set(exchange(42, 0.9e6), own=None)
    one.setPricingEngine(xq.NormalEngine(FX))

    def loss(day):
        return LOSS * HAZARD / 365 * math.exp(-HAZARD * day / 365) * forward_option(day)

    assert one.results().cva == pytest.approx(quad(loss, 0, 41.5)[0], rel=0.003)


def test_a_short_swap_is_a_strip_of_swaptions():
    """One period from day 120 to day 210. Once it has fixed, exposure keeps the price of the last swaption."""
    index = ql.IborIndex(
        "Plain", ql.Period("90D"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, CURVE
    )
    dates = ql.Schedule([TODAY + 120, TODAY + 210])
    swap = ql.VanillaSwap(ql.Swap.Payer, 1e8, dates, 0.0305, YEAR, dates, index, 0.0, YEAR)
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(CURVE, 0.03, 0.01))

    def swaption(day):
        option = ql.Swaption(swap, ql.EuropeanExercise(TODAY + day))
        option.setPricingEngine(engine)
        return option.NPV()

    found = priced(netting_set([swap], own=None), model=MODEL, paths=2**14).results()

    assert found.npv < 0
    expected = charged_at_start_of_day([0.0, *(swaption(min(day, 120)) for day in range(1, 210))])
    assert found.cva == pytest.approx(expected, abs=3 * found.cva_error)
    assert found.cva_error < 0.005 * expected
