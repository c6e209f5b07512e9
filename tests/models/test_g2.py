"""G2++ with every kind of trade and term. With equal mean reversions it is a Hull-White model."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, add_fixings, party, swap
from support.options import EUR, EXPIRY, PROJECTION, USD, bermudan, european, underlying, value, vanilla
from xvaql.models.rates import covariance

pytestmark = pytest.mark.filterwarnings("ignore:.*grid:xvaql.XvaqlWarning")
MODEL = xq.G2(EUR, 0.6, 0.012, 0.04, 0.009, -0.75, currency="EUR")
INDEX = ql.Euribor6M(PROJECTION)


def test_the_variance_of_the_integrated_short_rate_follows_the_ito_isometry():
    scale = xq.PiecewiseVolatility([2.0, 5.0], [1.0, 0.5, 1.5])

    def density(u):
        x, y = (
            size * -math.expm1(-speed * (12 - u)) / speed for speed, size in ((0.6, 0.012), (0.04, 0.009))
        )
        return scale.at(u) ** 2 * (x * x + y * y - 1.5 * x * y)

    factor = xq.G2(EUR, 0.6, 0.012, 0.04, 0.009, -0.75, scale=scale).factor()
    assert covariance(factor, 12.0)[-1, -1] == pytest.approx(quad(density, 0, 12, points=[2, 5])[0], rel=1e-9)


def hybrid(rates):
    dollar = rates(USD, "USD")
    pairs = {"EUR:USD": 0.5, "USD:USDEUR": 0.3, "EUR:STOCK": 0.3}
    fx, shares = [xq.FxRate("USDEUR", 0.9, 0.1)], [xq.Equity("STOCK", 100.0, 0.22)]
    return xq.CrossAssetModel([rates(EUR, "EUR"), dollar], fx, shares, correlation=pairs)


TWO = hybrid(lambda curve, code: xq.G2(curve, 0.05, 0.006, 0.05, 0.008, 0.0, currency=code))
ONE = hybrid(lambda curve, code: xq.HullWhite(curve, 0.05, 0.01, currency=code))
RISKY = party(
    intensity=xq.Cir(initial=0.02, mean=0.02, mean_reversion=0.5, volatility=0.12), correlation={"EUR": 0.6}
)
AMERICAN = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, EXPIRY))
CASES = {
    "swaps": lambda: ([swap(INDEX, 6), swap(ql.Sofr(USD), 4, 0.04)], {}),
    "collateral": lambda: ([swap(INDEX, 6)], {"csa": xq.Csa(mpor_days=14)}),
    "swaption": lambda: ([european(underlying())], {}),
    "bermudan": lambda: ([bermudan(underlying())], {}),
    "cap": lambda: ([ql.Cap(swap(INDEX, 4).floatingLeg(), [0.03])], {}),
    "share option": lambda: ([xq.Trade(vanilla(ql.Option.Call, 100), underlying="STOCK")], {}),
    "american": lambda: ([xq.Trade(AMERICAN, underlying="STOCK")], {}),
    "expansion": lambda: ([swap(INDEX, 6)], {"counterparty": RISKY, "wrong_way": xq.Expansion()}),
    "simulation": lambda: ([swap(INDEX, 6)], {"counterparty": RISKY, "wrong_way": xq.JointSimulation()}),
}


@pytest.mark.parametrize("case", CASES)
def test_with_equal_mean_reversions_it_is_hull_white(case):
    trades, terms = CASES[case]()
    two, one = (value(trades, model, paths=2048, grid="6M", **terms) for model in (TWO, ONE))
    assert two.npv == pytest.approx(one.npv, rel=2e-3)
    assert two.cva == pytest.approx(
        one.cva, abs=4 * math.hypot(two.cva_error, one.cva_error) + 2e-3 * one.cva
    )


@pytest.mark.parametrize("exact", [True, False])
def test_a_swap_with_current_coupons_keeps_its_forward_value(exact):
    add_fixings(INDEX)
    trades = [swap(INDEX, 8, 0.0, start=TODAY - 50), swap(ql.Estr(EUR), 5, 0.0)]
    found, still = (
        value(trades, model, paths=2048, grid="5M", exact_fixings=exact).exposure
        for model in (MODEL, xq.HullWhite(EUR, 0.0, 0.0))
    )
    assert (found.epe - found.ene).to_numpy() == pytest.approx(still.epe.to_numpy(), abs=300)


def test_one_factor_understates_a_curve_trade():
    quotes = {(e, t): vol for e in ("2Y", "7Y") for t, vol in (("2Y", 0.0065), ("10Y", 0.0066))}
    one_factor = xq.calibrate_hull_white(EUR, quotes, index=INDEX).model
    two_factors = xq.calibrate_g2(
        EUR, quotes, a=0.6, b=0.04, rho=-0.8, index=INDEX, basket=[("2Y", "10Y"), ("7Y", "2Y")]
    ).model
    start = TODAY + 735
    trades = [
        swap(INDEX, 10, 0.028, start=start),
        swap(INDEX, 2, 0.028, start=start, notional=4.5e6, side=-1),
    ]
    one, two = (value(trades, model, grid=[TODAY + 730, TODAY + 5000]) for model in (one_factor, two_factors))
    assert two.exposure.pfe.iloc[1] > 3 * one.exposure.pfe.iloc[1]


def quotes_of(model, expiries=("1Y", "3Y", "7Y"), tenors=("1Y", "2Y", "5Y", "10Y", "20Y")):
    """Helpers at the volatilities that QuantLib's own engine gives."""
    index, helpers = ql.Euribor6M(EUR), []
    for expiry, tenor in ((expiry, tenor) for expiry in expiries for tenor in tenors):
        quote = ql.SimpleQuote(0.01)
        terms = index, ql.Period("1Y"), ql.Actual365Fixed(), ql.Actual360(), EUR
        helper = ql.SwaptionHelper(
            *map(ql.Period, (expiry, tenor)),
            ql.QuoteHandle(quote),
            *terms,
            0,
            ql.nullDouble(),
            1.0,
            ql.Normal,
        )
        helper.setPricingEngine(ql.G2SwaptionEngine(model, 7, 100))
        quote.setValue(helper.impliedVolatility(helper.modelValue(), 1e-10, 100, 1e-4, 0.05))
        helpers.append(helper)
    return helpers


def test_a_calibration_finds_the_model_behind_the_quotes():
    fit = xq.calibrate_g2(EUR, quotes_of(ql.G2(EUR, 0.6, 0.012, 0.04, 0.009, -0.75)))
    found = [fit.model.a, fit.model.sigma, fit.model.b, fit.model.eta, fit.model.rho]
    assert fit.table.model.to_numpy() == pytest.approx(fit.table.quote.to_numpy(), rel=0.005)
    assert found == pytest.approx([0.6, 0.012, 0.04, 0.009, -0.75], rel=0.12)


def test_a_basket_with_one_tenor_for_each_expiry_is_met_exactly_with_a_warning():
    quotes = {("1Y", "9Y"): 0.0085, ("4Y", "6Y"): 0.0075, ("8Y", "2Y"): 0.0072}
    with pytest.warns(xq.XvaqlWarning, match="one tenor for each expiry, so the G2 model's two factors"):
        fit = xq.calibrate_g2(EUR, quotes, index=INDEX)
    assert fit.table.model.to_numpy() == pytest.approx(list(quotes.values()), rel=1e-6)


def test_a_fit_that_is_almost_one_factor_warns():
    with pytest.warns(xq.XvaqlWarning, match="almost as one .* understates a curve trade"):
        xq.calibrate_g2(EUR, quotes_of(ql.G2(EUR, 0.6, 1e-5, 0.04, 0.009, 0.0), ["2Y"]), rho=0.0)


@pytest.mark.parametrize(
    "engine", [xq.QuadratureEngine, xq.ForwardEquationEngine, xq.NormalEngine, xq.TreeEngine]
)
def test_the_engines_for_one_factor_refuse_it_by_name(engine):
    trade = bermudan(underlying()) if engine is xq.TreeEngine else swap(INDEX)
    netting_set = xq.NettingSet([trade], party())
    netting_set.setPricingEngine(engine(MODEL))
    with pytest.raises(xq.InputError, match="derived for the Hull-White model, but the EUR model is G2"):
        netting_set.results()


GIVEN = 'type = "g2"\na = 0.6\nsigma = 0.012\nb = 0.04\neta = 0.009\nrho = -0.75'
HULL_WHITE = "mean_reversion = 0.03\nvolatility = 0.008"


def test_a_book_takes_given_parameters_and_a_correlation_with_the_slope(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("run.toml", HULL_WHITE, GIVEN)
    book.add("run.toml", '"EUR.2:USD" = 0.2')
    settings = book.run().settings
    assert [settings[f"model.EUR.{key}"] for key in ("sigma", "b")] == pytest.approx([0.012, 0.04])
    assert settings["correlation.USD:EUR.2"] == 0.2


def test_a_book_fits_it_and_its_vega_agrees_with_full_revaluation(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("run.toml", HULL_WHITE, 'type = "g2"\nrho = -0.8\nbasket = ["1Yx2Y", "2Yx2Y"]')
    book.edit("run.toml", "paths = 32", "paths = 512")
    by_tenor = {"1Y": 0.0071, "2Y": 0.0068, "10Y": 0.0072}
    book.add(
        "market.csv", *(f"swaption_vol,EUR,{e},{t},{v}" for e in ("1Y", "2Y") for t, v in by_tenor.items())
    )
    fast, full = (xq.read_book(tmp_path).risk(full=full).table("sensitivities") for full in (False, True))
    fast, full = (table.query("type == 'swaption_vol' and measure == 'cva'") for table in (fast, full))
    assert full.sensitivity.max() > 3 * full.sensitivity_error.max()
    assert (np.abs(fast.sensitivity - full.sensitivity) < full.sensitivity_error).all()


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (GIVEN.replace('type = "g2"', ""), 'a hull_white model has no a. Remove it, or use type = "g2"'),
        ('type = "g2"\nsigma = 0.01\na = 0.5\nb = 0.1', "a given volatility needs eta and rho"),
        ('type = "g2"', "Give a, sigma, b, eta and rho under [model.EUR], or add swaption_vol rows"),
    ],
)
def test_a_books_mistakes_are_explained(tmp_path, table, text):
    book = BookFolder(tmp_path)
    book.edit("run.toml", HULL_WHITE, table)
    (problem,) = book.problems()
    assert text in problem
