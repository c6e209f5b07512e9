"""The common-shock (dynamic Marshall-Olkin) model: a name defaults at the first shock that hits it.

Each name has a shock of its own, and groups of names share others. Shocks arrive independently. A name's own
intensity is its hazard rate less those of its groups, so every single-name curve is repriced. An intensity may carry an
independent CIR factor, shifted to leave its curve as it is. Given the groups that are hit, the other names are
independent. If the groups are nested, only the largest one hit matters, and one recursion gives a basket's loss.

Crepey and Song, Counterparty risk and funding: immersion and beyond.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xvaql.errors import InputError
from xvaql.methods.credit_portfolios.group_losses import outstanding_under_groups
from xvaql.methods.credit_portfolios.states import (
    Basket,
    Branch,
    DailyRates,
    Outlook,
    PoolStates,
    expected_outstanding,
)
from xvaql.models.curve import Curve
from xvaql.models.intensities.factors import Cir, affine_loading
from xvaql.models.intensities.intensity import Intensity, expected_integral, expected_level
from xvaql.models.intensities.shift import report_shift
from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.numerics.draws import Draw

_STEP = 14 / 365  # of the factors, which are flat about their means in between


class Shock(NamedTuple):
    """The names that it hits, and the chance of no such shock by each time."""

    names: frozenset[str]
    survival: Curve
    factor: Intensity | None = None

    def __str__(self) -> str:
        first, others = ", ".join(sorted(self.names)[:3]), len(self.names) - 3
        return f"{first} and {others} more" if others > 0 else first


class ShockModel:
    """`singles` hold each name's whole survival curve. Shocks are numbered as the names, then by falling size.

    A state's factors are the CIR factors less their means.
    """

    def __init__(self, singles: Sequence[Shock], groups: Sequence[Shock], horizon: float) -> None:
        names = [name for single in singles for name in single.names]
        groups = [group._replace(names=group.names.intersection(names)) for group in groups]
        groups = sorted((group for group in groups if group.names), key=lambda group: -len(group.names))
        self._shocks, self.size = [*singles, *groups], len(names)
        members = [[name in group.names for name in names] for group in groups]
        self.members = np.array(members, dtype=bool).reshape(-1, self.size)
        self._market = DailyRates.of([shock.survival for shock in self._shocks], horizon)
        self._market.integrals[: self.size] -= self.members.T @ self._market.integrals[self.size :]
        self.factors = {k: _cir(shock) for k, shock in enumerate(self._shocks) if shock.factor}
        self._check()
        self.mean = DailyRates(self._market.integrals.copy())
        times = self._market.times
        for k, factor in self.factors.items():
            self.mean.integrals[k] += np.log(factor.survival(times)) + expected_integral(factor, times)

    def warnings(self) -> list[str]:
        times = self._market.times
        found = []
        for k, factor in self.factors.items():
            report = report_shift(factor, Curve(times, -self._market.integrals[k]), times[::30])
            found += report.warnings(f"the shock to {self._shocks[k]}")
        return found

    def hitting(self, name: int) -> Bools:
        """Which shocks do."""
        return np.append(np.arange(self.size) == name, self.members[:, name])

    def start(self, paths: int) -> PoolStates:
        return PoolStates(
            np.zeros(paths), np.full((self.size, paths), np.inf), np.zeros((len(self.factors), paths))
        )

    def intensities(self, states: PoolStates) -> Floats:
        rates = self.mean.rate(states.times)
        rates[list(self.factors)] += states.factors
        return np.maximum(rates, 0)

    def intensity(self, states: PoolStates, name: int) -> Floats:
        return np.asarray(self.intensities(states)[self.hitting(name)].sum(axis=0))

    def struck(self, states: PoolStates, shock: int) -> PoolStates:
        """Just after that shock."""
        hit = np.arange(self.size) == shock if shock < self.size else self.members[shock - self.size]
        return states._replace(defaults=np.where(hit[:, None] & ~states.dead, states.times, states.defaults))

    def advance(
        self, states: PoolStates, until: Floats, budgets: Floats, draw: Draw
    ) -> tuple[PoolStates, Floats]:
        """The states at `until`, and each intensity's integral. A shock comes when that reaches its budget."""
        spent, factors = self.mean.integral(until) - self.mean.integral(states.times), states.factors
        if self.factors:
            factors, extra = self._move_factors(states, until, draw)
            spent[list(self.factors)] += extra
        hit = spent > budgets
        share = np.divide(budgets, spent, out=np.zeros_like(spent), where=hit)
        arrivals = np.where(hit, states.times + (until - states.times) * share, np.inf)
        defaults = np.minimum(states.defaults, arrivals[: self.size])
        for members, arrival in zip(self.members, arrivals[self.size :], strict=True):
            defaults[members] = np.minimum(defaults[members], arrival)
        return PoolStates(until, defaults, factors), spent

    def outlook(self, states: PoolStates, basket_size: int) -> Outlook:
        return partial(self._outstanding, states)

    def _outstanding(self, states: PoolStates, basket: Basket, dates: Floats) -> Floats:
        inside = self.members[:, basket.names]
        groups = np.argsort(-inside.sum(axis=1), kind="stable")
        hit = self._chances(self.size + groups, states, dates)
        if (inside[groups[1:]] <= inside[groups[:-1]]).all():
            return self._nested(states, basket, dates, hit)
        own = np.where(states.dead[basket.names, None], 1.0, self._chances(basket.names, states, dates))
        bits = [sum(1 << name for name in np.flatnonzero(row).tolist()) for row in inside[groups]]
        return outstanding_under_groups(basket, own, list(zip(bits, hit, strict=True)))

    def _nested(self, states: PoolStates, basket: Basket, dates: Floats, hit: Floats) -> Floats:
        """`hit` holds the groups' chances, by falling size."""
        depths = self.members[:, basket.names].sum(axis=0)
        order = np.argsort(depths, kind="stable")
        depths = depths[order]
        basket = basket._replace(names=basket.names[order], units=basket.units[order])
        dead = np.isfinite(states.defaults[basket.names])
        spared = np.cumprod([np.ones_like(dates), *(1 - hit)], axis=0)
        # The chance that each group is the largest one hit, and last that none is.
        largest = -np.diff(spared, axis=0, append=0)
        units = basket.units.astype(float)
        branches = [
            Branch(int((depths <= k).sum()), units @ (dead | (depths > k)[:, None]), weight)
            for k, weight in enumerate(largest)
        ]
        chances = self._chances(basket.names, states, dates) * ~dead[:, None]
        return expected_outstanding(basket, chances, branches)

    def _chances(self, shocks: Ints, states: PoolStates, dates: Floats) -> Floats:
        now, rates = states.times, self._market[shocks]
        logs = rates.integral(now)[:, None] - rates.integral(dates)
        for gap, (shock, factor) in zip(states.factors, self.factors.items(), strict=True):
            if shock in shocks:
                spans = dates - now
                shifted = np.log(factor.survival(spans) * factor.survival(now) / factor.survival(dates))
                above_initial = gap + expected_level(factor, now) - factor.initial
                logs[shocks == shock] += shifted - affine_loading(factor, spans) * above_initial
        return np.asarray(-np.expm1(logs))

    def _move_factors(self, states: PoolStates, until: Floats, draw: Draw) -> tuple[Floats, Floats]:
        gaps, cell = states.factors.copy(), np.floor(states.times / _STEP)
        integrals = np.zeros_like(gaps)
        last = np.floor(until / _STEP)
        while (cell <= last).any():
            start = cell * _STEP
            end = (cell + 1) * _STEP
            crossing = cell < last
            integrals += gaps * np.maximum(np.minimum(until, end) - np.maximum(states.times, start), 0)
            for gap, factor, uniforms in zip(gaps, self.factors.values(), draw(len(gaps)), strict=True):
                level = np.maximum(gap[crossing] + expected_level(factor, start[crossing]), 0)
                stepped = factor.step(level, _STEP, ndtri(uniforms[crossing]))
                gap[crossing] = stepped - expected_level(factor, end[crossing])
            cell += 1
        return gaps, integrals

    def _check(self) -> None:
        lowest = 365 * np.diff(self._market.integrals[: self.size, :-2]).min(axis=1, initial=0)
        if len(short := np.flatnonzero(lowest < -1e-9)):
            raise InputError(
                f"the common shocks exceed the hazard rate of {len(short)} of the names, that of "
                f"{self._shocks[lowest.argmin()]} by {-lowest.min():.3g} a year. Lower their intensities"
            )


def _cir(shock: Shock) -> Cir:
    if not isinstance(shock.factor, Cir):
        raise InputError(
            f"the intensity of {shock} is {type(shock.factor).__name__}. Common shocks take a Cir"
        )
    return shock.factor
