import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import xvaql as xq
from support.market import flat_curve
from support.paths import DYNAMICS, assert_within_errors, flat, mean_over_paths
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.paths import PathGenerator
from xvaql.models.rates import moments
from xvaql.numerics.sampling import Block
from xvaql.valuation.legs.bond_series import BondSeries, sum_products
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.legs.linear import LinearValuation


def valuation(flows, times, generator, currency="EUR", bridged=True):
    """Each flow as a netting set of its own."""
    by_set = [{currency: Flows.of([flow])} for flow in flows]
    return LinearValuation(by_set, np.full(len(flows), bridged), np.array(times), generator)


@given(st.sampled_from([-0.03, 0.0, 0.03, 1.5]), st.lists(st.floats(0.01, 40), min_size=1, max_size=6))
def test_key_bonds_give_every_bond_on_every_path(a, maturities):
    factor, times = HullWhiteFactor(a, flat(0.01)), [0.0, 0.5, 3.0, 20.0]
    generator = PathGenerator(ModelParameters({"EUR": factor}), 20.0, seed=2)
    paths = generator.paths(Block(0, 32))

    values = valuation([Flow.known(1.0, maturity) for maturity in maturities], times, generator).values(paths)

    for bond, maturity in zip(values, maturities, strict=True):
        for value, t in zip(bond, times, strict=True):
            (x, integral), b = paths.rate("EUR", t), factor.loading(maturity - t)
            exact = np.exp(-integral - b * x - moments(factor, t).bond_variance(b[None]) / 2) * (t < maturity)
            assert value == pytest.approx(exact, rel=1e-9, abs=1e-10)


COUPONS = [
    Flow(1.0, 4.5, 3.99, 4.0, 4.5),  # a term rate, paid at its end
    Flow(1.0, 4.9, 3.99, 4.0, 4.25),  # paid late
    Flow(1.0, 4.3, 4.29, 4.3, 4.8),  # set in arrears
    Flow(1.0, 4.8, 3.7, 3.7, 4.7, True),  # overnight, with a payment lag
    Flow(1.0, 4.6, 0.0, 0.0, 4.6, True),  # overnight, compounding from today
]
TIMES = [0.0, 2.0, 3.99, 4.1, 4.295, 4.45, 4.75]


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_deflated_coupons_are_martingales_until_they_are_paid(currency):
    generator = PathGenerator(DYNAMICS, 5.0, seed=7)

    estimate = mean_over_paths(generator, valuation(COUPONS, TIMES, generator, currency).values)

    unpaid = np.array([[t < coupon.pay for t in TIMES] for coupon in COUPONS])
    assert_within_errors(estimate, unpaid, resolution=2e-4 if currency == "EUR" else 1e-3)


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_the_conditional_law_misses_only_the_bridge_between_skeleton_dates(currency):
    generator = PathGenerator(DYNAMICS, 5.0, seed=7)
    paths = generator.paths(Block(0, 1024))

    exact, netted = (valuation(COUPONS, TIMES, generator, currency, b).values(paths) for b in (True, False))

    # Given x and I at both ends of a step h, x has a variance of at most sigma^2 h / 12, and I sigma^2 h^3 / 192.
    gap, h = np.sqrt(((exact - netted) ** 2).mean(axis=-1)).max(axis=-1), 64 / 365
    assert np.all(gap[:3] < 1.1 * 0.5 * 0.01 * math.sqrt(h / 12))
    assert 0 < gap[3] < 1.1 * 0.01 * math.sqrt(2 * h**3 / 192) + 3e-5
    assert gap[4] < 1e-4  # so long a coupon is bridged in any case
    assert np.abs((exact - netted).mean(axis=-1)).max() < 6e-5


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_coupons_from_a_series_are_those_from_their_own_exponentials(currency):
    generator = PathGenerator(DYNAMICS, 5.0, seed=7)
    paths = generator.paths(Block(0, 256))
    flows = [*COUPONS, Flow.known(1.0, 30.0)]  # whose key bonds make the series long enough

    together = valuation(flows, TIMES, generator, currency).values(paths)

    for values, coupon in zip(together[:-1], COUPONS, strict=True):
        alone = valuation([coupon], TIMES, generator, currency).values(paths)[0]
        assert values == pytest.approx(alone, rel=1e-10, abs=0)


@pytest.mark.parametrize("spread", [1e-4, 0.03, 0.3, 0.95])
def test_the_series_of_a_bond_holds_to_eight_deviations_and_keeps_its_mean(spread):
    state = moments(HullWhiteFactor(0.03, flat(0.01)), [10.0])
    deviation, (nodes, masses) = math.sqrt(state.xx.item()), np.polynomial.hermite_e.hermegauss(20)
    series = BondSeries(state, np.array([spread / deviation]))
    z = np.concatenate([nodes, np.linspace(-8, 8, 33)])
    x, powers = z * deviation - state.xi, np.empty((series.terms[0], len(z)))

    series.powers(0, x, powers)
    coefficients = series.coefficients(np.array([0]), np.array([[spread / deviation]]), len(powers))
    (bond,) = sum_products(coefficients, series.factors(0, x, state.ii / 2 + 0 * x[0]), powers)

    assert bond == pytest.approx(np.exp(-spread * z - spread**2 / 2), rel=0, abs=1e-10)
    assert bond[:20] @ masses / masses.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("bridged", [True, False])
def test_the_positive_part_of_a_running_coupon_is_an_option_on_its_rate(bridged):
    a, sigma, start, end, discount = 0.03, 0.01, 2.0, 3.0, math.exp(-0.02 * 3)
    generator = PathGenerator(ModelParameters({"EUR": HullWhiteFactor(a, flat(sigma))}), 3.1, seed=1)
    repaid = Flow.known(-discount, end + 1e-4)
    coupons = [Flow(discount, end + 1e-4, start, start, end, overnight) for overnight in (False, True)]
    sets = [{"EUR": Flows.of([coupon, repaid])} for coupon in coupons]
    linear = LinearValuation(sets, np.full(2, bridged), np.array([0.0, end]), generator)

    estimate = mean_over_paths(generator, lambda paths: np.maximum(linear.values(paths)[:, 1], 0))

    growth = math.exp(0.02)
    bond_put = ql.HullWhite(flat_curve(0.02), a, sigma).discountBondOption(
        ql.Option.Put, 1 / growth, start, end
    )
    variance = quad(
        lambda u: (sigma * (math.exp(-a * max(start - u, 0)) - math.exp(-a * (end - u))) / a) ** 2, 0, end
    )
    compounded = discount * ql.blackFormula(ql.Option.Call, 1, 1, math.sqrt(variance[0]))
    assert_within_errors(estimate, [bond_put, compounded], resolution=2e-5)


def test_a_model_too_wide_to_simulate_is_refused():
    generator = PathGenerator(ModelParameters({"EUR": HullWhiteFactor(0.0, flat(0.8))}), 10.0, seed=1)

    with pytest.raises(xq.InputError, match=r"too wide to simulate\. Check the rate volatility"):
        valuation([Flow.known(1.0, 30.0)], [0.0, 10.0], generator)
