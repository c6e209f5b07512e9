"""Paths of the cross-asset model, read at any time.

The state of `transitions` is carried along a skeleton of times that depends on the model alone, and any other time is
one step from the skeleton.
"""

from bisect import bisect_right
from copy import copy

import numpy as np

from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.intensities.paths import FactorPaths, even_times
from xvaql.models.jumps import DefaultJumps, is_after_default
from xvaql.models.rates import moments
from xvaql.models.transitions import Transitions, time_grid_ticks
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import TICKS_A_YEAR, BrownianPaths, BrownianSource, to_ticks
from xvaql.numerics.recent_arrays import FewArrays, RecentArrays
from xvaql.numerics.sampling import Block

_INTENSITY_STEP_DAYS = 16
_MOMENT = 2.0**-27  # years; over so short a span a bond's loadings are the states' weights in the short rate

# What a block remembers, in bytes. Anything forgotten is drawn again, to the same bits.
_BASE_RATE_BYTES = 80 * 2**20  # apart from the others, because deflators read all dates a second time
_OTHER_DRIVERS_BYTES = 112 * 2**20
_MOTION_BYTES = 160 * 2**20
REMEMBERED_BYTES = _BASE_RATE_BYTES + _OTHER_DRIVERS_BYTES + _MOTION_BYTES


class PathGenerator:
    """Makes any block of the model's paths up to `horizon` years, on which the paths do not depend."""

    def __init__(self, dynamics: ModelParameters, horizon: float, seed: int) -> None:
        self.dynamics, self.seed = dynamics, seed
        # Reference names take spare motions, and so change no other path.
        self.source = BrownianSource(len(dynamics.market_drivers), seed)
        self.root = dynamics.correlation.root(dynamics.drivers)
        self.transitions = Transitions(dynamics, self.root)
        self.ticks = time_grid_ticks(dynamics, horizon)
        self.skeleton = np.array(self.ticks) / TICKS_A_YEAR
        # What a block should keep for a second reading. No value depends on it.
        self.drivers_reread, self.motions_read = True, bool(dynamics.references)

    def paths(self, block: Block) -> "Paths":
        return Paths(self, block)

    def spare(self, factor: int) -> BrownianSource:
        """One more motion, numbered on from the market's."""
        return BrownianSource(1, self.seed, first=factor)


class Paths:
    """One block of paths, read at any time in years. Every array ends in the path axis."""

    def __init__(self, generator: PathGenerator, block: Block, brownian: BrownianPaths | None = None) -> None:
        self.generator, self.block = generator, block
        self._transitions, self._base = generator.transitions, generator.dynamics.base
        self.brownian = brownian or BrownianPaths(generator.source, block)
        # Values in the base currency alone, by their owner. No correlation moves them, so reruns may share this.
        self.base_values: dict[object, Floats | None] = {}
        self._sources = {0: self.brownian}
        self._motions = RecentArrays(_MOTION_BYTES)
        self._base_rates = RecentArrays(_BASE_RATE_BYTES)
        self._other_drivers = RecentArrays(_OTHER_DRIVERS_BYTES) if generator.drivers_reread else FewArrays(8)
        self._intensities: dict[str, FactorPaths] = {}
        self._skeleton_states: Floats | None = None
        self._skeleton_rates: dict[str, Floats] = {}
        self._latest: tuple[int, Floats] = (0, np.zeros((self._transitions.size, block.size)))
        self._unshifted: Paths | None = None
        self._jumps: DefaultJumps | None = None
        self._defaulted = False

    def shifted(self, jumps: DefaultJumps | None) -> "Paths":
        """The same paths as a counterparty with these `jumps` sees them. Without any, they are unshifted."""
        source = self._unshifted or self
        if jumps is None:
            return source
        view = copy(source)
        view._unshifted, view._jumps, view._skeleton_states = source, jumps, source._on_skeleton
        return view

    def as_of(self, time: float) -> "Paths":
        """For a claim that rounds its times: the paths on which to read the market for a value at `time`."""
        if self._jumps is None or not is_after_default(time):
            return self
        view = copy(self)
        view._defaulted = True
        return view

    def rate(self, currency: str, time: float) -> Floats:
        """The states x and then the integral I, shaped (states + 1, paths)."""
        return self._part(currency, time)

    def states(self, currency: str, time: float) -> Floats:
        """The states x alone."""
        return self._part(currency, time)[:-1]

    def rate_on_skeleton(self, currency: str) -> Floats:
        """x and I at every time of the skeleton, shaped (times, states + 1, paths)."""
        if currency not in self._skeleton_rates:  # a copy in one piece is twice as fast to read
            self._skeleton_rates[currency] = self._on_skeleton[:, self._transitions.rows[currency]].copy()
        return self._skeleton_rates[currency]

    def brownian_mix(self, loadings: Floats, times: Floats) -> Floats:
        """A combination of independent Brownian motions, shaped (times, paths).

        The first loadings are on the motions behind the market's drivers, as in a row of the correlation's root.
        Any more are on spare motions, which all netting sets may share since they are valued one at a time.
        """
        market, ticks = self.generator.source.factors, to_ticks(times).tolist()
        self.generator.motions_read = True
        mixed = np.zeros((len(ticks), self.block.size))
        if loadings[:market].any():
            for row, tick in zip(mixed, ticks, strict=True):
                np.dot(loadings[:market], self._motion(0, tick), out=row)
        for factor in (market + np.flatnonzero(loadings[market:])).tolist():
            mixed += loadings[factor] * np.concatenate([self._motion(factor, tick) for tick in ticks])
        return mixed

    def intensity(self, name: str, horizon: float) -> FactorPaths:
        """A reference name's factor, on even steps to at least `horizon`."""
        if name not in self._intensities or self._intensities[name].times[-1] <= horizon:
            factor = self.generator.dynamics.references[name]
            times = even_times(horizon, _INTENSITY_STEP_DAYS)
            self._intensities[name] = FactorPaths.simulate(factor, times, self._driver(name, times))
        return self._intensities[name]

    def intensity_levels(self, name: str, times: Floats) -> Floats:
        """That factor at any times, shaped (times, paths).

        Each is a step of its own from the even ones: interpolation would damp the moves within a margin period.
        """
        factor, even = self.generator.dynamics.references[name], self.intensity(name, times.max())
        before = np.searchsorted(even.times, times, side="right") - 1
        levels, spans = even.levels[before], times - even.times[before]
        moves = self._driver(name, times) - self._driver(name, even.times[before])
        for k in np.flatnonzero(spans > 0).tolist():
            levels[k] = factor.step(levels[k], spans[k], moves[k] / np.sqrt(spans[k]))
        return levels

    def log_martingale(self, driver: str, time: float) -> Floats:
        """ln Z of a lognormal driver."""
        found: Floats = self._part(driver, time)[0]
        if self._jumps and driver in self._jumps.sizes:
            return found + self._jumps.log_shift(driver, time, defaulted=self._defaulted)
        return found

    def log_discount(self, currency: str, time: float) -> Floats:
        """ln Z - I: the random part of the log of one unit of `currency` at `time`, converted and deflated.

        The unit is worth X(0) P(0, t) exp(ln Z - I - Var I / 2), where the base currency has X = Z = 1.
        """
        dynamics, integral = self.generator.dynamics, self.rate(currency, time)[-1]
        if currency == dynamics.base:
            return np.asarray(-integral)
        return np.asarray(self.log_martingale(dynamics.pair(currency), time) - integral)

    def log_share(self, equity: str, time: float) -> Floats:
        """The log of a share with its dividends reinvested, converted and deflated, relative to today."""
        pair, own = self.generator.dynamics.quanto_pair(equity), self.log_martingale(equity, time)
        return own + self.log_martingale(pair, time) if pair else own

    def spot(self, market: Market, underlying: str, times: Floats) -> Floats:
        """An equity's price in its own currency, or a pair's exchange rate, shaped (times, paths)."""
        asset, currency = market.dynamics.assets_of(underlying)
        if asset in market.dynamics.rates:
            deflated = self.deflated_unit(market, asset, times)
        else:
            growth = np.exp([self.log_share(asset, time) for time in times])
            deflated = market.delivery_value(asset, times)[:, None] * growth
        return np.asarray(deflated / self.deflated_unit(market, currency, times))

    def markov_state(self, market: Market, times: Floats) -> Floats:
        """The rates' states and each exchange rate and share price, shaped (times, variables, paths)."""
        rates, drivers = market.dynamics.rates, market.dynamics.volatilities
        states = [np.array([self.states(currency, time) for time in times.tolist()]) for currency in rates]
        spots = [self.spot(market, name, times)[:, None] for name in drivers if name not in rates]
        return np.concatenate([*states, *spots], axis=1)

    def short_rate(self, market: Market, currency: str, times: Floats) -> Floats:
        """r(t) = f(0, t) + w . (x(t) + Cov(x, I)), with the forward rate f taken over the next day."""
        curve, factor = market.curves[currency], market.dynamics.rates[currency]
        weights = factor.loadings(np.array(_MOMENT)) / _MOMENT
        means = 365 * (curve.log(times) - curve.log(times + 1 / 365)) + weights @ moments(factor, times).xi
        return np.asarray(means[:, None] + [weights @ self.states(currency, time) for time in times.tolist()])

    def deflated_unit(self, market: Market, currency: str, times: Floats) -> Floats:
        """One unit of `currency` paid at each time, converted and deflated: D(t) for the base currency."""
        means = market.curves[currency].log(times) - moments(market.dynamics.rates[currency], times).ii / 2
        logs: Floats = np.array([self.log_discount(currency, time) for time in times.tolist()])
        logs += means[:, None] + np.log(market.spot(currency))
        return np.exp(logs, out=logs)

    @property
    def _on_skeleton(self) -> Floats:
        if (
            self._skeleton_states is None
        ):  # before Python 3.12, a cached_property would make threads take turns
            self._skeleton_states = self._along_skeleton()
        return self._skeleton_states

    def _along_skeleton(self) -> Floats:
        ticks = self.generator.ticks
        states = np.zeros((len(ticks), self._transitions.size, self.block.size))
        for k in range(1, len(ticks)):
            states[k] = self._transitions.advance(states[k - 1], self.brownian, ticks[k - 1], ticks[k])
        return states

    def _driver(self, name: str, times: Floats) -> Floats:
        return self.brownian_mix(self.generator.root[self.generator.dynamics.drivers.index(name)], times)

    def _motion(self, first: int, tick: int) -> Floats:
        return self._motions.get(self._draw_motion, first, tick)

    def _draw_motion(self, first: int, tick: int) -> Floats:
        if first not in self._sources:
            self._sources[first] = BrownianPaths(self.generator.spare(first), self.block)
        return self._sources[first].at(tick)[:, 0]

    def _part(self, driver: str, time: float) -> Floats:
        # Kept by driver, because a fixing date needs only its own currency and there can be thousands.
        kept = self._base_rates if driver == self._base else self._other_drivers
        return kept.get((self._unshifted or self)._draw_part, driver, time)

    def _draw_part(self, driver: str, time: float) -> Floats:
        return self._state(round(time * TICKS_A_YEAR))[self._transitions.rows[driver]]

    def _state(self, tick: int) -> Floats:
        if tick != self._latest[0]:
            ticks = self.generator.ticks
            if not 0 <= tick <= ticks[-1]:
                raise ValueError(f"time {tick / TICKS_A_YEAR:g} is outside the horizon of these paths")
            k = bisect_right(ticks, tick) - 1
            state = self._on_skeleton[k]
            if tick > ticks[k]:
                state = self._transitions.advance(state, self.brownian, ticks[k], tick)
                if self.generator.motions_read:
                    self._motion(0, tick)  # weights on these paths would otherwise draw it again
            self._latest = tick, state
        return self._latest[1]
