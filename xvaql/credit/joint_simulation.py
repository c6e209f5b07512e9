"""Intensities and funding spreads simulated together with the market: the benchmark for wrong-way risk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.party import Parties
from xvaql.credit.weights import BlockWeights, product_weights
from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Periods, lagged
from xvaql.models.intensities.paths import FactorPaths, even_times
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats

_DAY = 1 / 365


@checked
@dataclass(frozen=True, slots=True)
class JointSimulation:
    """Wrong-way risk from paths of every stochastic intensity and spread, in steps of `step_days`.

    A path's survival is the market's times X(t) = exp(-int y) / E[exp(-int y)], so no default time is drawn.
    `step_days` is a power of two up to 64, since those times cost least to draw.
    """

    step_days: int = 4

    def __post_init__(self) -> None:
        if self.step_days not in (1, 2, 4, 8, 16, 32, 64):
            raise InputError(f"step_days must be 1, 2, 4, 8, 16, 32 or 64, got {self.step_days}")

    def prepare(
        self, parties: Parties, position: ResolvedNettingSet, generator: PathGenerator
    ) -> Callable[[Paths], BlockWeights]:
        return _SimulatedWeights(self.step_days, parties, position.periods, generator)


class _SimulatedWeights:
    def __init__(self, step_days: int, parties: Parties, periods: Periods, generator: PathGenerator) -> None:
        self._factors, self._periods, self._step_days = parties.factors, periods, step_days
        # In an integral over time, a date's exposure meets the intensity of the day that follows it.
        self._grid = grid = (
            periods.times if periods.days is None else np.append(periods.times, periods.times + _DAY)
        )
        market = generator.dynamics.drivers
        root = parties.correlation.root([*market, *self._factors])[len(market) :]
        self._loadings = dict(zip(self._factors, root, strict=True))
        self._survivals = {
            name: factor.model.survival(grid)[:, None] for name, factor in self._factors.items()
        }

    def __call__(self, paths: Paths) -> BlockWeights:
        times = even_times(self._grid[-1], self._step_days)

        @cache
        def relative_survival(driver: str) -> Floats:
            motion = paths.brownian_mix(self._loadings[driver], times)
            factor = FactorPaths.simulate(self._factors[driver].model, times, motion)
            return np.asarray(np.exp(-factor.integral(self._grid)) / self._survivals[driver])

        return product_weights(lambda driver, lag: self._at(relative_survival(driver), lag))

    def _at(self, relative: Floats, lag: float) -> Floats:
        if self._periods.days is None:
            return lagged(relative, lag)
        on_date, day_after = np.split(relative, 2)
        return np.asarray(on_date + self._periods.offsets(lag)[:, None] / _DAY * (day_after - on_date))
