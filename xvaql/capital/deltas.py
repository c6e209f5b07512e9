"""Options' supervisory deltas on paths, each shaped (times, paths) for the times before the option is gone."""

from collections.abc import Callable

import numpy as np

from xvaql.capital.lines import Line
from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.models.rates import moments
from xvaql.numerics.arrays import Floats

# A currency unit or a share in the base currency, on all the times and paths of a block.
Prices = Callable[[str], Floats]


class SpotDelta:
    """The forward price is the path's spot, carried to expiry on today's curves (CRE52.40, FAQ1)."""

    def __init__(self, line: Line, market: Market, times: Floats) -> None:
        assert line.contract.right is not None
        self._risk, self._sign, self._strike = line.risk, line.contract.right.sign, line.contract.strike
        self._assets = market.dynamics.assets_of(line.contract.underlying)
        expiry = line.contract.ends[-1]
        asset, currency = (
            market.curves[name].log(expiry) - market.curves[name].log(times) for name in self._assets
        )
        self._carry, self._left = np.exp(asset - currency)[:, None], (expiry - times)[:, None]

    def __call__(self, paths: Paths, prices: Prices) -> Floats:
        asset, currency = (prices(name)[: len(self._left)] for name in self._assets)
        return self._risk.delta(self._sign, asset / currency * self._carry, self._strike, self._left)


class RateDelta:
    """The forward rate moves as the model's zero rate over the underlying period, which is linear in x.

    After its last exercise, an option is its underlying on the paths where it was then in the money.
    """

    def __init__(self, line: Line, market: Market, times: Floats, shift: float) -> None:
        contract, expiry = line.contract, line.exercises[-1]
        assert contract.right is not None
        self._risk, self._sign = line.risk, contract.right.sign
        self._strike, self._forward = contract.strike + shift, line.forward + shift  # CRE52.40, FAQ2
        self._currency, self._left = contract.asset, (expiry - times[times < expiry])[:, None]
        self._expired = len(times) - len(self._left)
        self._seen = seen = np.unique(np.minimum(times, expiry))
        factor = market.dynamics.rates[contract.asset]
        curve = market.curves[contract.asset]
        end = contract.ends[-1]
        start = np.minimum(line.start(seen), end - 1e-6)
        near, far, now = factor.loadings(start - seen), factor.loadings(end - seen), moments(factor, seen)
        slope, zero = (far - near) / (end - start), (curve.log(start) - curve.log(end)) / (end - start)
        drift = (now.bond_drift(far) - now.bond_drift(near)) / (end - start)
        self._level, self._slope = (line.forward + shift + zero - zero[0] + drift)[:, None], slope

    def __call__(self, paths: Paths, prices: Prices) -> Floats:
        states = np.array([paths.states(self._currency, time) for time in self._seen.tolist()])
        rates = self._level + np.einsum("st,tsp->tp", self._slope, states)
        pending = self._risk.delta(
            self._sign, rates[: len(self._left)], self._strike, self._left, self._forward
        )
        exercised = self._sign * (self._sign * (rates[-1] - self._strike) > 0)
        return np.concatenate([pending, np.tile(exercised, (self._expired, 1))])
