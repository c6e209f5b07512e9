"""Trades against plainer ones with the same flows, and against CRE52's formulas by hand."""

import math
from statistics import NormalDist

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, schedule
from xvaql.instruments.rate_options import SwapOption

START, END = TODAY + 40, TODAY + 40 + 1461
NAMES = {"ACME": xq.Obligor("BBB")}


def years(day):
    return (day - TODAY) / 365


def dates():
    return schedule(START, END, "6M")


def duration(start, end):
    return (math.exp(-0.05 * years(start)) - math.exp(-0.05 * years(end))) / 0.05


def floating(notional=1e6, index=ql.Euribor6M, **terms):
    return ql.IborLeg([notional], dates(), index(flat_curve(0.03)), **terms)


def fixed(notional=1e6, rates=(0.03,)):
    return ql.FixedRateLeg(dates(), ql.Actual360(), [notional], list(rates))


def payer(notional=1e6):
    return ql.Swap(fixed(notional), floating(notional))


def results(*trades, rules=None, **terms):
    rates = [xq.HullWhite(flat_curve(0.02), 0.03, 0.008, currency=code) for code in ("EUR", "USD")]
    model = xq.CrossAssetModel(rates, fx=[xq.FxRate("USDEUR", 0.8, volatility=0.1)])
    book, capital = xq.NettingSet(list(trades), party(), **terms), xq.Capital(NAMES, **rules or {})
    book.setPricingEngine(xq.MonteCarloEngine(model, paths=16, grid="1Y", workers=1, capital=capital))
    return book.results()


def add_on(*trades):
    return results(*trades).capital.add_on


def margin(*trades):
    terms = xq.InitialMargin(received=xq.ScheduleMargin())
    return results(*trades, initial_margin=terms).profile["im_received"][0]


def same(first, second):
    """Beside a swap too, which shows the side."""
    for beside in ([], [payer(5e5)]):
        assert add_on(*first, *beside) == pytest.approx(add_on(*second, *beside), rel=1e-6)


def legs(*sides):
    return ql.Swap([leg for _, leg in sides], [sign < 0 for sign, _ in sides])


@pytest.mark.parametrize("gearing", [3.0, 0.5, -2.0])
def test_a_geared_swap_is_the_plain_one_with_its_flows(gearing):
    geared = ql.Swap(fixed(rates=[0.03 * gearing]), floating(gearings=[gearing]))

    same([geared], [xq.Trade(payer(), quantity=gearing)])
    assert add_on(geared) == pytest.approx(0.005e6 * abs(gearing) * duration(*dates().dates()[::8]))
    assert margin(geared) == pytest.approx(0.02e6 * abs(gearing))


def test_an_inverse_floater_against_its_index_counts_twice():
    same([ql.Swap(floating(gearings=[-1.0], spreads=[0.06]), floating())], [payer(2e6)])


def test_a_geared_basis_swap_stays_a_basis_swap():
    def basis(notional, gearing):
        return ql.Swap(*(floating(notional, one, gearings=[gearing]) for one in (ql.Euribor3M, ql.Euribor6M)))

    same([basis(1e6, 3.0)], [basis(3e6, 1.0)])
    assert add_on(basis(1e6, 3.0)) == pytest.approx(add_on(payer(1.5e6)))


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_fee_is_no_notional(place):
    def with_fee(*sides):
        return legs(*sides[:place], (1, [ql.SimpleCashFlow(5e3, TODAY + 30)]), *sides[place:])

    basis = (-1, floating(index=ql.Euribor3M)), (1, floating())
    one = with_fee((-1, fixed()), (1, floating()))

    same([one], [payer()])
    same([with_fee(*basis)], [legs(*basis)])
    assert margin(one) == pytest.approx(0.02e6)
    assert results(one).capital.maturity == pytest.approx(years(dates().endDate()))


def test_a_zero_coupon_swap_has_its_floating_legs_notional():
    same([legs((-1, [ql.SimpleCashFlow(1.3e5, dates().endDate())]), (1, floating()))], [payer()])


@pytest.mark.parametrize(
    ("amounts", "notional"),
    [((1e6, 1e6, 1e6), 3e6), ((-1e6, 0, 1e6), 1e6)],
    ids=["strip", "swap"],
)
def test_exchanges_of_principal_add_up_but_for_the_opening_one(amounts, notional):
    def flows(rate):
        return [ql.SimpleCashFlow(rate * one, TODAY + 200 * k) for k, one in enumerate(amounts, 1)]

    fee = [ql.SimpleCashFlow(5e3, TODAY + 30)]
    currencies = [ql.USDCurrency(), ql.EURCurrency(), ql.USDCurrency()]
    one = ql.ConstNotionalCrossCurrencySwap([flows(1), flows(0.8), fee], [False, True, True], currencies)

    assert results(one).capital.add_ons == pytest.approx({"fx": 0.04 * 0.8 * notional})


def optionlets(*strips):
    """Each strip has a quantity, 1 for caplets or -1 for floorlets, and strikes."""
    buckets = [0.0, 0.0]
    for quantity, sign, strikes in strips:
        for coupon, strike in zip(map(ql.as_floating_rate_coupon, floating()), strikes, strict=True):
            start, end = coupon.accrualStartDate(), coupon.accrualEndDate()
            deviation = 0.5 * math.sqrt(years(start))
            delta = sign * NormalDist().cdf(
                sign * (math.log(coupon.rate() / strike) / deviation + deviation / 2)
            )
            buckets[years(end) >= 1] += (
                quantity * delta * duration(start, end) * math.sqrt(min(years(end), 1))
            )
    short, medium = buckets
    return pytest.approx(0.005e6 * math.sqrt(short**2 + medium**2 + 1.4 * short * medium))


def test_each_optionlet_has_its_own_strike():
    high, low = ([first - 0.003 * k for k in range(8)] for first in (0.05, 0.03))

    assert add_on(ql.Cap(floating(), high)) == optionlets((1, 1, high))
    assert add_on(ql.Floor(floating(), low)) == optionlets((1, -1, low))
    assert add_on(ql.Collar(floating(), high, low)) == optionlets((1, 1, high), (-1, -1, low))
    assert margin(ql.Collar(floating(), high, low)) == pytest.approx(0.02e6)


def test_a_cap_on_a_geared_rate_is_one_on_the_index():
    same([ql.Cap(floating(gearings=[2.0], spreads=[0.01]), [0.09])], [ql.Cap(floating(2e6), [0.04])])
    same([ql.Cap(floating(gearings=[-1.0], spreads=[0.06]), [0.04])], [ql.Floor(floating(), [0.02])])


def test_limits_inside_coupons_count_as_options():
    one = ql.Swap(fixed(), floating(caps=[0.035], floors=[0.02]))

    same([one], [payer(), xq.Trade(ql.Collar(floating(), [0.035], [0.02]), quantity=-1)])


@pytest.mark.parametrize("naked", [False, True])
def test_a_capped_overnight_leg_is_its_coupons_less_a_cap(naked):
    def leg(**terms):
        return ql.OvernightLeg([1e6], dates(), ql.Estr(flat_curve(0.03)), **terms)

    cap, limited = ql.Cap(leg(), [0.035]), leg(caps=[0.035], nakedOption=naked)

    apart = [cap] if naked else [ql.Swap(fixed(), leg()), xq.Trade(cap, quantity=-1)]
    same([ql.Swap(fixed(), limited)], apart)


def test_a_swaption_is_struck_at_its_equivalent_rate():
    def option(rates, notional=1e6, **terms):
        swap = ql.Swap(fixed(notional, rates), floating(notional, **terms))
        return SwapOption(swap, ql.EuropeanExercise(START - 4), physical=True)

    stepped = [0.015 + 0.005 * k for k in range(8)]
    values = [ql.CashFlows.npv(fixed(rates=one), flat_curve(0.02), False) for one in (stepped, [1.0])]

    same([option([0.095], gearings=[3.0], spreads=[0.005])], [option([0.03], 3e6)])
    same([option(stepped)], [option([values[0] / values[1]])])


def test_legs_that_stand_alone_are_questioned():
    paid = xq.Trade(fixed(), quantity=-1, id="PAID")
    dollars = xq.Trade(fixed(), currency="USD", id="OTHER")

    for other in (xq.Trade(floating(), id="OTHER"), dollars):
        with pytest.warns(xq.XvaqlWarning, match="trades PAID and OTHER look like the legs of one swap"):
            results(paid, other)
    for other in (fixed(), xq.Trade(floating(), quantity=-1), payer()):
        assert not [text for text in results(paid, other).warnings if "legs" in text]


def test_an_option_at_a_rate_of_zero_asks_for_the_currencys_shift():
    floor = ql.Floor(floating(), [0.0])

    with pytest.warns(xq.XvaqlWarning, match="Give EUR a shift above 0 in rate_shifts"):
        results(floor)
    assert not [
        text for text in results(floor, rules={"rate_shifts": {"EUR": 0.01}}).warnings if "shift" in text
    ]
