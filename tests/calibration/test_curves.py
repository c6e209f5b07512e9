import datetime
import math

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve
from xvaql.calibration.curves import rate_helper
from xvaql.market.conventions import BUILT_IN

INDEXES = {name: one for name, one in BUILT_IN.items() if one.fixed_tenor}

OIS = {("ois", "10Y"): 0.027, ("deposit", "ON"): -0.004, ("ois", "1Y"): -0.002, ("ois", "2Y"): 0.01}


def test_zero_rates_and_factors_are_log_linear_then_flat_forward():
    quotes = {("zero", "2Y"): 0.03, ("discount", datetime.date(2027, 3, 31)): 0.98, ("discount", TODAY): 1.0}
    fit = xq.calibrate_curve("EUR-ESTR", quotes)

    two_years = -0.03 * 731 / 365
    daily = (two_years - math.log(0.98)) / 366
    for days in (365, 500, 731, 20_000):
        assert math.log(fit.model.discount(TODAY + days)) == pytest.approx(two_years + (days - 731) * daily)
    assert list(fit.table.tenor) == ["2027-03-31", "2Y"]
    assert list(fit.table.model) == pytest.approx([0.98, 0.03])


def test_dual_curves_reprice_swaps_that_quantlib_builds_and_stay_live():
    ois_quote, swap_quote = ql.SimpleQuote(0.027), ql.SimpleQuote(0.029)
    estr = xq.calibrate_curve("EUR-ESTR", OIS | {("ois", "10Y"): ois_quote}).model
    quotes = {("deposit", "6M"): 0.001, ("swap", "2Y"): 0.012, ("swap", "10Y"): swap_quote}
    euribor = ql.Euribor6M(xq.calibrate_curve("EUR-EURIBOR-6M", quotes, discount=estr).model)

    for day, shift in ((TODAY, 0), (TODAY + 43, 0.004)):
        ql.Settings.instance().evaluationDate = day
        ois_quote.setValue(0.027 + shift)
        swap_quote.setValue(0.029 - shift)
        ois = ql.MakeOIS(ql.Period("10Y"), ql.Estr(estr), 0.0, paymentLag=1)
        swap = ql.MakeVanillaSwap(
            ql.Period("10Y"), euribor, 0.0, ql.Period("0D"), discountingTermStructure=estr
        )

        assert ois.fairRate() == pytest.approx(0.027 + shift, abs=1e-11)
        assert swap.fairRate() == pytest.approx(0.029 - shift, abs=1e-11)
        assert euribor.fixing(day) == pytest.approx(0.001, abs=1e-11)


@pytest.mark.parametrize("day", [TODAY, ql.Date(3, 4, 2026), ql.Date(31, 1, 2026)], ids=ql.Date.ISO)
def test_every_index_bootstraps_without_fixings_also_on_holidays(day):
    ql.Settings.instance().evaluationDate = day
    for name in INDEXES:
        fit = xq.calibrate_curve(
            name, {("deposit", "1M"): 0.02, ("swap", "18M"): 0.022, ("swap", "5Y"): 0.03}
        )

        assert [row.model for row in fit.rows] == pytest.approx([0.02, 0.022, 0.03], abs=1e-11)


def test_weekly_swaps_fit_across_golden_week():
    quotes = {("ois", tenor): 0.007 + k / 1e5 for k, tenor in enumerate(("1W", "2W", "3W", "1M", "1Y"))}
    for day in range(10, 30):
        ql.Settings.instance().evaluationDate = ql.Date(day, 4, 2026)
        fit = xq.calibrate_curve("JPY-TONA", quotes)

        assert [row.model for row in fit.rows] == pytest.approx(list(quotes.values()), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "day", "shorter", "longer"),
    [
        ("USD-SOFR", "2026-07-03", ("deposit", "ON"), ("deposit", "TN")),
        ("GBP-SONIA", "2026-04-02", ("deposit", "SN"), ("ois", "1W")),
        ("EUR-ESTR", "2026-02-02", ("zero", "4W"), ("zero", "1M")),
    ],
)
def test_the_shorter_of_two_tenors_that_end_on_one_day_is_left_out(name, day, shorter, longer):
    ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(day)

    with pytest.warns(
        xq.XvaqlWarning, match=f"{' '.join(shorter)}: it is left out, as {' '.join(longer)} also"
    ):
        (row,) = xq.calibrate_curve(name, {longer: 0.03, shorter: 0.02}).rows

    assert row.model == pytest.approx(0.03)


def test_a_users_own_helpers_are_reported_by_maturity():
    helpers = [rate_helper("USD-SOFR", "ois", "2Y", 0.04), ql.DepositRateHelper(0.035, ql.Sofr())]

    assert [row[:5] for row in xq.calibrate_curve("mine", helpers).rows] == [
        ("deposit", "mine", "", "2026-04-01", 0.035),
        ("ois", "mine", "", "2028-04-03", 0.04),
    ]


@pytest.mark.parametrize(
    ("quotes", "text"),
    [
        ({}, "has no quotes"),
        ({"5Y": 0.02}, "keyed by type and tenor"),
        ({("zero", "12M"): 0.02, ("zero", "1Y"): 0.021}, "zero 12M and zero 1Y both end on 2027-03-31"),
        ({("swap", "12M"): 0.02, ("swap", "1Y"): 0.021}, "swap 12M and swap 1Y both end"),
        ({("zero", "1Y"): 0.02, ("swap", "2Y"): 0.02}, "mixes zero values with par rates"),
        ({("zero", "1Y"): 3}, "zero 1Y: 3 is out of range. Use a decimal"),
        ({("discount", "1Y"): 0}, "discount 1Y: 0 is out of range"),
        ({("discount", TODAY - 1): 1}, "does not end after 2026-03-31"),
        ({("zero", "500Y"): 0.02}, "beyond QuantLib's last date"),
        ({("swap", "1Y"): 0.02, ("swap", "2Y"): 3}, "swap 2Y: 3 is outside .* use decimals"),
        ({("swap", "1Y"): math.nan}, "swap 1Y: the quote must be a finite number"),
        ({("swap", "1X"): 0.02}, "'1X' is not a tenor"),
        ({("ois", "1Y"): 0.02}, "ois 1Y: an ois quote needs an overnight index"),
        ({("fra", "1Y"): 0.02}, "'fra' is not a type of quote"),
    ],
)
def test_bad_quotes_are_refused_by_name(quotes, text):
    with pytest.raises(xq.InputError, match=text):
        xq.calibrate_curve("EUR-EURIBOR-6M", quotes, discount=flat_curve(0.02))
