"""Which bonds are the key bonds of each date, and the share of each in any other bond.

With one state, a bond is a smooth function of its one loading, which Chebyshev nodes interpolate. With several, the
loadings of real flows lie near one curve, so a grid of nodes would be mostly empty. The keys are then picked from
among the bonds themselves, by a pivoted QR factorisation of their values in sampled states.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from xvaql.errors import InputError
from xvaql.models.rates import Moments, RateFactor, earlier_loadings, fastest_reversion
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.valuation.legs.bond_series import DEVIATIONS, TOLERANCE

_LARGEST_RANK = 96
_SAMPLES, _CANDIDATES = (48, 96, 192, 384), 96


class Bonds(NamedTuple):
    """Bonds by column: the index of a date and of a netting set, the loadings on that date, today's value."""

    date: Ints
    owner: Ints
    loadings: Floats
    value: Floats


class KeyChoice(Protocol):
    """`loadings` of the keys, shaped (states, dates, keys). `carry[date]` holds the next date's keys on that date's."""

    loadings: Floats
    carry: Floats

    def shares(self, bonds: Bonds) -> Floats:
        """Those of the keys in each bond, shaped (bonds, keys). They add up to 1."""
        ...

    def totals(self, bonds: Bonds, cells: Ints, count: int) -> Floats:
        """The sums of value times `shares` over the bonds in each of `count` cells."""
        ...


class ChebyshevKeys:
    """For one state: nodes on an interval that holds the loadings of the `bonds` of that date and of later ones."""

    def __init__(self, factor: RateFactor, times: Floats, moments: Moments, *bonds: Bonds) -> None:
        steps = np.diff(times)
        self._centre, self._radius = _ranges(factor.loadings(steps)[0], factor.decays(steps)[0, 0], *bonds)
        self._rank = chebyshev_rank(2 * float(np.max(self._radius * np.sqrt(moments.xx[0, 0]))))
        self.loadings = (self._centre[:, None] + self._radius[:, None] * chebyshev.nodes(self._rank))[None]
        (earlier,) = earlier_loadings(factor, self.loadings[:, 1:], steps[:, None])
        points = (earlier - self._centre[:-1, None]) / self._radius[:-1, None]
        self.carry = chebyshev.lagrange_weights(points, self._rank)

    def shares(self, bonds: Bonds) -> Floats:
        return chebyshev.lagrange_weights(self._points(bonds), self._rank)

    def totals(self, bonds: Bonds, cells: Ints, count: int) -> Floats:
        return chebyshev.spread_to_nodes(self._points(bonds), bonds.value, cells, (count, self._rank))

    def _points(self, bonds: Bonds) -> Floats:
        return np.asarray((bonds.loadings[0] - self._centre[bonds.date]) / self._radius[bonds.date])


class PivotedKeys:
    """For any number of states. The same bonds are the keys throughout a stretch of dates.

    They are chosen on its last date. Bonds are martingales, so shares that hold then also hold before.
    """

    def __init__(self, factor: RateFactor, times: Floats, moments: Moments, *bonds: Bonds) -> None:
        self._factor, self._times = factor, times
        stretch = times // (1 / max(fastest_reversion(factor), 0.5))
        edges = [0, *(np.flatnonzero(np.diff(stretch)) + 1).tolist(), len(times)]
        self._stretches: list[tuple[range, _Interpolation]] = []
        later = np.zeros((len(moments.xi), 0))  # the next stretch's keys, on its last date
        carried, later_time = {}, times[-1]
        for dates in reversed([range(*pair) for pair in pairwise(edges)]):
            later = earlier_loadings(factor, later, later_time - times[dates[-1]])
            wanted = np.hstack([later, *(self._at_end(one, dates)[1] for one in bonds)])
            keys = _Interpolation(wanted, moments.xx[..., dates[-1]])
            self._stretches.append((dates, keys))
            carried[dates[-1]] = keys.shares(later)
            later, later_time = keys.loadings, times[dates[-1]]
        self._rank = max(keys.loadings.shape[1] for _, keys in self._stretches)
        self.loadings = np.zeros((len(later), len(times), self._rank))
        self.carry = np.tile(np.eye(self._rank), (len(times), 1, 1))
        for dates, keys in self._stretches:
            spans, (rows, own) = times[dates[-1]] - times[dates, None], carried[dates[-1]].shape
            self.loadings[:, dates, :own] = earlier_loadings(factor, keys.loadings[:, None], spans)
            self.carry[dates[-1]] = np.pad(
                carried[dates[-1]], [(0, self._rank - rows), (0, self._rank - own)]
            )
        self.carry = self.carry[:-1]

    def shares(self, bonds: Bonds) -> Floats:
        shares = np.zeros((len(bonds.date), self._rank))
        for dates, keys in self._stretches:
            inside, loadings = self._at_end(bonds, dates)
            shares[inside, : keys.loadings.shape[1]] = keys.shares(loadings)
        return shares

    def totals(self, bonds: Bonds, cells: Ints, count: int) -> Floats:
        columns = np.ascontiguousarray(self.shares(bonds).T) * bonds.value
        return np.column_stack([np.bincount(cells, column, count) for column in columns]).astype(float)

    def _at_end(self, bonds: Bonds, dates: range) -> tuple[Bools, Floats]:
        """Which bonds belong to a stretch, and their loadings on its last date."""
        inside = (dates.start <= bonds.date) & (bonds.date < dates.stop)
        spans = self._times[bonds.date[inside]] - self._times[dates[-1]]
        return inside, earlier_loadings(self._factor, bonds.loadings[:, inside], spans)


class _Interpolation:
    """Keys for bonds with these `loadings`, on a date when the states have this `covariance`. The first is cash."""

    def __init__(self, loadings: Floats, covariance: Floats) -> None:
        values, vectors = np.linalg.eigh(covariance)
        self._root = (vectors * np.sqrt(np.maximum(values, 0))).T
        self._shift = float(np.linalg.norm(self._root @ loadings, axis=0).max(initial=0))
        for count in _SAMPLES if self._shift < _LARGEST_RANK**0.5 else ():
            self._states = _sampled_states(len(covariance), count)
            if self._pick(loadings, 2 * count // 3):
                return
        raise _too_wide(self._shift)

    def shares(self, loadings: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        others = self._basis.T @ self._gains(loadings)
        others = solve_triangular(self._triangle, others, check_finite=False) if others.size else others
        return np.column_stack([1 - others.sum(axis=0), others.T])

    def _pick(self, loadings: Floats, most: int) -> bool:
        """Pivot among a spread of the bonds, and add those that are then missed. False if `most` keys are too few."""
        from scipy.linalg import qr

        gains = self._gains(loadings)
        order = np.argsort(loadings.sum(axis=0))
        candidates = np.append(order[:: len(order) // _CANDIDATES + 1], order[-1:])
        allowed = TOLERANCE * max(1, np.abs(gains[:, candidates]).max(initial=0))
        for _ in range(10):
            basis, triangle, pivots = qr(gains[:, candidates], mode="economic", pivoting=True)
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > allowed / 2)
            candidates, self._basis, self._triangle = (
                candidates[pivots],
                basis[:, :rank],
                triangle[:rank, :rank],
            )
            self.loadings = np.pad(loadings[:, candidates[:rank]], [(0, 0), (1, 0)])
            left = gains - self._basis @ (self._basis.T @ gains)
            missed = np.flatnonzero((misses := np.einsum("sb,sb->b", left, left)) > allowed**2)
            if rank > most or not len(missed):
                return bool(rank <= most)
            missed = missed[np.argsort(-misses[missed])]
            candidates = np.append(candidates, missed[:: len(missed) // _CANDIDATES + 1])
        return False

    def _gains(self, loadings: Floats) -> Floats:
        """Each bond less cash, per unit of cash, shaped (samples, bonds)."""
        u = self._root @ loadings
        gains: Floats = np.hstack([self._states, np.ones((len(self._states), 1))]) @ np.vstack(
            [-u, -np.einsum("sb,sb->b", u, u) / 2]
        )
        np.exp(gains, out=gains)
        gains -= 1
        return gains


@cache
def _sampled_states(states: int, count: int) -> Floats:
    """Standardised ones, spread evenly out to five standard deviations. Shaped (count, states)."""
    directions = np.random.default_rng(0).standard_normal((count, states))
    radii = 5 * np.sqrt((np.arange(count) + 0.5) / count)
    return np.asarray(directions * (radii / np.linalg.norm(directions, axis=1))[:, None])


def chebyshev_rank(width: float) -> int:
    """The fewest nodes that keep the error below the tolerance, relative to the largest bond on the path.

    With u = b sd(x) spanning `width`, f is exp(u z - u^2 / 2) for a standard normal z. Its nth derivative is
    f He_n(z - u), and |He_n(y)| <= (y^2 + n)^(n/2), which gives the usual Chebyshev bound.
    """
    for n in range(2, _LARGEST_RANK if width < _LARGEST_RANK else 0):
        reach = math.hypot(DEVIATIONS + width, math.sqrt(n))
        if 2 * (width / 4 * reach) ** n <= TOLERANCE * math.factorial(n):
            return n
    raise _too_wide(width)


def _too_wide(width: float) -> InputError:
    return InputError(
        f"the model gives the longest bond a log standard deviation of {width:.3g}, too wide to simulate. "
        "Check the rate volatility (0.008 is 80 bp) and the mean reversion"
    )


def _ranges(offset: Floats, scale: Floats, *kinds: Bonds) -> tuple[Floats, Floats]:
    """The centre and radius, by date, of an interval that holds every loading."""
    low, high = np.zeros(len(offset) + 1), np.full(len(offset) + 1, 0.01)
    for bonds in kinds:
        np.minimum.at(low, bonds.date, bonds.loadings[0])
        np.maximum.at(high, bonds.date, bonds.loadings[0])
    for k in reversed(range(len(offset))):
        low[k] = min(low[k], offset[k] + scale[k] * low[k + 1])
        high[k] = max(high[k], offset[k] + scale[k] * high[k + 1])
    return (high + low) / 2, (high - low) / 2
