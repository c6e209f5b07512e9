"""A three-currency model on plain arrays, and means over its paths."""

import numpy as np

from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.curve import Curve
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.sampling import SCRAMBLES, Estimate, blocks, scramble_sums

flat = PiecewiseVolatility.constant

DYNAMICS = ModelParameters(
    rates={
        "EUR": HullWhiteFactor(0.03, PiecewiseVolatility([0.7, 3.0], [0.006, 0.011, 0.008])),
        "USD": HullWhiteFactor(0.0, flat(0.01)),
        "GBP": HullWhiteFactor(-0.02, flat(0.007)),
    },
    fx={"USD": PiecewiseVolatility([2.0], [0.08, 0.13]), "GBP": flat(0.09)},
    correlation=Correlation.of(
        {"EUR:USD": 0.5, "EUR:USDEUR": -0.2, "USD:USDEUR": 0.5, "GBP:GBPEUR": -0.6, "USDEUR:GBPEUR": 0.3}
    ),
)
MARKET = Market(
    DYNAMICS,
    curves={"EUR": Curve.flat(-0.005), "USD": Curve.flat(0.04), "GBP": Curve.flat(0.03)},
    spots={"USD": 0.9, "GBP": 1.2},
)


def mean_over_paths(generator, sample, paths=8192):
    """The estimate of E[sample(block of paths)]."""
    return Estimate(sum(scramble_sums(sample(generator.paths(b))) for b in blocks(paths)) * SCRAMBLES / paths)


def assert_within_errors(estimate, expected, *, errors=4.5, resolution=np.inf, slack=1e-12):
    """`resolution` is the largest standard error at which the comparison still says something."""
    assert np.all(estimate.error <= resolution)
    np.testing.assert_array_less(np.abs(estimate.value - expected), errors * estimate.error + slack)
