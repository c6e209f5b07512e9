import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from xvaql.numerics import brownian, sampling, sobol
from xvaql.numerics.recent_arrays import RecentArrays
from xvaql.numerics.sampling import Block


def test_direction_numbers_generate_scipys_sobol_points():
    directions, gray = sobol.direction_numbers(40), [n ^ (n >> 1) for n in range(256)]
    points = [np.bitwise_xor.reduce(directions[[b for b in range(8) if n >> b & 1]], axis=0) for n in gray]

    np.testing.assert_array_equal(np.array(points) / 2**32, qmc.Sobol(40, scramble=False).random(256))


@given(st.integers(0, 2**32), st.integers(0, 5))
def test_scrambled_points_stay_stratified_in_any_aligned_run(seed, run):
    keys = np.random.default_rng(seed).integers(2**32, size=(6, 3), dtype=np.uint32)

    points = sobol.scrambled_points(sobol.direction_numbers(6), 64 * run + np.arange(64), keys)

    assert (np.sort(np.floor(64 * points)) == np.arange(64)).all()
    assert len({(int(8 * x), int(8 * y)) for x, y in zip(points[0, 0], points[1, 0], strict=True)}) == 64


def test_brownian_paths_have_the_law_of_w_and_its_integral():
    times = np.array([1 / 365, 0.25, 0.26, 1.0, 512 / 365, 7.3, 7.31, 30.0])
    source = brownian.BrownianSource(8, seed=3)
    runs = [brownian.BrownianPaths(source, block) for block in sampling.blocks(8192)]
    drawn = np.concatenate(
        [[run.at(tick) for tick in brownian.to_ticks(times).tolist()] for run in runs], axis=-1
    )
    w, j = drawn.transpose(2, 0, 1, 3).reshape(2, len(times), -1)

    # Over each step, the increment and the area under the bridge are independent normals.
    h = np.diff(times)[:, None]
    area = np.diff(j, axis=0) / h - (w[1:] + w[:-1]) / 2
    standardised = np.vstack([np.diff(w, axis=0) / np.sqrt(h), area / np.sqrt(h / 12)])
    assert np.cov(standardised) == pytest.approx(np.eye(14), abs=4.5 * np.sqrt(2 / w.shape[1]))
    assert np.corrcoef(drawn[-1, :, 0]) == pytest.approx(np.eye(8), abs=0.02)


@given(st.lists(st.integers(1, 50 * brownian.TICKS_A_YEAR), min_size=2, max_size=20))
def test_a_time_is_drawn_the_same_whatever_was_asked_before(ticks):
    source, block = brownian.BrownianSource(2, seed=1), Block(3, 16)
    busy = brownian.BrownianPaths(source, block)

    after_others = [busy.at(tick) for tick in ticks][-1]

    np.testing.assert_array_equal(after_others, brownian.BrownianPaths(source, block).at(ticks[-1]))


def test_recent_arrays_forget_the_oldest_and_leave_them_intact():
    recent, made = RecentArrays(limit=8 * 80), []

    def make(number):
        made.append(number)
        return np.full(10, float(number))

    held = [recent.get(make, number) for number in [*range(20), 19, 12, 11]]

    assert made == [*range(20), 11]
    np.testing.assert_array_equal(np.mean(held, axis=1), [*range(20), 19, 12, 11])


@given(st.integers(16, 5000), st.integers(0, 1000))
def test_the_streamed_quantile_is_numpys(count, seed):
    samples = np.maximum(np.random.default_rng(seed).normal(size=(3, count)), 0)
    quantile = sampling.UpperQuantile(0.95)
    for first in range(0, count, 100):
        part = samples[:, first : first + 100]
        quantile.add(quantile.tail(part), part.shape[1])

    assert quantile.value_and_error()[0] == pytest.approx(np.quantile(samples, 0.95, axis=1), rel=1e-12)
