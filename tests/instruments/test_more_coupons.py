"""Forward rate agreements, and coupons that average, lock or compound several fixings."""

import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.claims import Claimed, assert_martingale
from support.market import TODAY, YEAR, add_fixings, schedule
from support.options import EUR, PROJECTION, RATES, value

START = ql.Date(15, 1, 2026)


def overnight(**terms):
    add_fixings(index := ql.Estr(EUR))
    return ql.OvernightLeg(
        [1e6], schedule(START, START + 1096, "6M"), index, spreads=[0.01], gearings=[1.5], **terms
    )


def resets(**terms):
    add_fixings(index := ql.Euribor3M(PROJECTION))
    return ql.MultipleResetsLeg(schedule(START, ql.Date(15, 1, 2029), "3M"), index, 4, [1e6], **terms)


LEGS = {
    "averaged": lambda: overnight(averagingMethod=ql.RateAveraging.Simple),
    "locked": lambda: overnight(lockoutDays=3),
    "daily spread": lambda: overnight(compoundSpreadDaily=True),
    "compounded resets": lambda: resets(rateSpreads=[0.002], gearings=[2.0]),
    "averaged resets": lambda: resets(averagingMethod=ql.RateAveraging.Simple, couponSpreads=[0.001]),
}


@pytest.mark.parametrize("name", LEGS)
def test_the_value_is_quantlibs_and_stays_there_until_the_first_payment(name):
    leg = LEGS[name]()

    found = value([leg], grid=[TODAY + 100, TODAY + 1200], paths=1024)

    profile = found.exposure.iloc[1]
    assert found.npv == pytest.approx(ql.CashFlows.npv(leg, EUR, False), abs=1e-4)
    assert profile.epe - profile.ene == pytest.approx(found.npv, abs=4 * profile.epe_error)


@pytest.mark.parametrize("name", ["averaged", "locked", "daily spread"])
def test_an_overnight_coupon_moves_with_rates_as_quantlibs_forecast_does(name):
    leg, rate = LEGS[name](), ql.SimpleQuote(0.025)
    last = ql.as_overnight_indexed_coupon(leg[-2])
    (growing,) = (flows := xq.Trade([last]).resolve().flows["EUR"])[flows.floating].amount
    index = ql.Estr(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, ql.QuoteHandle(rate), YEAR)))
    terms = {
        "averagingMethod": last.averagingMethod(),
        "lockoutDays": last.lockoutDays(),
        "compoundSpreadDaily": last.compoundSpreadDaily(),
    }
    dates = ql.Schedule([last.accrualStartDate(), last.accrualEndDate()], ql.TARGET())
    (twin,) = ql.OvernightLeg([1e6], dates, index, spreads=[0.01], gearings=[1.5], **terms)
    before = twin.amount()
    rate.setValue(0.025001)

    assert growing * last.accrualDays() / 365 == pytest.approx((twin.amount() - before) / 1e-6, rel=1e-3)


def test_a_zero_coupon_swap_pays_the_product_of_its_fixings_on_each_path():
    start, index = TODAY + 365, ql.Euribor6M(EUR)
    swap = ql.ZeroCouponSwap(ql.Swap.Payer, 1e6, start, start + 1461, 1.1e5, index, ql.TARGET())
    swap.setPricingEngine(ql.DiscountingSwapEngine(EUR))
    claimed = Claimed(swap, RATES)
    claim = claimed.claim

    npv, values, paid = claimed.history()

    growth = 1.0
    for fixing, first, last in zip(claim.fixings, claim.dates, claim.dates[1:], strict=False):
        model = ql.HullWhite(EUR, 0.03, 0.008)
        rates = claimed.paths.short_rate(claimed.market, "EUR", np.array([fixing]))[0][:20]
        bonds = np.array([[model.discountBond(fixing, one, rate) for rate in rates] for one in (first, last)])
        growth *= bonds[0] / bonds[1] * math.exp(-0.025 * (last - first))
    deflator = claimed.paths.deflated_unit(claimed.market, "EUR", np.array([claim.pay]))[0][:20]
    assert paid[-1][:20] == pytest.approx(growth * deflator, rel=1e-5)
    assert_martingale(npv, values, paid, 1e-3)
    assert value([swap], grid="1Y").npv == pytest.approx(swap.NPV(), abs=1e-4)


def test_an_fra_has_quantlibs_value_and_a_caplets_exposure():
    start, index = ql.Date(3, 4, 2029), ql.Euribor6M(EUR)
    fra = xq.ForwardRateAgreement(index, start, ql.Position.Long, 0.026, 1e6, EUR)
    span, times = (
        index.dayCounter().yearFraction(start, end := index.maturityDate(start)),
        [(day - TODAY) / 365 for day in (start, end)],
    )

    found = value([fra], grid=[fra.fixingDate(), end], paths=8192)

    caplet = ql.HullWhite(EUR, 0.03, 0.008).discountBondOption(ql.Option.Put, 1 / (1 + 0.026 * span), *times)
    assert found.npv == pytest.approx(fra.NPV(), abs=1e-6)
    assert found.exposure.epe.iloc[1] == pytest.approx(1e6 * (1 + 0.026 * span) * caplet, rel=0.01)
    with pytest.raises(xq.InputError, match=r"Use xq\.ForwardRateAgreement, which takes the same arguments"):
        value([ql.ForwardRateAgreement(index, start, ql.Position.Long, 0.026, 1e6)])
