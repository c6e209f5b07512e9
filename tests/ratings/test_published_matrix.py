"""Calibration on Standard & Poor's one-year matrix, from the CreditMetrics technical document (1997)."""

import warnings

import numpy as np
import pytest

import xvaql as xq

SPREADS = {"AAA": 25, "AA": 40, "A": 60, "BBB": 120, "BB": 250, "B": 450, "CCC": 900}
ROWS = np.array(
    [
        [90.81, 8.33, 0.68, 0.06, 0.12, 0, 0, 0],
        [0.70, 90.65, 7.79, 0.64, 0.06, 0.14, 0.02, 0],
        [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06],
        [0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18],
        [0.03, 0.14, 0.67, 7.73, 80.53, 8.84, 1.00, 1.06],
        [0, 0.11, 0.24, 0.43, 6.48, 83.46, 4.07, 5.20],
        [0.22, 0, 0.22, 1.30, 2.38, 11.24, 64.86, 19.79],
    ]
)


def check_fit(ratings, years, **options):
    times = np.arange(1, 4 * years + 1) / 4
    curves = {one: -np.expm1(-SPREADS[one] / 6000 * times) for one in ratings}
    chain = xq.calibrate_ratings(xq.RatingMatrix(list(SPREADS), ROWS / 100, **options), times, curves)
    defaults = dict(zip(SPREADS, chain.transitions[:, :-1, -1].T, strict=True))
    assert defaults[ratings[0]] == pytest.approx(curves[ratings[0]], rel=1e-6)
    assert chain.steps.min() >= -1e-12
    assert np.diff(chain.steps[:, :-1, -1]).min() >= -1e-9
    assert len(chain.gammas) == len(times)
    for rating, rows in chain.table.groupby("rating"):
        assert rows.model.to_numpy() == pytest.approx(defaults[rating])
        assert rows.quote.to_numpy() == pytest.approx(curves[rating])
    return chain.table


@pytest.mark.parametrize("rating", SPREADS)
def test_every_rating_is_fitted_without_a_gamma(rating):
    check_fit([rating], 5)


@pytest.mark.parametrize("pair", [("BBB", "A"), ("AA", "BB"), ("B", "AAA")], ids=" and ".join)
def test_the_second_curve_is_met_for_ten_years_or_missed_with_a_warning(pair):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = check_fit(pair, 10, default_floor=0.0003)

    assert caught or np.allclose(table.model, table.quote, rtol=0.02)
