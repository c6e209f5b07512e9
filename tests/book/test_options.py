import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve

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


def test_calibrate_equity_needs_the_currency_that_its_correlations_name():
    rates = xq.HullWhite(flat_curve(0.02), 0.03, 0.01)
    with pytest.raises(
        xq.InputError, match="correlations of SAP cannot be used, as its rates have no currency"
    ):
        xq.calibrate_equity("SAP", 100, {"1Y": 0.2}, rates, correlation={"EUR:SAP": 0.3})
