"""The semilinear PDE by Crank-Nicolson in the log of the stock."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError, require_whole
from xvaql.methods.nonlinear.equation import Local, Solution, StockEquation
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


class _Grid:
    def __init__(self, equation: StockEquation, nodes: int) -> None:
        self._equation = equation
        variance = equation.volatility**2
        drift = equation.growth - variance / 2
        reach = _DEVIATIONS * math.sqrt(variance * equation.maturity) + abs(drift) * equation.maturity
        self._dx = reach / nodes
        self._spots = equation.spot * np.exp(self._dx * np.arange(-nodes, nodes + 1))
        diffusion, flow = variance / 2 / self._dx**2, drift / 2 / self._dx
        stencil = [diffusion - flow, -2 * diffusion, diffusion + flow]
        self._bands = np.outer(stencil, np.ones(len(self._spots)))
        # At both ends w is taken to be linear in the stock.
        low, high = equation.growth / math.expm1(self._dx), equation.growth / math.expm1(-self._dx)
        self._bands[:, 0], self._bands[:, -1] = (0, -low, low), (high, -high, 0)

    def solve(self, steps: float) -> tuple[float, float]:
        equation = self._equation
        w = np.zeros(len(self._spots))
        for start, end in reversed(list(pairwise([0.0, *equation.breaks]))):
            if end in equation.jump_times:
                w = w + equation.jump(end, self._spots)(w, self._hedge(w))
            count = math.ceil(steps * math.sqrt((end - start) / equation.maturity))
            trend = np.zeros_like(w)
            times = end - (end - start) * np.linspace(0, 1, count + 1) ** 2
            for later, earlier in pairwise(times.tolist()):
                driver = equation.driver((earlier + later) / 2, self._spots)
                before = self._step(w, trend, driver, later - earlier)
                w, trend = before, (before - w) / (later - earlier)
        return float(w[len(w) // 2]), float(self._hedge(w)[len(w) // 2])

    def _step(self, w: Floats, trend: Floats, driver: Local, span: float) -> Floats:
        """The middle value m solves (1 - span L / 2) m = w + span f(m) / 2."""
        from scipy.linalg.lapack import dgtsv

        lower, main, upper = -span / 2 * self._bands
        middle = w + span / 2 * trend
        for _ in range(_ITERATIONS):
            guess, source = middle, w + span / 2 * driver(middle, self._hedge(middle))
            middle = dgtsv(lower[1:], 1 + main, upper[:-1], source)[3]
            if (np.abs(middle - guess) <= 1e-4 * span * (np.abs(middle).max() + 1e-6 * self._spots)).all():
                return np.asarray(2 * middle - w)
        raise InputError(
            f"the finite differences do not converge over a step of {span:.3g} years. "
            "Use more steps, and check that the driver is finite and that its rates are decimals"
        )

    def _hedge(self, w: Floats) -> Floats:
        z = np.empty_like(w)
        z[1:-1] = (w[2:] - w[:-2]) / (2 * math.sinh(self._dx))
        z[0], z[-1] = (w[1] - w[0]) / math.expm1(self._dx), (w[-2] - w[-1]) / math.expm1(-self._dx)
        return z
