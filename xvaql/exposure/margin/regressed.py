"""Dynamic initial margin by regression, for netting sets whose next move has no known law."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xvaql.exposure.close_out import Margins
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import INSTANT, ResolvedNettingSet
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.regression import Fitted, fit_bundled
from xvaql.numerics.sampling import SCRAMBLES, blocks, join_blocks

_PATHS, _BUNDLES = 8192, 8
_SMALLEST = 0.05  # of the average size of a move: a linear fit may fall below 0


@dataclass(frozen=True, slots=True, eq=False)
class _DateFit:
    """Each side's margin is a multiple of the expected size of the move."""

    size: Fitted
    smallest: float
    multiples: Floats
    errors: Floats  # by side and scramble, the share by which a fit on that scramble alone differs

    @classmethod
    def of(cls, state: Floats, gains: Floats, level: float) -> "_DateFit":
        if not gains.any():
            return cls(fit_bundled(state, gains, 0, 1), 0.0, np.zeros(2), np.zeros((2, SCRAMBLES)))
        size = fit_bundled(state, np.abs(gains), 1, _BUNDLES)
        smallest = _SMALLEST * float(np.abs(gains).mean())
        scaled = gains / np.maximum(size(state), smallest)
        sides = np.array([scaled, -scaled])
        multiples = np.maximum(np.quantile(sides, level, axis=1), 0)
        apart = np.maximum(np.quantile(sides.reshape(2, SCRAMBLES, -1), level, axis=2), 0)
        errors = (apart - apart.mean(axis=1, keepdims=True)) / np.where(multiples > 0, multiples, np.inf)[
            :, None
        ]
        return cls(size, smallest, multiples, errors)

    def margins(self, state: Floats) -> Floats:
        return np.outer(self.multiples, np.maximum(self.size(state), self.smallest))


class RegressedMargin:
    """Fitted on paths of its own, in the netted value and the market's state."""

    def __init__(
        self, position: ResolvedNettingSet, market: Market, seed: int, level: float, horizon: float
    ) -> None:
        self._times, self._rows = np.unique(position.margin_times, return_inverse=True)
        samples = zip(*self._samples(position, market, seed, horizon), strict=True)
        states, gains = map(join_blocks, samples)
        self._fits = [_DateFit.of(*pair, level) for pair in zip(states, gains, strict=True)]

    def __call__(self, netted: NettedPaths) -> Margins:
        pairs = zip(self._fits, self._state(netted), strict=True)
        received, posted = np.stack([fit.margins(state) for fit, state in pairs], axis=1)[:, self._rows]
        return Margins(received, posted)

    @property
    def fit_errors(self) -> Margins:
        """Shaped (grid, scrambles): see `FittedRule`."""
        received, posted = np.stack([fit.errors for fit in self._fits], axis=1)[:, self._rows]
        return Margins(received, posted)

    def _state(self, netted: NettedPaths) -> Floats:
        value = netted.value(self._times)[:, None]
        market_state = netted.paths.markov_state(netted.market, self._times)
        # A value of exactly 0 marks the paths on which options have lapsed, whatever the market does.
        return np.concatenate([value, value == 0, market_state], axis=1)

    def _samples(
        self, position: ResolvedNettingSet, market: Market, seed: int, horizon: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """By block, the state and the gain that follows, with the flows paid meanwhile."""
        starts, ends = self._times, np.rint((self._times + horizon) * 365) / 365
        payments = position.payments_within(starts, ends)
        times = np.unique(np.concatenate([starts, ends, payments, payments - INSTANT]))
        pilot = ResolvedNettingSet(position.name, position.payoffs, times)
        simulation = ExposureSimulation(market, [pilot], seed ^ 2**63)
        first, last = (np.searchsorted(payments, edge, side="right") for edge in (starts, ends))
        for block in blocks(_PATHS):
            for _, netted in simulation.netted(simulation.generator.paths(block)):
                paid = np.cumsum(np.vstack([np.zeros(block.size), netted.payments(payments)]), axis=0)
                gains = netted.value(ends) - netted.value(starts) + paid[last] - paid[first]
                yield self._state(netted), gains
