import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xvaql.numerics.regression import fit_bundled, fit_polynomial, misfit


def normals(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e6), st.integers(1, 6))
def test_a_cubic_is_recovered_in_any_units_beside_constant_and_collinear_regressors(shift, scale, bundles):
    def sample(a, b):
        regressors = np.array([shift + scale * a, b, np.full_like(a, shift), 2 * b - a])
        return regressors, np.array([a**3 - a * b + 2, b**2])

    fit = fit_bundled(*sample(*normals(2, 3000)), 3, bundles)
    regressors, expected = sample(*np.clip(normals(2, 50, seed=2), -1, 1) / 2)

    assert np.median(np.abs(pickle.loads(pickle.dumps(fit))(regressors) - expected)) < 1e-6


def test_weights_match_numpy():
    x, noise = normals(2, 500)
    y, weights = np.sin(x) + noise, np.exp(x)

    expected = np.polyval(np.polyfit(x, y, 4, w=np.sqrt(weights)), x)

    assert fit_polynomial(x, y, 4, weights)(x) == pytest.approx(expected, abs=1e-8)


def test_degree_0_gives_bundle_means_and_keeps_ties_together():
    x = np.repeat([0.0, 1.0, 2.0], [700, 200, 100])
    y = x**2 + normals(1000)

    fit = fit_bundled(x, y, 0, 10)

    assert fit(np.array([0.0, 1.0, 2.0])) == pytest.approx([y[x == k].mean() for k in range(3)])


@pytest.mark.parametrize("regressors", [np.zeros((2, 3)), np.empty((0, 3)), normals(2, 3)])
def test_without_information_the_fit_is_the_mean(regressors):
    assert fit_bundled(regressors, np.array([1.0, 2.0, 6.0]), 3, 4)(regressors) == pytest.approx(3)


def test_growth_is_linear_beyond_the_samples():
    x = normals(2000)

    far = fit_polynomial(x, np.maximum(x, 0), 7)(np.array([10.0, 20.0, 30.0]))

    assert np.diff(far) == pytest.approx(5, rel=0.1)


def test_misfit_sees_bias_and_not_noise():
    x, noise = normals(2, 40_000)

    assert misfit(x, noise) < 0.03
    assert misfit(np.array([noise[::-1], x]), noise + 0.2 * np.sign(x)) == pytest.approx(0.2, rel=0.1)
