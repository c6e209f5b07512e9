"""What the models of many names' defaults share: their state, and the law of a basket's loss."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Bools, Floats, Ints

_CACHED_CELLS = 2**15


@dataclass(frozen=True, slots=True, eq=False)
class DailyRates:
    """Rates that are flat within each day. `integrals` is shaped (rates, days from 0)."""

    integrals: Floats

    @classmethod
    def of(cls, curves: Sequence[Curve], horizon: float) -> Self:
        times = np.arange(math.ceil(horizon * 365) + 2) / 365
        return cls(np.array([-curve.log(times) for curve in curves]).reshape(-1, len(times)))

    @property
    def times(self) -> Floats:
        return np.arange(self.integrals.shape[1]) / 365

    def __getitem__(self, rows: Ints | list[int]) -> "DailyRates":
        return DailyRates(self.integrals[rows])

    def integral(self, times: Floats) -> Floats:
        """Shaped (rates, *times.shape)."""
        day = self._day(times)
        before = self.integrals.take(day, axis=1)
        return np.asarray(before + (self.integrals.take(day + 1, axis=1) - before) * (times * 365 - day))

    def rate(self, times: Floats) -> Floats:
        day = self._day(times)
        return np.asarray(365 * (self.integrals.take(day + 1, axis=1) - self.integrals.take(day, axis=1)))

    def _day(self, times: Floats) -> Ints:
        return np.asarray(np.minimum((times * 365).astype(np.int64), self.integrals.shape[1] - 2))


class PoolStates(NamedTuple):
    """One state in each column: its time, each name's default time (infinite if alive), and the model's factors."""

    times: Floats
    defaults: Floats
    factors: Floats

    def take(self, columns: slice) -> "PoolStates":
        return PoolStates(*(part[..., columns] for part in self))

    @property
    def dead(self) -> Bools:
        return np.isfinite(self.defaults)


class Basket(NamedTuple):
    """Names whose defaults each lose whole `units`, and the layer of that loss that is protected.

    A credit default swap is a basket of one.
    """

    names: Ints
    units: Ints
    attachment: float = 0.0
    detachment: float = 1.0

    def outstanding(self, loss: Floats) -> Floats:
        """The share of the layer that is left."""
        return np.clip((self.detachment - loss) / (self.detachment - self.attachment), 0, 1)


# A basket's expected outstanding share at later dates, which are shaped (dates, states).
Outlook = Callable[[Basket, Floats], Floats]


class PoolModel(Protocol):
    def start(self, paths: int) -> PoolStates: ...

    def outlook(self, states: PoolStates, basket_size: int) -> Outlook:
        """For baskets of up to `basket_size` names."""
        ...

    def intensity(self, states: PoolStates, name: int) -> Floats: ...


class Branch(NamedTuple):
    """With probability `weight`, the loss is `certain` plus that of the first `names` independent names."""

    names: int
    certain: Floats
    weight: Floats | float


def expected_outstanding(basket: Basket, chances: Floats, branches: Sequence[Branch]) -> Floats:
    """By the recursion that adds one name at a time. `chances` of default are shaped (names, ...).

    Losses beyond the detachment leave nothing, and those with a chance below 1e-10 are not followed.
    """
    shape, chances = chances.shape[1:], chances.reshape(len(chances), -1)
    mean = max(float(chances.sum(axis=0).max()), 0)
    most = min(math.ceil(mean + 6.5 * math.sqrt(mean) + 7), len(chances)) * int(basket.units.max())
    size = min(most + 1, math.ceil(basket.detachment))
    found = np.zeros(chances.shape[1])
    flat = [
        (names, np.broadcast_to(certain, shape).ravel(), np.broadcast_to(weight, shape).ravel())
        for names, certain, weight in branches
    ]
    width, losses = max(_CACHED_CELLS // size, 1), np.arange(size)[:, None]
    for cells in (slice(first, first + width) for first in range(0, len(found), width)):
        law, added, top = np.zeros((size, len(found[cells]))), 0, 1
        law[0] = 1
        for names, certain, weight in flat:
            for k, units in enumerate(basket.units[added:names].tolist(), start=added):
                moved = law[:top] * chances[k, cells]
                law[:top] -= moved
                top = min(top + units, size)
                law[units:top] += moved[: max(top - units, 0)]
            added = names
            left = basket.outstanding(certain[cells] + losses[:top])
            found[cells] += weight[cells] * np.einsum("kc,kc->c", law[:top], left)
    return found.reshape(shape)
