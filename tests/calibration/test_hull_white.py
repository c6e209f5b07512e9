import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party, quote_handle

BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
MATRIX = {
    ("6M", "1Y"): 0.0070,
    ("6M", "10Y"): 0.0079,
    ("2Y", "2Y"): 0.0080,
    ("2Y", "5Y"): 0.0077,
    ("4Y", "3Y"): 0.0076,
}


def helper(expiry, tenor, volatility, index, curve, strike=None, kind=ql.Normal):
    overnight = isinstance(index, ql.OvernightIndex)
    fixed = ql.Period("1Y"), index.dayCounter() if overnight else BOND_BASIS, index.dayCounter()
    terms = ql.BlackCalibrationHelper.PriceError, strike or ql.nullDouble(), 1.0, kind, 0.0, 2
    quote = quote_handle(volatility)
    return ql.SwaptionHelper(ql.Period(expiry), ql.Period(tenor), quote, index, *fixed, curve, *terms)


def quoted_by_quantlib(points, curve, mean_reversion, volatility):
    """Normal volatilities from QuantLib's Jamshidian engine."""
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, mean_reversion, volatility))
    quotes = {}
    for point in points:
        one = helper(*point, 0.01, ql.Euribor6M(curve), curve)
        one.setPricingEngine(engine)
        quotes[point] = one.impliedVolatility(one.modelValue(), 1e-14, 100, 1e-5, 0.1)
    return quotes


@pytest.mark.parametrize("rate", [0.03, -0.005])
def test_jamshidians_prices_give_back_the_model(rate):
    curve = flat_curve(rate)
    quotes = quoted_by_quantlib(
        [("1Y", "19Y"), ("5Y", "15Y"), ("5Y", "2Y"), ("12Y", "8Y")], curve, 0.04, 0.009
    )
    helpers = [helper(*point, quote, ql.Euribor6M(curve), curve) for point, quote in quotes.items()]

    fit = xq.calibrate_hull_white(curve, helpers, 0.04)

    assert fit.model.currency == "EUR"
    assert fit.model.volatility.values == pytest.approx([0.009] * 3, rel=1e-5)


@pytest.mark.parametrize("mean_reversion", [0.05, 0.0, -0.03])
def test_gsr_reprices_the_helpers_on_two_curves_at_any_strike_and_quote_type(mean_reversion):
    curve, index = flat_curve(0.02), ql.Euribor6M(flat_curve(0.03))
    helpers = [
        helper("1Y", "7Y", 0.008, index, curve),
        helper("3Y", "5Y", 0.009, index, curve, strike=0.04),
        helper("6Y", "2Y", 0.3, index, curve, strike=0.025, kind=ql.ShiftedLognormal),
    ]

    fit = xq.calibrate_hull_white(curve, helpers, mean_reversion)

    sigma = fit.model.volatility
    steps = [TODAY + round(time * 365) for time in sigma.times]
    gsr = ql.Gsr(curve, steps, list(map(quote_handle, sigma.values)), [quote_handle(mean_reversion)], 10.0)
    for one in helpers:
        one.setPricingEngine(ql.Gaussian1dSwaptionEngine(gsr, 256, 8.0, True, False, curve))
        assert one.modelValue() == pytest.approx(one.marketValue(), rel=2e-4)  # Gsr's integration error
    assert list(fit.table.quote) == pytest.approx([0.008, 0.009, 0.3])
    assert list(fit.table.model) == pytest.approx([0.008, 0.009, 0.3])


@pytest.mark.parametrize("make_index", [ql.Sofr, ql.Euribor6M])
def test_simulated_exposure_at_expiry_is_the_quoted_price(make_index):
    curve, index = flat_curve(0.02), make_index(flat_curve(0.035))
    helpers = [helper("1Y", "4Y", 0.007, index, curve), helper("3Y", "2Y", 0.01, index, curve)]
    model = xq.calibrate_hull_white(curve, helpers, 0.03).model

    book = xq.NettingSet([helpers[1].underlying()], party())
    grid = [helpers[1].swaptionExpiryDate(), TODAY + 2000]
    book.setPricingEngine(xq.MonteCarloEngine(model, paths=65_536, grid=grid))

    at_expiry = book.results().exposure.iloc[1]
    assert abs(at_expiry.epe - helpers[1].marketValue()) < 4 * at_expiry.epe_error < 0.004 * at_expiry.epe


@pytest.mark.parametrize(
    ("make_index", "rate", "accuracy"), [(ql.Euribor6M, 0.03, 1e-9), (ql.Sofr, 0.02, 5e-4)]
)
def test_a_matrix_fits_like_quantlibs_helpers(make_index, rate, accuracy):
    # A helper's SOFR swap pays daily, from its expiry and without a lag: alike only when there is no basis.
    curve, index = flat_curve(0.02), make_index(flat_curve(rate))
    basket = [("2Y", "5Y"), ("4Y", "3Y")]
    helpers = [helper(*point, MATRIX[point], index, curve) for point in basket]

    ours = xq.calibrate_hull_white(curve, MATRIX, 0.03, index=index, basket=basket).model.volatility
    theirs = xq.calibrate_hull_white(curve, helpers, 0.03).model.volatility

    assert ours.times == theirs.times
    assert ours.values == pytest.approx(theirs.values, rel=accuracy)


@pytest.mark.parametrize("horizon", ["6Y", 5.3, TODAY + 6 * 365 + 6])
def test_the_coterminal_basket_is_interpolated_from_a_ragged_matrix(horizon):
    table = xq.calibrate_hull_white(flat_curve(0.02), MATRIX, 0.03, index="USD-SOFR", horizon=horizon).table

    assert list(table.expiry + table.tenor) == ["6M6Y", "1Y5Y", "2Y4Y", "3Y3Y", "4Y2Y"]
    expected = [0.0075, (2 * 0.0074 + 0.0077) / 3, 0.0078, (0.0079 + 0.0076) / 2, 0.0076]
    assert list(table.quote) == pytest.approx(expected)
    assert list(table.model) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("wrap", [lambda structure: structure, ql.SwaptionVolatilityStructureHandle])
def test_a_quantlib_structure_is_read_and_held_flat_outside(wrap):
    terms = ql.TARGET(), ql.ModifiedFollowing, ["1Y", "5Y"], ["1Y", "5Y"]
    terms = *terms[:2], *([ql.Period(tenor) for tenor in axis] for axis in terms[2:])
    structure = ql.SwaptionVolatilityMatrix(*terms, ql.Matrix([[0.009, 0.007]] * 2), YEAR, False, ql.Normal)

    fit = xq.calibrate_hull_white(flat_curve(0.02), wrap(structure), 0.03, index="EUR-EURIBOR-6M", horizon=8)

    quotes = {row.tenor: row.quote for row in fit.rows if row.expiry.endswith("Y")}
    assert quotes == pytest.approx({"7Y": 0.007, "6Y": 0.007, "5Y": 0.007, "4Y": 0.0075, "3Y": 0.008})


@pytest.mark.parametrize(
    "points",
    [[("1Y", "2Y"), ("1Y", "9Y"), ("5Y", "1Y"), ("5Y", "5Y")], [("1Y", "9Y"), ("5Y", "5Y"), ("9Y", "1Y")]],
    ids=["several tenors", "a strip"],
)
def test_the_mean_reversion_is_recovered(points):
    curve = flat_curve(0.02)
    quotes = quoted_by_quantlib(points, curve, 0.07, 0.01)

    model = xq.calibrate_hull_white(curve, quotes, index="EUR-EURIBOR-6M").model

    assert model.mean_reversion == pytest.approx(0.07, abs=1e-5)
    assert model.volatility(np.arange(10)) == pytest.approx(0.01, rel=1e-4)


def test_the_mean_reversion_ignores_quotes_beyond_the_horizon():
    curve = flat_curve(0.02)
    quotes = quoted_by_quantlib([("1Y", "1Y"), ("1Y", "4Y")], curve, 0.07, 0.01) | {("1Y", "30Y"): 0.02}

    model = xq.calibrate_hull_white(curve, quotes, index="EUR-EURIBOR-6M", horizon="5Y").model

    assert model.mean_reversion == pytest.approx(0.07, abs=1e-5)


def test_one_expiry_is_fitted_by_least_squares_and_a_poor_fit_warns():
    quotes = {("2Y", "1Y"): 0.006, ("2Y", "10Y"): 0.01}
    with pytest.warns(
        xq.XvaqlWarning, match="misses 2 of 2 EUR swaption_vol quotes .* most at 2Y x 1Y"
    ) as seen:
        fit = xq.calibrate_hull_white(flat_curve(0.02), quotes, 0.03, index="EUR-EURIBOR-6M")

    # Volatilities are proportional to sigma within 0.1%, so no multiple of them fits better.
    model, quote = fit.table.model, fit.table.quote
    assert (model @ quote) / (model @ model) == pytest.approx(1, abs=1e-3)
    assert (seen[0].filename, str(seen[0].message)) == (__file__, *fit.warnings)


def test_a_falling_variance_is_floored_and_later_expiries_still_fit():
    quotes = {("1Y", "5Y"): 0.012, ("2Y", "4Y"): 0.006, ("5Y", "1Y"): 0.01}
    with pytest.warns(xq.XvaqlWarning):
        fit = xq.calibrate_hull_white(flat_curve(0.02), quotes, 0.0, index="GBP-SONIA")

    assert "floored at 0 before the expiries 2Y" in fit.warnings[0]
    assert [row.model for row in fit.rows] == pytest.approx([0.012, 0.012 / 2**0.5, 0.01], rel=2e-3)


def test_a_mean_reversion_at_its_limit_warns():
    with pytest.warns(xq.XvaqlWarning) as seen:
        xq.calibrate_hull_white(
            flat_curve(0.02), {("1Y", "1Y"): 0.003, ("1Y", "9Y"): 0.01}, index="GBP-SONIA"
        )

    assert "mean reversion stopped at its limit of -0.10" in str(seen[0].message)


@pytest.mark.parametrize(
    ("quotes", "settings", "text"),
    [
        ({("1Y", "5Y"): 0.2}, {}, "USD, swaption_vol 1Y x 5Y: 0.2 is not a normal volatility"),
        ({("1Y", "5Y"): 0.008, ("12M", "5Y"): 0.007}, {}, "12M x 5Y: it is also quoted as 1Y x 5Y"),
        ({("0M", "5Y"): 0.008}, {}, "needs a positive expiry and tenor"),
        ({("1Y", "5Y"): 0.008}, {}, "one expiry and tenor cannot tell the mean reversion"),
        (MATRIX, {"index": None}, "need the index that they are quoted on"),
        (MATRIX, {"index": ql.Sofr()}, "QuantLib cannot forecast"),
        (MATRIX, {"horizon": 5, "basket": [("1Y", "1Y")]}, "either a horizon or a basket"),
        ([], {}, "helpers are their own basket"),
        ([0.008], {"index": None}, "each a ql.SwaptionHelper.*but item 1 is 0.008"),
    ],
)
def test_bad_input_is_refused(quotes, settings, text):
    with pytest.raises(xq.InputError, match=text):
        xq.calibrate_hull_white(flat_curve(0.02), quotes, **{"index": "USD-SOFR"} | settings)
