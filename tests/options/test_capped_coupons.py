import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import xvaql as xq
from support.market import TODAY, add_fixings, schedule
from support.options import EUR, PROJECTION, price, value
from xvaql.instruments.coupon_limits import read_limits
from xvaql.instruments.coupons import black_pricer

SEASONED, FUTURE = (schedule(TODAY + days, TODAY + days + 1461, "6M") for days in (-70, 30))
NO_VOLATILITY = xq.HullWhite(EUR, 0.03, 1e-9, currency="EUR")


def leg(overnight=False, dates=SEASONED, **terms):
    index = ql.Estr(PROJECTION) if overnight else ql.Euribor6M(PROJECTION)
    add_fixings(index, 0.04, 100)
    return (ql.OvernightLeg if overnight else ql.IborLeg)([1e6], dates, index, **terms)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    level=st.floats(-0.05, 0.2),
    width=st.floats(0, 0.1),
    kinds=st.sampled_from([("caps",), ("floors",), ("caps", "floors")]),
    gearing=st.sampled_from([1.0, 0.3, -2.0]),
    in_arrears=st.booleans(),
    days=st.sampled_from([8, 400, 12_000]),
)
def test_hidden_strikes_are_read_back(level, width, kinds, gearing, in_arrears, days):
    limits = {"caps": level + width, "floors": level}
    dates = schedule(TODAY + days, TODAY + days + 170, "6M")
    terms = {kind: [limits[kind]] for kind in kinds} | {"gearings": [gearing], "spreads": [0.004]}

    found = read_limits(
        ql.IborLeg([1e6], dates, ql.Euribor6M(PROJECTION), isInArrears=in_arrears, **terms)[0]
    )

    expected = [limits[kind] if kind in kinds else None for kind in limits]
    assert [found.cap, found.floor] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("overnight", [False, True])
def test_a_collared_leg_is_the_plain_one_less_a_collar_on_every_date(overnight):
    plain = leg(overnight, spreads=[0.002])
    collared = leg(overnight, spreads=[0.002], caps=[0.035], floors=[0.025])

    found = value([collared, xq.Trade(plain, quantity=-1), ql.Collar(plain, [0.035], [0.025])])

    assert abs(found.trade_npvs["3"]) > 100
    assert np.abs([found.profile["epe"], found.profile["ene"]]).max() < 1e-3


def test_a_capped_leg_is_worth_what_quantlibs_hull_white_engine_says():
    # That engine lets each option run to the start of its period, so the index has no fixing lag.
    index = ql.IborIndex(
        "Plain", ql.Period("6M"), 0, ql.EURCurrency(), ql.TARGET(), ql.Following, False, ql.Actual360(), EUR
    )
    plain, capped = (ql.IborLeg([1e6], FUTURE, index, caps=caps) for caps in ([], [0.027]))
    cap = ql.Cap(plain, [0.027])
    cap.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(EUR, 0.03, 0.008)))

    assert price(plain) - price(capped) == pytest.approx(cap.NPV(), rel=1e-9)


@pytest.mark.parametrize("naked", [False, True])
@pytest.mark.parametrize("gearing", [1.5, -1.5])
@pytest.mark.parametrize("limits", [{"caps": [-0.06]}, {"floors": [0.06]}, {"caps": [0.01], "floors": [0.0]}])
def test_overnight_options_have_quantlibs_signs(naked, gearing, limits):
    coupons = leg(True, FUTURE, gearings=[gearing], nakedOption=naked, **limits)
    found = price(coupons, NO_VOLATILITY)
    pricer = ql.BlackCompoundingOvernightIndexedCouponPricer(black_pricer(1e-9).capletVolatility())
    for coupon in coupons:
        ql.as_capped_floored_overnight_indexed_coupon(coupon).setPricer(pricer)

    assert found == pytest.approx(ql.CashFlows.npv(coupons, EUR, False), abs=1e-6)


@pytest.mark.parametrize("in_arrears", [False, True])
def test_the_users_pricer_stays_and_only_sets_the_convexity(in_arrears):
    coupons = leg(gearings=[-1.0], spreads=[0.06], floors=[0.033], isInArrears=in_arrears)
    ql.setCouponPricer(coupons, black_pricer(1e-9))
    assert price(coupons, NO_VOLATILITY) == pytest.approx(ql.CashFlows.npv(coupons, EUR, False), rel=1e-9)

    ql.setCouponPricer(coupons, black_pricer(0.02))
    before = ql.CashFlows.npv(coupons, EUR, False)
    price(coupons)
    assert ql.CashFlows.npv(coupons, EUR, False) == before


def test_a_leg_without_a_pricer_is_left_without_one():
    coupons = leg(caps=[0.03], isInArrears=True)

    with pytest.warns(xq.XvaqlWarning, match="forecasts lack convexity"):
        price(coupons)

    assert {ql.as_floating_rate_coupon(coupon).pricer() for coupon in coupons} == {None}


def test_a_collar_around_the_forward_is_not_taken_for_a_plain_coupon():
    forward = ql.as_coupon(leg(dates=FUTURE)[0]).rate()

    for floor in (forward, forward - 0.01):
        assert xq.Trade(leg(dates=FUTURE, caps=[forward + 0.01], floors=[floor])[:1]).resolve().holdings


def range_accrual():
    return ql.RangeAccrualLeg(
        [1e6],
        FUTURE,
        ql.Euribor6M(PROJECTION),
        ql.Actual360(),
        ql.Following,
        [2],
        [1.0],
        [0.0],
        [0.01],
        [0.04],
        ql.Period("1M"),
        ql.Following,
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: leg(True, caps=[0.03], dailyCapFloor=True), "an overnight coupon with a daily cap or floor"),
        (range_accrual, "is a range accrual"),
    ],
)
def test_other_options_in_coupons_are_refused_by_name(build, message):
    with pytest.raises(xq.InputError, match=message):
        price(build())


@pytest.mark.parametrize("terms", [{"lockoutDays": 2}, {"averagingMethod": ql.RateAveraging.Simple}], ids=str)
def test_a_cap_on_a_locked_or_averaged_rate_is_worth_about_as_much_as_on_the_compounded_one(terms):
    plain, other = (price(leg(True, **one)) - price(leg(True, caps=[0.03], **one)) for one in ({}, terms))

    assert other == pytest.approx(plain, rel=0.06)
