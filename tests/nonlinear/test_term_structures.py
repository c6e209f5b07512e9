"""Funded deals on curves, quotes and smiles, and with rates that differ by sign."""

import math

import pytest
import QuantLib as ql
from scipy.integrate import quad

import xvaql as xq
from support.deals import option, priced, process
from support.market import TODAY, YEAR, flat_curve, quote_handle


def on(surface, trades, terms, solver=None):
    market = ql.BlackScholesProcess(
        quote_handle(100.0), flat_curve(0.02), ql.BlackVolTermStructureHandle(surface)
    )
    deal = xq.FundedDeal(trades, market, terms)
    deal.setPricingEngine(xq.NonlinearEngine(solver or xq.FiniteDifferences()))
    return deal.results()


def falling():
    return ql.BlackVarianceCurve(TODAY, [TODAY + 365, TODAY + 730], [0.4, 0.3], YEAR)


def black(variance, years):
    return ql.blackFormula(1, 100, 100 * math.exp(0.02 * years), variance**0.5, math.exp(-0.02 * years))


def test_each_expiry_has_its_own_volatility():
    found = on(falling(), [option(100, 2), option(100, 1, quantity=-1)], xq.DealTerms())

    assert found.value == pytest.approx(black(0.18, 2) - black(0.16, 1), abs=1e-6)
    assert found.value == pytest.approx(1.7984, abs=1e-4)


@pytest.mark.parametrize(
    "solver", [xq.FiniteDifferences(), xq.LeastSquaresMonteCarlo(paths=4096)], ids=["grid", "paths"]
)
def test_a_forwards_cva_follows_the_variance_curve(solver):
    found = on(
        falling(),
        [xq.EquityForward("STOCK", 100, TODAY + 730)],
        xq.DealTerms(counterparty_hazard=0.05),
        solver,
    )

    exact = quad(
        lambda t: 0.03 * math.exp(-0.05 * t) * black(min(0.16 * t, 0.14 + 0.02 * t), 2), 0, 2, points=[1]
    )[0]
    assert exact == pytest.approx(0.86642, abs=1e-5)
    assert found.cva == pytest.approx(exact, abs=2e-4 + 4 * found.error)


def test_terms_follow_quotes_and_curves():
    rate = ql.SimpleQuote(0.03)
    hazards = ql.HazardRateCurve([TODAY, TODAY + 365, TODAY + 1200], [0.02, 0.02, 0.08], YEAR)
    sold = xq.FundedDeal([option(80, quantity=-1)], process(), xq.DealTerms(borrow_rate=rate))
    sold.setPricingEngine(xq.NonlinearEngine(xq.FiniteDifferences()))
    before = sold.NPV()
    rate.setValue(0.06)

    bought = priced([option(80)], xq.DealTerms(counterparty_hazard=hazards))

    assert (
        before
        > sold.NPV()
        == pytest.approx(priced(sold.trades, xq.DealTerms(borrow_rate=flat_curve(0.06))).value)
    )
    assert bought.cva == pytest.approx(0.6 * bought.clean * -math.expm1(-0.18), rel=1e-4)


@pytest.mark.parametrize(
    ("trade", "growth", "discount", "expected"),
    [
        (option(100, 1), 0.03, 0.02, 11.46253),
        (option(100, 1, quantity=-1), 0.01, 0.005, -10.45569),
        (option(100, 1, ql.Option.Put), 0.01, 0.02, 9.31491),
    ],
)
def test_repo_and_collateral_rates_differ_by_sign(trade, growth, discount, expected):
    rates = {
        "repo_rate": 0.03,
        "short_repo_rate": 0.01,
        "collateral_rate": 0.02,
        "posted_collateral_rate": 0.005,
    }
    terms = xq.DealTerms(hedge="repo", collateral_fraction=1.0, collateral_basis="adjusted", **rates)
    kind = ql.as_plain_vanilla_payoff(trade.instrument.payoff()).optionType()

    exact = trade.quantity * ql.blackFormula(kind, 100, 100 * math.exp(growth), 0.25, math.exp(-discount))
    assert exact == pytest.approx(expected, abs=1e-5)
    assert priced([trade], terms).value == pytest.approx(exact, abs=5e-4)


def test_finite_differences_follow_a_smile_and_other_solvers_warn():
    strikes, dates = list(range(10, 501, 10)), [TODAY + 365, TODAY + 730]
    smile = [[0.25 - 0.05 * math.tanh(math.log(strike / 100))] * 2 for strike in strikes]
    surface = ql.BlackVarianceSurface(TODAY, ql.NullCalendar(), dates, strikes, ql.Matrix(smile), YEAR)
    surface.setInterpolation("bicubic")
    surface.enableExtrapolation()
    trades = [option(80, 1), option(120, 1, quantity=-1)]

    found = on(surface, trades, xq.DealTerms(counterparty_hazard=0.05))

    low, high = (
        ql.blackFormula(1, one, 100 * math.exp(0.02), surface.blackVol(1.0, one), math.exp(-0.02))
        for one in (80, 120)
    )
    assert found.clean == pytest.approx(low - high, rel=2e-3)
    assert found.cva == pytest.approx(0.6 * found.clean * -math.expm1(-0.05), rel=2e-3)
    with pytest.warns(xq.XvaqlWarning, match="only FiniteDifferences follows it"):
        on(surface, trades, xq.DealTerms(), xq.LeastSquaresMonteCarlo(paths=256))
