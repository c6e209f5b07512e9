"""The semilinear PDE by Crank-Nicolson in the log of the stock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError, require_whole
from xvaql.methods.nonlinear.equation import Solution, StockEquation
from xvaql.numerics.arrays import Floats

_DEVIATIONS = 5.0
_ITERATIONS = 60
_COARSE = 1e-3  # an estimated error above this share of the spot warns


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class FiniteDifferences:
    """`nodes` cells on each side of the spot and about `steps` time steps; second order in both.

    The driver is taken in the middle of each step and iterated to convergence. Steps shrink towards each expiry or
    default date, where the solution is least smooth. The error is estimated from a grid half as fine.
    """

    nodes: int = 400
    steps: int = 60

    def __post_init__(self) -> None:
        require_whole("nodes", self.nodes, 8, 10**6)
        require_whole("steps", self.steps, 2, 10**6)

    @unchecked
    def solve(self, equation: StockEquation) -> Solution:
        if not isinstance(equation, StockEquation):
            raise InputError("FiniteDifferences solves deals on one stock only")
        coarse, _ = _Grid(equation, self.nodes // 2).solve(self.steps / 2)
        value, hedge = _Grid(equation, self.nodes).solve(self.steps)
        error = abs(value - coarse) / 3
        warnings = []
        if error > _COARSE * equation.spot:
            warnings.append(f"the grid's error is about {error:.3g}. Use more nodes and steps")
        return Solution(value=value, error=error, hedge=hedge, warnings=tuple(warnings))


class Surface:
    """An equation's w and z at any time and price, interpolated from a fine grid."""

    def __init__(self, equation: StockEquation) -> None:
        grid = _Grid(equation, 800)
        times, values = zip(*reversed(list(grid.slices(160))), strict=True)
        self._logs, self._times = np.log(grid.spots), np.array(times)
        self._values = np.array([(w, grid.hedge(w)) for w in values])

    def __call__(self, time: float, spots: Floats) -> Floats:
        k = min(max(int(np.searchsorted(self._times, time)), 1), len(self._times) - 1)
        (start, end), (early, late) = self._times[k - 1 : k + 1], self._values[k - 1 : k + 1]
        now = early + (time - start) / (end - start) * (late - early)
        return np.array([np.interp(np.log(spots), self._logs, part) for part in now])


class _Grid:
    def __init__(self, equation: StockEquation, nodes: int) -> None:
        self._equation = equation
        variance, growth = (
            float(one.integral(0, equation.maturity)) for one in (equation.variance, equation.growth)
        )
        reach = _DEVIATIONS * math.sqrt(variance) * (1.5 if equation.local_volatility else 1)
        self._dx = (reach + abs(growth - variance / 2)) / nodes
        self.spots = equation.spot * np.exp(self._dx * np.arange(-nodes, nodes + 1))

    def solve(self, steps: float) -> tuple[float, float]:
        *_, (_, w) = self.slices(steps)
        return float(w[len(w) // 2]), float(self.hedge(w)[len(w) // 2])

    def slices(self, steps: float) -> Iterator[tuple[float, Floats]]:
        """Each time and w there, back from maturity."""
        equation = self._equation
        yield equation.maturity, (w := np.zeros(len(self.spots)))
        for start, end in reversed(list(pairwise([0.0, *equation.breaks]))):
            if end in equation.jump_times:
                w = w + equation.jump(end, self.spots)(w, self.hedge(w))
            count = math.ceil(steps * math.sqrt((end - start) / equation.maturity))
            trend = np.zeros_like(w)
            times = end - (end - start) * np.linspace(0, 1, count + 1) ** 2
            for later, earlier in pairwise(times.tolist()):
                before = self._step(w, trend, earlier, later)
                w, trend = before, (before - w) / (later - earlier)
                yield earlier, w

    def _bands(self, start: float, end: float) -> Floats:
        """Those of the stock's generator L, times the step's length."""
        equation, dx = self._equation, self._dx
        growth, variance = (one.integral(start, end) for one in (equation.growth, equation.variance))
        if equation.local_volatility:
            variance = equation.local_volatility((start + end) / 2, self.spots) ** 2 * (end - start)
        diffusion, flow = np.full(len(self.spots), variance / 2 / dx**2), (growth - variance / 2) / 2 / dx
        bands = np.array([diffusion - flow, -2 * diffusion, diffusion + flow])
        # At both ends w is taken to be linear in the stock.
        low, high = growth / math.expm1(dx), growth / math.expm1(-dx)
        bands[:, 0], bands[:, -1] = (0, -low, low), (high, -high, 0)
        return bands

    def _step(self, w: Floats, trend: Floats, start: float, end: float) -> Floats:
        """The middle value m solves (1 - span L / 2) m = w + span f(m) / 2."""
        from scipy.linalg.lapack import dgtsv

        span, driver = end - start, self._equation.driver((start + end) / 2, self.spots)
        lower, main, upper = -self._bands(start, end) / 2
        middle = w + span / 2 * trend
        for _ in range(_ITERATIONS):
            guess, source = middle, w + span / 2 * driver(middle, self.hedge(middle))
            middle = dgtsv(lower[1:], 1 + main, upper[:-1], source)[3]
            if (np.abs(middle - guess) <= 1e-4 * span * (np.abs(middle).max() + 1e-6 * self.spots)).all():
                return np.asarray(2 * middle - w)
        raise InputError(
            f"the finite differences do not converge over a step of {span:.3g} years. "
            "Use more steps, and check that the driver is finite and that its rates are decimals"
        )

    def hedge(self, w: Floats) -> Floats:
        z = np.empty_like(w)
        z[1:-1] = (w[2:] - w[:-2]) / (2 * math.sinh(self._dx))
        z[0], z[-1] = (w[1] - w[0]) / math.expm1(self._dx), (w[-2] - w[-1]) / math.expm1(-self._dx)
        return z
