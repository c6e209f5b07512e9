"""Exposure by the forward equation, for forwards on a share with any local volatility, under deterministic rates.

The share over its forward price is a martingale X, absorbed at 0. C(t, K) = E[(X - K)+] solves Dupire's equation

    C_t = sigma(t, F(t) K)^2 K^2 C_KK / 2,

and so do its derivatives in where X starts, from a step and from a point mass. All three are solved together.
Iben Taarit (2018), Pricing of XVA adjustments, (3.2.5) and (3.5.2).
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from xvaql.errors import InputError
from xvaql.market.local_volatility import LocalVolatility
from xvaql.methods.analytic.distributions.cev import ShareSlope, share_position
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows

_NODES, _STEPS = 1600, 320
_REACH, _CORE = 7.0, 0.2  # in standard deviations: how far the strikes go, and how far they are evenly spaced


class LocalVolatilityLaw:
    """P(0, t) V(t) = shares X + cash. `flows` are by asset, with their values today as amounts."""

    def __init__(
        self,
        flows: Mapping[str, Flows],
        market: Market,
        times: Floats,
        share: str,
        volatility: LocalVolatility,
    ) -> None:
        from scipy.interpolate import CubicSpline

        self._times, self._discount, self._spot = times, market.discount(times), market.spot(share)
        self._shares, self._cash = share_position(flows, market, times, share)
        sigma = partial(_on_forward, volatility, market, share)
        last = max(float(times[-1]), 1e-6)
        at_the_money = [sigma(time, np.ones(1))[0] for time in (last * (np.arange(16) + 0.5) / 16).tolist()]
        strikes = _strikes(max(float(np.sqrt(last * np.mean(np.square(at_the_money)))), 1e-4))
        self._splines = [CubicSpline(strikes, one) for one in _solve(strikes, times, sigma)]
        self._strikes = strikes

    def call(self, level: float) -> Floats:
        """E[D (V - level)+]."""
        return self._derivative(0, level)

    def delta(self, driver: str) -> ShareSlope:
        """In the share's spot price, with the local volatility at each price held."""
        return ShareSlope(partial(self._derivative, 1), np.zeros_like(self._discount))

    def gamma(self, driver: str) -> ShareSlope:
        return ShareSlope(partial(self._derivative, 2), np.zeros_like(self._discount))

    def quantile(self, probability: float) -> Floats:
        """That of V. The chance that X is at most K is 1 + C_K."""
        wanted = np.where(self._shares > 0, probability, 1 - probability)
        levels = [
            np.interp(chance, np.maximum.accumulate(1 + spline(self._strikes, 1)[:, 0]), self._strikes)
            for chance, spline in zip(wanted, self._splines, strict=True)
        ]
        return np.asarray((self._shares * np.where(self._times > 0, levels, 1) + self._cash) / self._discount)

    def _derivative(self, order: int, level: float) -> Floats:
        shares, cash = self._shares, self._cash - level * self._discount
        crosses = (shares * cash < 0) & (self._times > 0)
        strikes = np.minimum(
            np.divide(-cash, shares, out=np.ones(len(cash)), where=crosses), self._strikes[-1]
        )
        calls = np.array(
            [spline(strike)[order] for spline, strike in zip(self._splines, strikes, strict=True)]
        )
        linear = (shares + cash, shares, 0 * shares)[order]
        curved = np.abs(shares) * calls + (shares < 0) * linear
        return np.asarray(np.where(crosses, curved, (shares + cash > 0) * linear) / self._spot**order)


def _on_forward(
    volatility: LocalVolatility, market: Market, share: str, time: float, levels: Floats
) -> Floats:
    prices = levels * float(market.spot(share) * market.curves[share](time) / market.discount(time))
    found = np.broadcast_to(np.asarray(volatility(time, prices), dtype=float), prices.shape)
    if not (good := np.isfinite(found) & (found >= 0)).all():
        raise InputError(
            f"the local volatility of {share} is {found[~good][0]:g} at a price of {prices[~good][0]:.4g} after "
            f"{time:.3g} years. It must be a number of at least 0 at every price above 0"
        )
    return found


def _strikes(deviation: float) -> Floats:
    """From 0, with a node at 1 and closest there."""
    width = _CORE * min(deviation, 1.0)
    low, high = np.arcsinh(np.array([1, np.expm1(min(_REACH * deviation, 30))]) / width)
    below = round(_NODES * low / (low + high))
    return np.asarray(np.maximum(1 + width * np.sinh(np.arange(-below, _NODES - below + 1) * low / below), 0))


def _solve(strikes: Floats, times: Floats, sigma: Callable[[float, Floats], Floats]) -> list[Floats]:
    """At each time, C and its two derivatives by strike. Implicit steps damp the point mass, and are extrapolated."""
    from scipy.linalg import solve_banded

    left, right = np.diff(strikes)[:-1], np.diff(strikes)[1:]
    middle = int(np.abs(strikes - 1).argmin())
    state = np.column_stack([np.maximum(1 - strikes, 0), strikes < 1, np.zeros(len(strikes))])
    state[middle, 1:] = 0.5, 1 / right[middle - 1]

    def step(values: Floats, start: float, end: float) -> Floats:
        rate = (sigma((start + end) / 2, strikes[1:-1]) * strikes[1:-1]) ** 2 * (end - start) / (left + right)
        bands = np.zeros((3, len(strikes)))
        bands[0, 2:], bands[2, :-2] = -rate / right, -rate / left
        bands[1] = 1 + np.pad(rate / left + rate / right, 1)
        return np.asarray(solve_banded((1, 1), bands, values))

    found = {0.0: state}
    for start, end in pairwise(np.union1d(times, times[-1] * np.linspace(0, 1, _STEPS + 1) ** 3).tolist()):
        halfway = (start + end) / 2
        state = found[end] = 2 * step(step(state, start, halfway), halfway, end) - step(state, start, end)
    return [found[time] for time in times.tolist()]
