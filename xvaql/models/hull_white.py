"""The Hull-White model of one currency: one state, with dx = -a x dt + sigma(t) dW."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.errors import require_finite
from xvaql.models.rates import covariance, covariance_between
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats


def decay_integral(speed: float, span: ArrayLike) -> Floats:
    """(1 - exp(-speed span)) / speed, which is `span` at zero speed."""
    span = np.asarray(span, dtype=float)
    return span if abs(speed) < 1e-100 else -np.expm1(-speed * span) / speed


class OneFactorMoments(NamedTuple):
    """Covariances of the state x and its integral I, without axes for the states."""

    xx: Floats
    xi: Floats
    ii: Floats


@dataclass(frozen=True, slots=True)
class HullWhiteFactor:
    """A `RateFactor`. `mean_reversion` is a, in 1/year, of either sign. `volatility` is sigma(t): 0.008 is 80 bp.

    The methods in the singular have no axes for the states. They serve the solvers that take this model alone.
    """

    mean_reversion: float
    volatility: PiecewiseVolatility

    def __post_init__(self) -> None:
        require_finite(mean_reversion=self.mean_reversion)

    @property
    def diffusion(self) -> Floats:
        return np.ones((1, 1))

    def decays(self, span: Floats) -> Floats:
        return self.decay(span)[None, None]

    def loadings(self, span: Floats) -> Floats:
        return self.loading(span)[None]

    def loading(self, span: ArrayLike) -> Floats:
        """B(span) = (1 - exp(-a span)) / a."""
        return decay_integral(self.mean_reversion, span)

    def decay(self, span: ArrayLike) -> Floats:
        """exp(-a span)."""
        return np.asarray(np.exp(-self.mean_reversion * np.asarray(span, dtype=float)))

    def moments(self, times: ArrayLike) -> OneFactorMoments:
        """Those at each time, seen from today."""
        return OneFactorMoments(*covariance(self, times)[[0, 0, 1], [0, 1, 1]])

    def moments_between(self, start: ArrayLike, end: ArrayLike) -> OneFactorMoments:
        """Those at `end`, given the path up to `start`."""
        return OneFactorMoments(*covariance_between(self, start, end)[[0, 0, 1], [0, 1, 1]])
