"""European options on linear flows in a Gaussian model of rates.

With one state, and under the measure of the bond to expiry, flows worth v_j today are then worth, in today's money,

    f(z) = sum_j v_j exp(-b_j z - b_j^2 V / 2),   z ~ N(0, V),

where b_j is the flow's loading at expiry and V = Var x(expiry). Each term integrates in closed form between
the roots of f. That is Jamshidian's decomposition, without its need for one root or for weights of one sign.

Jamshidian (1989), An Exact Bond Option Formula, Journal of Finance 44(1).
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from xvaql.models.rates import dot
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.quadrature import gauss_hermite

_REACH = 8.0  # standard deviations beyond the centre of any term
_SCAN = np.linspace(-1, 1, 48)
_NEWTON_STEPS = 3  # the price is stationary in each root, so its error is the square of the root's


def swaption_price(values: ArrayLike, loadings: ArrayLike, variance: ArrayLike) -> Floats:
    """E[max(f(z), 0)]: today's price of the right to receive the flows, in the units of `values`.

    Flows lie along the last axis of `values` and `loadings`; the other axes broadcast with `variance`, so
    one call prices a basket padded with zero values. At zero variance it is max(sum of values, 0).
    """
    deviations = np.asarray(loadings, dtype=float) * np.sqrt(variance)[..., None]
    v, s = np.broadcast_arrays(np.asarray(values, dtype=float), deviations)
    shape, flat = v.shape[:-1], (int(np.prod(v.shape[:-1])), v.shape[-1])
    v, s = v.reshape(flat), s.reshape(flat)
    at_infinity, option, roots, signs = _exercise_region(v, s)
    price = at_infinity * v.sum(axis=1)
    np.add.at(price, option, signs * (v[option] * ndtr(roots[:, None] + s[option])).sum(axis=1))
    return np.asarray(np.maximum(price, 0).reshape(shape))


def option_on_states(values: Floats, loadings: Floats, covariance: Floats) -> Floats:
    """`swaption_price` for any number of states, whose axes come first in `loadings` and `covariance`.

    The closed form serves the direction in which the flows move. Across it, their value is smooth.
    """
    if len(loadings) == 1:
        return swaption_price(values, loadings[0], covariance[0, 0])
    variances, vectors = np.linalg.eigh(np.moveaxis(covariance, (0, 1), (-2, -1)))
    u = np.einsum("i...f,...ij->...fj", loadings, vectors * np.sqrt(np.maximum(variances, 0))[..., None, :])
    axes = np.linalg.qr(np.einsum("...f,...fj->...j", values, u)[..., None], mode="complete").Q
    turned = u @ axes
    along, across = turned[..., 0], turned[..., 1:]
    nodes, weights = (np.array(list(product(one, repeat=len(loadings) - 1))) for one in gauss_hermite(5))
    shifts = np.einsum("...j,nj->n...", across, nodes) - (across**2).sum(axis=-1) / 2
    return np.asarray(dot(weights.prod(axis=1), swaption_price(values * np.exp(shifts), along, 1.0)))


def bond_sum(values: Floats, loadings: Floats, covariance: Floats, z: Floats) -> Floats:
    """f at each z, with the axis of the states first in `loadings` and in z."""
    sizes = values * np.exp(-dot(loadings, covariance @ loadings) / 2)
    return np.asarray(sizes @ np.exp(np.dot(-loadings.T, z)))


class EuropeanOption:
    """The right to receive f(z), valued once part of z is known."""

    def __init__(self, values: Floats, loadings: Floats, variance: float) -> None:
        self._values, self._loadings, self._variance = values, loadings, variance
        at_infinity, _, roots, self._signs = _exercise_region(values[None], loadings[None] * variance**0.5)
        self._at_infinity, self._roots = float(at_infinity[0]), roots * variance**0.5

    def given(self, to_come: float, means: Floats) -> Floats:
        """E[max(f(z), 0)] for z ~ N(mean, `to_come`), at each of `means`."""
        b, deviation = self._loadings[:, None], max(to_come**0.5, 1e-100)
        terms = self._values[:, None] * np.exp(-b * (means + b * (self._variance - to_come) / 2))
        # Each tail is taken from its own side, so that a worthless option is not a difference of large numbers.
        chance = np.full_like(terms, self._at_infinity if len(self._roots) != 1 else 0.0)
        for root, sign in zip(self._roots, self._signs, strict=True):
            d = (root - means + b * to_come) / deviation
            chance += ndtr(sign * d) if len(self._roots) == 1 else sign * ndtr(d)
        return np.asarray(np.maximum(np.einsum("bp,bp->p", terms, chance), 0))


def _exercise_region(v: Floats, s: Floats) -> tuple[Floats, Ints, Floats, Floats]:
    """Where each row's f is positive: its indicator at u = +inf, plus sign x (u < root) for each of its roots.

    The last three are the row, the root and the sign of every root.
    """
    scan = (_REACH + np.abs(s).max(axis=1, initial=0))[:, None] * _SCAN
    exercised = np.stack([_terms(v, s, u).sum(axis=1) > 0 for u in scan.T], axis=1)
    option, cell = np.nonzero(exercised[:, 1:] != exercised[:, :-1])
    roots = _roots(v[option], s[option], scan[option, cell], scan[option, cell + 1])
    return exercised[:, -1].astype(float), option, roots, np.where(exercised[option, cell], 1.0, -1.0)


def _terms(v: Floats, s: Floats, u: Floats) -> Floats:
    """The terms of f at z = u sqrt(V), with s = b sqrt(V)."""
    return v * np.exp(-s * (u[..., None] + s / 2))


def _roots(v: Floats, s: Floats, low: Floats, high: Floats) -> Floats:
    """Newton's method on the log of what is received over what is paid, which is nearly linear."""
    u = (low + high) / 2
    for _ in range(_NEWTON_STEPS):
        terms = _terms(v, s, u)
        sides = np.maximum([terms, -terms], 0)
        totals = sides.sum(axis=-1)
        slopes = (sides * s).sum(axis=-1) / totals
        u = np.clip(u + np.log(totals[0] / totals[1]) / (slopes[0] - slopes[1]), low, high)
    return u
