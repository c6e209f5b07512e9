"""Dependence between two default times: P(both survive to s and t) = C(Q1(s), Q2(t)) for a copula C."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import ndtr

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import finite_quantile
from xvaql.numerics.quadrature import gauss_legendre


@runtime_checkable
class Copula(Protocol):
    """A symmetric copula without simultaneous defaults."""

    def conditional(self, u: Floats, v: Floats) -> Floats:
        """dC/du: given one default when its survival probability is u, the chance that the other outlives its v."""
        ...


@checked
@dataclass(frozen=True, slots=True)
class GaussianCopula:
    """Default times from two normals with this `correlation`. Kendall's tau is 2 asin(correlation) / pi."""

    correlation: float

    def __post_init__(self) -> None:
        if not -1 < self.correlation < 1:
            raise InputError(f"the copula's correlation is {self.correlation:g}, outside (-1, 1)")

    def conditional(self, u: Floats, v: Floats) -> Floats:
        x, y = finite_quantile([u, v])
        return np.asarray(ndtr((y - self.correlation * x) / math.sqrt(1 - self.correlation**2)))


@checked
@dataclass(frozen=True, slots=True)
class GumbelCopula:
    """C(u, v) = exp(-((-ln u)^theta + (-ln v)^theta)^(1 / theta)). Kendall's tau is 1 - 1 / theta."""

    theta: float

    def __post_init__(self) -> None:
        if not 1 <= self.theta <= 1000:
            raise InputError(
                f"Gumbel's theta is {self.theta:g}, outside [1, 1000]. It is 1 / (1 - Kendall's tau)"
            )

    def conditional(self, u: Floats, v: Floats) -> Floats:
        x, y = np.log(np.maximum(-np.log([u, v]), 1e-300))
        joint = np.logaddexp(self.theta * x, self.theta * y) / self.theta
        return np.asarray(np.exp(np.exp(x) - np.exp(joint) + (self.theta - 1) * (x - joint)))


def first_to_default(copula: Copula, defaulter: Curve, survivor: Curve, times: Floats) -> Floats:
    """The chance that `defaulter` defaults first in each period between `times`: the integral of -dC/du dQ."""
    # The integrand is a fractional power of t near 0.
    near_zero = times[1:2] * 0.25 ** np.arange(1, 13)[:, None]
    kinks = np.concatenate([defaulter.times, survivor.times, near_zero.ravel(), np.arange(times[-1])])
    edges = np.union1d(times, kinks[kinks < times[-1]])
    nodes, weights = gauss_legendre(edges[:-1], edges[1:], 12)
    hazards, alive = -np.diff(defaulter.log(edges)) / np.diff(edges), defaulter(nodes)
    pieces = hazards * (weights * alive * copula.conditional(alive, survivor(nodes))).sum(axis=1)
    return np.asarray(np.bincount(np.searchsorted(times, edges[1:]) - 1, pieces, len(times) - 1), dtype=float)


def joint_survival(copula: Copula, first: Floats, second: Floats) -> Floats:
    """C(u, v) for two survival probabilities, by a short quadrature of dC/du from the larger one up to 1."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    nodes = zip(*gauss_legendre(0.0, 1.0, 6), strict=True)
    lost = sum(weight * copula.conditional(high + node * (1 - high), low) for node, weight in nodes)
    return np.asarray(np.maximum(low - (1 - high) * lost, 0))


def first_default_ratio(copula: Copula, defaulter: Sequence[Floats], survivor: Sequence[Floats]) -> Floats:
    """The chance of a first default in a period, over that under independence, by a short quadrature.

    Each party comes as its survival probabilities at the period's start and end.
    """
    linked = np.zeros(())
    for node, weight in zip(*gauss_legendre(0.0, 1.0, 3), strict=True):
        u, v = np.broadcast_arrays(*(start + node * (end - start) for start, end in (defaulter, survivor)))
        linked = linked + weight * copula.conditional(u, v)
    return np.asarray(2 * linked / (survivor[0] + survivor[1]))
