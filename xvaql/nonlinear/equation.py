"""The backward equation that every solver takes, and what a solver returns.

The unknown w is the adjusted value less the clean one, so it is 0 at maturity and far smaller than either:

    w(t, x) = E[ int_t^T f(s, X_s, w, z) ds + the jumps on fixed dates ],     z = S dw/dS.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from xvaql.numerics.arrays import Floats

# f or a jump, at given times and states, as a function of w and z there.
Local = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, slots=True, eq=False)
class StockEquation:
    """For dS / S = `growth` dt + `volatility` dW from `spot`, until the last of `breaks`.

    `driver(times, spots)` gives f, which is smooth in time between `breaks`. Stepping back over each of
    `jump_times`, which are among the breaks, adds `jump(time, spots)` to w.
    """

    spot: float
    growth: float
    volatility: float
    breaks: Sequence[float]
    driver: Callable[[float | Floats, Floats], Local]
    jump_times: Sequence[float]
    jump: Callable[[float, Floats], Local]

    @property
    def maturity(self) -> float:
        return self.breaks[-1]


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """w today, and z where there is a stock. `error` is a standard error, or a grid's estimated error.

    A solver that sums a series also gives its `terms`, and their `term_errors`.
    """

    value: float
    error: float
    hedge: float | None = None
    terms: tuple[float, ...] = ()
    term_errors: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()


EquationT_contra = TypeVar("EquationT_contra", contravariant=True)


class Solver(Protocol[EquationT_contra]):
    def solve(self, equation: EquationT_contra) -> Solution:
        """Raises `InputError` if it cannot take the equation, or does not converge."""
        ...
