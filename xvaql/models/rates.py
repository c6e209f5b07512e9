"""Gaussian short-rate models: what each must say of itself, and the covariances that follow.

The short rate is a deterministic part plus a weighted sum of the states x, which start at 0 and follow

    dx = -K x dt + volatility(t) diffusion dW

under the currency's risk-neutral measure, with independent drivers W. Let I be the integral of that sum, and B the
loadings. A zero bond, discounted by the bank account, is then

    D(t) P(t, T) = P(0, T) exp(Y - Var Y / 2),   Y = -I(t) - B(T - t) . x(t),

so the deterministic part is never needed and today's curve is repriced exactly.

In every array the axes of the states come first. Brigo and Mercurio (2006), Interest Rate Models: Theory and
Practice, 2nd ed., sections 3.3 and 4.2.
"""

import math
from dataclasses import Field, fields
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

_POINTS = 6  # on a panel over which a state decays by at most half a unit: exact to rounding


class RateFactor(Protocol):
    """One currency's rates model, as numbers. It must be a frozen dataclass, whose float fields are its parameters.

    Attributes
    ----------
    volatility : PiecewiseVolatility
        The size of all its shocks, by time.
    diffusion : ndarray, shape (states, drivers)
        How each driver moves each state, for a volatility of 1. The first driver takes the currency's name in
        correlations, so it should move the level of rates.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __hash__(self) -> int: ...

    @property
    def volatility(self) -> PiecewiseVolatility: ...

    @property
    def diffusion(self) -> Floats: ...

    def decays(self, span: Floats) -> Floats:
        """exp(-K span): what is left of the states after `span` years, shaped (states, states, ...)."""
        ...

    def loadings(self, span: Floats) -> Floats:
        """B(span): the fall in the log of a zero bond of `span` years per unit of each state, shaped (states, ...)."""
        ...


class Moments(NamedTuple):
    """Covariances of the states x and the integral I, shaped (states, states, ...), (states, ...) and (...)."""

    xx: Floats
    xi: Floats
    ii: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Moments":
        return cls(covariance[:-1, :-1], covariance[:-1, -1], covariance[-1, -1])

    def at(self, places: object) -> "Moments":
        """Those at some of their times."""
        return Moments(*(part[..., places] for part in self))  # type: ignore[index]

    def variance(self, loadings: Floats) -> Floats:
        """Var(loadings . x)."""
        return dot(loadings, applied(self.xx, loadings))

    def bond_variance(self, loadings: Floats) -> Floats:
        """Var(I + loadings . x): the log variance of a discounted zero bond."""
        return self.ii + 2 * dot(loadings, self.xi) + self.variance(loadings)

    def bond_drift(self, loadings: Floats) -> Floats:
        """c in the undiscounted zero bond P(0, T) / P(0, t) exp(-loadings . x - c)."""
        return dot(loadings, self.xi) + self.variance(loadings) / 2


def dot(first: Floats, second: Floats) -> Floats:
    """The sum over the states of their products."""
    return np.asarray(np.einsum("i...,i...->...", first, second))


def applied(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    return np.asarray(np.einsum("ij...,j...->i...", matrices, vectors))


def rate_drivers(currency: str, factor: RateFactor) -> list[str]:
    """The names of its drivers: "EUR", and then "EUR.2" and so on."""
    return [currency, *(f"{currency}.{k + 1}" for k in range(1, factor.diffusion.shape[1]))]


def shape_parameters(factor: RateFactor) -> dict[str, float]:
    """Its parameters besides the volatility, by name."""
    return {one.name: getattr(factor, one.name) for one in fields(factor) if one.name != "volatility"}


def state_count(factor: RateFactor) -> int:
    return len(factor.diffusion)


def fastest_reversion(factor: RateFactor) -> float:
    """The largest rate a year at which a state decays or grows."""
    return float(np.abs(factor.decays(np.array(1e-6)) - np.eye(state_count(factor))).max() / 1e-6)


def transition(factor: RateFactor, span: ArrayLike) -> Floats:
    """The matrices that give the means of (x, I) after `span` years from their values before."""
    span, states = np.asarray(span, dtype=float), state_count(factor)
    matrices = np.zeros((states + 1, states + 1, *span.shape))
    matrices[:-1, :-1], matrices[-1, :-1], matrices[-1, -1] = factor.decays(span), factor.loadings(span), 1
    return matrices


def responses(factor: RateFactor, span: ArrayLike) -> Floats:
    """What a unit shock of each driver has added to (x, I) after `span` years: (states + 1, drivers, ...)."""
    return np.asarray(np.einsum("ij...,jd->id...", transition(factor, span)[:, :-1], factor.diffusion))


def earlier_loadings(factor: RateFactor, loadings: Floats, span: ArrayLike) -> Floats:
    """Those that the same bonds had `span` years before. A negative span looks ahead."""
    span = np.asarray(span, dtype=float)
    span = span.reshape((1,) * (loadings.ndim - 1 - span.ndim) + span.shape)
    return factor.loadings(span) + applied(factor.decays(span).swapaxes(0, 1), loadings)


def covariance(factor: RateFactor, times: ArrayLike) -> Floats:
    """That of (x, I) at each time, seen from today."""
    times = np.asarray(times, dtype=float)
    starts, variances, at_starts = _pieces(factor)
    piece = np.searchsorted(starts[1:], times)
    span = times - starts[piece]
    added = variances[piece] * unit_covariance(factor, span)
    return added + _carried(factor, at_starts[..., piece], span) if len(starts) > 1 else added


def covariance_between(factor: RateFactor, start: ArrayLike, end: ArrayLike) -> Floats:
    """That of (x, I) at `end`, given the path up to `start`."""
    start, end = np.broadcast_arrays(start, end)
    added = covariance(factor, end) - _carried(factor, covariance(factor, start), end - start)
    rows = np.arange(len(added))
    added[rows, rows] = np.maximum(added[rows, rows], 0)
    return added


def moments(factor: RateFactor, times: ArrayLike) -> Moments:
    """`covariance` in its parts."""
    return Moments.of(covariance(factor, times))


def unit_covariance(factor: RateFactor, span: Floats) -> Floats:
    """What `span` years add to the covariance of (x, I), at a volatility of 1."""
    width, totals = _panels(factor, 2 ** math.ceil(span.max(initial=15)).bit_length())
    panel = np.maximum(span // width, 0).astype(np.int64)
    return np.asarray(totals[..., panel] + _integrated(factor, np.asarray(panel * width), span))


def _integrated(factor: RateFactor, start: Floats, end: Floats) -> Floats:
    nodes, weights = gauss_legendre(start, end, _POINTS)
    shocks = responses(factor, nodes)
    return np.asarray(np.einsum("id...q,jd...q->ij...", shocks * weights, shocks))


def _carried(factor: RateFactor, covariances: Floats, span: Floats) -> Floats:
    step = transition(factor, span)
    return np.asarray(
        np.einsum("ik...,jk...->ij...", np.einsum("il...,lk...->ik...", step, covariances), step)
    )


@lru_cache(maxsize=256)
def _panels(factor: RateFactor, horizon: int) -> tuple[float, Floats]:
    """A width, and `unit_covariance` at its multiples."""
    width = 0.5 / max(fastest_reversion(factor), 0.25)
    edges = width * np.arange(horizon // width + 2)
    with np.errstate(over="ignore", invalid="ignore"):  # an explosive model, beyond the times that are read
        parts = _integrated(factor, edges[:-1], edges[1:])
        return width, np.concatenate([np.zeros_like(parts[..., :1]), np.cumsum(parts, axis=-1)], axis=-1)


@lru_cache(maxsize=256)
def _pieces(factor: RateFactor) -> tuple[Floats, Floats, Floats]:
    """When each piece of the volatility starts, its square, and the covariance at that start."""
    starts, variances = np.array([0.0, *factor.volatility.times]), np.square(factor.volatility.values)
    since_end = starts[:, None] - starts[1:]
    added = variances[:-1] * unit_covariance(factor, np.diff(starts))
    by_piece = _carried(factor, added[:, :, None], np.maximum(since_end, 0))
    return starts, variances, (by_piece * (since_end >= 0)).sum(axis=-1)
