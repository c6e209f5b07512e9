"""The Hull-White factor of one currency.

The short rate is r(t) = x(t) + phi(t), with dx = -a x dt + sigma(t) dW and x(0) = 0 under the currency's
risk-neutral measure. With I(t) the integral of x, a zero bond deflated by the bank account is

    D(t) P(t, T) = P(0, T) exp(Y - Var Y / 2),   Y = -I(t) - B(T - t) x(t),

so phi is never needed and today's curve is repriced exactly.

Brigo and Mercurio (2006), Interest Rate Models: Theory and Practice, 2nd ed., section 3.3.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.errors import require_finite
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats

# Taylor coefficients in z = a t of the integral of B^2 over (0, t), divided by t^3; highest power first.
_SQUARED_LOADING = [(-1) ** n * (2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(7, -1, -1)]


def decay_integral(speed: float, span: ArrayLike) -> Floats:
    """(1 - exp(-speed span)) / speed, which is `span` at zero speed."""
    span = np.asarray(span, dtype=float)
    return span if abs(speed) < 1e-100 else -np.expm1(-speed * span) / speed


class Moments(NamedTuple):
    """Covariances of the state x and its integral I at one time, seen from today."""

    xx: Floats
    xi: Floats
    ii: Floats

    def bond_variance(self, loading: Floats) -> Floats:
        """Var(I + loading x): the log variance of a deflated zero bond."""
        return np.asarray(self.ii + loading * (2 * self.xi + loading * self.xx))


@dataclass(frozen=True, slots=True)
class HullWhiteFactor:
    """`mean_reversion` is a, in 1/year, of either sign. `volatility` is sigma(t): 0.008 is 80 bp a year."""

    mean_reversion: float
    volatility: PiecewiseVolatility

    def __post_init__(self) -> None:
        require_finite(mean_reversion=self.mean_reversion)

    def loading(self, span: ArrayLike) -> Floats:
        """B(span) = (1 - exp(-a span)) / a: the fall in the log of a zero bond per unit of x."""
        return decay_integral(self.mean_reversion, span)

    def decay(self, span: ArrayLike) -> Floats:
        """exp(-a span): what is left of x after `span` years."""
        return np.asarray(np.exp(-self.mean_reversion * np.asarray(span, dtype=float)))

    def moments(self, times: ArrayLike) -> Moments:
        """The integrals over u < t of sigma(u)^2 times exp(-2a(t-u)), exp(-a(t-u)) B(t-u) and B(t-u)^2."""
        starts, sigmas = np.array([0.0, *self.volatility.times]), np.array(self.volatility.values)
        at_starts = np.zeros((3, len(starts)))
        for k, span in enumerate(np.diff(starts)):
            at_starts[:, k + 1] = self._advance(Moments(*at_starts[:, k]), span, sigmas[k])
        t = np.asarray(times, dtype=float)
        piece = np.searchsorted(starts[1:], t)
        return self._advance(Moments(*at_starts[:, piece]), t - starts[piece], sigmas[piece])

    def moments_between(self, start: ArrayLike, end: ArrayLike) -> Moments:
        """The covariances of x and I at `end`, given the path up to `start`."""
        span = np.subtract(end, start)
        total, inherited = self.moments(end), self._advance(self.moments(start), span, np.zeros(1))
        return Moments(
            np.maximum(total.xx - inherited.xx, 0),
            total.xi - inherited.xi,
            np.maximum(total.ii - inherited.ii, 0),
        )

    def _advance(self, before: Moments, span: Floats, sigma: Floats) -> Moments:
        decay, loading = self.decay(span), self.loading(span)
        return Moments(
            xx=decay**2 * before.xx + sigma**2 * decay_integral(2 * self.mean_reversion, span),
            xi=decay * (before.xi + loading * before.xx) + sigma**2 * loading**2 / 2,
            ii=before.bond_variance(loading) + sigma**2 * self._squared_loading_integral(span),
        )

    def _squared_loading_integral(self, span: Floats) -> Floats:
        a = self.mean_reversion
        series = span * span * span * np.polyval(_SQUARED_LOADING, a * span)
        if abs(a) < 1e-8:
            return np.asarray(series)
        closed = (span - 2 * self.loading(span) + decay_integral(2 * a, span)) / a**2
        return np.where(np.abs(a * span) < 0.05, series, closed)  # the closed form cancels near zero
