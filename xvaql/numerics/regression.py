"""Conditional means by least squares: fit once, then predict on new samples.

Regressors are shaped (regressors, samples). Targets end in the sample axis, so several can share one fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from xvaql.numerics.arrays import Floats, Ints

_SAMPLES_A_TERM = 8  # with fewer, the degree or the number of bundles is lowered
_RANK_CUT = 1e-11  # directions of the Gram matrix below this share of the largest are left out


@dataclass(frozen=True, slots=True, eq=False)
class Polynomial:
    """A polynomial in standardised regressors. Beyond the fitted range it goes on along the best linear fit."""

    degree: int
    active: Ints
    centre: Floats
    scale: Floats
    bounds: tuple[Floats, Floats]
    coefficients: Floats
    slopes: Floats

    def __call__(self, regressors: Floats) -> Floats:
        z = (np.atleast_2d(regressors)[self.active] - self.centre) / self.scale
        inside = np.clip(z, *self.bounds)
        return np.asarray(self.coefficients @ _monomials(inside, self.degree) + self.slopes @ (z - inside))


@dataclass(frozen=True, slots=True, eq=False)
class Bundled:
    """One polynomial for each of `centres` of `key`, and between two centres a blend, so that it has no steps."""

    key: Polynomial | int
    centres: Floats
    fits: list[Polynomial]

    def __call__(self, regressors: Floats) -> Floats:
        x = np.atleast_2d(regressors)
        values = np.zeros((*self.fits[0].coefficients.shape[:-1], x.shape[1]))
        for fit, (members, shares) in zip(
            self.fits, _shares(_key_values(self.key, x), self.centres), strict=True
        ):
            values[..., members] += shares * fit(x[:, members])
        return values


Fitted = Polynomial | Bundled


def fit_polynomial(
    regressors: Floats, targets: Floats, degree: int, weights: Floats | None = None
) -> Polynomial:
    """Minimise sum weight (target - p(regressors))^2 over the polynomials p of total degree `degree`.

    Constant regressors are dropped, and collinear ones share their coefficient.
    """
    x = np.atleast_2d(regressors)
    centre, scale = x.mean(axis=1, keepdims=True), x.std(axis=1, keepdims=True)
    active = np.flatnonzero(scale > 1e-12 * np.abs(centre))
    z = (x[active] - centre[active]) / scale[active]
    while degree and comb(len(z) + degree, degree) * _SAMPLES_A_TERM > x.shape[1]:
        degree -= 1
    basis = _monomials(z, degree)
    weighted = basis if weights is None else basis * weights
    gram, moments = weighted @ basis.T, targets @ weighted.T
    linear = slice(1 + len(z))
    slopes = np.zeros((*targets.shape[:-1], len(z)))
    if degree:
        slopes = _solve(gram[linear, linear], moments[..., linear])[..., 1:]
    bounds = z.min(axis=1, keepdims=True), z.max(axis=1, keepdims=True)
    return Polynomial(degree, active, centre[active], scale[active], bounds, _solve(gram, moments), slopes)


def fit_bundled(
    regressors: Floats, targets: Floats, degree: int, bundles: int, weights: Floats | None = None
) -> Fitted:
    """A polynomial in each of up to `bundles` equally full bundles. Neighbours overlap, and the mean is kept.

    Samples are sorted by the regressor if only one varies, or else by a quadratic fit of the first target.
    """
    x = np.atleast_2d(regressors)
    varying = np.flatnonzero(x.std(axis=1) > 1e-12 * np.abs(x.mean(axis=1)))
    bundles = min(bundles, x.shape[1] // (comb(len(varying) + degree, degree) * _SAMPLES_A_TERM))
    if bundles < 2 or not len(varying):
        return fit_polynomial(x, targets, degree, weights)
    first = targets.reshape(-1, x.shape[1])[0]
    key = int(varying[0]) if len(varying) == 1 else fit_polynomial(x, first, 2, weights)
    keys = _key_values(key, x)
    order = np.argsort(keys)
    ranked = keys[order]
    # Ties stay together, so a key with few values gives fewer bundles, and never an empty one.
    ends = np.searchsorted(ranked, ranked[np.arange(1, bundles) * len(keys) // bundles - 1], side="right")
    ends = np.unique(ends[ends < len(keys)])
    centres = np.array([part.mean() for part in np.split(ranked, ends)])
    weights = np.ones(len(keys)) if weights is None else weights
    fits = [
        fit_polynomial(x[:, rows], targets[..., rows], degree, shares * weights[rows])
        for rows, shares in _shares(keys, centres)
    ]
    return Bundled(key, centres, fits)


def _shares(keys: Floats, centres: Floats) -> Iterator[tuple[Ints, Floats]]:
    """For each centre, the samples between its two neighbours, and its share of each."""
    places = np.interp(keys, centres, np.arange(len(centres)))
    for number in range(len(centres)):
        members = np.flatnonzero(np.abs(places - number) < 1)
        yield members, 1 - np.abs(places[members] - number)


def misfit(keys: Floats, residuals: Floats, buckets: int = 40) -> float:
    """The root mean square of E[residual | key], net of sampling noise, for the row of `keys` where it is largest.

    Unlike R squared it is near 0 for a perfect fit of a noisy target. Use samples that the fit has not seen.
    The mean square is lowered by its own standard error, so that the largest of several is not mere chance.
    """
    buckets = min(buckets, len(residuals) // _SAMPLES_A_TERM)
    if not buckets:
        return 0.0
    size = len(residuals) // buckets
    worst = 0.0
    for key in np.atleast_2d(keys):
        grouped = residuals[np.argsort(key)[: buckets * size]].reshape(buckets, size)
        noise = grouped.var(axis=1, ddof=1) / size
        excess = np.mean(grouped.mean(axis=1) ** 2 - noise)
        worst = max(worst, float(excess - np.sqrt(2 * np.sum(noise**2)) / buckets))
    return float(np.sqrt(worst))


def _key_values(key: Polynomial | int, x: Floats) -> Floats:
    return np.asarray(x[key]) if isinstance(key, int) else key(x)


def _solve(gram: Floats, moments: Floats) -> Floats:
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    eigenvalues, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    kept = eigenvalues > _RANK_CUT * eigenvalues[-1]
    vectors = vectors[:, kept] / norms[:, None]
    return np.asarray((moments @ vectors / eigenvalues[kept]) @ vectors.T)


def _monomials(z: Floats, degree: int) -> Floats:
    recipe = _recipe(len(z), degree)
    basis = np.empty((1 + len(recipe), z.shape[1]))
    basis[0] = 1
    for row, (lower, regressor) in enumerate(recipe, start=1):
        np.multiply(basis[lower], z[regressor], out=basis[row])
    return basis


@cache
def _recipe(count: int, degree: int) -> list[tuple[int, int]]:
    """Each monomial after the constant, by rising degree, as an earlier one times a regressor."""
    terms = [term for d in range(degree + 1) for term in combinations_with_replacement(range(count), d)]
    rows = {term: row for row, term in enumerate(terms)}
    return [(rows[term[:-1]], term[-1]) for term in terms[1:]]
