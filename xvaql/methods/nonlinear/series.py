"""Expansions in the size of the driver: the linear approximation, and Fujii and Takahashi's series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError, require_whole
from xvaql.methods.nonlinear.equation import Local, Solution, StockEquation
from xvaql.methods.nonlinear.least_squares import LeastSquaresMonteCarlo
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate, check_sampling, mean_of, whole_scrambles

_NUDGE = 1e-4
_SHRINKING = 0.5  # the most that a term should be of the one before
_LAST_TERM = 0.05  # the most that the third should be of the sum


class Samples(NamedTuple):
    """The driver at w = 0 along paths. Each array is shaped (samples, paths).

    The sums over the samples of each of `parts` are unbiased for its integral over time. Up to each sample, the
    driver's slope in w integrates to -(`discounting` + `funding`); the first holds the rate and any default risk.
    """

    parts: Mapping[str, Floats]
    discounting: Floats
    funding: Floats

    def linear(self) -> dict[str, Estimate]:
        """Each part, discounted, with no adjustment in the amount funded."""
        return {
            name: mean_of((part * np.exp(-self.discounting)).sum(axis=0)) for name, part in self.parts.items()
        }


@runtime_checkable
class SampledEquation(Protocol):
    def samples(self, paths: int, seed: int) -> Samples: ...


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class LinearApproximation:
    """The discounted loss at the first default, and the cost until then of funding the clean value alone."""

    paths: int = 2048
    seed: int = 42

    def __post_init__(self) -> None:
        check_sampling(self.paths, self.seed)

    @unchecked
    def solve(self, equation: SampledEquation) -> Solution:
        if not isinstance(equation, SampledEquation):
            raise InputError("LinearApproximation solves credit portfolios only. Use FujiiTakahashi(order=1)")
        parts = equation.samples(whole_scrambles(self.paths), self.seed).linear()
        total = Estimate(np.sum([part.replicates for part in parts.values()], axis=0))
        return Solution(value=float(total.value), error=float(total.error), replicates=total.replicates)


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class FujiiTakahashi:
    """w = w1 + w2 + w3 up to `order`, where each term is linear given the earlier ones:

        w1 = E int f(0) dt,    w2 = E int f'(0) w1 dt,    w3 = E int (f'(0) w2 + f''(0) w1^2 / 2) dt.

    A credit portfolio's driver is linear on each side of its kink, so term k is E int f(0) a^(k-1) / (k-1)! dt with
    a = int f'(0), on one set of paths. On a stock, the terms and their hedges come from regressions, and the third
    takes all of f(w1 + w2) that the first two leave. It warns when the terms do not shrink.

    Fujii and Takahashi, Perturbative expansion technique for non-linear FBSDEs with interacting particle method.
    """

    order: int = 3
    paths: int = 2048
    seed: int = 42

    def __post_init__(self) -> None:
        require_whole("order", self.order, 1, 3)
        check_sampling(self.paths, self.seed)

    @unchecked
    def solve(self, equation: StockEquation | SampledEquation) -> Solution:
        if isinstance(equation, StockEquation):
            regression = LeastSquaresMonteCarlo(paths=self.paths, seed=self.seed)
            terms, hedge = regression.sweep(equation, _sources, self.order)
        else:
            parts, discounting, funding = equation.samples(whole_scrambles(self.paths), self.seed)
            driver, slope = np.sum(list(parts.values()), axis=0), -(discounting + funding)
            sums = [(driver * slope**k).sum(axis=0) / math.factorial(k) for k in range(self.order)]
            terms = mean_of(np.array(sums))
            hedge = None
        return Solution(
            value=float(terms.total().value),
            error=float(terms.total().error),
            hedge=hedge,
            terms=tuple(terms.value.tolist()),
            term_errors=tuple(terms.error.tolist()),
            warnings=_slow_series(terms),
            replicates=terms.total().replicates,
        )


def _sources(driver: Local, w: Floats, z: Floats) -> Floats:
    rows = [driver(0 * w[0], 0 * z[0])]
    if len(w) > 1:
        rows.append((driver(_NUDGE * w[0], _NUDGE * z[0]) - rows[0]) / _NUDGE)
    if len(w) > 2:
        rows.append(driver(w[0] + w[1], z[0] + z[1]) - rows[0] - rows[1])
    return np.array(rows)


def _slow_series(terms: Estimate) -> tuple[str, ...]:
    sizes, least = np.abs(terms.value), np.abs(terms.value) - 2 * terms.error - 1e-10
    slow = any(least[k] > _SHRINKING * sizes[:k].max() for k in range(1, len(sizes)))
    if not (slow or (len(sizes) == 3 and least[2] > _LAST_TERM * abs(terms.total().value))):
        return ()
    shown = ", ".join(f"{term:.3g}" for term in terms.value)
    return (
        f"the series' terms ({shown}) do not shrink fast enough to trust their sum. Check it by another solver",
    )
