"""Stochastic default intensities and funding spreads.

An intensity is lambda(t) = y(t) + psi(t). The factor follows dy = kappa (theta - y) dt + v(y) dW, and the shift
psi is whatever makes E[exp(-int lambda)] the market's survival curve, so the CDS curve is repriced exactly.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtr, log_ndtr, ndtr

from xvaql.arguments import checked
from xvaql.errors import InputError, require_finite, require_non_negative
from xvaql.models.hull_white import HullWhiteFactor, decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_integral, expected_level
from xvaql.models.intensities.law import distributions
from xvaql.models.intensities.pde import tilted_survival
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class _MeanReverting:
    initial: float
    mean: float
    mean_reversion: float
    volatility: float

    def __post_init__(self) -> None:
        require_finite(initial=self.initial, mean=self.mean)
        require_non_negative(mean_reversion=self.mean_reversion, volatility=self.volatility)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Positive(_MeanReverting):
    def __post_init__(self) -> None:
        _MeanReverting.__post_init__(self)
        require_non_negative(initial=self.initial, mean=self.mean)
        if self.initial == 0 and self.mean * self.mean_reversion == 0:
            raise InputError(
                "this intensity factor starts at 0 and stays there. Give it a positive initial or mean"
            )


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Vasicek(_MeanReverting):
    """dy = mean_reversion (mean - y) dt + volatility dW. It is Gaussian, so it can turn negative."""

    def diffusion(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        return np.full_like(level, self.volatility), np.zeros_like(level), np.zeros_like(level)

    def survival(self, times: ArrayLike) -> Floats:
        return np.exp(self._noise.moments(times).ii / 2 - expected_integral(self, times))

    def probability_below(self, levels: Floats, times: Floats) -> Floats:

        deviation = np.sqrt(self._noise.moments(times).xx)
        return ndtr((levels - expected_level(self, times)) / np.maximum(deviation, 1e-100))

    def step(self, level: Floats, span: float, shocks: Floats) -> Floats:
        deviation = self.volatility * math.sqrt(decay_integral(2 * self.mean_reversion, span))
        return self.mean + (level - self.mean) * math.exp(-self.mean_reversion * span) + deviation * shocks

    @property
    def _noise(self) -> HullWhiteFactor:
        return HullWhiteFactor(self.mean_reversion, PiecewiseVolatility.constant(self.volatility))


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Cir(_Positive):
    """dy = mean_reversion (mean - y) dt + volatility sqrt(y) dW. Feller's condition need not hold."""

    def diffusion(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        v = self.volatility * np.sqrt(level)
        return v, v / (2 * level), -v / (4 * level**2)

    def survival(self, times: ArrayLike) -> Floats:
        """exp(-B y(0) - kappa theta int B), where B' = 1 - kappa B - volatility^2 B^2 / 2."""
        t, kappa = np.asarray(times, dtype=float), self.mean_reversion
        gamma = math.sqrt(kappa**2 + 2 * self.volatility**2)
        if self.volatility == 0:
            return np.exp(-expected_integral(self, t))
        # Written so that nothing cancels when the volatility is small.
        span, gap = decay_integral(gamma, t), self.volatility**2 / (gamma + kappa)
        integral = 2 / (gamma + kappa) * (t + np.log1p(-gap * span) / gap)
        return np.asarray(np.exp(-span / (1 - gap * span) * self.initial - kappa * self.mean * integral))

    def probability_below(self, levels: Floats, times: Floats) -> Floats:

        if self.volatility == 0:
            return (expected_level(self, times) < levels).astype(float)
        scale = self.volatility**2 * decay_integral(self.mean_reversion, times) / 4
        freedom = max(4 * self.mean_reversion * self.mean / self.volatility**2, 1e-12)
        centre = self.initial * np.exp(-self.mean_reversion * times) / scale
        return np.asarray(chndtr(np.maximum(levels, 0) / scale, freedom, centre))

    def step(self, level: Floats, span: float, shocks: Floats) -> Floats:
        """Andersen's quadratic-exponential scheme, which has the exact mean and variance and stays at or above 0."""
        return _quadratic_exponential(*_step_moments(self, level, span), shocks)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Power(_Positive):
    """A factor without closed forms."""

    def survival(self: Intensity, times: ArrayLike) -> Floats:
        return tilted_survival(self, times)

    def probability_below(self: Intensity, levels: Floats, times: Floats) -> Floats:
        """By quadrature: to about 0.005, but worse where y piles up at 0."""
        chances = np.zeros(len(levels))
        wanted = np.flatnonzero(levels > 0)
        wanted = wanted[np.argsort(times[wanted])]
        for k, (reached, masses) in zip(wanted, distributions(self, times[wanted]), strict=True):
            chances[k] = np.interp(levels[k], reached, np.cumsum(masses) - masses / 2, left=0, right=1)
        return chances


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Lognormal(_Power):
    """dy = mean_reversion (mean - y) dt + volatility y dW. It is y that reverts, not its logarithm."""

    def diffusion(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        return self.volatility * level, np.full_like(level, self.volatility), np.zeros_like(level)

    def step(self, level: Floats, span: float, shocks: Floats) -> Floats:
        """Half the drift, the exact noise, and the other half. The mean is exact, and y stays positive."""
        pulled, deviation = -math.expm1(-self.mean_reversion * span / 2), self.volatility * math.sqrt(span)
        level = (level + (self.mean - level) * pulled) * np.exp(deviation * shocks - deviation**2 / 2)
        return np.asarray(level + (self.mean - level) * pulled)


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Cev(_Power):
    """dy = mean_reversion (mean - y) dt + volatility y^elasticity dW, from CIR at 0.5 to lognormal at 1."""

    elasticity: float

    def __post_init__(self) -> None:
        _Positive.__post_init__(self)
        if not 0.5 <= self.elasticity <= 1:
            raise InputError(f"elasticity must be from 0.5 (CIR) to 1 (lognormal), got {self.elasticity}")

    def diffusion(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        power, v = self.elasticity, self.volatility * level**self.elasticity
        return v, power * v / level, power * (power - 1) * v / level**2

    def step(self, level: Floats, span: float, shocks: Floats) -> Floats:
        """CIR's scheme, with the volatility that gives this factor's v halfway through the step."""
        mean, variance = _step_moments(self, level, span)
        local = ((level + mean) / 2) ** (2 * self.elasticity - 1)
        return _quadratic_exponential(mean, variance * local, shocks)


def affine_loading(factor: Vasicek | Cir, spans: Floats) -> Floats:
    """B in E[exp(-int y)] = A exp(-B y(0)), over each span."""
    kappa = factor.mean_reversion
    if isinstance(factor, Vasicek) or factor.volatility == 0:
        return decay_integral(kappa, spans)
    gamma = math.sqrt(kappa**2 + 2 * factor.volatility**2)
    decayed = decay_integral(gamma, spans)
    return decayed / (1 - factor.volatility**2 / (gamma + kappa) * decayed)


def affine_terms(factor: Vasicek | Cir, spans: Floats) -> tuple[Floats, Floats]:
    """ln A and B."""
    loadings = affine_loading(factor, spans)
    return np.log(factor.survival(spans)) + loadings * factor.initial, loadings


def _step_moments(factor: _Positive, level: Floats, span: float) -> tuple[Floats, Floats]:
    """The mean of y after `span`, and its variance if v(y) is volatility sqrt(y)."""
    loading = float(decay_integral(factor.mean_reversion, span))
    pull = factor.mean * factor.mean_reversion * loading
    mean = math.exp(-factor.mean_reversion * span) * level + pull
    return mean, factor.volatility**2 * loading * (mean - pull / 2)


def _quadratic_exponential(mean: Floats, variance: Floats, shocks: Floats) -> Floats:
    """A level at or above 0 with this mean and variance, driven by standard normal shocks."""

    ratio = variance / np.maximum(mean**2, 1e-200)
    # mean (sqrt(1 - w) + sqrt(w) Z)^2, with w chosen to match the variance
    kept = np.sqrt(1 - np.minimum(ratio, 1.5) / 2)
    after = mean * (np.sqrt(kept) + np.sqrt(1 - kept) * shocks) ** 2
    if (near_zero := np.flatnonzero(ratio > 1.5)).size:
        positive = 2 / (ratio[near_zero] + 1)
        tail = np.maximum(np.log(positive) - log_ndtr(-shocks[near_zero]), 0)
        after[near_zero] = mean[near_zero] / positive * tail
    return np.asarray(after)
