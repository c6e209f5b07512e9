import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, quote_handle

DISCOUNT, ACME, EXPIRY = flat_curve(0.03), party("ACME", 0.03), TODAY + 365
HELD = {"initial": 0.02, "mean": 0.02, "mean_reversion": 0.2}


def quoted(strike, side=ql.Protection.Buyer, knocks_out=True, kind=xq.CdsOption):
    """With its price at a Black volatility of 40%, by QuantLib."""
    dates = ql.MakeSchedule(EXPIRY, EXPIRY + ql.Period("5Y"), ql.Period("3M"))
    terms = ql.Unadjusted, ql.Actual360(), True, True, EXPIRY, ql.FaceValueClaim(), ql.Actual360(), False
    swap = ql.CreditDefaultSwap(side, 1e7, strike, dates, *terms)
    swap.setPricingEngine(ql.MidPointCdsEngine(ACME.curve, 0.4, DISCOUNT))
    option = kind(swap, ql.EuropeanExercise(EXPIRY), knocks_out)
    option.setPricingEngine(ql.BlackCdsOptionEngine(ACME.curve, 0.4, DISCOUNT, quote_handle(0.4)))
    return option, option.NPV()


def fit(option, price):
    return xq.calibrate_intensity(ACME, options={option: price}, discount=DISCOUNT, **HELD)


@pytest.mark.parametrize(
    "terms", [(0.018,), (0.026,), (0.015, ql.Protection.Seller), (0.018, ql.Protection.Buyer, False)], ids=str
)
def test_a_price_is_read_as_quantlibs_volatility_and_then_met(terms):
    row = fit(*quoted(*terms)).table.iloc[-1]

    assert row.quote == pytest.approx(0.4, abs=1e-3)
    assert row.model == pytest.approx(row.quote, rel=2e-3)


def test_at_the_money_a_price_fits_as_its_volatility_does():
    by_volatility = fit(("1Y", "5Y"), 0.4).model

    assert fit(*quoted(quoted(0.018)[0].atmRate())).model.volatility == pytest.approx(
        by_volatility.volatility, rel=3e-3
    )


def test_what_cannot_be_fitted_is_explained():
    with pytest.raises(xq.InputError, match=r"Use xq\.CdsOption, which takes the same arguments"):
        fit(*quoted(0.018, kind=ql.CdsOption))
    with pytest.raises(xq.InputError, match=r"no volatility gives a price of 0\.01"):
        fit(quoted(0.01)[0], 0.01)
