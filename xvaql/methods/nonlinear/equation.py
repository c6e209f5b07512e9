"""The backward equation that every solver takes, and what a solver returns.

The unknown w is the adjusted value less the clean one, so it is 0 at maturity and far smaller than either:

    w(t, x) = E[ int_t^T f(s, X_s, w, z) ds + the jumps on fixed dates ],     z = S dw/dS.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from scipy.special import ndtri

from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import Draw

# f or a jump, at given times and states, as a function of w and z there.
Local = Callable[[Floats, Floats], Floats]


class Arrival(NamedTuple):
    """Particles at random later times, such that w = E[`weight` `local`(w, z)] where they set out.

    z is the same mean with the factor `score`. `kink` is the w at which the driver bends, if that is known.
    """

    states: Floats
    weight: Floats
    local: Local
    score: Floats | float = 0.0
    kink: Floats | None = None


@runtime_checkable
class ParticleEquation(Protocol):
    """An equation whose states, shaped (coordinates, particles) with the time first, can each be moved on."""

    @property
    def maturity(self) -> float: ...

    @property
    def hedge_scale(self) -> float:
        """The usual size of z over that of w, or 0 if the driver has no z."""
        ...

    def start(self, particles: int) -> Floats: ...

    def move(self, states: Floats, draw: Draw) -> Arrival: ...


@dataclass(frozen=True, slots=True, eq=False)
class StockEquation:
    """For dS / S = g dt + sigma dW from `spot`, until the last of `breaks`.

    g and sigma^2 are the rates of the curves `growth` and `variance`. A `local_volatility` replaces sigma, and only
    finite differences are given one.

    `driver(times, spots)` gives f, which is smooth in time between `breaks`. Stepping back over each of
    `jump_times`, which are among the breaks, adds `jump(time, spots)` to w.
    """

    spot: float
    growth: Curve
    variance: Curve
    breaks: Sequence[float]
    driver: Callable[[float | Floats, Floats], Local]
    jump_times: Sequence[float]
    jump: Callable[[float, Floats], Local]
    local_volatility: Callable[[float, Floats], Floats] | None = None

    @property
    def maturity(self) -> float:
        return self.breaks[-1]

    @property
    def hedge_scale(self) -> float:
        return max(1.0, 1 / math.sqrt(self.variance.integral(0, self.maturity)))

    def start(self, particles: int) -> Floats:
        return np.outer([0.0, self.spot], np.ones(particles))

    def grown(self, start: float | Floats, end: Floats, noise: Floats) -> Floats:
        """The stock's growth factor between two times, in which the integral of sigma dW is `noise`."""
        return np.exp(self.growth.integral(start, end) - self.variance.integral(start, end) / 2 + noise)

    def move(self, states: Floats, draw: Draw) -> Arrival:
        """Half of the particles that have a jump ahead go to one. Short moves are favoured, to bound z's variance."""
        now, spots = states
        when, shock, choice = draw(3)
        dates = np.array([*self.jump_times, self.maturity])
        ahead = len(self.jump_times) - np.searchsorted(dates[:-1], now, side="right")
        jumps = (ahead > 0) & (choice < 0.5)
        chosen = dates[len(dates) - 1 - np.ceil(2 * choice * ahead * jumps).astype(int)]
        times = np.where(jumps, chosen, now + (self.maturity - now) * when**2)
        weight = np.where(jumps, ahead, 2 * when * (self.maturity - now)) * np.where(ahead, 2, 1)
        variances = np.maximum(self.variance.integral(now, times), 1e-17)
        noise = np.sqrt(variances) * ndtri(shock)
        spots = spots * self.grown(now, times, noise)
        parts = [(~jumps, self.driver(times[~jumps], spots[~jumps]))]
        for date in self.jump_times:
            there = jumps & (times == date)
            parts.append((there, self.jump(date, spots[there])))

        def local(w: Floats, z: Floats) -> Floats:
            values = np.empty_like(w)
            for members, part in parts:
                values[members] = part(w[members], z[members])
            return values

        return Arrival(np.stack([times, spots]), weight, local, noise / variances)


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """w today, and z where there is a stock. `error` is a standard error, or a grid's estimated error.

    A solver that sums a series also gives its `terms`, and their `term_errors`. `replicates` holds w on
    each scramble, where it was sampled.
    """

    value: float
    error: float
    hedge: float | None = None
    terms: tuple[float, ...] = ()
    term_errors: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    replicates: Floats | None = field(default=None, repr=False, compare=False)


EquationT_contra = TypeVar("EquationT_contra", contravariant=True)


class Solver(Protocol[EquationT_contra]):
    def solve(self, equation: EquationT_contra) -> Solution:
        """Raises `InputError` if it cannot take the equation, or does not converge."""
        ...
