"""The Gaussian pair on which an option's early exercise is decided: z and w of `american_options`."""

import math
from functools import partial

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.forward_variance import Kernel, covariance, forward_kernels
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.claims.spot_options import SpotContract


class ExerciseState:
    """The law of z and w at `times`, which start at 0 and end on the expiry, and their values on paths.

    Each rate enters through the martingale m = int sigma exp(a u) dW, and ln P(t, T) = -B(T - t) exp(-a t) m + ...
    `rate_share` is the largest standard deviation of ln(forward / spot), and `unseen_share` that of a typical
    exercise value, per unit of spot, given z and w; both are over that of z at expiry.
    """

    def __init__(self, option: SpotContract, market: Market, times: Floats) -> None:
        dynamics, expiry = market.dynamics, option.expiry
        self.times = times
        self.asset, self.currency = option.assets(dynamics)
        self._rates = {c: dynamics.rates[c] for c in (self.currency, self.asset) if c in dynamics.rates}
        self.bond = float(market.delivery_value(self.currency, expiry))
        self.forward = float(market.delivery_value(self.asset, expiry)) / self.bond
        forward = forward_kernels(dynamics, self.asset, self.currency, expiry)
        parts = [forward, *([_martingale(currency, rate)] for currency, rate in self._rates.items())]
        between = partial(covariance, correlation=dynamics.correlation, start=times, end=expiry)
        to_come = np.array([[between(first, second) for first in parts] for second in parts]).T
        self.deviations = np.sqrt(np.maximum(to_come[:, 0, 0], 0))  # of z until expiry
        self._parts = to_come[0] - to_come  # the covariances of z and the m's, by time
        self._terms = np.array([_rate_terms(rate, times) for rate in self._rates.values()])
        self._bonds = (self._terms[:, 1] / self._terms[:, 0]).T  # the loadings of -ln P(t, T) on the m's
        self._scales, self._mix = self._mixing(expiry)
        self.covariance = self._mix @ self._parts @ self._mix.swapaxes(1, 2)
        carry = self._signs * self._bonds
        self.rate_share = self._share(np.einsum("ti,tij,tj->t", carry, self._parts[:, 1:, 1:], carry))
        self.loadings, self.unseen_share = self._legs(min(abs(option.strike / self.forward - 1), 1))

    @property
    def is_pair(self) -> bool:
        return len(self._rates) == 2

    @property
    def _signs(self) -> Ints:
        """Those of the rates in the log of the forward price."""
        return np.array([1, -1] if self.is_pair else [1])

    def _mixing(self, expiry: float) -> tuple[Floats, Floats]:
        """By time, the scale of w, and the matrix that gives z and w from z and the m's."""
        halfway = [rate.loading(expiry / 2) * rate.decay(expiry / 2) for rate in self._rates.values()]
        weights = self._signs * halfway
        # Scaled to its variance so far, so that a few rows of the grid resolve it at all times.
        variances = np.maximum(self._parts[:, 1:, 1:] @ weights @ weights, 0)
        early = np.interp(expiry / 20, self.times, variances)
        scales = np.sqrt(variances + early + 1e-4 * variances[-1] + 1e-18)
        mix = np.zeros((len(self.times), 2, 1 + len(self._rates)))
        mix[:, 0, 0] = 1
        mix[:, 1, 1:] = weights / scales[:, None]
        return scales, mix

    def steps(self, start: Ints, end: Ints) -> Floats:
        """As `Plane.expected` takes them, between places in `times`."""
        mix = (self._mix[start] + self._mix[end]) / 2
        added = mix @ (self._parts[end] - self._parts[start]) @ mix.swapaxes(1, 2)
        pull = np.log(self._scales[end] / self._scales[start])
        return np.column_stack([added[:, 0, 0], added[:, 0, 1], added[:, 1, 1], pull])

    def _share(self, variances: Floats) -> float:
        return math.sqrt(max(variances.max(), 0)) / max(float(self.deviations[0]), 1e-9)

    def _legs(self, moneyness: float) -> tuple[Floats, float]:
        """The loadings on z and w of ln S / P(t, T) and -ln P(t, T), shaped (times, 2, 2), and `unseen_share`."""
        logs = np.zeros_like(self._mix)
        logs[:, 0, 0] = 1
        logs[:, 0, 2:] = self._bonds[:, 1:]
        logs[:, 1, 1] = self._bonds[:, 0]
        scales = np.sqrt(np.maximum(np.einsum("tii->ti", self.covariance), 1e-30))
        outer = scales[:, :, None] * scales[:, None]
        inverse = np.linalg.pinv(self.covariance / outer, 1e-6, hermitian=True) / outer
        loadings = logs @ self._parts @ self._mix.swapaxes(1, 2) @ inverse
        asset, cash = (logs - loadings @ self._mix).swapaxes(0, 1)
        rest = np.array([asset - cash, cash * (moneyness + self.deviations[0])])
        return loadings, self._share(np.einsum("lti,tij,ltj->t", rest, self._parts, rest))

    def on_paths(self, paths: Paths, place: int) -> Floats:
        """z and w, shaped (2, paths)."""
        time = float(self.times[place])
        parts = np.empty((1 + len(self._rates), paths.block.size))
        logs = [] if self.is_pair else [paths.log_share(self.asset, time)]
        for k, currency in enumerate(self._rates):
            x = paths.rate(currency, time)[0]
            growth, loading, centre, half_variance = self._terms[k, :, place]
            logs.insert(0, paths.log_discount(currency, time) - loading * x - half_variance)
            parts[k + 1] = growth * (x + centre)
        asset, cash = logs if self.is_pair else logs[::-1]
        parts[0] = asset - cash + self._parts[place, 0, 0] / 2
        parts[2:] += self._parts[place, 0, 2:, None]  # from the foreign forward measure to the option's
        return np.asarray(self._mix[place] @ parts)


def _martingale(currency: str, rate: HullWhiteFactor) -> Kernel:
    return Kernel(currency, rate.volatility, lambda times: rate.decay(-times))


def _rate_terms(rate: HullWhiteFactor, times: Floats) -> list[Floats]:
    """exp(a t), B(T - t), minus the mean of x under the forward measure, and half the deflated bond's log variance."""
    loading, moments = rate.loading(times[-1] - times), rate.moments(times)
    return [
        rate.decay(-times),
        loading,
        moments.xi + loading * moments.xx,
        moments.bond_variance(loading) / 2,
    ]
