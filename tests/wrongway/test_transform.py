import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import xvaql as xq
from xvaql.methods.vulnerable.transform import LognormalClaim, surviving_value

KINDS = ["call", "put", "forward", "digital_call", "digital_put"]
CIR = xq.Cir(initial=0.03, mean=0.05, mean_reversion=0.5, volatility=0.4)


def test_the_value_is_blacks():
    expected = ql.blackFormula(ql.Option.Put, 90, 100, 0.3)

    assert LognormalClaim("put", 90, 100, 0.09).value() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_each_derivative_is_the_slope_of_the_one_before(kind):
    claim, h = LognormalClaim(kind, 1.1, 1.0, 0.09), 1e-5
    up, down = (replace(claim, forward=math.exp(shift)).derivatives(3) for shift in (h, -h))

    assert claim.derivatives(4)[1:] == pytest.approx((up - down) / (2 * h), rel=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.floats(0, 5), st.floats(-1, 1), st.floats(0.1, 5))
def test_a_gaussian_factor_only_shifts_the_forward(kind, strike, rho, horizon):
    factor = xq.Vasicek(initial=0.02, mean=0.02, mean_reversion=0.5, volatility=0.03)
    claim, scale, covariance = LognormalClaim(kind, strike, 1.0, 0.25**2 * 5), 0.6, rho * 0.25
    survival = xq.Vasicek(initial=0.012, mean=0.012, mean_reversion=0.5, volatility=0.018).survival(horizon)
    shift = -scale * covariance * 0.03 * (horizon + math.expm1(-0.5 * horizon) / 0.5) / 0.5

    value = surviving_value(claim, factor, horizon, covariance, scale)

    assert value == pytest.approx(survival * claim.value(shift), abs=1e-10)


def test_a_digital_is_the_puts_slope_in_the_strike():
    def value(kind, strike):
        return surviving_value(LognormalClaim(kind, strike, 1.0, 0.2), CIR, 3.0, -0.15, 0.6)

    slope = np.diff([value("put", 0.899), value("put", 0.901)])[0] / 0.002

    assert value("digital_put", 0.9) == pytest.approx(slope, abs=2e-6)


def test_an_unknown_payoff_is_refused():
    with pytest.raises(xq.InputError, match="must be one of call, put"):
        LognormalClaim("straddle", 1, 1, 0.1)
