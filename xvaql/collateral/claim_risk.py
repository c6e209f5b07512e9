"""Dynamic initial margin by regression, for netting sets whose next move has no known law."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.collateral.close_out import Margins, NettedValues
from xvaql.collateral.margin_calls import MarginedTrades
from xvaql.collateral.payments import PeriodPayments
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.regression import Fitted, fit_bundled
from xvaql.numerics.sampling import SCRAMBLES, blocks, join_blocks
from xvaql.valuation.trade import ResolvedTrade
from xvaql.valuation.trade_values import TradeValues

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
        self, margined: MarginedTrades, market: Market, seed: int, level: float, horizon: float
    ) -> None:
        self._times, self._rows = np.unique(margined.called, return_inverse=True)
        samples = zip(*self._samples(margined, market, seed, horizon), strict=True)
        states, gains = map(join_blocks, samples)
        self._fits = [_DateFit.of(*pair, level) for pair in zip(states, gains, strict=True)]

    def __call__(self, netted: NettedValues) -> Margins:
        states = self._state(netted.value(self._times), netted.market, netted.paths)
        pairs = zip(self._fits, states, strict=True)
        received, posted = np.stack([fit.margins(state) for fit, state in pairs], axis=1)[:, self._rows]
        return Margins(received, posted)

    @property
    def fit_errors(self) -> Margins:
        """Shaped (grid, scrambles): see `FittedRule`."""
        received, posted = np.stack([fit.errors for fit in self._fits], axis=1)[:, self._rows]
        return Margins(received, posted)

    def _state(self, values: Floats, market: Market, paths: Paths) -> Floats:
        value, market_state = values[:, None], paths.markov_state(market, self._times)
        # A value of exactly 0 marks the paths on which options have lapsed, whatever the market does.
        return np.concatenate([value, value == 0, market_state], axis=1)

    def _samples(
        self, margined: MarginedTrades, market: Market, seed: int, horizon: float
    ) -> Iterator[tuple[Floats, Floats]]:
        """By block, the state and the gain that follows, with the flows paid meanwhile."""
        starts, ends = self._times, np.rint((self._times + horizon) * 365) / 365
        payments = PeriodPayments.of(margined.trades, starts, ends)
        times = np.unique(np.concatenate([starts, ends, payments.times]))
        generator = PathGenerator(market.dynamics, times[-1], seed ^ 2**63)
        netted = TradeValues([ResolvedTrade.join(margined.trades)], market, times, generator)
        for paths in map(generator.paths, blocks(_PATHS)):
            values = netted.values(paths)[0] / paths.deflated_unit(market, market.dynamics.base, times)
            value = partial(_at, times, values)
            gains = value(ends) - value(starts) + payments.by_period(payments.amounts(value))
            yield self._state(value(starts), market, paths), gains


def _at(times: Floats, values: Floats, wanted: Floats) -> Floats:
    return values[np.searchsorted(times, wanted)]
