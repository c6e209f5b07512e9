"""Breaks, resets and resetting cross-currency swaps."""

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.margin import SCALE, YEARS, assert_exposure, bachelier, deviation, gaussian_trade, value
from support.market import TODAY, add_fixings, flat_curve, party, quote_handle, schedule, swap

HALF_YEARS = [TODAY + 182 * k for k in range(1, 9)]


def test_a_mandatory_break_keeps_the_value_and_ends_the_exposure():
    curve = flat_curve(0.03)
    trade, model = swap(ql.Euribor6M(curve), rate=0.025), xq.HullWhite(curve, 0.03, 0.01)
    whole, broken = (
        value(
            [xq.Trade(trade, breaks=breaks)],
            model,
            engine={"grid": [*HALF_YEARS, TODAY + 4000], "paths": 256},
        )
        for breaks in (None, xq.Break(TODAY + 600))
    )
    assert broken.npv == pytest.approx(whole.npv, rel=1e-12)
    assert broken.profile["epe"] == pytest.approx([*whole.profile["epe"][:4], 0], rel=1e-7)


@pytest.mark.parametrize(("holder", "side"), [("us", "epe"), ("them", "ene")])
def test_an_optional_break_removes_the_paths_that_favour_its_holder(holder, side):
    results = value([xq.Trade(gaussian_trade(), breaks=xq.Break(YEARS[0], holder=holder))])
    # E[W(2)+ ; W(1) < 0] = (sqrt 2 - 1) / (2 sqrt(2 pi))
    assert results.profile[side][1] == 0
    assert_exposure(results, SCALE * (2**0.5 - 1) / (8 * np.pi) ** 0.5, side, slice(2, 3))


def test_a_break_at_an_unreachable_level_changes_nothing():
    breaks = xq.Break(YEARS[:3], holder="either", above=1e12)
    assert value([xq.Trade(gaussian_trade(), breaks=breaks)]).cva == pytest.approx(value().cva, rel=1e-6)


def test_a_reset_restarts_the_exposure():
    results = value([xq.Trade(gaussian_trade(5e3), resets=[TODAY + 300, YEARS[1]])])
    assert results.npv == pytest.approx(5e3)
    assert results.profile["epe"][2] == pytest.approx(0, abs=1e-6)
    assert_exposure(results, np.array([bachelier(0, deviation(days)) for days in (65, 365)]), dates=[1, 3])


def test_a_reset_swap_is_the_par_swap_when_rates_stand_still():
    curve, reset = flat_curve(0.03), ql.Date(14, 4, 2027)
    index, model = ql.Euribor6M(curve), xq.HullWhite(curve, 0.03, 0.0)
    later = swap(index, 2, start=reset)
    later.setPricingEngine(ql.DiscountingSwapEngine(curve))
    trades = xq.Trade(swap(index, 3, 0.01), resets=[reset]), swap(index, 2, later.fairRate(), start=reset)
    found, expected = (
        value([one], model, engine={"grid": HALF_YEARS, "paths": 16}).profile for one in trades
    )
    assert (found["epe"] - found["ene"])[3:] == pytest.approx(
        (expected["epe"] - expected["ene"])[3:], abs=1e-3
    )


def test_a_break_works_on_options_and_credit_trades():
    curve, name = (
        flat_curve(0.03),
        party("OTHER", intensity=xq.Cir(initial=0.01, mean=0.02, mean_reversion=1.0, volatility=0.1)),
    )
    cds = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1e6, 0.01, schedule(TODAY, YEARS[2], "3M"), ql.Following, ql.Actual360()
    )
    swaption = ql.Swaption(swap(ql.Euribor6M(curve), 1, start=YEARS[1] + 5), ql.EuropeanExercise(YEARS[1]))
    for instrument in (xq.CreditDefaultSwap(cds, name), swaption):
        whole, broken = (
            value(
                [xq.Trade(instrument, breaks=breaks)], xq.HullWhite(curve, 0.03, 0.01), engine={"paths": 256}
            )
            for breaks in (None, xq.Break(YEARS[0] + 9))
        )
        assert broken.npv == pytest.approx(whole.npv)
        assert broken.profile["epe"][1:] == pytest.approx([whole.profile["epe"][1], 0])


def test_bad_clauses_are_explained():
    with pytest.raises(xq.InputError, match="a mandatory break has one date"):
        xq.Break(YEARS)
    with pytest.raises(xq.InputError, match="holder is us, them or either"):
        xq.Break(YEARS, holder="both")
    with pytest.warns(xq.XvaqlWarning, match="mandatory break has passed"):
        assert value([xq.Trade(gaussian_trade(5e3), breaks=xq.Break(TODAY))]).npv == 0
    with pytest.raises(xq.InputError, match="trade 1: only swaps and FX forwards can be reset"):
        value([xq.Trade(xq.EquityForward("X", 1.0, YEARS[0]), resets=YEARS)])


@pytest.fixture
def resetting():
    euro, dollar, kind = flat_curve(0.02), flat_curve(0.04), ql.MtMCrossCurrencyBasisSwap
    dates, indexes = (
        schedule(ql.Date(15, 1, 2026), ql.Date(15, 1, 2030), "3M"),
        (ql.Euribor3M(euro), ql.Sofr(dollar)),
    )
    for index in indexes:
        add_fixings(index)
    legs = (
        1e6,
        ql.EURCurrency(),
        dates,
        indexes[0],
        0.0,
        1.0,
        1.25e6,
        ql.USDCurrency(),
        dates,
        indexes[1],
        0.005,
        1.0,
    )
    trade = kind(kind.PayFxBaseCurrency, *legs, False, 2, ql.TARGET())
    curves = ql.EURCurrency(), euro, ql.USDCurrency(), dollar
    trade.setPricingEngine(
        ql.DiscountingMtMCrossCurrencyBasisSwapEngine(*curves, quote_handle(0.8), False, TODAY, TODAY, TODAY)
    )
    rates = [
        xq.HullWhite(euro, 0.03, 0.008, currency="EUR"),
        xq.HullWhite(dollar, 0.03, 0.01, currency="USD"),
    ]
    yield trade, xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", 0.8, 0.1)])
    ql.ExchangeRateManager.instance().clear()


def test_a_resetting_swap_has_quantlibs_value_and_one_periods_exposure(resetting):
    with pytest.raises(xq.InputError, match="EURUSD rate of the reset on 2026-01-13 is missing"):
        value([resetting[0]], resetting[1])
    trade, model = resetting
    ql.ExchangeRateManager.instance().add(
        ql.ExchangeRate(ql.EURCurrency(), ql.USDCurrency(), 1.2), TODAY - 99, TODAY - 1
    )
    results = value([trade], model)
    assert results.npv == pytest.approx(trade.NPV(), abs=1e-5)
    # Each date is about 76 days after a reset, and the value is then the notional times the move since.
    spread = (results.profile["epe"] + results.profile["ene"])[2:4] / np.exp(-0.02 * np.array([2, 3]))
    assert spread == pytest.approx(2 * bachelier(0, 1e6 * 0.1 * (77 / 365) ** 0.5), rel=0.05)
    curves = flat_curve(0.02), flat_curve(0.04), quote_handle(0.8)
    ql.setFxResetPricer(
        trade.leg(1), ql.DiscountingFxResetPricer(ql.EURCurrency(), ql.USDCurrency(), *curves, False, TODAY)
    )
    to_come = sum(
        sign * rate * flow.amount() * curve.discount(flow.date())
        for sign, rate, curve, leg in ((-1, 1, flat_curve(0.02), 0), (1, 0.8, flat_curve(0.04), 1))
        for flow in trade.leg(leg)
        if flow.date() > YEARS[1]
    )
    mean = results.profile["epe"][2] - results.profile["ene"][2]
    assert mean == pytest.approx(
        to_come, abs=4 * (results.profile["epe_error"][2] + results.profile["ene_error"][2])
    )


def test_a_book_takes_the_clauses(tmp_path):
    book = BookFolder(tmp_path)
    header = (
        "id,netting_set,type,currency,notional,start,end,index,currency2,notional2,index2,fixed_frequency,"
    )
    row = "X,MAIN,xccy_swap,EUR,8e5,2026-04-15,2031-04-15,EUR-ESTR,USD,1e6,USD-SOFR,3M,"

    def run(columns, cells):
        book.write("trades.csv", f"{header}{columns}\n{row}{cells}\n")
        return book.run(paths=256).netting_sets["MAIN"]

    plain = run("fx_reset", "false")
    for columns, cells in [
        ("fx_reset", "true"),
        ("break_date", "2027-06-01"),
        ("break_date,break_frequency,break_holder", "2027-01-01,6M,us"),
        ("reset_date,reset_frequency", "2026-12-01,1Y"),
    ]:
        found = run(columns, cells)
        assert found.npv == pytest.approx(plain.npv, abs=50)
        assert 0 < found.cva < 0.6 * plain.cva
    book.write("trades.csv", f"{header}break_frequency\n{row}1Y\n")
    assert book.problems() == [
        "trades.csv, row 2, break_date: it is blank, though other terms of a break are given. Fill it in."
    ]
