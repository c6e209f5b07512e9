"""The steps of the cross-asset model's Gaussian state, without time-stepping bias.

The state holds x and I for each rate (see `hull_white`), and for each exchange rate the logarithm of the
martingale Z = exp(int sigma dW - int sigma^2 dt / 2), which is the foreign bank account in the base currency,
deflated by the base one. An equity has such a Z too: the share with its dividends, deflated in its own currency.
Under the base measure the driver of a foreign rate or equity gains the drift -rho sigma_FX.

Over a step of length h each part of the state moves by an integral of a smooth kernel against dW, which the step's W
and its integral determine up to a share (a h)^4 / 720 of the variance: 1e-12 at a = 0.03, and never above 2e-7.
"""

from bisect import bisect_right

import numpy as np

from xvaql.models.cross_asset import ModelParameters
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import TICKS_A_DAY, TICKS_A_YEAR, BrownianPaths, to_ticks
from xvaql.numerics.quadrature import gauss_legendre

_LONGEST_STEP = 64 * TICKS_A_DAY


class Transitions:
    """`root` is that of the drivers' correlations. The state has `rows` rows, and each driver its `first_row`."""

    def __init__(self, dynamics: ModelParameters, root: Floats) -> None:
        self._dynamics, self._root = dynamics, root
        sizes = [2 if driver in dynamics.rates else 1 for driver in dynamics.volatilities]
        *firsts, self.rows = np.cumsum([0, *sizes]).tolist()
        self.first_row: dict[str, int] = dict(zip(dynamics.volatilities, firsts, strict=True))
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
        transition = np.eye(self.rows)
        drift = np.zeros(self.rows)
        noise = np.zeros((self.rows, 2, len(sigmas), 2))
        root = self._root[: len(sigmas), : len(sigmas)]
        for mix, (driver, sigma) in zip(root, sigmas.items(), strict=True):
            row = self.first_row[driver]
            if factor := dynamics.rates.get(driver):
                kernels = np.array([factor.decay(h - h * nodes), factor.loading(h - h * nodes)])
                transition[row : row + 2, row] = factor.decay(h), factor.loading(h)
            else:
                kernels = np.ones((1, len(nodes)))
                drift[row] = -(sigma**2) * h / 2
            rows, loadings = slice(row, row + len(kernels)), sigma * kernels @ projection
            noise[rows] = (loadings @ from_ends).reshape(-1, 2, 1, 2) * mix[:, None]
            if pair := dynamics.quanto_pair(driver):
                drift[rows] -= loadings[:, 0] * h * dynamics.correlation(driver, pair) * sigmas[pair]
        return np.hstack([transition, noise.reshape(self.rows, -1), drift[:, None]])


def time_grid_ticks(dynamics: ModelParameters, horizon: float) -> list[int]:
    """Ticks from 0 to beyond `horizon`: every change of volatility, and steps of at most an eighth of the time."""
    longest, fastest = _LONGEST_STEP, max(abs(factor.mean_reversion) for factor in dynamics.rates.values())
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
