import math

import pytest
import QuantLib as ql
from scipy.integrate import quad

import xvaql as xq
from support.deals import process
from support.market import TODAY, party
from xvaql.instruments.payoffs import read_payoff

FACTOR = xq.Vasicek(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=0.03)
PUT, EXPIRY, UNTIL = ql.PlainVanillaPayoff(ql.Option.Put, 1.0), TODAY + 3650, TODAY + 1825


def claim(seller, payoff=PUT, order=None, until=UNTIL, rate=0.0):
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(EXPIRY))
    found = xq.SurvivalOption(option, process(rate, spot=1.0), seller, until=until)
    found.setPricingEngine(xq.SurvivalOptionEngine(order))
    return found


@pytest.mark.parametrize(("order", "tolerance"), [(None, 1e-6), (3, 2e-5), (2, 1e-4)])
@pytest.mark.parametrize(("correlation", "expected"), [(0.9, 0.249502), (0.0, 0.246422)])
def test_a_gaussian_intensity_shifts_blacks_forward(correlation, expected, order, tolerance):
    seller = xq.Party(
        "A", xq.implied_default_curve(FACTOR), intensity=FACTOR, correlation={"asset": correlation}
    )

    mean, variance, covariance = (
        quad(function, 0, 5)[0]
        for function in (
            lambda t: 0.6 * (0.08 - 0.05 * math.exp(-1.6 * t)),
            lambda t: (0.6 * 0.03 * -math.expm1(-1.6 * t) / 1.6) ** 2,
            lambda t: 0.6 * 0.03 * -math.expm1(-1.6 * t) / 1.6 * 0.25 * correlation,
        )
    )
    exact = math.exp(variance / 2 - mean) * ql.blackFormula(-1, 1, math.exp(-covariance), 0.25 * 10**0.5)
    assert exact == pytest.approx(expected, abs=1e-6)
    assert claim(seller, order=order).NPV() == pytest.approx(exact, abs=tolerance)


def test_without_a_factor_a_digital_is_discounted_at_the_rate_of_loss():
    payoff, hazard = ql.CashOrNothingPayoff(ql.Option.Call, 1.2, 7.0), ql.SimpleQuote(0.05)
    plain, found = (
        ql.VanillaOption(payoff, ql.EuropeanExercise(EXPIRY)),
        claim(party(hazard=hazard), payoff, rate=0.02),
    )
    plain.setPricingEngine(ql.AnalyticEuropeanEngine(process(spot=1.0)))

    assert found.NPV() == pytest.approx(plain.NPV() * math.exp(-0.6 * 0.05 * 5))
    hazard.setValue(0.0)
    assert found.NPV() == pytest.approx(plain.NPV())
    assert claim(party(), payoff, until=TODAY - 1, rate=0.02).NPV() == pytest.approx(plain.NPV())


def test_hidden_payoffs_are_read_or_refused():
    assert read_payoff(ql.CashOrNothingPayoff(ql.Option.Put, 1.2345, 3.0)) == ("cash", -1, 1.2345, 3.0)
    assert read_payoff(ql.AssetOrNothingPayoff(ql.Option.Call, 98.7)) == ("asset", 1, 98.7, 1.0)
    with pytest.raises(xq.InputError, match="Use a RepricedTrade"):
        read_payoff(ql.GapPayoff(ql.Option.Call, 1.0, 1.2))
    with pytest.raises(xq.InputError, match="after the expiry"):
        claim(party(), until=EXPIRY + 1)
