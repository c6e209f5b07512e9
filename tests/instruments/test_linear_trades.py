import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, add_fixings, flat_curve, party, quote_handle, schedule, swap

DISCOUNT, PROJECTION = flat_curve(0.02), flat_curve(0.026)
SEASONED = (ql.Date(20, 11, 2025), ql.Date(5, 3, 2031))  # ends in a stub
AMORTISING = [1e6, 9e5, 7e5, 4e5]


def results(trades, model=None, **settings):
    netting_set = xq.NettingSet(trades, party())
    model = model or xq.HullWhite(DISCOUNT, 0.03, 0.008)
    netting_set.setPricingEngine(xq.MonteCarloEngine(model, **{"paths": 16, "grid": "1Y"} | settings))
    return netting_set.results()


def euribor(tenor="6M"):
    index = ql.Euribor(ql.Period(tenor), PROJECTION)
    add_fixings(index)
    return index


def estr():
    index = ql.Estr(DISCOUNT)
    add_fixings(index)
    return index


def with_volatility(leg):
    volatility = ql.ConstantOptionletVolatility(0, ql.TARGET(), ql.Following, 1e-4, YEAR, ql.Normal)
    ql.setCouponPricer(leg, ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(volatility)))
    return leg


LEGS = {
    "fixed": lambda: ql.FixedRateLeg(schedule(*SEASONED, "1Y"), YEAR, AMORTISING, [0.03]),
    "geared": lambda: ql.IborLeg(
        AMORTISING, schedule(*SEASONED, "6M"), euribor(), gearings=[-1.5], spreads=[0.01]
    ),
    "lagged": lambda: ql.IborLeg([1e6], schedule(*SEASONED, "3M"), euribor("3M"), paymentLag=5),
    "in arrears": lambda: with_volatility(
        ql.IborLeg([1e6], schedule(*SEASONED, "6M"), euribor(), isInArrears=True)
    ),
    "overnight": lambda: ql.OvernightLeg(
        AMORTISING, schedule(*SEASONED, "1Y"), estr(), paymentLag=2, gearings=[0.8], spreads=[0.002]
    ),
    "lookback": lambda: ql.OvernightLeg([1e6], schedule(*SEASONED, "6M"), estr(), lookbackDays=5),
    "shifted": lambda: ql.OvernightLeg(
        [1e6], schedule(*SEASONED, "6M"), estr(), lookbackDays=2, applyObservationShift=True
    ),
    "plain flows": lambda: [ql.SimpleCashFlow(5e5, TODAY), ql.Redemption(1e6, TODAY + 900)],
}


@pytest.mark.parametrize("name", LEGS)
def test_a_leg_is_worth_what_quantlib_says(name):
    leg = LEGS[name]()

    found = results([leg])

    assert found.npv == pytest.approx(ql.CashFlows.npv(leg, DISCOUNT, False), rel=1e-12)
    assert found.profile["epe"][0] - found.profile["ene"][0] == pytest.approx(found.npv, rel=1e-9)


@pytest.mark.parametrize("name", ["geared", "lagged", "overnight", "lookback", "shifted"])
def test_resolved_flows_move_with_the_projection_curve_as_the_coupons_do(name, monkeypatch):
    """A parallel shift s multiplies each R by exp(s (end - start)), which checks amounts and periods alike."""
    flows = xq.Trade(LEGS[name]()).resolve().flows["EUR"]
    predicted = (flows.amount * np.expm1(0.01 * (flows.end - flows.start))).sum()
    monkeypatch.setitem(globals(), "DISCOUNT", flat_curve(0.03))
    monkeypatch.setitem(globals(), "PROJECTION", flat_curve(0.036))

    moved = sum(flow.amount() for flow in LEGS[name]() if flow.date() > TODAY) - flows.amount.sum()

    assert predicted == pytest.approx(moved, rel=2e-3)


def test_swaps_of_any_legs_take_their_signs_from_quantlib():
    trades = [
        ql.Swap(LEGS["lagged"](), LEGS["overnight"]()),
        swap(euribor(), 7, start=TODAY + 500, side=ql.Swap.Receiver),
        swap(estr(), 3, start=TODAY - 200),
    ]
    for trade in trades:
        trade.setPricingEngine(ql.DiscountingSwapEngine(DISCOUNT))

    found = results([*trades, xq.Trade(trades[0], id="mirror", quantity=-1)])

    expected = {"1": trades[0].NPV(), "2": trades[1].NPV(), "3": trades[2].NPV(), "mirror": -trades[0].NPV()}
    assert found.trade_npvs == pytest.approx(expected, rel=1e-10)


def test_fx_forwards_and_cross_currency_swaps_are_worth_what_quantlib_says():
    usd_curve, eur, usd, spot = flat_curve(0.04), ql.EURCurrency(), ql.USDCurrency(), quote_handle(0.9)
    rates = [
        xq.HullWhite(DISCOUNT, 0.03, 0.008, currency=eur),
        xq.HullWhite(usd_curve, 0.0, 0.01, currency="USD"),
    ]
    dates = schedule(TODAY + 14, TODAY + 1840, "6M")
    forward = ql.FxForward(1e6, usd, 8.5e5, eur, TODAY + 700, False, 0)
    forward.setPricingEngine(ql.DiscountingFxForwardEngine(usd_curve, DISCOUNT, spot))
    basis = ql.ConstNotionalCrossCurrencyBasisSwap(
        9e5, eur, dates, euribor(), 0.001, 1.0, 1e6, usd, dates, ql.Sofr(usd_curve), 0.0, 1.0
    )
    basis.setPricingEngine(
        ql.DiscountingConstNotionalCrossCurrencySwapEngine(eur, DISCOUNT, usd, usd_curve, spot)
    )
    dollars = xq.Trade([ql.SimpleCashFlow(100.0, TODAY + 365)], currency="USD")

    found = results([forward, basis, dollars], xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", spot, 0.1)]))

    expected = [forward.npvTargetCurrency(), basis.NPV(), 90 * np.exp(-0.04)]
    assert list(found.trade_npvs.values()) == pytest.approx(expected, rel=1e-10)


def future():
    return schedule(TODAY + 30, TODAY + 760, "6M")


def cms_leg():
    return ql.CmsLeg([1e6], future(), ql.EuriborSwapIsdaFixA(ql.Period("10Y"), PROJECTION))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (cms_leg, "a coupon on EuriborSwapIsdaFixA10Y.*, which is not a term or overnight rate"),
        (lambda: ql.Stock(quote_handle(1.0)), "a Stock has no formula on paths"),
        (lambda: swap(ql.Euribor6M()), "QuantLib cannot forecast the flow paid on 2026-10-14"),
        (
            lambda: swap(ql.Euribor6M(PROJECTION), start=TODAY - 29),
            "Euribor6M.* fixing of 2026-02-26 is missing",
        ),
        (lambda: swap(ql.Estr(DISCOUNT), start=TODAY - 29), "ESTR.* fixing of 2026-03-02 is missing"),
        (lambda: xq.Trade(swap(ql.Sofr(DISCOUNT)), currency="EUR"), "it mixes EUR and USD"),
    ],
)
def test_what_cannot_be_valued_is_refused_by_trade_and_kind(build, message):
    with pytest.raises(xq.InputError, match=f"ACME, trade 2: .*{message}"):
        results([[], build()])


def test_every_bad_trade_is_listed_and_a_missing_currency_is_named():
    with pytest.raises(xq.InputError) as error:
        results([cms_leg(), swap(euribor()), cms_leg()])
    assert [problem[:13] for problem in error.value.problems] == ["ACME, trade 1", "ACME, trade 3"]

    with pytest.raises(xq.InputError, match="the trades are in EUR, USD, but the model has one currency"):
        results([swap(euribor()), swap(ql.Sofr(DISCOUNT))])
    with pytest.raises(xq.InputError, match="ACME, trade 1: the model has no USD"):
        results([swap(ql.Sofr(DISCOUNT))], xq.HullWhite(DISCOUNT, 0.03, 0.008, currency="EUR"))
    with pytest.raises(xq.InputError, match="the trade id a is used more than once"):
        xq.NettingSet([xq.Trade([], id="a")] * 2, party())
