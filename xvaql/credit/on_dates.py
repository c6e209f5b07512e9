"""The expansion's weights on any number of dates, from those on a few even steps.

In an integral over time a date stands for the days around it, and its exposure meets the intensity of that very date.
Under a CSA that matters, since exposure then depends on the last few days alone. So each weight is taken on the date,
and continued to the ends of its period along its slope there. The slope is that of the step in which the date lies,
corrected for how far the driver on the date is from its mean over the step.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from xvaql.credit.events import Product
from xvaql.credit.weights import BlockWeights, Weight
from xvaql.exposure.periods import MIDDLE, Periods
from xvaql.numerics.arrays import Floats


class OnDates:
    """`steps` are the times of the weights that are known. They start at 0, and end after the last date."""

    def __init__(self, periods: Periods, steps: Floats) -> None:
        self._periods, self._steps = periods, steps
        self._step = np.searchsorted(steps, periods.times, side="right") - 1
        self._spans = np.diff(steps)[self._step, None]
        self._shares = ((periods.times - steps[self._step])[:, None] / self._spans).astype(np.float32)

    def weights(
        self,
        on_steps: BlockWeights,
        motion: Callable[[str, Floats], Floats],
        diffusion: Callable[[str], Floats],
    ) -> BlockWeights:
        """`motion` gives a driver's mean given the market, and `diffusion` the factor's on each step and path."""

        @cache
        def surprise(driver: str) -> Any:
            ends = motion(driver, self._steps)
            apart = motion(driver, self._periods.times) - ((ends[:-1] + ends[1:]) / 2)[self._step]
            return apart.astype(np.float32) * diffusion(driver)[self._step]

        @cache
        def on_date(drivers: frozenset[str]) -> list[Any]:
            parts = _parts(on_steps(frozenset((driver, 0) for driver in drivers)))
            return [part[self._step] + self._shares * np.diff(part, axis=0)[self._step] for part in parts]

        @cache
        def rise(drivers: frozenset[str], moved: str) -> list[Any]:
            """Over a whole step, at the slope on each date."""
            after = _parts(on_steps(frozenset((driver, 0) for driver in drivers)))
            before = _parts(on_steps(frozenset((driver, int(driver == moved)) for driver in drivers)))
            rises = [(late - early)[self._step + 1] for late, early in zip(after, before, strict=True)]
            local = surprise(moved) * (1 + after[0][self._step]) * self._spans.astype(np.float32)
            return [rises[0] - local, rises[1] - local, *rises[2:]]

        @cache
        def weight(product: Product) -> Weight:
            parts = on_date(drivers := frozenset(driver for driver, _ in product))
            for driver, lag in sorted(pair for pair in product if pair[1] != MIDDLE):
                shares = (self._periods.offsets(lag)[:, None] / self._spans).astype(np.float32)
                parts = [part + shares * one for part, one in zip(parts, rise(drivers, driver), strict=True)]
            return Weight(parts[0], parts[1], Weight(*parts[2:]))

        return weight


def _parts(weight: Weight) -> list[Floats]:
    assert weight.neglected is not None
    return [weight.excess, weight.control, weight.neglected.excess, weight.neglected.control]
