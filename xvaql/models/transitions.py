"""The steps of the cross-asset model's Gaussian state, without time-stepping bias.

The state holds x and I for each currency (see `rates`), and for each exchange rate the logarithm of the
martingale Z = exp(int sigma dW - int sigma^2 dt / 2), which is the foreign bank account in the base currency,
deflated by the base one. An equity has such a Z too: the share with its dividends, deflated in its own currency.
Under the base measure the driver of a foreign rate or equity gains the drift -rho sigma_FX.

Over a step of length h each part of the state moves by an integral of a smooth kernel against dW, which the step's W
and its integral determine up to a share (a h)^4 / 720 of the variance: 1e-12 at a = 0.03, and never above 2e-7.
"""

from bisect import bisect_right

import numpy as np

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.rates import fastest_reversion, responses, state_count, transition
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import TICKS_A_DAY, TICKS_A_YEAR, BrownianPaths, to_ticks
from xvaql.numerics.quadrature import gauss_legendre

_LONGEST_STEP = 64 * TICKS_A_DAY


class Transitions:
    """`root` is that of the drivers' correlations. The state has `size` rows, and each factor its `rows`."""

    def __init__(self, dynamics: ModelParameters, root: Floats) -> None:
        self._dynamics, self._root = dynamics, root
        self.size, self.rows = 0, dict[str, slice]()
        for name in dynamics.volatilities:
            first = self.size
            self.size += state_count(dynamics.rates[name]) + 1 if name in dynamics.rates else 1
            self.rows[name] = slice(first, self.size)
        self._changes = _changes(dynamics)
        self._steps: dict[tuple[int, int], Floats] = {}  # by length, and by the volatilities that hold

    def advance(self, state: Floats, brownian: BrownianPaths, start: int, end: int) -> Floats:
        """The state at tick `end`, from that at `start`. No volatility may change in between."""
        if (kind := (end - start, bisect_right(self._changes, start))) not in self._steps:
            self._steps[kind] = self._step(start, end)
        ends = [brownian.at(tick).reshape(-1, state.shape[1]) for tick in (start, end)]
        return np.asarray(self._steps[kind] @ np.concatenate([state, *ends, np.ones((1, state.shape[1]))]))

    def _step(self, start: int, end: int) -> Floats:
        """The weights of the new state on: the state, W and J before; W and J after; and 1, for the drift."""
        h, dynamics = (end - start) / TICKS_A_YEAR, self._dynamics
        sigmas = {name: v.at((start + end) / 2 / TICKS_A_YEAR) for name, v in dynamics.volatilities.items()}
        nodes, weights = gauss_legendre(0, 1, 4)
        # A kernel's projection on the increment of W and on H = int (1/2 - u/h) dW, whose variance is h / 12,
        # then those two in terms of (W, J) before and after.
        projection = np.array([weights, 12 * weights * (0.5 - nodes)]).T
        from_ends = np.array([[-1, 0, 1, 0], [-0.5, -1 / h, -0.5, 1 / h]])
        places = {driver: k for k, driver in enumerate(dynamics.market_drivers)}
        carry, drift = np.eye(self.size), np.zeros(self.size)
        noise = np.zeros((self.size, 2, len(places), 2))
        for name, sigma in sigmas.items():
            rows, drivers = self.rows[name], dynamics.drivers_of(name)
            if factor := dynamics.rates.get(name):
                kernels, carry[rows, rows] = responses(factor, h - h * nodes), transition(factor, h)
            else:
                kernels, drift[rows] = np.ones((1, 1, len(nodes))), -(sigma**2) * h / 2
            loadings = sigma * kernels @ projection
            mix = self._root[[places[driver] for driver in drivers], : len(places)]
            on_ends = (loadings @ from_ends).reshape(-1, len(drivers), 2, 2)
            noise[rows] = np.einsum("rdew,dm->remw", on_ends, mix)
            if pair := dynamics.quanto_pair(name):
                with_pair = [dynamics.correlation(driver, pair) for driver in drivers]
                drift[rows] -= loadings[..., 0] @ with_pair * h * sigmas[pair]
        return np.hstack([carry, noise.reshape(self.size, -1), drift[:, None]])


def time_grid_ticks(dynamics: ModelParameters, horizon: float) -> list[int]:
    """Ticks from 0 to beyond `horizon`: every change of volatility, and steps of at most an eighth of the time."""
    longest, fastest = _LONGEST_STEP, max(map(fastest_reversion, dynamics.rates.values()))
    while fastest * longest > 0.1 * TICKS_A_YEAR and longest > TICKS_A_DAY:
        longest //= 2
    ticks, step = [0], TICKS_A_DAY
    while ticks[-1] <= horizon * TICKS_A_YEAR + 1:
        if ticks[-1] == 16 * step and step < longest:
            step *= 2
        ticks.append(ticks[-1] + step)
    return sorted({*ticks, *(tick for tick in _changes(dynamics) if tick < ticks[-1])})


def _changes(dynamics: ModelParameters) -> list[int]:
    """The ticks at which a volatility changes."""
    return sorted(to_ticks([time for one in dynamics.volatilities.values() for time in one.times]).tolist())
