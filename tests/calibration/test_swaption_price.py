import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xvaql.models.swaption import swaption_price


def integrated(values, loadings, variance):
    u = np.linspace(-14, 14, 100_001)
    deviations = np.array(loadings) * variance**0.5
    payoff = np.exp(-np.outer(u, deviations) - deviations**2 / 2) @ values
    return np.trapezoid(np.maximum(payoff, 0) * np.exp(-(u**2) / 2), u) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    "values", [[1, -2.3, 1.3], [-1, 2.3, -1.3], [1, 1, 1], [-1, -1, -1], [-1, 0, 1], [1, -0.03, -0.9]]
)
@pytest.mark.parametrize("variance", [1e-4, 0.01])
def test_none_one_or_two_roots_match_quadrature(values, variance):
    loadings = [0, 8, 20]

    assert swaption_price(values, loadings, variance) == pytest.approx(
        integrated(values, loadings, variance), abs=1e-8
    )


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 30)), min_size=1, max_size=8), st.floats(0, 0.01))
def test_payer_less_receiver_is_the_swap(flows, variance):
    values, loadings = np.transpose(flows)
    payer, receiver = swaption_price([values, -values], loadings, variance)

    assert payer - receiver == pytest.approx(values.sum(), abs=1e-12)


def test_no_variance_leaves_the_intrinsic_value():
    assert swaption_price([[1, -0.75], [0.75, -1]], [0, 5], 0.0).tolist() == [0.25, 0]
