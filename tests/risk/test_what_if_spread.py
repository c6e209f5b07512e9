"""A trade that is booked with its spread leaves the adjusted value where its clean value alone would."""

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, party, swap
from support.options import EXPIRY, HYBRID, PROJECTION, bermudan, european, underlying, vanilla

INDEX = ql.Euribor6M(PROJECTION)


def cap(spread):
    leg = swap(INDEX, 4).floatingLeg()
    coupons = [
        ql.SimpleCashFlow(spread * 1e6 * one.accrualPeriod(), one.date()) for one in map(ql.as_coupon, leg)
    ]
    return [ql.Cap(leg, [0.03]), coupons]


def share_option(spread):
    premium = ql.SimpleCashFlow(spread * 1000 * 50 * (EXPIRY - TODAY) / 365, EXPIRY)
    option = xq.Trade(vanilla(ql.Option.Call, 50), underlying="NYSE", quantity=1000)
    return [option, xq.Trade([premium], currency="USD")]


BOOKED = {
    "break": lambda s: [xq.Trade(swap(INDEX, 8, 0.028 - s), breaks=xq.Break(EXPIRY))],
    "optional break": lambda s: [
        xq.Trade(swap(INDEX, 8, 0.028 - s), breaks=xq.Break(EXPIRY, holder="us", above=1e4))
    ],
    "reset": lambda s: [xq.Trade(swap(INDEX, 8, 0.028 - s), resets=[EXPIRY])],
    "swaption": lambda s: [european(underlying(rate=0.028 - s))],
    "sold Bermudan": lambda s: [xq.Trade(bermudan(underlying(rate=0.028 + s)), quantity=-2)],
    "cap": cap,
    "share option": share_option,
}


@pytest.mark.parametrize("name", BOOKED)
def test_the_spread_pays_for_the_adjustments(name):
    book = xq.NettingSet([swap(INDEX, 3)], party(hazard=0.05), own=party("BANK", borrow_spread=0.01))
    book.setPricingEngine(xq.MonteCarloEngine(HYBRID, paths=256, grid="6M"))

    free = xq.what_if(book, BOOKED[name](0.0)[:1], spread=True).iloc[0]
    paid = xq.what_if(book, BOOKED[name](free.spread)).iloc[0]

    assert abs(free.upfront) > 10
    assert paid.npv - paid.upfront == pytest.approx(free.npv, abs=0.01 * abs(free.upfront))
