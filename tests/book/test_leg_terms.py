"""A book's legs against the same trades built in QuantLib."""

import datetime

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, flat_curve
from support.random_books import write_table

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")

START, END = ql.Date(30, 6, 2026), ql.Date(15, 11, 2029)
ROW = {"id": "T", "netting_set": "MAIN", "currency": "EUR", "notional": 1e6}
DATES = {"start": START.ISO(), "end": END.ISO()}
FIXED = {"rate": 0.024, "fixed_frequency": "1Y", "fixed_daycount": "30/360"}
SWAP = ROW | DATES | FIXED | {"type": "swap", "side": "payer", "index": "EUR-EURIBOR-6M"}
XCCY = {"currency2": "USD", "notional2": 1.25e6}
CALENDARS = {"TARGET": ql.TARGET(), "GBP+TARGET": ql.JointCalendar(ql.UnitedKingdom(), ql.TARGET())}
ROLLS = {"following": ql.Following, "preceding": ql.Preceding, "MF": ql.ModifiedFollowing}
COUNTS = {
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
BOND_BASIS, EUR, USD = ql.Thirty360(ql.Thirty360.BondBasis), flat_curve(0.02), flat_curve(0.04)


def folder(path, *trades, **tables):
    book = BookFolder(path)
    for name, rows in {"trades": list(trades), **tables}.items():
        write_table(path / f"{name}.csv", rows)
    return book


def npv(path, *trades, **tables):
    return folder(path, *trades, **tables).main().npv


def present(leg, curve=EUR):
    return ql.CashFlows.npv(leg, curve, False)


def dates(step, start=START, end=END, calendar=None, **terms):
    terms = {"convention": ql.ModifiedFollowing, "forwards": True} | terms
    return ql.MakeSchedule(start, end, ql.Period(step), calendar=calendar or ql.TARGET(), **terms)


def euribor():
    return ql.Euribor6M(flat_curve(0.023))


def floating(schedule, notionals=(1e6,), **terms):
    return ql.IborLeg(notionals, schedule, euribor(), ql.Actual360(), ql.ModifiedFollowing, **terms)


def fixed(schedule, rates=(0.024,), notionals=(1e6,)):
    return ql.FixedRateLeg(schedule, BOND_BASIS, notionals, rates, ql.ModifiedFollowing)


@settings(max_examples=25)
@given(
    st.fixed_dictionaries(
        {
            "calendar": st.sampled_from(list(CALENDARS)),
            "roll": st.sampled_from(list(ROLLS)),
            "fixed_daycount": st.sampled_from(list(COUNTS)),
            "stub": st.sampled_from(["short_front", "short_back"]),
            "end_of_month": st.booleans(),
            "payment_lag": st.integers(0, 3),
            "fixed_payment_lag": st.integers(0, 3),
            "gearing": st.sampled_from([1.0, -0.5, 2.0]),
            "spread": st.sampled_from([0.0, 0.004]),
        }
    ),
    st.one_of(
        st.fixed_dictionaries({"fixing_lag": st.integers(0, 5)}),
        st.fixed_dictionaries(
            {"lookback": st.integers(1, 5), "lockout": st.integers(0, 3), "observation_shift": st.booleans()}
        ),
    ),
)
def test_random_terms_give_quantlibs_flows(tmp_path_factory, terms, rate):
    calendar, roll, overnight = CALENDARS[terms["calendar"]], ROLLS[terms["roll"]], "lookback" in rate
    rule = ql.DateGeneration.Backward if terms["stub"] == "short_front" else ql.DateGeneration.Forward
    yearly, half = (
        ql.Schedule(START, END, ql.Period(step), calendar, roll, roll, rule, terms["end_of_month"])
        for step in ("1Y", "6M")
    )
    shared = {"paymentConvention": roll, "gearings": [terms["gearing"]], "spreads": [terms["spread"]]}
    shared |= {"paymentCalendar": calendar, "paymentLag": terms["payment_lag"]}
    if overnight:
        lags = dict(
            zip(
                ("lookbackDays", "lockoutDays", "applyObservationShift"),
                map(rate.get, ("lookback", "lockout", "observation_shift")),
                strict=True,
            )
        )
        received = ql.OvernightLeg([1e6], yearly, ql.Estr(EUR), **shared, **lags)
    else:
        received = ql.IborLeg([1e6], half, euribor(), fixingDays=[rate["fixing_lag"]], **shared)
    lag = {"paymentCalendar": calendar, "paymentLag": terms["fixed_payment_lag"]}
    paid = ql.FixedRateLeg(yearly, COUNTS[terms["fixed_daycount"]], [1e6], [0.024], roll, **lag)
    row = SWAP | terms | rate | ({"index": "EUR-ESTR"} if overnight else {})

    book = xq.read_book(folder(tmp_path_factory.mktemp("book"), row).path)

    flows, expected = book._valuation.payoffs["MAIN"][0].flows["EUR"], np.zeros(2000)
    for sign, leg in ((1, received), (-1, paid)):
        for flow in leg:
            expected[flow.date() - TODAY] += sign * flow.amount()
    assert np.bincount(np.rint(flows.pay * 365).astype(int), flows.amount, 2000) == pytest.approx(
        expected, abs=1e-5
    )


def test_schedules_amortise_and_step_a_swap_with_a_long_stub(tmp_path):
    steps = [
        {"id": "T", "term": "notional", "date": "2027-06-30", "value": 6e5},
        {"id": "T", "term": "rate", "date": "2028-06-30", "value": 0.03},
    ]

    found = npv(tmp_path, SWAP | {"fixed_stub": "long_back", "notional_exchange": "both"}, schedules=steps)

    long = dates("1Y", nextToLastDate=ql.Date(30, 6, 2028))
    paid = fixed(long, [0.024, 0.024, 0.03], [1e6, 6e5])
    assert found == pytest.approx(present(floating(dates("6M"), [1e6, 1e6, 6e5])) - present(paid), abs=0.01)


def test_a_trade_of_legs_is_the_same_swap_with_a_fee(tmp_path):
    legs = [
        DATES | {"id": "T", "side": "pay", "rate": 0.024, "frequency": "1Y", "daycount": "30/360"},
        DATES | {"id": "T", "side": "receive", "index": "EUR-EURIBOR-6M", "leg": "float"},
        {"id": "T", "side": "receive", "end": "2026-09-30", "notional": 5000, "currency": "USD"},
    ]
    fee = ROW | {
        "id": "F",
        "type": "fee",
        "side": "receive",
        "end": "2026-09-30",
        "notional": 5000,
        "currency": "USD",
    }
    plain = folder(tmp_path, SWAP, fee).main()

    found = folder(tmp_path, ROW | {"type": "legs"}, legs=legs).main()

    assert [found.npv, found.cva] == pytest.approx([plain.npv, plain.cva], rel=1e-6)


def loan(leg, notional, schedule):
    return [ql.SimpleCashFlow(-notional, schedule[0]), *leg, ql.SimpleCashFlow(notional, schedule[-1])]


def cross_currency(floats):
    both = ql.JointCalendar(ql.TARGET(), ql.Sofr().fixingCalendar())
    yearly = dates("1Y", calendar=both)
    dollars = (
        ql.OvernightLeg([1.25e6], yearly, ql.Sofr(USD), spreads=[0.001])
        if floats
        else fixed(yearly, [0.04], [1.25e6])
    )
    return present(loan(fixed(yearly), 1e6, yearly)) - 0.8 * present(loan(dollars, 1.25e6, yearly), USD)


def zero_coupon():
    end = ql.Date(29, 6, 2029)
    swap = ql.ZeroCouponSwap(ql.Swap.Payer, 1e6, START, end, 0.024, BOND_BASIS, euribor(), ql.TARGET())
    swap.setPricingEngine(ql.DiscountingSwapEngine(EUR))
    return swap.NPV()


TYPES = {
    "fra": (
        DATES | {"side": "payer", "index": "EUR-EURIBOR-6M", "rate": 0.02, "end": "2026-12-31"},
        lambda: ql.ForwardRateAgreement(euribor(), START, ql.Position.Long, 0.02, 1e6, EUR).NPV(),
    ),
    "basis_swap": (
        DATES | {"index": "EUR-ESTR", "index2": "EUR-EURIBOR-6M", "spread": 0.002, "fixed_frequency": "1Y"},
        lambda: (
            present(ql.OvernightLeg([1e6], dates("1Y"), ql.Estr(EUR), spreads=[0.002]))
            - present(floating(dates("6M")))
        ),
    ),
    "zero_coupon_swap": (
        DATES
        | {
            "side": "payer",
            "index": "EUR-EURIBOR-6M",
            "rate": 0.024,
            "fixed_daycount": "30/360",
            "end": "2029-06-29",
            "stub": "short_front",
            "end_of_month": True,
        },
        zero_coupon,
    ),
    "xccy_fixed": (DATES | FIXED | XCCY | {"side": "receiver", "rate2": 0.04}, lambda: cross_currency(False)),
    "xccy_fixed ": (
        DATES | FIXED | XCCY | {"side": "payer", "index2": "USD-SOFR", "spread2": 0.001},
        lambda: -cross_currency(True),
    ),
    "fx_swap": (
        DATES | XCCY | {"near_notional2": 1.2e6},
        lambda: (
            1e6 * (EUR.discount(END) - EUR.discount(START))
            + 0.8 * (1.2e6 * USD.discount(START) - 1.25e6 * USD.discount(END))
        ),
    ),
    "ndf": (
        XCCY | {"expiry": "2029-11-13", "end": END.ISO()},
        lambda: 1e6 * (EUR.discount(END) - USD.discount(END)),
    ),
    "ndf ": (
        XCCY | {"expiry": "2026-03-30", "end": "2026-04-01", "rate": 1.3},
        lambda: 4e4 * USD.discount(TODAY + 1),
    ),
}


@pytest.mark.parametrize("kind", TYPES)
def test_each_linear_type_has_quantlibs_value(tmp_path, kind):
    terms, expected = TYPES[kind]

    assert npv(tmp_path, ROW | terms | {"type": kind.strip()}) == pytest.approx(expected(), abs=0.1)


def test_a_cds_upfront_is_paid_by_the_buyer(tmp_path):
    cds = (
        ROW
        | DATES
        | {"type": "cds", "side": "buyer", "underlying": "ISSUER", "rate": 0.01, "start": "2026-03-20"}
    )
    values = []
    for row in (cds, cds | {"upfront": 0.02, "upfront_date": "2026-04-03"}):
        book = folder(tmp_path, row)
        book.add("market.csv", "hazard,ISSUER,,5Y,0.02", "recovery,ISSUER,,,0.4")
        values.append(book.main().npv)

    assert values[0] - values[1] == pytest.approx(2e4 * EUR.discount(TODAY + 3))


def test_listed_exercises_are_those_of_a_bermudan(tmp_path):
    option = SWAP | {
        "type": "swaption",
        "side": "long",
        "option": "payer",
        "expiry": "2026-06-26",
        "exercise": "bermudan",
    }
    yearly = npv(tmp_path, option)
    days = [ql.TARGET().adjust(ql.Date(26, 6, year)).ISO() for year in (2027, 2028, 2029)]
    listed = [{"id": "T", "term": "exercise", "date": day} for day in days]

    assert npv(tmp_path, option, schedules=listed) == pytest.approx(yearly, rel=1e-9)
    assert npv(tmp_path, option, schedules=listed[:1]) < 0.97 * yearly


def test_risk_resolves_unusual_trades_again(tmp_path):
    trades = [ROW | TYPES[kind][0] | {"type": kind, "id": kind} for kind in ("fra", "basis_swap")]
    book = xq.read_book(folder(tmp_path, SWAP, *trades, SWAP | {"id": "U", "rate": 0.02}).path)

    quick, full = (
        book.risk(full=full).table("sensitivities").query("type == 'zero' and measure == 'npv'")
        for full in (False, True)
    )

    assert quick.sensitivity.tolist() == pytest.approx(full.sensitivity.tolist(), rel=1e-3, abs=1e-6)


def test_an_index_of_ones_own_has_its_curve_fixings_and_trades(tmp_path):
    book = folder(tmp_path, SWAP | {"start": "2026-01-15"})
    built_in = book.main().npv
    book.add("run.toml", "[indexes.EUR-MINE]", 'tenor = "6M"', 'day_count = "ACT/360"', "end_of_month = true")
    for file in ("trades.csv", "market.csv", "fixings.csv"):
        book.edit(file, "EUR-EURIBOR-6M", "EUR-MINE")

    assert book.main().npv == pytest.approx(built_in, abs=1e-6)
    book.edit("market.csv", "zero,EUR-MINE", "swap,EUR-MINE")
    assert "give fixed_frequency and fixed_daycount under [indexes.EUR-MINE]" in book.problems()[0]
    book.add("run.toml", 'fixed_frequency = "1Y"', 'fixed_daycount = "30/360"')
    assert [row.model for row in book.run().calibration] == pytest.approx([0.023], abs=1e-8)
    book.add("run.toml", "tenr = 1")
    assert book.problems() == ["run.toml, indexes.EUR-MINE.tenr: it is not a known key. Did you mean tenor?"]


@pytest.mark.parametrize(
    ("terms", "tables", "message"),
    [
        ({"lookback": 2}, {}, "trades.csv, row 2, lookback: it is for an overnight rate"),
        ({"calendar": "TARGET+GPB"}, {}, "row 2, calendar: 'GPB' is not a known calendar"),
        (
            {},
            {"schedules": [{"id": "T", "term": "rate", "date": "2027-01-01", "value": 0.03}]},
            "schedules.csv, row 2, date: no period starts near 2027-01-01",
        ),
        (
            {},
            {"schedules": [{"id": "T", "term": "exercise", "date": "2027-01-01"}]},
            "T has no schedule of exercise",
        ),
        (
            {},
            {"legs": [{"id": "T", "side": "pay", "end": datetime.date(2027, 1, 1)}]},
            "T is not of the type legs",
        ),
    ],
)
def test_problems_name_their_place(tmp_path, terms, tables, message):
    assert [one for one in folder(tmp_path, SWAP | terms, **tables).problems() if message not in one] == []


def test_a_column_of_the_users_own_is_not_taken_for_a_later_one(tmp_path):
    assert npv(tmp_path, SWAP | {"role": "hedge", "payment": "x"}) == npv(tmp_path, SWAP)
