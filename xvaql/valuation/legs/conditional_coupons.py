"""Current coupons whose fixings are interpolated between the simulation's steps, so that their number costs nothing."""

from collections.abc import Iterator

import numpy as np

from xvaql.models.rates import RateFactor, applied, covariance_between, state_count, transition
from xvaql.numerics.arrays import Floats, Ints, weighted_rows
from xvaql.numerics.matrices import pseudo_inverses
from xvaql.valuation.legs.current_coupons import CurrentCoupons


class ConditionalCoupons:
    """What current coupons add to `CurrentCoupons.as_bonds`, netted.

    To first order in the rest e, a flow is f(b') (1 + e - mean), with f as in `key_bonds` and b' = b - slope.
    In the term with e, f(b') is taken to first order in b', and x and I at the fixing are replaced by their
    means given the `steps` of the paths. That term is then linear in a few states, whose weights add up.
    """

    def __init__(
        self, coupons: CurrentCoupons, times: Floats, steps: Floats, owners: int, factor: RateFactor
    ) -> None:
        self._owners, self._times, self._steps, self._factor = owners, times, steps, factor
        self._width = width = state_count(factor) + 1  # of (x, I), and also the number of factors
        start, end = (np.searchsorted(steps, time, side="right") - 1 for time in self._observed(coupons))
        self._first, self._last = np.full(len(times), len(steps)), np.zeros(len(times), dtype=np.int64)
        np.minimum.at(self._first, coupons.date, start)
        np.maximum.at(self._last, coupons.date, end + 2)
        # Each date's states: 1, x(t), I(t), then x and I on its stretch of the steps.
        self._states = np.where(self._last > 0, 1 + width * (1 + self._last - self._first), 0)
        self._offsets = np.cumsum([0, *(width * owners * self._states)])
        self._weights = np.zeros(self._offsets[-1])
        for rows, places, shares in self._entries(coupons):
            amounts = shares * coupons.value[rows]
            np.add.at(self._weights, places.ravel(), amounts.ravel())

    def pull_back(self, on_weights: Floats, coupons: CurrentCoupons) -> Floats:
        """Derivatives in the coupons' values, from those in all dates' weights, one row for each."""
        gradient = np.zeros((len(coupons.date), on_weights.shape[1]))
        for rows, places, shares in self._entries(coupons):
            gradient[rows] += weighted_rows(on_weights, places.T, shares.T)
        return gradient

    def weights(self, date: int) -> Floats:
        """Shaped (netting sets, factors, states), where the factors are f(0) and its gradient."""
        start, end = self._offsets[date : date + 2]
        return self._weights[start:end].reshape(self._owners, self._width, self._states[date])

    def states(self, date: int, state: Floats, on_steps: Floats, out: Floats) -> None:
        """Write the date's states on each path to `out`."""
        out[0], out[1 : 1 + self._width] = 1, state
        out[1 + self._width :] = on_steps[self._first[date] : self._last[date]].reshape(-1, out.shape[1])

    def _observed(self, coupons: CurrentCoupons) -> tuple[Floats, Floats]:
        """When each coupon reads the steps: at its fixing, and at its end if it has stopped compounding."""
        ended = coupons.overnight & (coupons.until < self._times[coupons.date])
        return coupons.fixing, np.where(ended, coupons.until, coupons.fixing)

    def _entries(self, coupons: CurrentCoupons) -> Iterator[tuple[Ints | slice, Ints, Floats]]:
        """Rows of coupons, and by column where a unit of each adds to the weights and how much."""
        states, loadings = self._states[coupons.date], coupons.loadings - coupons.slope
        origin = self._offsets[coupons.date] + self._width * states * coupons.owner
        for rows, first, shares in self._shares(coupons) if len(states) else ():
            places = origin[rows] + first + np.arange(len(shares))[:, None]
            yield rows, places, shares  # for f(0)
            for k, loading in enumerate(loadings, 1):
                yield rows, places + k * states[rows], shares * loading[rows]

    def _shares(self, coupons: CurrentCoupons) -> Iterator[tuple[Ints | slice, Ints | int, Floats]]:
        """The rest e in parts: rows of coupons, the first of a run of states, and the share of each state."""
        (start, end), width = self._observed(coupons), self._width
        stretch = 1 + width * (1 - self._first[coupons.date])
        yield (
            slice(None),
            0,
            np.vstack([-coupons.rest_mean, -coupons.slope, coupons.overnight & (end == start)]),
        )
        step, on_ends = self._bridge(start)
        yield (
            slice(None),
            stretch + width * step,
            applied(on_ends, np.vstack([coupons.beta, -1.0 * coupons.overnight])),
        )
        if len(ended := np.flatnonzero(end > start)):
            step, on_ends = self._bridge(end[ended])
            yield ended, stretch[ended] + width * step, on_ends[:, -1]

    def _bridge(self, times: Floats) -> tuple[Ints, Floats]:
        """The step that holds each time, and the weights of (x, I) at its two ends in the mean of (x, I) then."""
        times, places = np.unique(times, return_inverse=True)
        factor, steps = self._factor, self._steps
        step = np.searchsorted(steps, times, side="right") - 1
        whole = pseudo_inverses(covariance_between(factor, steps[:-1], steps[1:]))[..., step]
        so_far, onward = (
            covariance_between(factor, steps[step], times),
            transition(factor, steps[step + 1] - times),
        )
        on_end = np.einsum("ijt,kjt,klt->ilt", so_far, onward, whole)
        across = transition(factor, np.diff(steps))[..., step]
        on_start = transition(factor, times - steps[step]) - np.einsum("ijt,jkt->ikt", on_end, across)
        return step[places], np.take(
            np.concatenate([on_start, on_end], axis=1).swapaxes(0, 1), places, axis=-1
        )
