"""The array route for a book's plain trades, against QuantLib's coupons."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xvaql.book.factors import Factors
from xvaql.book.global_state import borrow_quantlib
from xvaql.book.market import BookMarket
from xvaql.book.problems import Place
from xvaql.book.quotes import Quote
from xvaql.book.settings import Settings
from xvaql.book.trades.cross_currency import CrossCurrencySwap
from xvaql.book.trades.plain import resolve_plain
from xvaql.book.trades.rates import Swap
from xvaql.market.conventions import BUILT_IN

INDEXES = {name: one for name, one in BUILT_IN.items() if one.plain}

PLACE, DAY = Place("trades.csv"), datetime.timedelta(1)
# A month's end, Good Friday, a Saturday, and an ordinary day.
ASOFS = [datetime.date(2026, *day) for day in ((3, 31), (4, 3), (5, 30), (7, 15))]
QUOTES = [
    Quote(place=PLACE, type="zero", name=name, expiry="", tenor=tenor, value=rate + k / 1e3)
    for k, name in enumerate(INDEXES)
    for tenor, rate in (("1Y", 0.01), ("5Y", 0.02))
]


@st.composite
def trades(draw, asof):
    index, other = draw(st.permutations(list(INDEXES)))[:2]
    start = asof + DAY * draw(st.integers(-5, 5) | st.integers(-380, 400))
    terms = {
        "place": PLACE,
        "id": "T",
        "netting_set": "N",
        "currency": index[:3],
        "notional": 1e6,
        "index": index,
    }
    terms |= {"start": start, "end": max(start, asof) + DAY * draw(st.integers(9, 1200)), "spread": 0.002}
    terms["fixed_frequency"] = draw(st.sampled_from(["1M", "3M", "6M", "1Y", "12M"]))
    if index[:3] != other[:3] and draw(st.booleans()):
        return CrossCurrencySwap(**terms, currency2=other[:3], notional2=2e6, index2=other)
    day_count, side = (
        draw(st.sampled_from(["30/360", "ACT/360", "ACT/365F"])),
        draw(st.sampled_from(["payer", "receiver"])),
    )
    return Swap(**terms, rate=0.03, fixed_daycount=day_count, side=side)


def netted(flows):
    """Amounts by their dates, since the two routes may split a payment differently."""
    dates = np.rint(365 * np.array([flows.pay, flows.fixing, flows.start, flows.end, flows.overnight]))
    keys, groups = np.unique(dates, axis=1, return_inverse=True)
    return dict(zip(map(tuple, keys.T), np.bincount(groups.ravel(), flows.amount), strict=True))


@pytest.mark.parametrize("todays_fixing", [False, True])
@pytest.mark.parametrize("asof", ASOFS)
def test_the_arrays_hold_quantlibs_flows(asof, todays_fixing):
    history = {asof - DAY * age: 0.02 + age % 7 / 1e3 for age in range(not todays_fixing, 400)}
    discounting = {name[:3]: name for name, terms in INDEXES.items() if terms.overnight}
    market = BookMarket(Settings(asof=asof, base_currency="EUR", discounting=discounting), QUOTES)

    @settings(max_examples=4, derandomize=True, deadline=None, database=None)
    @given(st.lists(trades(asof), min_size=12, max_size=12))
    def check(rows):
        plain = resolve_plain(rows, market)
        for place, row in enumerate(rows):
            if isinstance(row, CrossCurrencySwap) and not row.exchanges_on_one_day:
                assert place not in plain
                continue
            found, expected = plain[place], row.trade(market, Factors({}, {})).resolve()
            for currency, flows in expected.flows.items():
                assert netted(found.flows[currency]) == pytest.approx(netted(flows), abs=1e-6)
            for name in ("asset_class", "underlying", "asset", "start", "strike"):
                assert getattr(found.contract, name) == getattr(expected.contract, name)
            times = np.linspace(0, 5, 50)
            assert (found.contract.outstanding(times) == expected.contract.outstanding(times)).all()

    with borrow_quantlib(asof, dict.fromkeys(INDEXES, history)):
        check()
