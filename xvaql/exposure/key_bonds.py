"""Any number of zero bonds as a few key bonds, before any path exists.

On a date, a deflated bond with loading b is its value today times f(b) = exp(-I - b x - Var(I + b x) / 2).
f is smooth in b, so interpolating it on Chebyshev nodes moves every bond's value onto the same few bonds.
Each key bond is a martingale and the weights add up to 1, so the mean is exact at any rank.
"""

import math
from typing import NamedTuple

import numpy as np

from xvaql.errors import InputError
from xvaql.models.hull_white import RateFactor
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Floats, Ints, weighted_rows

_TOLERANCE = 1e-9
_DEVIATIONS = 8.0  # of x, within which the tolerance holds; a path leaves them with probability 1e-15
_LARGEST_RANK = 96


class Bonds(NamedTuple):
    """Bonds by column: the index of a date and of a netting set, the loading on that date, today's value."""

    date: Ints
    owner: Ints
    loading: Floats
    value: Floats


class KeyBonds:
    """`weights[date, owner, key]` on the key bonds `loadings[date, key]`.

    `held` bonds count on their date and on all earlier ones, and `passing` bonds on their date alone.
    """

    def __init__(self, factor: RateFactor, times: Floats, owners: int, held: Bonds, passing: Bonds) -> None:
        self._owners = owners
        moments = factor.moments(times)
        # A loading b on one date is B(step) + exp(-a step) b on the date before.
        offset, scale = factor.loading(np.diff(times)), factor.decay(np.diff(times))
        self._centre, self._radius = _ranges(offset, scale, held, passing)
        self.spread = float(np.max((np.abs(self._centre) + self._radius) * np.sqrt(moments.xx)))
        self._rank = _rank(2 * float(np.max(self._radius * np.sqrt(moments.xx))))
        self.loadings = self._centre[:, None] + self._radius[:, None] * chebyshev.nodes(self._rank)

        # Walking back, the next date's key bonds stand in for all that is paid later: flows are touched once.
        earlier = offset[:, None] + scale[:, None] * self.loadings[1:]
        points = (earlier - self._centre[:-1, None]) / self._radius[:-1, None]
        self._carry = chebyshev.lagrange_weights(points, self._rank)
        self.weights = self._spread(held)
        for k in reversed(range(len(times) - 1)):
            self.weights[k] += self.weights[k + 1] @ self._carry[k]
        self.weights += self._spread(passing)
        half_variances = moments.bond_variance(self.loadings.T).T / 2
        self._exponents = np.stack([-self.loadings, np.ones_like(self.loadings), -half_variances], axis=-1)

    def values(self, date: int, x: Floats, log_discount: Floats, out: Floats) -> None:
        """Write f of each key bond on each path to `out`."""
        states = np.empty((3, len(x)))
        states[0], states[1] = x, log_discount
        states[2] = 1
        np.exp(np.matmul(self._exponents[date], states, out=out), out=out)

    def pull_back(self, on_weights: Floats, held: Bonds, passing: Bonds) -> tuple[Floats, Floats]:
        """Derivatives in the bonds' values, from those in `weights`, which have one more axis at the end."""
        on_passing = self._gather(on_weights, passing)
        on_weights = on_weights.copy()
        for k, carry in enumerate(self._carry):
            on_weights[k + 1] += carry @ on_weights[k]
        return self._gather(on_weights, held), on_passing

    def _gather(self, on_weights: Floats, bonds: Bonds) -> Floats:
        places = (bonds.date * self._owners + bonds.owner)[:, None] * self._rank + np.arange(self._rank)
        shares = chebyshev.lagrange_weights(self._points(bonds), self._rank)
        return weighted_rows(on_weights.reshape(-1, on_weights.shape[-1]), places, shares)

    def _points(self, bonds: Bonds) -> Floats:
        return np.asarray((bonds.loading - self._centre[bonds.date]) / self._radius[bonds.date])

    def _spread(self, bonds: Bonds) -> Floats:
        points = self._points(bonds)
        shape = (len(self._centre) * self._owners, self._rank)
        cells = bonds.date * self._owners + bonds.owner
        weights = chebyshev.spread_to_nodes(points, bonds.value, cells, shape)
        return weights.reshape(-1, self._owners, self._rank)


def fewer_bonds(values: Floats, loadings: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Values and loadings of bonds worth the same on one date, where x has this standard deviation."""
    distinct, group = np.unique(loadings, return_inverse=True)
    centre, radius = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    if len(distinct) <= (rank := _rank(2 * radius * deviation)):
        return np.asarray(np.bincount(group, values), dtype=float), distinct
    shares = chebyshev.lagrange_weights((loadings - centre) / radius, rank)
    return values @ shares, centre + radius * chebyshev.nodes(rank)


def _ranges(offset: Floats, scale: Floats, held: Bonds, passing: Bonds) -> tuple[Floats, Floats]:
    """The centre and radius, by date, of an interval that holds every loading."""
    low, high = np.zeros(len(offset) + 1), np.full(len(offset) + 1, 0.01)
    for bonds in (held, passing):
        np.minimum.at(low, bonds.date, bonds.loading)
        np.maximum.at(high, bonds.date, bonds.loading)
    for k in reversed(range(len(offset))):
        low[k] = min(low[k], offset[k] + scale[k] * low[k + 1])
        high[k] = max(high[k], offset[k] + scale[k] * high[k + 1])
    return (high + low) / 2, (high - low) / 2


def _rank(width: float) -> int:
    """The fewest nodes that keep the error below the tolerance, relative to the largest bond on the path.

    With u = b sd(x) spanning `width`, f is exp(u z - u^2 / 2) for a standard normal z. Its nth derivative is
    f He_n(z - u), and |He_n(y)| <= (y^2 + n)^(n/2), which gives the usual Chebyshev bound.
    """
    for n in range(2, _LARGEST_RANK):
        reach = math.hypot(_DEVIATIONS + width, math.sqrt(n))
        if 2 * (width / 4 * reach) ** n <= _TOLERANCE * math.factorial(n):
            return n
    raise InputError(
        f"the model gives the longest bond a log standard deviation of {width:.3g}, too wide to simulate. "
        "Check the rate volatility (0.008 is 80 bp) and the mean reversion"
    )
