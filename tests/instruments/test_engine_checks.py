"""The comparison with QuantLib's engines, and the warnings about terms and curve dates."""

import warnings
from dataclasses import replace

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party, quote_handle, schedule, swap
from support.options import EUR, EXPIRY, HYBRID, USD, bermudan, european, underlying, vanilla
from xvaql.instruments.engine_checks import resolve_checked

DAYS = schedule(TODAY + 14, TODAY + 1110, "6M")
ISSUER = party("ISSUER", 0.03)


def results(trade, model=HYBRID, counterparty=None, grid=(TODAY + 12_000,)):
    """Without issuing its warnings."""
    netting_set = xq.NettingSet([trade], counterparty or party())
    with warnings.catch_warnings(action="ignore"):
        (found,) = xq.MonteCarloEngine(model, paths=16, grid=list(grid)).calculate([netting_set])
    return found


def said(*arguments):
    return " ".join(text for text in results(*arguments).warnings if "grid" not in text)


def priced(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument


def cds(claim=None):
    terms = ql.Protection.Buyer, 1e6, 0.01, DAYS, ql.Following, ql.Actual360(), True, True, DAYS[0]
    return ql.CreditDefaultSwap(*terms, claim or ql.FaceValueClaim())


def share_option(dividend):
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.TARGET(), 0.23, YEAR))
    process = ql.BlackScholesMertonProcess(quote_handle(100.0), flat_curve(0.015), EUR, volatility)
    engine = ql.AnalyticDividendEuropeanEngine(process, [ql.FixedDividend(dividend, TODAY + 90)])
    return xq.Trade(priced(vanilla(ql.Option.Call, 100.0), engine), underlying="STOCK", quantity=-50)


def forward(spot):
    trade = ql.FxForward(1e6, ql.USDCurrency(), 8e5, ql.EURCurrency(), EXPIRY, False)
    return priced(trade, ql.DiscountingFxForwardEngine(USD, EUR, quote_handle(spot)))


WITH_ENGINES = {  # a trade, an argument with which its engine is near the model, and one with which it is not
    "swap": (lambda r: priced(underlying(rate=0.05), ql.DiscountingSwapEngine(flat_curve(r))), 0.025, 0.03),
    "dollar swap": (
        lambda r: priced(swap(ql.Sofr(USD)), ql.DiscountingSwapEngine(flat_curve(r))),
        0.04,
        0.05,
    ),
    "default engine": (
        lambda r: ql.MakeVanillaSwap(ql.Period("20Y"), ql.Euribor6M(flat_curve(r)), 0.05, ql.Period("1M")),
        0.028,
        0.04,
    ),
    "swaption": (
        lambda v: priced(european(underlying()), ql.BachelierSwaptionEngine(EUR, quote_handle(v))),
        0.007,
        0.011,
    ),
    "dividends": (share_option, 0.01, 5.0),
    "forward": (forward, 0.9, 0.91),
    "cds": (
        lambda r: xq.CreditDefaultSwap(priced(cds(), ql.MidPointCdsEngine(ISSUER.curve, r, EUR)), ISSUER),
        0.4,
        0.3,
    ),
}


@pytest.mark.parametrize("name", WITH_ENGINES)
def test_a_trade_far_from_its_own_engine_warns(name):
    build, near, far = WITH_ENGINES[name]

    assert said(build(near)) == ""
    assert "by its own QuantLib engine. Check that the model has" in said(build(far))


def test_the_check_leaves_the_instrument_as_it_was():
    bare, option = bermudan(underlying()), WITH_ENGINES["swaption"][0](0.011)
    broken, before = (
        priced(underlying(), ql.DiscountingSwapEngine(ql.YieldTermStructureHandle())),
        option.NPV(),
    )

    assert said(bare) == said(broken) == ""
    assert f"but {before:,.0f} by its own" in said(option)
    assert (bare.pricingEngine(), option.NPV()) == (None, before)


@pytest.mark.parametrize(
    ("build", "engine"),
    [
        (lambda: underlying(rate=0.01), "discounting"),
        (lambda: ql.Collar(underlying().floatingLeg(), [0.01, 0.02], [0.0]), "BachelierCapFloorEngine"),
        (lambda: bermudan(underlying(rate=0.01)), "Gaussian1dSwaptionEngine"),
    ],
)
def test_a_misread_trade_is_caught_by_a_matching_engine(build, engine, monkeypatch):
    assert resolve_checked(xq.Trade(build(), quantity=-2)).warnings == []

    resolve = xq.Trade.resolve
    monkeypatch.setattr(xq.Trade, "resolve", lambda trade: resolve(replace(trade, quantity=1.1)))

    assert f"by QuantLib's {engine}. One of the two" in resolve_checked(xq.Trade(build())).warnings[0]


def test_a_claim_other_than_the_face_value_warns():
    bond = ql.FixedRateBond(0, 100.0, schedule(TODAY - 100, TODAY + 2000, "1Y"), [0.05], YEAR)

    assert "if the claim is not the face value" in said(
        xq.CreditDefaultSwap(cds(ql.FaceValueAccrualClaim(bond)), ISSUER)
    )


@pytest.mark.parametrize("days", [1, 10])
def test_a_coupon_that_is_ex_today_is_left_out_as_in_quantlib(days):
    terms = 100.0, ql.Date(), ql.TARGET(), ql.Period(days, ql.Days), ql.TARGET()
    bond = ql.FixedRateBond(
        0, 1e6, schedule(TODAY - 356, TODAY + 740, "1Y"), [0.05], YEAR, ql.Following, *terms
    )

    found = results(priced(bond, ql.DiscountingBondEngine(EUR)))

    assert found.npv == pytest.approx(bond.NPV())
    assert any("went ex-coupon" in text for text in found.warnings) == (days == 10)


@pytest.mark.parametrize("resets_base", [False, True])
def test_a_payment_lag_leaves_resetting_notionals_alone(resets_base):
    euros, dollars = (9e5, ql.EURCurrency(), DAYS, ql.Estr(EUR)), (1e6, ql.USDCurrency(), DAYS, ql.Sofr(USD))
    trade = ql.MtMCrossCurrencyBasisSwap(
        0, *euros, 0.0, 1.0, *dollars, 0.0, 1.0, resets_base, 2, ql.TARGET(), 3, 3
    )
    engine = ql.DiscountingMtMCrossCurrencyBasisSwapEngine(
        euros[1], EUR, dollars[1], USD, quote_handle(0.9), spotFXSettleDate=TODAY
    )

    found = results(priced(trade, engine), grid=[DAYS[-1] + 1])

    assert found.npv == pytest.approx(trade.NPV(), abs=5)
    assert found.profile["epe"][-1] + found.profile["ene"][-1] < 2e4


def test_notionals_that_move_on_different_days_and_an_unused_underlying_warn():
    paid, received = ([ql.SimpleCashFlow(1e6, day)] for day in (EXPIRY, EXPIRY + 1))
    exchange = ql.ConstNotionalCrossCurrencySwap(paid, ql.EURCurrency(), received, ql.USDCurrency())

    assert "its notionals move on different days, 2028-05-10 and 2028-05-11" in said(exchange)
    assert "its underlying, STOCK, is not used" in said(xq.Trade(underlying(), underlying="STOCK"))


@pytest.mark.parametrize(("days", "warns"), [(-1, True), (0, False), (4, False), (60, True)])
def test_a_curve_of_another_date_warns(days, warns):
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY + days, 0.02, YEAR))
    hazard = ql.FlatHazardRate(TODAY + days, quote_handle(0.02), YEAR)
    rates = xq.HullWhite(curve, 0.03, 0.008, currency="EUR")
    model = xq.CrossAssetModel([rates], equities=[xq.Equity("STOCK", 1.0, 0.2, dividend_yield=curve)])

    text = said(underlying(ql.Euribor6M(curve)), model, xq.Party("ACME", hazard, borrow_spread=curve))

    for role in ("EUR discount curve", "Actual/360", "curve of ACME", "spread of ACME", "yield of STOCK"):
        assert (f"{role} has the reference date {(TODAY + days).ISO()}, but QuantLib's" in text) == warns
