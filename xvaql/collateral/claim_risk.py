"""Dynamic initial margin by regression, for netting sets whose next move has no known law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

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


class MarginLaw(NamedTuple):
    """The `level` quantile of the gain over `horizon` years, and its formula for the netting set's linear flows."""

    level: float
    horizon: float
    of_flows: Callable[[NettedValues], Margins]


class RegressedMargin:
    """Fitted on paths of its own, in the netted value and the market's state.

    The linear flows alone get the same fit, and their formula shows its error on each path. That error is taken out in
    full where the claims add nothing to the gain, and not at all where they add as much as the flows have. So a small
    claim changes the margin by little.
    """

    def __init__(self, margined: MarginedTrades, market: Market, seed: int, law: MarginLaw) -> None:
        self._times, self._rows = np.unique(margined.called, return_inverse=True)
        samples = zip(*self._samples(margined, market, seed, law.horizon), strict=True)
        states, gains, linear = map(join_blocks, samples)
        self._of_flows, self._shares = law.of_flows, np.maximum(1 - _size(gains - linear) / _size(linear), 0)
        self._fits = [_DateFit.of(*pair, law.level) for pair in zip(states, gains, strict=True)]
        self._linear = {
            k: _DateFit.of(states[k], linear[k], law.level) for k in np.flatnonzero(self._shares).tolist()
        }

    def __call__(self, netted: NettedValues) -> Margins:
        states = self._state(netted.value(self._times), netted.market, netted.paths)
        margins = np.stack(
            [fit.margins(state) for fit, state in zip(self._fits, states, strict=True)], axis=1
        )
        if self._linear:
            exact = np.array(self._of_flows(netted))[:, np.unique(self._rows, return_index=True)[1]]
            for k, fit in self._linear.items():
                fitted = fit.margins(states[k])
                ratio = np.divide(exact[:, k], fitted, out=np.ones_like(fitted), where=fitted > 0)
                margins[:, k] *= 1 + self._shares[k] * (ratio - 1)
        return Margins(*margins[:, self._rows])

    @property
    def fit_errors(self) -> Margins:
        """Shaped (grid, scrambles): see `FittedRule`."""
        errors = np.stack([fit.errors for fit in self._fits], axis=1)
        for k, fit in self._linear.items():
            errors[:, k] -= self._shares[k] * fit.errors
        return Margins(*errors[:, self._rows])

    def _state(self, values: Floats, market: Market, paths: Paths) -> Floats:
        value, market_state = values[:, None], paths.markov_state(market, self._times)
        # A value of exactly 0 marks the paths on which options have lapsed, whatever the market does.
        return np.concatenate([value, value == 0, market_state], axis=1)

    def _samples(
        self, margined: MarginedTrades, market: Market, seed: int, horizon: float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """By block, the state and the gain that follows, with the flows paid meanwhile: of all, and of linear flows."""
        starts, ends = self._times, np.rint((self._times + horizon) * 365) / 365
        payments = PeriodPayments.of(margined.trades, starts, ends)
        times = np.unique(np.concatenate([starts, ends, payments.times]))
        generator = PathGenerator(market.dynamics, times[-1], seed ^ 2**63)
        whole = ResolvedTrade.join(margined.trades)
        parts = TradeValues([replace(whole, holdings=()), replace(whole, flows={})], market, times, generator)
        for paths in map(generator.paths, blocks(_PATHS)):
            values = parts.values(paths) / paths.deflated_unit(market, market.dynamics.base, times)
            flows, claims = (partial(_at, times, part) for part in values)
            linear, other = (
                value(ends) - value(starts) + payments.by_period(payments.amounts(value))
                for value in (flows, claims)
            )
            yield self._state(flows(starts) + claims(starts), market, paths), linear + other, linear


def _size(gains: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(gains**2, axis=-1)) + 1e-100)


def _at(times: Floats, values: Floats, wanted: Floats) -> Floats:
    return values[np.searchsorted(times, wanted)]
