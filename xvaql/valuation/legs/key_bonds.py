"""Any number of zero bonds as a few key bonds, before any path exists.

On a date, a deflated bond with loadings b is its value today times f(b) = exp(-I - b . x - Var(I + b . x) / 2).
f is smooth in b, so interpolating it moves every bond's value onto the same few bonds. Each key bond is a martingale
and the weights add up to 1, so the mean is exact at any rank.
"""

import numpy as np

from xvaql.models.rates import Moments, RateFactor, moments, state_count
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Floats, weighted_rows
from xvaql.valuation.legs.bond_series import BondSeries
from xvaql.valuation.legs.key_choice import Bonds, ChebyshevKeys, KeyChoice, PivotedKeys, chebyshev_rank


class KeyBonds:
    """`weights[date, owner, key]` on the key bonds `loadings[state, date, key]`.

    `held` bonds count on their date and on all earlier ones, and `passing` bonds on their date alone. On paths,
    the key bonds are `expansions[date]`, shaped (keys, factors, states), times `series.factors` times `states`.
    """

    def __init__(self, factor: RateFactor, times: Floats, owners: int, held: Bonds, passing: Bonds) -> None:
        self._owners, at_times = owners, moments(factor, times)
        choose = ChebyshevKeys if state_count(factor) == 1 else PivotedKeys
        self._keys: KeyChoice = choose(factor, times, at_times, held, passing)
        self.loadings, self._rank = self._keys.loadings, self._keys.loadings.shape[-1]
        by_key = Moments(*(part[..., None] for part in at_times))
        self._drifts = by_key.bond_drift(self.loadings)
        self.spread = float(np.sqrt(by_key.variance(self.loadings).max()))

        # Walking back, the next date's key bonds stand in for all that is paid later: flows are touched once.
        self.weights = self._spread(held)
        for k in reversed(range(len(times) - 1)):
            self.weights[k] += self.weights[k + 1] @ self._keys.carry[k]
        self.weights += self._spread(passing)
        self.series = BondSeries(at_times, np.abs(self.loadings[0]).max(axis=-1))
        self.expansions = self._expansions()

    def states(self, date: int, x: Floats, out: Floats) -> None:
        """Write the series' powers on each path to `out`; or, on a date without a series, each key's f / f(0)."""
        if self.series.terms[date]:
            self.series.powers(date, x, out)
        else:
            np.matmul(-self.loadings[:, date].T, x, out=out)
            out -= self._drifts[date, :, None]
            np.exp(out, out=out)

    def pull_back(self, on_weights: Floats, held: Bonds, passing: Bonds) -> tuple[Floats, Floats]:
        """Derivatives in the bonds' values, from those in `weights`, which have one more axis at the end."""
        on_passing = self._gather(on_weights, passing)
        on_weights = on_weights.copy()
        for k, carry in enumerate(self._keys.carry):
            on_weights[k + 1] += carry @ on_weights[k]
        return self._gather(on_weights, held), on_passing

    def expand(self, date: int, weights: Floats) -> Floats:
        """Rows of weights on the date's key bonds, as weights shaped (rows, factors, states)."""
        expansion = self.expansions[date]
        return (weights @ expansion.reshape(self._rank, -1)).reshape(len(weights), *expansion.shape[1:])

    def _expansions(self) -> list[Floats]:
        factors = 1 + len(self.loadings)
        without_series = np.eye(self._rank, factors * self._rank).reshape(self._rank, factors, -1)
        expansions = [without_series] * len(self.weights)
        for terms in set(self.series.terms.tolist()) - {0}:
            dates = np.flatnonzero(self.series.terms == terms)
            found = self.series.coefficients(dates[:, None], self.loadings[:, dates], terms)
            for date, own in zip(dates.tolist(), found, strict=True):
                expansions[date] = own
        return expansions

    def _gather(self, on_weights: Floats, bonds: Bonds) -> Floats:
        places = (bonds.date * self._owners + bonds.owner)[:, None] * self._rank + np.arange(self._rank)
        return weighted_rows(on_weights.reshape(-1, on_weights.shape[-1]), places, self._keys.shares(bonds))

    def _spread(self, bonds: Bonds) -> Floats:
        cells, count = bonds.date * self._owners + bonds.owner, self.loadings.shape[1] * self._owners
        return self._keys.totals(bonds, cells, count).reshape(-1, self._owners, self._rank)


def fewer_bonds(values: Floats, loadings: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Values and loadings of bonds that are worth the same on one date, when the states have this covariance."""
    distinct, group = np.unique(loadings, return_inverse=True, axis=1)
    if len(loadings) == 1:
        centre, radius = (distinct[0, -1] + distinct[0, 0]) / 2, (distinct[0, -1] - distinct[0, 0]) / 2
        if (rank := chebyshev_rank(2 * radius * covariance.item() ** 0.5)) < distinct.size:
            shares = chebyshev.lagrange_weights((loadings[0] - centre) / radius, rank)
            return values @ shares, centre + radius * chebyshev.nodes(rank)[None]
    return np.asarray(np.bincount(group.ravel(), values), dtype=float), distinct
