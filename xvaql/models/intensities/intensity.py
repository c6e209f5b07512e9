"""What every factor of an intensity or a funding spread must say of itself, and its mean path."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from xvaql.models.hull_white import decay_integral
from xvaql.numerics.arrays import Floats


@runtime_checkable
class Intensity(Protocol):
    """The factor y of an intensity: `initial` is y(0), `mean` is theta and `mean_reversion` is kappa."""

    @property
    def initial(self) -> float: ...
    @property
    def mean(self) -> float: ...
    @property
    def mean_reversion(self) -> float: ...

    def diffusion(self, level: Floats) -> tuple[Floats, Floats, Floats]:
        """v, v' and v'' at each level of y."""
        ...

    def survival(self, times: ArrayLike) -> Floats:
        """E[exp(-int y)] from 0 to each time."""
        ...

    def probability_below(self, levels: Floats, times: Floats) -> Floats:
        """P(y(t) < level) for each pair of a level and a positive time."""
        ...

    def step(self, level: Floats, span: float, shocks: Floats) -> Floats:
        """y after `span` years, given the increments of W over them, divided by sqrt(span)."""
        ...


def expected_level(factor: Intensity, times: ArrayLike) -> Floats:
    """E[y(t)] = theta + (y(0) - theta) exp(-kappa t), the path about which the expansions are taken."""
    return np.asarray(
        factor.mean + (factor.initial - factor.mean) * np.exp(-factor.mean_reversion * np.asarray(times))
    )


def expected_integral(factor: Intensity, times: ArrayLike) -> Floats:
    """The integral of `expected_level` from 0 to each time."""
    spans = np.asarray(times, dtype=float)
    return np.asarray(
        factor.mean * spans + (factor.initial - factor.mean) * decay_integral(factor.mean_reversion, spans)
    )
