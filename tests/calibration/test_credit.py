import math

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import xvaql as xq
from support.market import TODAY, flat_curve
from xvaql.calibration.credit import hazard_curve

SPREADS = {"6M": 0.004, "1Y": 0.005, "2Y": 0.007, "10Y": 0.015}


def fitted(spreads, recovery=0.4):
    return xq.calibrate_default_curve("ACME", spreads, recovery=recovery, discount=flat_curve(0.03))


def test_hazards_hold_up_to_their_tenors_and_the_last_beyond():
    curve = hazard_curve("ACME", {"2Y": 3.0, "1Y": 0.01})

    assert curve.survivalProbability(TODAY + 100) == pytest.approx(math.exp(-0.01 * 100 / 365))
    assert curve.survivalProbability(TODAY + 3 * 365) == pytest.approx(math.exp(-0.01 - 2 * 3.0))


@given(st.permutations(list(SPREADS)))
def test_spreads_in_any_order_reprice_a_standard_cds(order):
    fit = fitted({tenor: SPREADS[tenor] for tenor in order})

    cds = ql.MakeCreditDefaultSwap(ql.Period("2Y"), 0.01, dateGenerationRule=ql.DateGeneration.CDS2015)
    cds.setPricingEngine(ql.MidPointCdsEngine(fit.model, 0.4, flat_curve(0.03)))
    assert cds.fairSpread() == pytest.approx(0.007, abs=1e-10)
    assert {row.tenor: row.model for row in fit.rows} == pytest.approx(SPREADS, abs=1e-10)


@pytest.mark.parametrize(("spread", "recovery"), [(0, 0.4), (0.01, 0.4), (1.2, 0.4), (0.3, 0.9)])
def test_the_credit_triangle_holds_for_riskless_to_distressed_names(spread, recovery):
    curve = fitted({"1Y": spread, "3Y": spread}, recovery).model

    # The midpoint rule's own error is about (hazard / 4)^2 / 12: 5% at a hazard of 3.
    assert curve.hazardRate(0.5) == pytest.approx(spread * 365 / 360 / (1 - recovery), rel=0.05)


def test_a_contract_in_its_last_days_is_left_out_with_a_warning():
    ql.Settings.instance().evaluationDate = ql.Date(18, 9, 2026)

    with pytest.warns(xq.XvaqlWarning, match="ACME, cds 3M: it is left out"):
        assert [row.tenor for row in fitted({"3M": 0.01, "6M": 0.01}).rows] == ["6M"]


def test_a_lone_contract_in_its_last_days_is_read_as_the_next():
    ql.Settings.instance().evaluationDate = ql.Date(19, 3, 2026)

    with pytest.warns(xq.XvaqlWarning, match="ACME, cds 3M: it matures too soon to fit, and is read as 6M"):
        assert fitted({"3M": 0.01}).model.hazardRate(0.2) == pytest.approx(0.01 * 365 / 360 / 0.6, rel=0.02)


@pytest.mark.parametrize("month", [3, 6, 9, 12])
def test_the_credit_triangle_holds_around_each_coupon_date(month):
    for day in range(17, 24):
        ql.Settings.instance().evaluationDate = ql.Date(day, month, 2026)
        curve = fitted({"1Y": 0.01, "3Y": 0.01}).model

        assert curve.hazardRate(0.5) == pytest.approx(0.01 * 365 / 360 / 0.6, rel=0.015)


def helpers(settlement_days):
    terms = ql.TARGET(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), 0.4
    return [ql.SpreadCdsHelper(0.006, ql.Period("1Y"), settlement_days, *terms, flat_curve(0.03))]


def test_helpers_with_a_large_rebate_fit_as_in_quantlib():
    ql.Settings.instance().evaluationDate = day = ql.Date(10, 3, 2026)
    expected = ql.PiecewiseFlatHazardRate(day, helpers(1), ql.Actual365Fixed()).hazardRate(0.5)

    assert xq.calibrate_default_curve("ACME", helpers(1)).model.hazardRate(0.5) == pytest.approx(expected)


def test_a_coupon_that_quantlib_would_not_rebate_warns():
    earlier = xq.Party("ACME", fitted({"1Y": 0.01}).model)
    ql.Settings.instance().evaluationDate = ql.Date(21, 6, 2026)

    with pytest.warns(xq.XvaqlWarning, match="ACME: on 2026-06-21, the eve of a coupon date"):
        xq.calibrate_default_curve("ACME", helpers(0))
    assert "the eve of a coupon date" in earlier.warnings(1.0)[0]


def test_a_curve_on_helpers_follows_its_quote_into_distress():
    quote, rule = ql.SimpleQuote(0.01), ql.DateGeneration.TwentiethIMM
    terms = 0, ql.TARGET(), ql.Quarterly, ql.Following, rule, ql.Actual360(), 0.4, flat_curve(0.03)
    helper = ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period("5Y"), *terms)
    curve = xq.calibrate_default_curve("ACME", [helper]).model

    quote.setValue(0.9)

    assert curve.hazardRate(30.0) == pytest.approx(0.9 / 0.6, rel=0.05)


@pytest.mark.parametrize(
    ("spreads", "text", "keys"),
    [
        ({"2Y": 0.01, "1Y": 0.1, "5Y": 0.1}, "ACME, cds 2Y: 0.01 needs a negative hazard rate", ("2Y",)),
        ({"5Y": 120}, "ACME, cds 5Y: no hazard rate gives 120.*use decimals", ("5Y",)),
        ({"12M": 0.01, "1Y": 0.02}, "cds 12M and cds 1Y both end", ("12M", "1Y")),
        ({"1M": 0.01}, "cds 1M: no standard contract", ("1M",)),
    ],
)
def test_bad_spreads_are_refused_by_name_and_tenor(spreads, text, keys):
    with pytest.raises(xq.InputError, match=text) as error:
        fitted(spreads)

    assert error.value.keys == keys


def test_a_bad_recovery_or_hazard_is_refused():
    with pytest.raises(xq.InputError, match="recovery of ACME is 40"):
        fitted(SPREADS, 40)
    with pytest.raises(xq.InputError, match="need a recovery and a discount curve"):
        xq.calibrate_default_curve("ACME", SPREADS)
    with pytest.raises(xq.InputError, match="ACME, hazard 1Y: it must be finite and at least 0"):
        hazard_curve("ACME", {"1Y": -0.01})


@pytest.mark.parametrize("level", [0.006, 0.25])
def test_standard_helpers_fit_on_each_day_of_a_coupon_period(level):
    calendar, year, discount = ql.TARGET(), ql.Actual365Fixed(), flat_curve(0.03)
    terms = 1, calendar, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), 0.4, discount

    def helpers():
        return [
            ql.SpreadCdsHelper(level + 0.001 * years, ql.Period(years, ql.Years), *terms) for years in (1, 5)
        ]

    for day in calendar.businessDayList(ql.Date(16, 3, 2026), ql.Date(24, 6, 2026)):
        ql.Settings.instance().evaluationDate = day
        expected = ql.PiecewiseFlatHazardRate(day, helpers(), year).defaultProbability(day + 1500)
        found = xq.calibrate_default_curve("ACME", helpers()).model
        assert found.defaultProbability(day + 1500) == pytest.approx(expected, rel=1e-6)
