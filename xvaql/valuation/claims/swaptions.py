"""European and Bermudan swaptions on paths.

With y(t) = x(t) + Cov(x, I), which is centred under the forward measure of t, an option worth c(t) g(y) at its
next exercise time T, where c is the deflated unit of cash with mean 1, is worth before it

    (deflated zero bond to T) x E[g(m + Z)],   m = exp(-K (T - t)) (y(t) + Var x(t) B(T - t)),

with Z ~ N(0, Var[x(T) | t]). g is the larger of the swap and the continuation value, found by backward induction
on a grid in y. For a European option on one state, the mean has a closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.models.rates import RateFactor, moments
from xvaql.models.swaption import EuropeanOption, bond_sum
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.lattice import Lattice, lattice_for
from xvaql.valuation.claims.flow_values import FlowValues
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import fewer_bonds
from xvaql.valuation.trade import Pricer


@dataclass(frozen=True, slots=True, eq=False)
class Swaption:
    """The right, at any one of `exercises` (years, increasing, from 0 on), to enter the rest of a swap.

    Exercise number k enters the `flows` with `last_exercise` >= k. If `physical`, the option then is those flows
    on the paths where it was exercised; otherwise their value is paid at once. The holder ignores default.
    A coupon that fixes a few days before an exercise enters the decision as if it fixed on that day.
    """

    currency: str
    flows: Flows
    last_exercise: Ints
    exercises: Floats
    physical: bool = True

    @property
    def valued(self) -> str:
        return (
            "valued by backward induction"
            if len(self.exercises) > 1
            else "valued by an integral over the rates"
        )

    @property
    def currencies(self) -> set[str]:
        return {self.currency}

    @property
    def times(self) -> Floats:
        return self.flows.pay

    @property
    def maturity(self) -> float:
        return float(self.flows.pay.max() if self.physical else self.exercises[-1])

    @property
    def jumps(self) -> Floats:
        return np.append(self.exercises, self.flows.pay)

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        currency = self.currency or market.dynamics.base
        return [(currency, self.flows.present(market, currency).scaled(0.5).settled(self.maturity))]

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _SwaptionValues(self, market, times)
        return Pricer(values.npv, values)


class _Outlook(NamedTuple):
    """The option at `time`, before its next exercise: `mean` is m -> E[g(m + Z)]."""

    time: float
    loadings: Floats
    decay: Floats
    xx: Floats
    mean: Callable[[Floats], Floats]

    def __call__(self, y: Floats) -> Floats:
        """The value in units of c, from y shaped (states, paths)."""
        shift = (self.xx @ self.loadings)[:, None]
        bond = np.exp(-np.dot(self.loadings, y + shift / 2))
        return np.asarray(bond * self.mean(np.dot(self.decay, y + shift)))


class _Induction:
    """At each exercise time, in units of c, the swap and what holding on is worth."""

    def __init__(self, swaption: Swaption, flows: Flows, factor: RateFactor) -> None:
        self._factor, self._times = factor, swaption.exercises
        self._covariances = np.moveaxis(moments(factor, self._times).xx, -1, 0)
        self._bonds = []
        for k, (time, covariance) in enumerate(zip(self._times, self._covariances, strict=True)):
            entered = flows[swaption.last_exercise >= k]
            self._bonds.append(fewer_bonds(entered.amount, entered.loadings(factor, time), covariance))
        self._best: dict[int, Lattice] = {}
        self._holding: dict[int, _Outlook] = {}
        self._european: EuropeanOption | None = None
        if self._covariances.size == 1:
            values, loadings = self._bonds[0]
            self._european = EuropeanOption(values, loadings[0], self._covariances.item())
        else:
            self._induce()

    def choices(self, exercise: int, y: Floats) -> tuple[Floats, Floats]:
        swap = bond_sum(*self._bonds[exercise], self._covariances[exercise], y)
        return swap, self._holding[exercise](y) if exercise in self._holding else np.zeros_like(swap)

    def outlooks(self, times: Floats) -> list[_Outlook]:
        """Each to the first exercise after its time."""
        exercises = np.searchsorted(self._times, times, side="right")
        spans = self._times[exercises] - times
        parts = self._factor.loadings(spans), self._factor.decays(spans), moments(self._factor, times).xx
        loadings, decays, xx = (np.moveaxis(part, -1, 0) for part in parts)
        to_come = self._covariances[exercises] - decays @ xx @ decays.swapaxes(1, 2)
        means = map(self._mean, exercises.tolist(), to_come)
        return list(map(_Outlook, times.tolist(), loadings, decays, xx, means))

    def _mean(self, exercise: int, to_come: Floats) -> Callable[[Floats], Floats]:
        if self._european:
            return partial(self._european.given, max(to_come.item(), 0))
        return self._best[exercise].smoothed(to_come)

    def _induce(self) -> None:
        for k in reversed(range(len(self._times))):
            if k + 1 < len(self._times):
                (self._holding[k],) = self.outlooks(self._times[k : k + 1])
            self._best[k] = lattice_for(partial(self._larger, k), self._covariances[k], *self._bonds[k])

    def _larger(self, exercise: int, y: Floats) -> Floats:
        return np.asarray(np.maximum(*self.choices(exercise, y)))


class _SwaptionValues:
    def __init__(self, swaption: Swaption, market: Market, times: Floats) -> None:
        self._swaption, self._times = swaption, times
        self._currency = swaption.currency or market.dynamics.base
        flows, factor = swaption.flows.present(market, self._currency), market.dynamics.rates[self._currency]
        self._paid_today = float(flows.amount[flows.pay <= 0].sum())
        self._induction = _Induction(swaption, flows, factor)
        self._passed = np.searchsorted(swaption.exercises, times, side="right").tolist()
        self._outlooks = self._induction.outlooks(times[times < swaption.exercises[-1]])
        self._moments, self._at_exercise = moments(factor, times), moments(factor, swaption.exercises)
        self._today = np.zeros((len(self._moments.xi), 1))
        self._swap = FlowValues(flows, self._currency, times, factor) if swaption.physical else None

    @property
    def npv(self) -> float:
        if self._swaption.exercises[0] > 0:
            return float(self._outlooks[0](self._today)[0])
        swap, holding = (float(value[0]) for value in self._induction.choices(0, self._today))
        if swap <= holding:
            return holding
        return swap - self._paid_today if self._swaption.physical else 0.0  # cash due today counts as paid

    def __call__(self, paths: Paths) -> Floats:
        values = np.zeros((len(self._times), paths.block.size))
        exercised = self._first_exercise(paths)
        for date, outlook in enumerate(self._outlooks):
            y = paths.states(self._currency, outlook.time) + self._moments.xi[:, date, None]
            cash = np.exp(paths.log_discount(self._currency, outlook.time) - self._moments.ii[date] / 2)
            values[date] = cash * outlook(y) * (exercised >= self._passed[date])
        for date, passed in enumerate(self._passed):
            if self._swap and passed and len(rows := self._swap.rows(date)):
                held = exercised <= np.minimum(self._swaption.last_exercise[rows, None], passed - 1)
                values[date] += np.einsum("fp,fp->p", self._swap.values(date, paths), held)
        return values

    def _first_exercise(self, paths: Paths) -> Ints:
        """By path, the number of the exercise that is taken; beyond the last if there is none so far."""
        exercised = np.full(paths.block.size, len(self._swaption.exercises))
        for k in reversed(range(self._passed[-1])):
            y = paths.states(self._currency, self._swaption.exercises[k]) + self._at_exercise.xi[:, k, None]
            exercised[np.greater(*self._induction.choices(k, y))] = k
        return exercised
