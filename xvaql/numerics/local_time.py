"""The positive part of a sum of lognormal terms, from the time that its martingale spends at zero.

For a Brownian motion z, m(s, z) = sum_j v_j exp(a_j z - a_j^2 s / 2) is a martingale. Tanaka's formula, with s = u^2
and n the standard normal density, gives

    E[m(1)+] = m(0)+ + int_0^1 du sum over the roots z of m(u^2, z) of |dm/dz| n(z / u).

Near the money the integrand rises sharply at small u. So does that of m's tangent at the origin, whose integral is
Bachelier's formula, and only the difference between the two is integrated numerically.
"""

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier, density
from xvaql.numerics.quadrature import gauss_legendre

_POINTS = 22
_ROOTS, _SHARES = gauss_legendre(0, 1, _POINTS)
_COARSE = _ROOTS**2, 2 * _ROOTS * _SHARES  # crowded near 0, where what is left of the sharp rise lies
_EDGES = np.append([0, 0.001, 0.004, 0.012, 0.03], np.linspace(0.08, 1, 14))
_FINE = tuple(part.ravel() for part in gauss_legendre(_EDGES[:-1], _EDGES[1:], 6))
# The two highest Legendre coefficients of the integrand, which show whether the coarse rule resolves it.
_TAIL = np.polynomial.legendre.legvander(2 * _ROOTS - 1, _POINTS - 1)[:, -2:] * _COARSE[1][:, None]
_ROUGH = 1e-4  # of the standard deviation
_REACH = 6.5  # standard deviations beyond the centre of any term
_NEWTON_STEPS, _SETTLED = 12, 1e-5


def positive_part(values: Floats, loadings: Floats, weights: Floats, *, fine: bool = False) -> Floats:
    """The sum over cases of weight x E[m(1)+], by row.

    `values` is shaped (rows, cases, terms) and `loadings` (rows, terms). A row's cases share one rule, so weights
    of both signs give a smooth derivative. The rule is `fine` if asked, or where m turns back or is rough.
    """
    slopes, shares = np.abs(values @ loadings[..., None]), np.abs(weights) / np.abs(weights).sum()
    excess = _excess(values, loadings, _COARSE[0], 12)
    integrals = excess @ _COARSE[1]
    rough = np.abs(excess @ _TAIL).sum(axis=-1) @ shares > _ROUGH * (slopes[..., 0] @ shares)
    for row in np.flatnonzero(fine | rough | (_turns(values, loadings) @ shares > 1e-3)):
        integrals[row] = _excess(values[row, None], loadings[row, None], _FINE[0], 128)[0] @ _FINE[1]
    return np.asarray((bachelier(values.sum(axis=-1), slopes[..., 0]) + integrals) @ weights)


def growth(loadings: Floats, z: Floats, time: float | Floats = 1.0) -> Floats:
    """exp(a z - a^2 s / 2)."""
    return np.asarray(np.exp(loadings * (z - loadings * time / 2)))


def _turns(values: Floats, loadings: Floats) -> Floats:
    """1 for each row and case in which m(1, z) is not monotone within four standard deviations."""
    slopes = (values * loadings[:, None]) @ growth(loadings[..., None], np.linspace(-4, 4, 5))
    return np.asarray((slopes.max(axis=-1) > 0) & (slopes.min(axis=-1) < 0), dtype=float)


def _excess(values: Floats, loadings: Floats, u: Floats, points: int) -> Floats:
    """The integrand less the tangent's, shaped (rows, cases, u). Roots are bracketed among so many `points`."""
    scan = (_REACH + np.abs(loadings).max()) * np.linspace(-1, 1, points)
    basis = growth(loadings[..., None], np.outer(u, scan).ravel(), np.repeat(u**2, points))
    m = (values @ basis).reshape(-1, points)
    place, cell = np.nonzero((m[:, 1:] > 0) != (m[:, :-1] > 0))
    row, case, node = np.unravel_index(place, shape := (*values.shape[:2], len(u)))
    left = m[place, cell]
    right = m[place, cell + 1]
    low = scan[cell]
    high = scan[cell + 1]
    y = low + (high - low) * left / (left - right)
    v = values[row, case]
    a = loadings[row] * u[node, None]
    for _ in range(_NEWTON_STEPS):
        terms = v * growth(a, y[:, None])
        slope = np.einsum("rt,rt->r", terms, a)
        step = np.divide(terms.sum(axis=1), slope, out=np.zeros(len(y)), where=slope != 0)
        before, y = y, np.clip(y - step, low, high)
        if (np.abs(y - before) * density(y)).max(initial=0) < _SETTLED:
            break
    integrand = np.bincount(place, np.abs(slope) * density(y), len(m)).reshape(shape) / u
    tangent = np.maximum(np.abs(values @ loadings[..., None]), 1e-100)
    return np.asarray(integrand - tangent * density(values.sum(axis=-1, keepdims=True) / (tangent * u)))
