"""The two-factor Gaussian model G2++ of one currency, whose short rate adds two correlated Hull-White states."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xvaql.models.hull_white import decay_integral
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats

_LEVEL_TENOR = np.array(10.0)


@dataclass(frozen=True)
class G2Factor:
    """A `RateFactor` whose states revert at the speeds `a` and `b`, and have the correlation `rho`.

    `volatility` is the sum of the two states' volatilities, of which the second has the `share`.
    The first driver is the shock to the ten-year zero rate. The second leaves that rate alone and steepens the curve.
    """

    a: float
    b: float
    share: float
    rho: float
    volatility: PiecewiseVolatility

    @cached_property
    def diffusion(self) -> Floats:
        rest = math.sqrt(max(1 - self.rho**2, 0))
        root = np.array([[1 - self.share, 0], [self.share * self.rho, self.share * rest]])
        level = self.loadings(_LEVEL_TENOR) @ root
        angle = math.atan2(level[1], level[0])
        turned = root @ np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        return np.asarray(turned * [1, -1 if turned[:, 1].sum() > 0 else 1])

    def decays(self, span: Floats) -> Floats:
        zero = np.zeros(np.shape(span))
        return np.array([[np.exp(-self.a * span), zero], [zero, np.exp(-self.b * span)]])

    def loadings(self, span: Floats) -> Floats:
        return np.array([decay_integral(self.a, span), decay_integral(self.b, span)])

    def rate_correlation(self, first: float, second: float) -> float:
        """That of the shocks to the zero rates of two tenors, in years."""
        one, other = self.loadings(np.array([first, second])).T @ self.diffusion
        return float(one @ other / math.sqrt((one @ one) * (other @ other)))
