import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, flat_hazard

PERIODS = {"start": "2027-06-15", "end": "2031-06-15", "index": "EUR-EURIBOR-6M", "rate": 0.025}
FIXED = {"fixed_frequency": "1Y", "fixed_daycount": "30/360"}
SWAP = {"type": "swap", "side": "payer", **PERIODS, **FIXED}
SWAPTION = SWAP | {"type": "swaption", "option": "payer", "side": "long", "expiry": "2027-06-11"}
CAP = {"type": "cap", "side": "long", **PERIODS}
SHARES = {
    "currency": "USD",
    "notional": 100,
    "side": "long",
    "underlying": "NYSE",
    "rate": 55,
    "expiry": "2029-03-30",
}
CALL = SHARES | {"type": "equity_option", "option": "call"}
OVERNIGHT = {"index": "EUR-ESTR", "fixed_frequency": "1Y"}
SEASONED = {"start": "2026-01-15", "end": "2029-01-15"}
NOTE = {"type": "floating_bond", "side": "long", "index": "EUR-EURIBOR-6M", **SEASONED}
BOND = {"type": "fixed_bond", "side": "long", "rate": 0.03, **SEASONED, **FIXED}


@pytest.fixture(autouse=True)
def _with_a_share(book):
    book.add("market.csv", "equity,NYSE,,USD,50", "dividend_yield,NYSE,,,0.01")
    book.add("run.toml", '"USD:NYSE" = 0.4', '"USDEUR:NYSE" = -0.3', "[model.NYSE]", "volatility = 0.3")


def hold(book, *trades):
    rows = [
        {"id": k, "netting_set": "MAIN", "currency": "EUR", "notional": 1e6} | t for k, t in enumerate(trades)
    ]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
    book.write("trades.csv", "\n".join(map(",".join, lines)))
    return book


def npvs(book, *trades):
    return list(hold(book, *trades).main().trade_npvs.values())


def floor_of(cap):
    return cap | {"type": "floor", "side": "short"}


FX = {"currency": "USD", "currency2": "EUR", "notional2": 780_000}
RECEIVER = SWAP | {"side": "receiver"}
LIKE_FLOATING = {"fixed_frequency": "6M", "fixed_daycount": "ACT/360"}
NOTHING_IN_ALL = {
    "swaptions": [SWAPTION, SWAPTION | {"option": "receiver", "side": "short"}, RECEIVER],
    "overnight swaptions": [
        trade | OVERNIGHT
        for trade in (SWAPTION, SWAPTION | {"option": "receiver", "side": "short"}, RECEIVER)
    ],
    "seasoned cap": [trade | SEASONED for trade in (CAP, floor_of(CAP), RECEIVER | LIKE_FLOATING)],
    "negative strike": [trade | {"rate": -0.002} for trade in (CAP, floor_of(CAP), RECEIVER | LIKE_FLOATING)],
    "capped swap": [trade | SEASONED for trade in (SWAP | {"cap": 0.02}, CAP | {"rate": 0.02}, RECEIVER)],
    "floored overnight swap": [
        trade | OVERNIGHT for trade in (SWAP | {"floor": 0}, floor_of(CAP) | {"rate": 0}, RECEIVER)
    ],
    "shares": [
        CALL,
        CALL | {"option": "put", "side": "short"},
        SHARES | {"type": "equity_forward", "side": "short"},
    ],
    "currencies": [
        FX | {"type": "fx_option", "side": "short", "expiry": "2028-05-10"},
        {
            "type": "fx_option",
            "side": "long",
            "expiry": "2028-05-10",
            "notional": 780_000,
            "currency2": "USD",
            "notional2": 1e6,
        },
        FX | {"type": "fx_forward", "end": "2028-05-10"},
    ],
    "bonds": [
        BOND | {"start": "2026-10-15", "end": "2027-10-15", "rate": 0.025},
        {
            "type": "floating_bond",
            "side": "short",
            "start": "2026-10-15",
            "end": "2027-10-15",
            "index": "EUR-EURIBOR-6M",
            "floor": 0.02,
        },
        SWAP | {"start": "2026-10-15", "end": "2027-10-15", "floor": 0.02},
    ],
}


@pytest.mark.parametrize("name", NOTHING_IN_ALL)
def test_trades_that_replicate_each_other_leave_no_exposure(book, name):
    found = hold(book, *NOTHING_IN_ALL[name]).main()

    assert max(map(abs, found.trade_npvs.values())) > 500
    assert np.abs([found.profile["epe"], found.profile["ene"]]).max() < 0.05


def test_a_fitted_foreign_share_reprices_its_quote(book):
    book.edit("run.toml", "volatility = 0.3", "")
    book.add("market.csv", "equity_vol,NYSE,1Y,,0.2", "equity_vol,NYSE,2029-03-30,,0.25")
    results = hold(book, CALL).run()

    black = ql.blackFormula(ql.Option.Call, 55, 50 * math.exp(0.03 * 3), 0.25 * 3**0.5, math.exp(-0.04 * 3))
    assert results.netting_sets["MAIN"].npv == pytest.approx(100 * 0.8 * black, rel=1e-9)
    assert [row.model for row in results.calibration] == pytest.approx([0.2, 0.25])
    assert results.settings["correlation.USD:NYSE"] == 0.4


def test_calibrate_equity_needs_the_shares_currency():
    with pytest.raises(
        xq.InputError, match="the rates of SAP must be one HullWhite, with the share's currency"
    ):
        xq.calibrate_equity("SAP", 100, {"1Y": 0.2}, xq.HullWhite(flat_curve(0.02), 0.03, 0.01))


@pytest.mark.parametrize(
    ("trade", "warning"),
    [
        (SWAPTION | {"expiry": "2026-03-30"}, "0: its last exercise date has passed"),
        (SWAPTION | {"expiry": "2031-06-01"}, "0: no period starts on or after an exercise date"),
        (CALL | {"expiry": "2026-03-31", "exercise": "american"}, "0 has no payment left"),
    ],
)
def test_a_lapsed_option_is_worth_nothing_with_one_warning(book, trade, warning):
    book.without_grid()
    with pytest.warns(xq.XvaqlWarning, match=f"trades.csv, row 2: {warning}") as caught:
        assert npvs(book, trade, SWAP)[0] == 0
    assert len(caught) == 1


def test_a_seasoned_bermudan_keeps_its_later_dates(book):
    bermudan = SWAPTION | {"exercise": "bermudan"}
    seasoned = bermudan | {"start": "2025-06-15", "expiry": "2025-06-11"}

    old, new = npvs(book, seasoned, bermudan | {"start": "2026-06-15", "expiry": "2026-06-11"})

    assert old == pytest.approx(new)
    assert new > 0


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (CAP | {"start": "2026-02-16"}, "the EUR-EURIBOR-6M fixing is missing for 2026-02-12, needed by 0"),
        (SWAP | {"start": "2026-02-16", "cap": 0.03}, "fixing is missing for 2026-02-12"),
        (SWAP | OVERNIGHT | {"start": "2026-03-02", "floor": 0}, "21 days from 2026-03-02 to 2026-03-30"),
        (CAP | {"index": "EUR-ESTR"}, "fixed_frequency: it is blank"),
        (SWAP | {"cap": 0.01, "floor": 0.02}, "cap: 0.01 is below the floor, 0.02"),
        (SWAPTION | {"floor": 0}, "floor: the type swaption does not use it"),
        (SWAPTION | {"exercise": "american"}, "Use one of european, bermudan"),
        (CALL | {"currency": "EUR"}, "currency: NYSE is priced in USD, and a quanto trade cannot be valued"),
        (CALL | {"underlying": "NYS"}, "market.csv has no equity row for NYS"),
        (BOND | {"underlying": "ACNE"}, "has no cds or hazard rows for ACNE"),
        (BOND | {"underlying": "ACME"}, "row 2, underlying: ACME is a party to MAIN"),
        (NOTE | {"start": "2026-02-16", "underlying": "REF"}, "fixing is missing for 2026-02-12"),
        (NOTE | {"floor": 0, "underlying": "REF"}, "is capped or floored, which can be valued in a swap"),
    ],
)
def test_a_bad_trade_gets_one_message(book, trade, message):
    book.add("market.csv", *REFERENCE)

    (problem,) = hold(book, trade).problems()

    assert message in problem


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("market.csv", "USD,50", "USD,-50", "-50 is out of range for a share price"),
        ("market.csv", "yield,NYSE", "yield,NYS", "NYS has no equity row. Did you mean NYSE?"),
        ("market.csv", "dividend_", "equity,NYSE,,EUR,40\ndividend_", "set the same thing"),
        ("market.csv", "fx,", "equity,USD,,EUR,40\nfx,", "the equity USD has the name of another driver"),
        (
            "run.toml",
            "volatility = 0.3",
            "",
            "model.NYSE: NYSE has no volatility, and no quotes to fit one to",
        ),
    ],
)
def test_bad_equity_data_get_one_message(book, file, old, new, message):
    hold(book, CALL).edit(file, old, new)

    (problem,) = book.problems()

    assert message in problem


CDS = {
    "type": "cds",
    "side": "buyer",
    "underlying": "REF",
    "rate": 0.015,
    "start": "2025-12-22",
    "end": "2030-12-20",
}
REFERENCE = ("hazard,REF,,5Y,0.03", "recovery,REF,,,0.25")
CIR = ('type = "cir"', "initial = 0.02", "mean = 0.02", "mean_reversion = 0.5", "volatility = 0.12")


def test_credit_trades_are_worth_what_quantlib_says(book):
    book.add("market.csv", *REFERENCE)
    quarters = [
        ql.WeekendsOnly().adjust(ql.Date(20, 12, 2025) + ql.Period(3 * k, ql.Months)) for k in range(21)
    ]
    terms = ql.Protection.Buyer, 1e6, 0.015, ql.Schedule(quarters), ql.Following, ql.Actual360()
    cds = ql.CreditDefaultSwap(*terms, True, True, quarters[0], ql.FaceValueClaim(), ql.Actual360(True))
    cds.setPricingEngine(ql.MidPointCdsEngine(flat_hazard(0.03), 0.25, flat_curve(0.02)))
    years = ql.Schedule([ql.Date(15, 1, year) for year in range(2026, 2030)], ql.TARGET())
    bond = ql.FixedRateBond(0, 1e6, years, [0.03], ql.Thirty360(ql.Thirty360.BondBasis))
    bond.setPricingEngine(ql.RiskyBondEngine(flat_hazard(0.03), 0.25, flat_curve(0.02)))

    found = npvs(book, CDS, CDS | {"side": "seller"}, BOND | {"underlying": "REF"}, BOND | {"side": "short"})

    riskless = ql.CashFlows.npv(bond.cashflows(), flat_curve(0.02), False)
    assert found == pytest.approx([cds.NPV(), -cds.NPV(), bond.NPV(), -riskless], rel=1e-9)


def test_a_foreign_bond_and_cds_are_in_their_own_currency(book):
    book.add("market.csv", *REFERENCE)
    book.edit("market.csv", "USD-SOFR,,1Y,0.04", "USD-SOFR,,1Y,0.02")
    bond = BOND | {"start": "2026-02-10", "end": "2027-02-10"}
    trades = [CDS, bond, bond | {"underlying": "REF"}]

    found = npvs(book, *trades, *(trade | {"currency": "USD"} for trade in trades))

    assert found[3:] == pytest.approx([0.8 * npv for npv in found[:3]])


def test_protection_from_a_correlated_seller_is_wrong_way(book):
    hold(book, CDS).add("market.csv", *REFERENCE)
    book.edit("run.toml", "[correlation]", '[correlation]\n"ACME:REF" = 0.7')
    book.add("run.toml", "[model.ACME]", *CIR, "[model.REF]", *CIR)
    book.add("run.toml", "[xva]", 'wwr = "simulation"')

    found = book.run(paths=1024).netting_sets["MAIN"].wrong_way

    assert found.add_on["cva"] > 4 * found.add_on_error["cva"]


def test_an_american_put_is_worth_more_than_a_european_one(book):
    put = CALL | {"option": "put", "expiry": "2026-09-30"}

    european, american = npvs(book, put, put | {"exercise": "american"})

    assert 1.005 * european < american < 1.05 * european
