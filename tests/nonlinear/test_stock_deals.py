import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.deals import RISKY, call, option, priced, process
from support.market import TODAY, swap

TWO_RATES = xq.DealTerms(borrow_rate=0.06, lend_rate=0.01)
RATIO_SPREAD = [option(95, 1), option(105, 1, quantity=-2)]


def test_a_call_under_two_rates_is_bought_at_the_lending_rate_and_sold_at_the_borrowing_rate():
    found = priced([option(80)], TWO_RATES, dividends=0.015)

    assert found.buyer_price == pytest.approx(call(0.01 - 0.015, 0.01), rel=2e-5)
    assert found.seller_price == pytest.approx(call(0.06 - 0.015, 0.06), rel=2e-5)
    assert found.funding == pytest.approx(found.clean - call(0.035 - 0.015, 0.035), rel=1e-4)
    d1 = (math.log(1.25) + (-0.005 + 0.25**2 / 2) * 3) / (0.25 * 3**0.5)
    assert found.delta == pytest.approx(math.exp(-0.045) * ql.CumulativeNormalDistribution()(d1), rel=2e-5)


def test_a_repo_hedge_with_collateral_on_the_adjusted_value_discounts_at_a_blend():
    terms = xq.DealTerms(
        hedge="repo", repo_rate=0.015, borrow_rate=0.045, lend_rate=0.01, close_out="replacement", **RISKY
    )
    terms = replace(terms, collateral_fraction=0.4, collateral_basis="adjusted", collateral_rate=0.012)

    found, at_another_rate = (priced([option(80)], terms, rate=rate) for rate in (0.02, 0.07))

    assert found.value == pytest.approx(call(0.015, 0.6 * (0.045 + 0.048) + 0.4 * 0.012), rel=2e-5)
    assert found.seller_price == pytest.approx(call(0.015, 0.6 * (0.01 + 0.015) + 0.4 * 0.012), rel=2e-5)
    assert at_another_rate.value == pytest.approx(found.value, rel=2e-5)  # the invariance theorem
    assert found.value == pytest.approx(
        found.clean - found.cva + found.dva - found.collateral - found.funding + found.nva
    )


def test_burgard_and_kjaers_equation_is_a_case():
    terms = xq.DealTerms(hedge="repo", repo_rate=0.015, borrow_rate=0.035, funded="close_out", **RISKY)
    clean, alive = call(0.015, 0.02), -math.expm1(-0.33) / 0.11

    found, replaced = (
        priced([option(80)], replace(terms, close_out=rule)) for rule in ("risk_free", "replacement")
    )

    assert found.value == pytest.approx(clean * (1 - (0.048 + 0.015) * alive), rel=2e-5)
    assert (found.cva, found.dva, found.collateral) == pytest.approx(
        (clean * 0.048 * alive, 0, 0), rel=1e-4, abs=1e-9
    )
    assert replaced.value == pytest.approx(clean * math.exp(-3 * 0.063), rel=2e-5)


def test_defaults_on_fixed_dates_cost_the_options_that_are_left():
    law = [[0.01, 0.01, 0.03], [0.03, 0.01, 0.05], [0.07, 0.09, 0.70]]
    terms = xq.DealTerms(default_times=[1, 2], default_law=law)

    found = priced([option(80, 1), option(80, 3)], terms)

    assert found.cva == pytest.approx(
        0.6 * (0.105 * call(0.02, 0.02, years=1) + 0.2 * call(0.02, 0.02)), rel=1e-4
    )
    assert found.nva == 0


def test_a_users_own_driver_gives_what_the_terms_do():
    def two_rates(point):
        cash = point.value - point.hedge
        return -np.where(cash > 0, 0.06, 0.01) * cash

    ours, theirs = (priced(RATIO_SPREAD, terms) for terms in (TWO_RATES, two_rates))

    assert theirs.value == pytest.approx(ours.value, rel=1e-10)
    assert theirs.nva == pytest.approx(theirs.value - theirs.clean)
    assert ours.value < ours.clean < ours.seller_price


def test_the_grid_converges_at_second_order_and_knows_its_error():
    trades, terms = [xq.EquityForward("STOCK", 105, TODAY + 730), *RATIO_SPREAD], replace(TWO_RATES, **RISKY)
    deal, _ = xq.FundedDeal(trades, process(), terms).resolve()

    *runs, exact = (
        xq.FiniteDifferences(nodes=100 * k, steps=8 * k).solve(deal.equation(deal.terms))
        for k in (1, 2, 4, 32)
    )

    errors = [abs(run.value - exact.value) for run in runs]
    assert math.log(errors[0] / errors[2], 4) == pytest.approx(2, abs=0.25)
    assert runs[2].error == pytest.approx(errors[2], rel=0.5)


def test_the_deal_follows_its_process():
    spot = ql.SimpleQuote(100.0)
    deal = xq.FundedDeal([option(80)], process(spot=spot), TWO_RATES)
    deal.setPricingEngine(xq.NonlinearEngine(xq.FiniteDifferences(nodes=100, steps=10)))
    before = deal.results()

    spot.setValue(100.1)

    assert deal.NPV() - before.value == pytest.approx(0.1 * before.delta, rel=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: priced([option(80)], xq.DealTerms(counterparty_hazard=500)),
            "the finite differences do not converge",
        ),
        (
            lambda: priced([option(80)], lambda point: point.value * np.nan),
            "the finite differences do not converge",
        ),
        (
            lambda: priced([swap(ql.Estr(process().riskFreeRate()))], TWO_RATES),
            "trade 1: a FundedDeal takes only European",
        ),
        (lambda: xq.DealTerms(hedge="repos"), r"hedge cannot be 'repos'\. Did you mean repo"),
        (lambda: xq.DealTerms(default_times=[1]), "default_law must be 2 by 2"),
        (lambda: xq.DealTerms(default_times=[1], default_law=[[0, 0.1], [0.1, 0.7]]), "add up to 1, not 0.9"),
    ],
)
def test_misuse_is_explained(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()
