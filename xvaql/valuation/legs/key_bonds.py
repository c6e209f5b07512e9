"""Any number of zero bonds as a few key bonds, before any path exists.

On a date, a deflated bond with loading b is its value today times f(b) = exp(-I - b x - Var(I + b x) / 2).
f is smooth in b, so interpolating it on Chebyshev nodes moves every bond's value onto the same few bonds.
Each key bond is a martingale and the weights add up to 1, so the mean is exact at any rank.

An exponential costs as much as twenty products, so the bonds are in turn a series in the standardised rate z:
f(b) = f(0) sum (-u)^n He_n(z) / n!, with u = b sd(x). Every term but the first has a mean of zero, so the mean
is exact at any length too.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from xvaql.errors import InputError
from xvaql.models.hull_white import HullWhiteFactor, Moments
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Floats, Ints, weighted_rows

_TOLERANCE = 1e-9
_DEVIATIONS = 8.0  # of x, within which the tolerance holds; a path leaves them with probability 1e-15
_LARGEST_RANK = 96
_MOST_TERMS = 32  # enough up to u = 1; a longer series is no faster than exponentials, and cancels


class Bonds(NamedTuple):
    """Bonds by column: the index of a date and of a netting set, the loading on that date, today's value."""

    date: Ints
    owner: Ints
    loading: Floats
    value: Floats


class BondSeries:
    """Bonds with loadings up to `reach[date]` in size, as sums over two `factors` times `terms[date]` `powers`.

    The factors carry the even and the odd powers of z. `terms` is 0 where bonds spread too widely for a series.
    """

    def __init__(self, moments: Moments, reach: Floats) -> None:
        self._moments, deviations = moments, np.sqrt(moments.xx)
        self._deviations = np.where(deviations > 0, deviations, 1e-100)  # today, x is 0
        self.terms = (_terms(reach * deviations) + 1) // 2

    def coefficients(self, dates: Ints, loadings: Floats, terms: int) -> Floats:
        """Those of each bond, along two new last axes: (factors, `terms`)."""
        u = loadings * self._deviations[dates]
        on_powers = np.vander(-u.ravel(), 2 * terms, increasing=True) @ _hermite_terms(2 * terms)
        on_powers = on_powers.reshape(*u.shape, terms, 2).swapaxes(-1, -2).copy()
        on_powers[..., 1, :] /= -self._deviations[dates][..., None]
        return on_powers

    def factors(self, date: int, x: Floats, log_discount: Floats) -> Floats:
        """f(0) and f'(0) = -f(0) z sd(x), shaped (2, paths)."""
        factors = np.empty((2, len(x)))
        cash = np.exp(log_discount - self._moments.ii[date] / 2, out=factors[0])
        np.multiply(cash, -self._moments.xi[date] - x, out=factors[1])
        return factors

    def powers(self, date: int, x: Floats, out: Floats) -> None:
        """Write 1, z^2, z^4 and so on to the rows of `out`."""
        z = (x + self._moments.xi[date]) * (1 / self._deviations[date])
        square, power = z * z, out[0]
        power[:] = 1
        for row in out[1:]:
            power = np.multiply(power, square, out=row)


class KeyBonds:
    """`weights[date, owner, key]` on the key bonds `loadings[date, key]`.

    `held` bonds count on their date and on all earlier ones, and `passing` bonds on their date alone. On paths,
    the key bonds are `expansions[date]`, shaped (keys, factors, states), times `series.factors` times `states`.
    """

    def __init__(
        self, factor: HullWhiteFactor, times: Floats, owners: int, held: Bonds, passing: Bonds
    ) -> None:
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
        self._moments = moments
        self.series = BondSeries(moments, np.abs(self._centre) + self._radius)
        self.expansions = self._expansions()

    def states(self, date: int, x: Floats, out: Floats) -> None:
        """Write the series' powers on each path to `out`; or, on a date without a series, each key's f / f(0)."""
        if self.series.terms[date]:
            self.series.powers(date, x, out)
        else:
            b = self.loadings[date, :, None]
            np.exp(-b * (x + self._moments.xi[date]) - b * b * self._moments.xx[date] / 2, out=out)

    def pull_back(self, on_weights: Floats, held: Bonds, passing: Bonds) -> tuple[Floats, Floats]:
        """Derivatives in the bonds' values, from those in `weights`, which have one more axis at the end."""
        on_passing = self._gather(on_weights, passing)
        on_weights = on_weights.copy()
        for k, carry in enumerate(self._carry):
            on_weights[k + 1] += carry @ on_weights[k]
        return self._gather(on_weights, held), on_passing

    def expand(self, date: int, weights: Floats) -> Floats:
        """Rows of weights on the date's key bonds, as weights shaped (rows, factors, states)."""
        return (weights @ self.expansions[date].reshape(self._rank, -1)).reshape(len(weights), 2, -1)

    def _expansions(self) -> list[Floats]:
        without_series = np.eye(self._rank, 2 * self._rank).reshape(self._rank, 2, -1)
        expansions = [without_series] * len(self.loadings)
        for terms in set(self.series.terms.tolist()) - {0}:
            dates = np.flatnonzero(self.series.terms == terms)
            found = self.series.coefficients(dates[:, None], self.loadings[dates], terms)
            for date, own in zip(dates.tolist(), found, strict=True):
                expansions[date] = own
        return expansions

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


def products(factors: Floats, states: Floats) -> Floats:
    """Each factor times each state, shaped (factors x states, paths)."""
    out = np.empty((len(factors), *states.shape))
    for factor, target in zip(factors, out, strict=True):
        np.multiply(states, factor, out=target)
    return out.reshape(-1, states.shape[1])


def sum_products(weights: Floats, factors: Floats, states: Floats) -> Floats:
    """`weights`, shaped (rows, factors, states), times `products`, in whichever order is less work."""
    if len(weights) > 0.7 * len(states):
        return weights.reshape(len(weights), -1) @ products(factors, states)
    sums: Floats = weights.swapaxes(0, 1).reshape(-1, len(states)) @ states
    first, second = sums[: len(weights)], sums[len(weights) :]
    first *= factors[0]
    second *= factors[1]
    first += second
    return first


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


def _terms(spreads: Floats) -> Ints:
    """The fewest terms that leave out a tenth of the tolerance, relative to f(0), or 0 if there are too many.

    By Cramer's inequality, |He_n(z)| <= 1.09 sqrt(n!) exp(z^2 / 4). For u <= 1, later terms add under a quarter.
    """
    n = np.arange(1, _MOST_TERMS + 1)
    allowed = _TOLERANCE / 10 / (1.25 * 1.09 * math.exp(_DEVIATIONS**2 / 4))
    terms = 1 + np.searchsorted((allowed * np.cumprod(np.sqrt(n))) ** (1 / n), spreads)
    return np.where(terms <= _MOST_TERMS, terms, 0)


@cache
def _hermite_terms(terms: int) -> Floats:
    """Row n holds the coefficients of He_n(z) / n! on the powers of z."""
    table = np.zeros((terms, terms))
    for n in range(terms):
        for j in range(n // 2 + 1):
            table[n, n - 2 * j] = (-0.5) ** j / (math.factorial(j) * math.factorial(n - 2 * j))
    return table


def _rank(width: float) -> int:
    """The fewest nodes that keep the error below the tolerance, relative to the largest bond on the path.

    With u = b sd(x) spanning `width`, f is exp(u z - u^2 / 2) for a standard normal z. Its nth derivative is
    f He_n(z - u), and |He_n(y)| <= (y^2 + n)^(n/2), which gives the usual Chebyshev bound.
    """
    for n in range(2, _LARGEST_RANK if width < _LARGEST_RANK else 0):
        reach = math.hypot(_DEVIATIONS + width, math.sqrt(n))
        if 2 * (width / 4 * reach) ** n <= _TOLERANCE * math.factorial(n):
            return n
    raise InputError(
        f"the model gives the longest bond a log standard deviation of {width:.3g}, too wide to simulate. "
        "Check the rate volatility (0.008 is 80 bp) and the mean reversion"
    )
