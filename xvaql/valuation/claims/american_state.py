"""The Gaussian pair on which an option's early exercise is decided: z and w of `american_options`."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.forward_variance import Kernel, covariance, forward_kernels, rate_kernels
from xvaql.models.paths import Paths
from xvaql.models.rates import RateFactor, applied, moments, state_count
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.matrices import pseudo_inverses
from xvaql.valuation.claims.spot_options import SpotContract


class ExerciseState:
    """The law of z and w at `times`, which start at 0 and end on the expiry, and their values on paths.

    Each currency enters through the martingales m = exp(K t) x(t), in which the log of a zero bond is linear.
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
        parts = [forward, *(one for pair in self._rates.items() for one in _martingales(*pair))]
        between = partial(covariance, correlation=dynamics.correlation, start=times, end=expiry)
        to_come = np.array([[between(first, second) for first in parts] for second in parts]).T
        self.deviations = np.sqrt(np.maximum(to_come[:, 0, 0], 0))  # of z until expiry
        self._parts = to_come[0] - to_come  # the covariances of z and the m's, by time
        self._terms = [_RateTerms.of(rate, times) for rate in self._rates.values()]
        self._own = state_count(self._rates[self.currency])  # of the m's, those of the option's currency
        self._bonds = np.vstack([_on_martingales(rate, times, expiry) for rate in self._rates.values()]).T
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
        """Those of the m's in the log of the forward price."""
        return np.where(np.arange(self._bonds.shape[1]) < self._own, 1, -1)

    def _mixing(self, expiry: float) -> tuple[Floats, Floats]:
        """By time, the scale of w, and the matrix that gives z and w from z and the m's."""
        halfway = [_on_martingales(rate, np.array(expiry / 2), expiry) for rate in self._rates.values()]
        weights = self._signs * np.concatenate(halfway)
        # Scaled to its variance so far, so that a few rows of the grid resolve it at all times.
        variances = np.maximum(self._parts[:, 1:, 1:] @ weights @ weights, 0)
        early = np.interp(expiry / 20, self.times, variances)
        scales = np.sqrt(variances + early + 1e-4 * variances[-1] + 1e-18)
        mix = np.zeros((len(self.times), 2, 1 + len(weights)))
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
        logs[:, 0, 1 + self._own :] = self._bonds[:, self._own :]
        logs[:, 1, 1 : 1 + self._own] = self._bonds[:, : self._own]
        inverse = pseudo_inverses(self.covariance.T, 1e-6).T
        loadings = logs @ self._parts @ self._mix.swapaxes(1, 2) @ inverse
        asset, cash = (logs - loadings @ self._mix).swapaxes(0, 1)
        rest = np.array([asset - cash, cash * (moneyness + self.deviations[0])])
        return loadings, self._share(np.einsum("lti,tij,ltj->t", rest, self._parts, rest))

    def on_paths(self, paths: Paths, place: int) -> Floats:
        """z and w, shaped (2, paths)."""
        time = float(self.times[place])
        logs, martingales = [] if self.is_pair else [paths.log_share(self.asset, time)], []
        for currency, terms in zip(self._rates, self._terms, strict=True):
            x = paths.states(currency, time)
            growth, loadings, centre, half_variance = (part[..., place] for part in terms)
            logs.insert(0, paths.log_discount(currency, time) - np.dot(loadings, x) - half_variance)
            martingales.append(np.dot(growth, x + centre[:, None]))
        asset, cash = logs if self.is_pair else logs[::-1]
        parts = np.vstack([asset - cash + self._parts[place, 0, 0] / 2, *martingales])
        # From the foreign forward measure to the option's.
        parts[1 + self._own :] += self._parts[place, 0, 1 + self._own :, None]
        return np.asarray(self._mix[place] @ parts)


class _RateTerms(NamedTuple):
    """By time: exp(K t), B(T - t), minus the mean of x under the forward measure, and half the bond's log variance."""

    growth: Floats
    loadings: Floats
    centre: Floats
    half_variance: Floats

    @classmethod
    def of(cls, rate: RateFactor, times: Floats) -> Self:
        loadings, now = rate.loadings(times[-1] - times), moments(rate, times)
        centre = now.xi + applied(now.xx, loadings)
        return cls(rate.decays(-times), loadings, centre, now.bond_variance(loadings) / 2)


def _martingales(currency: str, rate: RateFactor) -> list[list[Kernel]]:
    def growth(state: int, times: Floats) -> Floats:
        return np.asarray(rate.decays(-times)[state])

    return [rate_kernels(currency, rate, partial(growth, state)) for state in range(state_count(rate))]


def _on_martingales(rate: RateFactor, times: Floats, expiry: float) -> Floats:
    """The loadings of -ln P(t, expiry) on the m's."""
    return applied(rate.decays(times).swapaxes(0, 1), rate.loadings(expiry - times))
