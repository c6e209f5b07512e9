from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.claims import Claimed, assert_martingale
from support.market import TODAY, YEAR, flat_hazard, party, schedule, swap
from support.options import EUR, HYBRID, PROJECTION, RATES, USD, price, value

CIR = xq.Cir(initial=0.03, mean=0.04, mean_reversion=0.5, volatility=0.2)
LOGNORMAL = xq.Lognormal(initial=0.03, mean=0.04, mean_reversion=0.5, volatility=0.7)
VASICEK = xq.Vasicek(initial=0.03, mean=0.04, mean_reversion=0.5, volatility=0.025)


def name(factor=None, **correlation):
    return party("REF", 0.08, intensity=factor, correlation=correlation)


def cds(days=1826, spread=0.03, side=ql.Protection.Buyer, at_default=True):
    dates = schedule(TODAY, TODAY + days, "3M")
    return ql.CreditDefaultSwap(
        side, 100, 0.02, spread, dates, ql.Following, ql.Actual360(), True, at_default
    )


def fixed(days=1826):
    return ql.FixedRateBond(0, 100, schedule(TODAY - 50, TODAY + days, "6M"), [0.05], YEAR)


def floating(days=1826):
    return ql.FloatingRateBond(
        0, 100, schedule(TODAY + 9, TODAY + days, "6M"), ql.Euribor6M(PROJECTION), YEAR
    )


@pytest.mark.parametrize(
    "make", [fixed, floating, lambda: ql.ZeroCouponBond(0, ql.TARGET(), 100, TODAY + 900)]
)
def test_a_bare_bond_is_its_flows(make):
    bond = make()
    bond.setPricingEngine(ql.DiscountingBondEngine(EUR))
    assert price(bond) == pytest.approx(bond.NPV(), rel=1e-12)


@pytest.mark.parametrize("factor", [None, CIR, VASICEK, LOGNORMAL])
def test_prices_match_quantlib(factor):
    protection, bond, reference = cds(), floating(), name(factor)
    protection.setPricingEngine(ql.MidPointCdsEngine(reference.curve, 0.4, USD))
    bond.setPricingEngine(ql.RiskyBondEngine(reference.curve, 0.4, EUR))
    trades = [
        xq.Trade(xq.CreditDefaultSwap(protection, reference), currency="USD"),
        xq.DefaultableBond(bond, reference),
    ]

    found = value(trades, HYBRID, paths=16, grid="1Y").trade_npvs

    assert list(found.values()) == pytest.approx([0.9 * protection.NPV(), bond.NPV()], abs=1e-4)


@pytest.mark.parametrize(("factor", "share"), [(VASICEK, 1e-3), (CIR, 0.05), (LOGNORMAL, 0.05)])
@pytest.mark.parametrize("recovery_of", ["par", "market_value"])
def test_correlation_with_the_rate_matches_the_expansion(factor, share, recovery_of):
    bond = xq.DefaultableBond(fixed(), name(factor, EUR=0.6), recovery_of=recovery_of)
    bond.setPricingEngine(xq.CreditExpansionEngine(RATES))
    expected = bond.results()
    assert Claimed(bond, RATES).pricer().npv - expected.independent == pytest.approx(
        expected.add_on, rel=share
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: xq.CreditDefaultSwap(cds(500), name()),
        lambda: xq.Trade(
            xq.CreditDefaultSwap(cds(500, at_default=False), name(CIR, USDEUR=0.6)), currency="USD"
        ),
        lambda: xq.DefaultableBond(floating(555), name(LOGNORMAL, EUR=0.5)),
        lambda: xq.DefaultableBond(fixed(500), name(CIR), recovery_of="market_value"),
    ],
)
def test_value_plus_payments_is_a_martingale(make):
    assert_martingale(*Claimed(make(), HYBRID).history(), tolerance=0.4)


def test_a_default_pays_the_protection_and_ends_the_trade():
    claimed = Claimed(xq.CreditDefaultSwap(cds(365), name(CIR)), RATES)
    _, values, paid = claimed.history(256)
    paid /= claimed.paths.deflated_unit(claimed.market, "EUR", claimed.claim.times)
    defaulted = paid > 1
    assert defaulted.sum() == pytest.approx(256 * -np.expm1(-0.08), abs=5)
    assert paid[defaulted] == pytest.approx(60 - 3 / 8, rel=0.01)  # less half a coupon
    assert not values[defaulted.cumsum(axis=0) > 0].any()
    assert (np.abs(paid * ~defaulted).max(axis=1) > 1e-6).sum() == 4


def test_cva_without_spread_risk_is_the_expected_value_of_what_is_left():
    """Protection with no premium is never a liability, so its EPE is today's value of the later periods."""
    found = value([xq.CreditDefaultSwap(cds(spread=0.0), name())], paths=4096, grid="1Y").profile
    rate = 0.08 + 0.025
    expected = 60 * 0.08 / rate * (np.exp(-rate * found["time"][1:5]) - np.exp(-rate * 1826 / 365))
    assert found["epe"][1:5] == pytest.approx(expected, rel=3e-3)


def test_trades_on_one_name_net_under_collateral():
    trades = [
        xq.CreditDefaultSwap(cds(side=side), name(CIR))
        for side in (ql.Protection.Buyer, ql.Protection.Seller)
    ]
    csa = xq.Csa(mpor_days=14)
    assert value(trades[:1], csa=csa).cva > 1e-3
    assert value(trades, csa=csa).cva < 1e-12


def test_protection_from_a_correlated_seller_is_wrong_way_under_both_methods():
    seller, trade = (
        party(hazard=0.06, intensity=CIR, correlation={"REF": 0.6}),
        xq.CreditDefaultSwap(cds(), name(CIR)),
    )
    expanded, simulated = (
        value([trade], counterparty=seller, wrong_way=method, paths=2048).wrong_way
        for method in (xq.Expansion(), xq.JointSimulation(16))
    )
    assert expanded.add_on["cva"] > 0.05 * expanded.independent["cva"]
    assert expanded.add_on["cva"] == pytest.approx(
        simulated.add_on["cva"], abs=4 * simulated.add_on_error["cva"]
    )


def test_a_reference_name_can_be_the_counterparty_elsewhere():
    both, engine = name(CIR, EUR=0.4), xq.MonteCarloEngine(RATES, paths=256, wrong_way=xq.Expansion())
    swaps = xq.NettingSet([swap(ql.Euribor6M(PROJECTION), 5)], both)
    portfolio = xq.Portfolio([swaps, xq.NettingSet([xq.CreditDefaultSwap(cds(), both)], party())])
    portfolio.setPricingEngine(engine)
    swaps.setPricingEngine(engine)
    found, alone = portfolio.results()["REF"], swaps.results()
    assert found.wrong_way.independent == pytest.approx(alone.wrong_way.independent, rel=1e-12)
    assert found.cva == pytest.approx(alone.cva, abs=4 * alone.cva_error)


def test_the_reference_curve_is_watched():
    hazard = ql.SimpleQuote(0.02)
    book = xq.NettingSet([xq.CreditDefaultSwap(cds(), xq.Party("REF", flat_hazard(hazard)))], party())
    book.setPricingEngine(xq.MonteCarloEngine(RATES, paths=16))
    before = book.results().npv
    hazard.setValue(0.03)
    assert book.results().npv > before + 2


def callable_bond():
    return ql.CallableZeroCouponBond(0, 100, ql.TARGET(), TODAY + 900, YEAR, ql.Following, 100, TODAY, [])


@pytest.mark.parametrize(
    ("trades", "message"),
    [
        (lambda: [cds()], r"trade 1: .* Wrap it, as in xq.CreditDefaultSwap\(cds"),
        (
            lambda: [xq.DefaultableBond(callable_bond(), name(CIR))],
            "with no call or conversion, got CallableZeroCouponBond",
        ),
        (lambda: [xq.CreditDefaultSwap(cds(), party())], "trade 1: its reference name ACME is a party"),
        (
            lambda: [xq.DefaultableBond(fixed(), name(f)) for f in (CIR, VASICEK)],
            "REF has two different intensities",
        ),
        (lambda: [xq.DefaultableBond(fixed(), replace(name(CIR), name="STOCK"))], "STOCK is also a driver"),
        (
            lambda: [xq.Trade(xq.DefaultableBond(floating(), name()), currency="USD")],
            "pays USD on a EUR index",
        ),
    ],
)
def test_refusals(trades, message):
    with pytest.raises(xq.InputError, match=message):
        value(trades(), HYBRID)
