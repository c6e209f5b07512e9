"""Exposure by the forward equation, for forwards on a CEV share under deterministic rates.

The share over its forward price is X, with dX = X^g dW on the clock T = int sigma^2 (forward / spot)^(2g - 2) dt, and
absorbed at 0. Y = X^(1 - g) / (1 - g) is a Bessel process. With y its level at X = K, y0 its start, v = 1 / (2 - 2g)
and n the standard normal density, Dupire's equation reads

    E[(X - K)+] = (1 - K)+ + K^(g / 2) int_0^sqrt(T) n((y - y0) / u) R(y y0 / u^2) du,

where R(z) = sqrt(2 pi z) exp(-z) I_v(z) tends to 1. Iben Taarit (2018), Pricing of XVA adjustments, section 3.6.1.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chndtr, chndtrinc, ive, ndtri

from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier, density
from xvaql.numerics.panels import Panels
from xvaql.numerics.quadrature import gauss_legendre
from xvaql.valuation.legs.flows import Flows

_EDGES = np.array([0, 0.01, 0.04, 0.15, 0.4, 1])
_NODES, _WEIGHTS = (part.ravel() for part in gauss_legendre(_EDGES[:-1], _EDGES[1:], 10))
_LARGE = 1e6  # a Bessel process so far from 0, in variances, is as good as normal
_BUMP, _WIDE_BUMP = 1e-5, 2e-3  # the second is for gamma, in standard deviations


class ShareSlope(NamedTuple):
    """The derivatives of E[D (V - level)+] and of E[D] in the spot price."""

    call: Callable[[float], Floats]
    discount: Floats


def share_position(
    flows: Mapping[str, Flows], market: Market, times: Floats, share: str
) -> tuple[Floats, Floats]:
    """The values today of the shares and of the cash that are still to come at each time."""
    shares, cash = (
        (times[:, None] < flows[one].pay) @ flows[one].amount for one in (share, market.dynamics.base)
    )
    return shares, cash


class CevLaw:
    """P(0, t) V(t) = shares X + cash. `flows` are by asset, with their values today as amounts."""

    def __init__(
        self, flows: Mapping[str, Flows], market: Market, times: Floats, share: str, elasticity: float
    ) -> None:
        self._elasticity = elasticity
        self._discount = market.discount(times)
        self._spot = market.spot(share)
        self._shares, self._cash = share_position(flows, market, times, share)
        volatility = market.dynamics.equities[share].volatility
        panels = Panels(max(times[-1], 1e-6), np.append(times, volatility.times), 1.0)
        forward = market.curves[share](panels.nodes) / market.discount(panels.nodes)
        rate = (volatility(panels.nodes) * forward ** (elasticity - 1)) ** 2
        self._clock = np.maximum((panels.nodes < times[:, None]) @ (rate * panels.weights), 1e-100)

    def call(self, level: float, start: float | Floats = 1.0) -> Floats:
        """E[D (V - level)+], if X starts at `start`."""
        shares, cash = start * self._shares, self._cash - level * self._discount
        crosses = shares * cash < 0
        strike = np.divide(-cash, shares, out=np.ones(len(cash)), where=crosses)
        time_value = self._time_value(strike, np.sqrt(self._clock) * start ** (self._elasticity - 1))
        return np.asarray(np.maximum(shares + cash, 0) + crosses * np.abs(shares) * time_value)

    def delta(self, driver: str) -> ShareSlope:
        """In the share's spot price, with the local volatility at each price held."""
        step = 2 * _BUMP * self._spot
        return ShareSlope(
            lambda level: (self.call(level, 1 + _BUMP) - self.call(level, 1 - _BUMP)) / step,
            np.zeros_like(self._discount),
        )

    def gamma(self, driver: str) -> ShareSlope:
        step = np.clip(_WIDE_BUMP * np.sqrt(self._clock), _BUMP, _WIDE_BUMP)

        def second(level: float) -> Floats:
            bend = self.call(level, 1 + step) - 2 * self.call(level) + self.call(level, 1 - step)
            return np.asarray(bend / (step * self._spot) ** 2 * (self._clock > 1e-50))

        return ShareSlope(second, np.zeros_like(self._discount))

    def quantile(self, probability: float) -> Floats:
        """That of V. P(Y > y) is the chi-square law at y0^2 / T, with 2v degrees and the non-centrality y^2 / T."""
        start, clock = 1 / (1 - self._elasticity), self._clock
        above, distance = np.where(self._shares > 0, 1 - probability, probability), start**2 / clock
        level = start - ndtri(above) * np.sqrt(clock) - self._elasticity * clock / 2
        near = distance < _LARGE
        alive = near & (chndtr(np.minimum(distance, _LARGE), start, 0.0) > above)
        level[near] = 0.0
        level[alive] = np.sqrt(chndtrinc(distance[alive], start, above[alive]) * clock[alive])
        return np.asarray((self._shares * (level / start) ** start + self._cash) / self._discount)

    def _time_value(self, strike: Floats, deviation: Floats) -> Floats:
        """With R = 1 the integral is Bachelier's, which takes the sharp rise at small u out of the quadrature."""
        start, u = 1 / (1 - self._elasticity), deviation[:, None] * _NODES
        gap = start * np.expm1(np.log(strike) / start)
        z, order = (start * (start + gap))[:, None] / u**2, start / 2
        exact = np.sqrt(2 * np.pi * z) * ive(order, np.minimum(z, _LARGE))
        ratio = np.where(z < _LARGE, exact, np.exp((0.25 - order**2) / (2 * z)))
        rest = deviation * ((density(gap[:, None] / u) * (ratio - 1)) @ _WEIGHTS)
        return np.asarray(strike ** (self._elasticity / 2) * (bachelier(-np.abs(gap), deviation) + rest))
