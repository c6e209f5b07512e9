"""The backward equation on simulated stock prices, with the value and its hedge from regressions."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError, require_whole
from xvaql.methods.nonlinear.equation import Local, Solution, StockEquation
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import BrownianPaths, BrownianSource, to_ticks
from xvaql.numerics.regression import fit_bundled
from xvaql.numerics.sampling import Block, Estimate, check_sampling, mean_of, whole_scrambles

# The drivers of several equations that are solved together, from f and their w and z, one in each row.
Sources = Callable[[Local, Floats, Floats], Floats]

_DEGREE, _BUNDLES = 3, 6
_BUMP = 0.15  # of the stock's deviation


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class LeastSquaresMonteCarlo:
    """Back from maturity, w is the regression on the stock of the driver's integral still to come.

    The hedge z = S dw/dS is that fit's slope. It enters the driver, and so the funding account, and its gains are
    taken off the regression's target as a control variate. The driver is taken in the middle of each of about
    `steps` steps, which is second order. The standard error leaves out the steps' and the regression's bias.
    """

    paths: int = 8192
    steps: int = 32
    seed: int = 42

    def __post_init__(self) -> None:
        check_sampling(self.paths, self.seed)
        require_whole("paths", self.paths, 256, 2**22)
        require_whole("steps", self.steps, 2, 10**4)

    @unchecked
    def solve(self, equation: StockEquation) -> Solution:
        if not isinstance(equation, StockEquation):
            raise InputError("LeastSquaresMonteCarlo solves deals on one stock only. Use FujiiTakahashi")
        found, hedge = self.sweep(equation, lambda driver, w, z: driver(w[0], z[0])[None], 1)
        return Solution(value=float(found.value[0]), error=float(found.error[0]), hedge=hedge)

    def sweep(self, equation: StockEquation, sources: Sources, rows: int) -> tuple[Estimate, float]:
        """Each row's w today, and the sum of their z."""
        nodes = list(_nodes(equation, self.steps))
        times = np.array([time for time, _ in nodes])
        variances = equation.variance.integral(0, times)
        pace = float(equation.variance.integral(0, equation.maturity)) / equation.maturity
        noise = math.sqrt(pace) * _brownian(tuple(variances / pace), whole_scrambles(self.paths), self.seed)
        spots = equation.spot * equation.grown(0.0, times[:, None], noise)
        total, hedged = np.zeros((2, rows, spots.shape[1]))
        hedge = 0.0
        for k, (time, span) in reversed(list(enumerate(nodes))):
            bump = _BUMP * min(math.sqrt(variances[k]), 1.0)
            driver = equation.driver(time, spots[k]) if span else equation.jump(time, spots[k])
            w, z = _fit(spots[k], hedged, bump)
            if k + 1 < len(nodes):
                carry = math.exp(-equation.growth.integral(time, times[k + 1]))
                hedged -= z * (spots[k + 1] / spots[k] * carry - 1)
            gain = first = (span or 1.0) * sources(driver, w, z)
            if span and np.isfinite(first).all():
                gain = span * sources(driver, *_fit(spots[k], hedged + first / 2, bump))
            if not np.abs(gain - first).mean() <= np.abs(first).mean() / 2 + 1e-4 * equation.spot * span:
                raise InputError(
                    f"the regression does not converge at {time:.3g} years. "
                    "Use more steps, and check that the driver is finite and that its rates are decimals"
                )
            total += gain
            hedged += gain
            # Today's hedge by likelihood ratios: the first fit spans too few prices to give a steady slope.
            hedge += float(np.cov(gain.sum(axis=0), noise[k])[0, 1]) / variances[k]
        return mean_of(total), hedge


def _nodes(equation: StockEquation, steps: int) -> Iterator[tuple[float, float]]:
    """The middle and the length of each step; a jump has no length."""
    for start, end in pairwise([0.0, *equation.breaks]):
        count = math.ceil(steps * (end - start) / equation.maturity)
        span = (end - start) / count
        yield from ((start + (k + 0.5) * span, span) for k in range(count))
        if end in equation.jump_times:
            yield end, 0.0


def _fit(spots: Floats, targets: Floats, bump: float) -> tuple[Floats, Floats]:
    fitted = fit_bundled(spots, targets, _DEGREE, _BUNDLES)
    down, w, up = np.split(fitted(np.outer([1 - bump, 1, 1 + bump], spots).ravel()), 3, axis=-1)
    return w, (up - down) / (2 * bump)


@lru_cache(maxsize=1)  # the parts of one price are solved on the same paths
def _brownian(times: tuple[float, ...], paths: int, seed: int) -> Floats:
    return BrownianPaths(BrownianSource(1, seed), Block(0, paths)).first_motion(to_ticks(times).tolist())
