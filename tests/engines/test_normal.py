import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.analytic import TWO_CURRENCIES, euros_and_dollars, exchange, mixed, value
from support.books import BookFolder
from support.market import TODAY, YEAR, party, swap
from support.options import EUR, HYBRID, RATES, USD, european, underlying
from support.wrong_way import MID, MODEL, annual_swap, risky

YEARS = [TODAY + 365 * year for year in range(11)]
MATRIX = {("1Y", "2Y"): 0.005, ("1Y", "8Y"): 0.008, ("3Y", "2Y"): 0.007, ("3Y", "8Y"): 0.009}


def par_swap(end, curve=EUR, currency="EUR"):
    """Annual, from today, and at the money on every anniversary."""
    dates, unit = ql.Schedule(YEARS[: end + 1]), getattr(ql, f"{currency}Currency")()
    index = ql.IborIndex(
        "Plain", ql.Period("365D"), 0, unit, ql.NullCalendar(), ql.Unadjusted, False, YEAR, curve
    )
    return ql.VanillaSwap(
        ql.Swap.Payer, 1e6, dates, 1 / curve.discount(1.0) - 1, YEAR, dates, index, 0.0, YEAR
    )


def annuity(end, curve=EUR):
    """Of what is left after two years."""
    return 1e6 * sum(map(curve.discount, YEARS[3 : end + 1]))


def at_the_money(deviation):
    return ql.bachelierBlackFormula(ql.Option.Call, 0.0, 0.0, deviation)


def test_a_par_swaps_exposure_is_the_quoted_swaption_and_follows_the_quote():
    quote = ql.SimpleQuote(0.009)
    book = xq.NettingSet([par_swap(7)], party())
    quotes = {"EUR": MATRIX | {("3Y", "8Y"): quote}}
    book.setPricingEngine(xq.NormalEngine(RATES, grid=YEARS, swaption_volatilities=quotes))

    for corner in (0.009, 0.013):
        quote.setValue(corner)
        volatility = (0.005 + 0.008 + 0.007 + corner) / 4  # 2Y x 5Y is in the middle
        assert book.results().profile["epe"][2] == pytest.approx(
            at_the_money(annuity(7) * volatility * 2**0.5)
        )


def test_swap_rates_are_correlated_by_tenor_and_by_currency():
    engine = xq.NormalEngine(
        TWO_CURRENCIES,
        grid=YEARS,
        swaption_volatilities={"EUR": MATRIX, "USD": {("1Y", "1Y"): 0.01}},
        swap_rate_correlations={"EUR": {"2Y:8Y": 0.6}},
    )

    found = value([par_swap(10), xq.Trade(par_swap(4), quantity=-2), par_swap(5, USD, "USD")], engine)

    moves = 2**0.5 * np.array([annuity(10) * 0.0085, -2 * annuity(4) * 0.006, 0.9 * annuity(5, USD) * 0.01])
    variance = moves @ np.array([[1, 0.6, 0.5], [0.6, 1, 0.5], [0.5, 0.5, 1]]) @ moves
    assert found.profile["epe"][2] == pytest.approx(at_the_money(variance**0.5))


def test_an_fx_forwards_exposure_is_bacheliers_at_the_quoted_volatility():
    quotes = {"USDEUR": {YEARS[1]: 0.06, YEARS[3]: 0.1}}
    still = [xq.HullWhite(one.curve, 0.0, 0.0, currency=one.currency) for one in HYBRID.rates]
    engine = xq.NormalEngine(xq.CrossAssetModel(still, HYBRID.fx), grid=YEARS, fx_volatilities=quotes)

    found = value(exchange(3 * 365, 8e5), engine)

    dollars, euros = 9e5 * USD.discount(3.0), 8e5 * EUR.discount(3.0)
    expected = ql.bachelierBlackFormula(ql.Option.Call, euros, dollars, dollars * 0.08 * 2**0.5)
    assert found.profile["epe"][2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("trades", "csa"),
    [(mixed, None), (mixed, xq.Csa(threshold_receive=4e3, threshold_pay=None)), (euros_and_dollars, None)],
)
def test_on_the_models_volatilities_it_is_near_the_other_engines(trades, csa):
    found = value(trades(), xq.NormalEngine(TWO_CURRENCIES, grid="5M"), csa=csa).profile

    for kind in (xq.ForwardEquationEngine, xq.MonteCarloEngine):
        other = value(trades(), kind(TWO_CURRENCIES, grid="5M"), csa=csa).profile
        assert found.keys() == other.keys()
        peak = max(other["epe"].max(), other["ene"].max())  # by parity, the two sides share one error
        for side in ("epe", "ene"):
            assert found[side] == pytest.approx(other[side], abs=0.025 * peak)


@pytest.mark.parametrize("rho", [-0.8, 0.8])
def test_its_greeks_give_the_closed_form_under_a_gaussian_intensity(rho):
    """Weighting by exp(-int y) only moves the mean of a normal value, by minus its covariance with int y."""
    factor = xq.Vasicek(initial=0.0, mean=0.0, mean_reversion=0.0, volatility=0.005)
    quotes = {"EUR": {("1Y", "1Y"): 0.01}}
    engine = xq.NormalEngine(RATES, grid=YEARS, swaption_volatilities=quotes, wrong_way=xq.Expansion())

    found = value([par_swap(6), ql.SimpleCashFlow(2e4, YEARS[6])], engine, risky(rho, factor, 0.1))

    def exposure(year, horizon):
        duration = 2e4 * (6 - year) * EUR.discount(7.0)  # of the cash, in the annual rate
        rate = 0.01 * (1e6 * sum(map(EUR.discount, YEARS[year + 1 : 7])) - duration)
        mean = 2e4 * EUR.discount(6.0) - rho * rate * 0.005 * horizon**2 / 2
        return np.exp(-0.1 * horizon) * ql.bachelierBlackFormula(ql.Option.Call, 0.0, mean, rate * year**0.5)

    expected = 0.6 * sum(exposure(year, year - 1) - exposure(year, year) for year in range(1, 6))
    independent = found.wrong_way.independent["cva"]
    assert found.cva - independent == pytest.approx(expected - independent, rel=1e-3)


def test_its_wrong_way_add_ons_are_near_those_of_quadrature():
    engines = (k(MODEL, grid=YEARS, wrong_way=xq.Expansion()) for k in (xq.NormalEngine, xq.QuadratureEngine))
    own = risky(-0.5, MID, 0.03, "BANK")

    found, exact = (value([annual_swap()], e, risky(-0.5), own=own).wrong_way.add_on for e in engines)

    for measure in ("cva", "dva"):  # it leaves out convexity, the discount factor's move and mean reversion
        assert found[measure] == pytest.approx(exact[measure], rel=0.1)


def test_it_warns_where_the_value_is_far_from_normal():
    engine, index = xq.NormalEngine(TWO_CURRENCIES, grid="1Y"), ql.Euribor6M(EUR)
    long, short = (
        swap(index, 30, 0.025, start=YEARS[10]),
        swap(index, 20, 0.025, start=YEARS[10], notional=-1.2e6),
    )

    with pytest.warns(xq.XvaqlWarning, match="convexity is large"):
        value([long, short], engine)
    with pytest.warns(xq.XvaqlWarning, match="USDEUR has a standard deviation above 25%"):
        value(exchange(15 * 365, 7e5), engine)
    short_quotes = xq.NormalEngine(TWO_CURRENCIES, fx_volatilities={"USDEUR": {"1Y": 0.08}})
    with pytest.warns(xq.XvaqlWarning, match="held flat for years after its last quote"):
        value(exchange(5 * 365, 8e5), short_quotes)


def test_correlations_that_cannot_hold_for_every_tenor_are_reported():
    apart = {"EUR": {"2Y:8Y": 0.0}}
    engine = xq.NormalEngine(RATES, grid=YEARS, swap_rate_correlations=apart, wrong_way=xq.Expansion())
    euros = [par_swap(10), xq.Trade(par_swap(4), quantity=3)]
    with pytest.warns(xq.XvaqlWarning, match="imply one of 1.[1-3].* capped at 1"):
        value(euros, engine, risky(0.9, xq.Vasicek(initial=0, mean=0, mean_reversion=1, volatility=1e-3)))

    model = xq.CrossAssetModel(HYBRID.rates, HYBRID.fx, correlation={"EUR:USD": -0.95})
    with pytest.raises(xq.InputError, match="give a negative variance"):
        value(
            [*euros, xq.Trade(par_swap(10, USD, "USD"), quantity=1.5)],
            xq.NormalEngine(model, grid=YEARS, swap_rate_correlations=apart),
        )


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({"swaption_volatilities": MATRIX}, "swaption_volatilities must be a dict"),
        ({"swaption_volatilities": {"EUR": {("1Y", "2Y"): 70}}}, "EUR, swaption_vol 1Y x 2Y"),
        (
            {"swaption_volatilities": {"EURO": MATRIX}},
            "has EURO, which the model does not. Did you mean EUR?",
        ),
        ({"fx_volatilities": {"USDEUR": {"1Y": 8}}}, "8 is not a Black volatility"),
        ({"swap_rate_correlations": {"EUR": {"1Y:2Y": 0.9, "2Y:5Y": 0.9}}}, "of EUR: 1Y:5Y is missing"),
        ({"swap_rate_correlations": {"EUR": {"1Y:2Y": 0.9, "2Y:5Y": 0.9, "1Y:5Y": 0}}}, "cannot all hold"),
    ],
)
def test_bad_quotes_are_refused(quotes, message):
    with pytest.raises(xq.InputError, match=message):
        value([par_swap(2)], xq.NormalEngine(TWO_CURRENCIES, **quotes))


def test_what_it_cannot_value_is_named():
    with pytest.raises(xq.InputError) as caught:
        value([european(underlying()), xq.EquityForward("STOCK", 99, YEARS[3])], xq.NormalEngine(HYBRID))

    assert list(caught.value.problems) == [
        f"ACME: the NormalEngine cannot value {one}. Use a MonteCarloEngine"
        for one in ("trade 1, which is not linear", "trade 2, which delivers STOCK")
    ]
    assert value([], xq.NormalEngine(HYBRID, wrong_way=xq.Expansion()), risky(0.3)).cva == 0


def test_a_book_selects_it_and_hands_it_the_quotes(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("run.toml", "mean_reversion = 0.03\nvolatility = 0.008", "mean_reversion = 0.03")
    book.edit("run.toml", "[model.USDEUR]\nvolatility = 0.1\n", "")
    book.add("market.csv", "swaption_vol,EUR,1Y,2Y,0.007", "fx_vol,EURUSD,1Y,,0.09")
    book.edit("trades.csv", "2027-03-31", "2027-06-30")
    simulated = book.run(paths=4096).netting_sets["MAIN"]
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "normal"')

    together = book.main().cva
    book.add("run.toml", "[simulation.swap_rate_correlation.EUR]", '"1Y:2Y" = 0.2')

    assert together == pytest.approx(simulated.cva, rel=0.02)
    assert book.main().cva < together
    book.add("run.toml", '"1Y:5Y" = 0.2')
    assert (
        "simulation.swap_rate_correlation.EUR: the swap rate correlations of EUR: 2Y:5Y" in book.problems()[0]
    )
