"""Collateral, the margin period and incurred CVA, against CRE51 to CRE53 by hand and against plainer terms."""

import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, party, swap
from xvaql.capital.collateral import margin_days, uncovered
from xvaql.capital.effective_epe import effective_maturity
from xvaql.capital.internal_model import supervised
from xvaql.capital.sa_ccr import Option, Risk, SupervisoryTrade, exposure, sa_ccr
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.valuation.trade import ResolvedTrade

NAMES = {"ACME": xq.Obligor("BBB", risk_weight=0.5), "PEER": xq.Obligor("A", "financial")}
INTERNAL = {"internal_model": True}


def payer(rate=0.03, years=3):
    return swap(ql.Euribor6M(flat_curve(0.03)), years, rate)


def engine(rules=None, **options):
    model = xq.HullWhite(flat_curve(0.02), mean_reversion=0.03, volatility=0.008)
    options = {"paths": 64, "grid": "3M", "workers": 1} | options
    return xq.MonteCarloEngine(model, capital=xq.Capital(NAMES, **rules or {}), **options)


def valued(trades, rules=None, options=None, **terms):
    book = xq.NettingSet(trades, party(), **terms)
    book.setPricingEngine(engine(rules, **options or {}))
    return book


def securities(haircut=0.1, **terms):
    return xq.Csa(mpor_days=14, eligible=[xq.Collateral(haircut=haircut)], **terms)


@pytest.mark.parametrize(
    ("rate", "csa", "share"),
    [
        (0.06, securities(), 1.1 / 0.9 - 1),
        (0.06, securities(reuse=False), 0),
        (0.06, securities(threshold_receive=None), 1.5 / 0.9 - 1),  # a year is 25 times ten days
        (0.06, xq.Csa(eligible=[xq.Collateral(), xq.Collateral(haircut=0.1)]), 0),
        (0.06, xq.Csa(eligible=[xq.Collateral(), xq.Collateral(haircut=0.1, spread=0.01)]), 1.1 / 0.9 - 1),
        (0.0, securities(), 0),
        (0.0, securities(call_frequency="1W"), 1 - (1 - 0.1 * math.sqrt(1.4)) / 0.9),
    ],
)
def test_haircuts_count_against_us_whoever_posts(rate, csa, share):
    found = valued([payer(rate)], csa=csa).results()

    assert found.capital.replacement_cost == pytest.approx(share * abs(found.npv), abs=1e-6)
    assert found.profile["ead"][0] == pytest.approx(found.capital.ead)


@pytest.mark.parametrize(
    ("value", "terms", "cost"),
    [
        (80, {"mta": 1, "independent_amount": 10}, 0),
        (80, {"mta": 1, "collateral_balance": 79.5}, 1),
        (-50, {"independent_amount": -10, "reuse": False}, 0),
        (-50, {"independent_amount": -10}, 10),
        (50, {"independent_amount": 20, "collateral_balance": 60}, 0),
    ],
)
def test_the_basel_committees_margin_agreements(value, terms, cost):
    """The five of annex 4b to its standard of 2014, now in CRE99."""
    position = ResolvedNettingSet("ACME", [], np.zeros(1), xq.Csa(**terms))

    gap, margin = uncovered(position, position.csa, np.array([[float(value)]]), 0.0, 0.0)

    assert exposure(gap, np.ones(2), margin).replacement_cost.item() == cost


def epe(options=None, rate=0.03, **terms):
    return valued([payer(rate)], INTERNAL, options, **terms).results().capital.effective_epe


@pytest.mark.parametrize(
    ("terms", "days"), [({}, 14), ({"mpor_days": 2}, 14), ({"call_frequency": "1W"}, 20)]
)
def test_an_internal_model_floors_the_margin_period(terms, days):
    assert epe(csa=xq.Csa(**terms)) == pytest.approx(epe(csa=xq.Csa(mpor_days=days)), rel=1e-3)


def test_the_floor_holds_on_the_default_dates_and_leaves_cva_alone():
    options, csa = {"grid": None, "paths": 256}, xq.Csa(mpor_days=2)

    floored, plain = (valued([payer()], rules, options, csa=csa).results() for rules in (INTERNAL, None))

    assert floored.capital.effective_epe == pytest.approx(epe(options, csa=xq.Csa(mpor_days=14)), rel=0.03)
    assert floored.cva == pytest.approx(plain.cva)


def test_over_5000_live_trades_double_the_floor():
    live = xq.Trade(payer()).resolve()

    for count, days in ((5000, 10), (5001, 20)):
        position = ResolvedNettingSet("ACME", [live] * count + [ResolvedTrade()], np.zeros(1), xq.Csa())
        assert margin_days(position.csa, position) == days
        assert supervised(position, floored=True).csa.mpor_days == days * 7 / 5


def test_an_internal_model_gives_securities_no_more_credit_than_cash():
    assert epe(rate=-0.05, csa=securities()) == pytest.approx(epe(rate=-0.05, csa=securities(0.0)))


def test_an_internal_model_takes_no_relief_from_a_downgrade():
    matrix = xq.RatingMatrix(["BBB", "BB"], [[0.8, 0.19, 0.01], [0.07, 0.9, 0.03]])

    for terms in ({"thresholds": {"BB": 0.0}}, {"termination": "BB"}):
        assert epe(ratings=xq.RatingTriggers(matrix, xq.RatingTerms("BBB", **terms))) == pytest.approx(epe())


def test_risk_and_what_if_work_with_a_floored_margin_period():
    def book(rules):
        return valued([payer(), payer(0.02, 2)], rules, csa=xq.Csa(mpor_days=2))

    for analysis in (xq.allocation, lambda one: xq.what_if(one, [payer(0.04)])):
        assert analysis(book(INTERNAL)).cva.tolist() == pytest.approx(analysis(book(None)).cva.tolist())


def test_a_rising_profile_has_an_effective_maturity_beyond_its_end():
    times = np.linspace(0, 4, 4001)

    assert effective_maturity(times, np.sqrt(times), np.ones(4001)) == pytest.approx(4**1.5, rel=1e-3)
    assert effective_maturity(times, 1.0 * (times > 2), np.ones(4001)) == 4


def test_incurred_cva_comes_off_the_counterpartys_exposure_for_default_alone():
    sets = [xq.NettingSet([payer()], party(), name="ONE")]
    sets.append(xq.NettingSet([payer(0.03, 10)], party(), name="TWO", guarantee=xq.Guarantee(cap=4e4)))
    tables = []
    for incurred in (True, False):
        book = xq.Portfolio(sets)
        book.setPricingEngine(engine(INTERNAL | {"incurred_cva": incurred}))
        tables.append(xq.regulatory_capital(book))
    net, gross = tables
    cva = sum(one.cva for one in engine(INTERNAL).calculate(sets))

    assert net.default_rwa.sum() == pytest.approx(0.5 * (gross.ead.sum() - cva))
    assert net.incurred_cva.sum() == pytest.approx(cva)
    assert gross.default_rwa.tolist() == pytest.approx((0.5 * gross.ead).tolist())
    assert net.cva_rwa.tolist() == gross.cva_rwa.tolist()


def test_a_hedge_by_sector_in_another_sector_is_questioned():
    hedge = xq.CreditHedge("PEER", 1e4, 5, relation="sector_region", counterparty="ACME")

    with pytest.warns(xq.XvaqlWarning, match="hedge on PEER is counted, but is not eligible"):
        valued([payer()], {"hedges": [hedge]}).results()


@pytest.mark.parametrize(("kind", "scale"), [("basis", 0.5), ("volatility", 5)])
def test_basis_and_volatility_have_hedging_sets_of_their_own(kind, scale):
    for risk in (Risk("rates", "EUR"), Risk("equity", "STOCK", "single"), Risk("commodity", "oil", "energy")):
        plain, other = (
            SupervisoryTrade(risk, 100, end=2),
            SupervisoryTrade(risk._replace(kind=kind), -100, end=2),
        )
        assert sa_ccr([plain, other]).add_on == pytest.approx((1 + scale) * sa_ccr([plain]).add_on)


def test_a_small_positive_rate_takes_no_shift():
    def add_on(unit):
        option = Option("call", 8 * unit, 5 * unit, 1.0)
        return sa_ccr([SupervisoryTrade(Risk("rates", "EUR"), 100, end=2, option=option)]).add_on

    assert add_on(1e-4) == pytest.approx(add_on(1e-2))
