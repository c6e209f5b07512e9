"""Floating flows between their fixing and their payment, when they depend on the path and not just the state.

On a date t such a flow is its value today times exp(Y - Var Y / 2), with Y = -I(t) - b x(t) + d. For a term
rate fixed at s, d = (B(end - s) - B(start - s)) x(s); for an overnight rate, d = I(min(t, end)) - I(start).
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from xvaql.models.hull_white import HullWhiteFactor, Moments
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Bools, Floats, Ints, weighted_rows
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import Bonds, BondSeries, sum_products

_FEWEST_EXPANDED = 4  # running coupons on a date; fewer are quicker with an exponential each

Growths = dict[tuple[float, ...], Floats]


def running_dates(flows: Flows, times: Floats) -> tuple[Ints, Ints, Ints]:
    """For each flow, the number of `times` before it runs or is paid; and each running flow and date, by date."""
    paid = np.searchsorted(times, flows.pay)
    fixed = np.minimum(np.searchsorted(times, flows.fixing, side="right"), paid)
    row = np.repeat(np.arange(len(flows)), paid - fixed)
    date = np.arange(len(row)) + (paid - np.cumsum(paid - fixed))[row]
    order = np.argsort(date, kind="stable")
    return fixed, row[order], date[order]


@dataclass(frozen=True, slots=True, eq=False)
class RunningCoupons:
    """One row for each flow on each date on which it is running, ordered by date.

    d = `beta` x(`fixing`) + `overnight` (I(`until`) - I(`fixing`)) is split into `slope` x(t) and a small rest
    e, which is independent of x(t) and has the mean `rest_mean` under the forward measure of t.
    """

    date: Ints
    owner: Ints
    value: Floats
    fixing: Floats
    until: Floats
    loading: Floats
    beta: Floats
    overnight: Bools
    variance: Floats
    slope: Floats
    rest_mean: Floats
    linearisation_error: Floats  # of `ConditionalCoupons`, as a share of the flow

    @classmethod
    def of(cls, flows: Flows, owner: Ints, date: Ints, times: Floats, factor: HullWhiteFactor) -> Self:
        """Row by row, `flows` of the netting sets `owner` on the dates `times[date]`."""
        t = times[date]
        s, overnight = flows.fixing, flows.overnight
        until = np.minimum(t, flows.end)
        loading = factor.loading(flows.pay - t) - overnight * factor.loading(flows.end - until)
        beta = ~overnight * flows.fixing_loading(factor)

        now, fixed, ended = (_moments(factor, time) for time in (t, s, until))
        # The covariance of x(s) with the part of d that is set at s.
        x_at_fixing = beta * fixed.xx - overnight * fixed.xi
        with_x = factor.decay(t - s) * x_at_fixing + overnight * factor.decay(t - until) * ended.xi
        with_i = beta * fixed.xi + factor.loading(t - s) * x_at_fixing
        with_i += overnight * (ended.ii - fixed.ii + factor.loading(t - until) * ended.xi)
        compounded = ended.ii - fixed.ii - 2 * factor.loading(until - s) * fixed.xi
        own = beta**2 * fixed.xx + overnight * compounded

        variance = now.bond_variance(loading) + own - 2 * (with_i + loading * with_x)
        slope = np.divide(with_x, now.xx, out=np.zeros(len(t)), where=now.xx > 0)
        rest = np.maximum(own - slope * with_x, 0)
        error = rest + (loading - slope) ** 2 * now.xx * np.sqrt(rest)
        mean = slope * now.xi - with_i
        return cls(
            date, owner, flows.amount, s, until, loading, beta, overnight, variance, slope, mean, error
        )

    def __getitem__(self, rows: Bools | slice) -> "RunningCoupons":
        return RunningCoupons(*(getattr(self, column.name)[rows] for column in fields(self)))

    def as_bonds(self) -> Bonds:
        """The part of each flow that moves with x(t)."""
        return Bonds(self.date, self.owner, self.loading - self.slope, self.value)


class BridgedCoupons:
    """Running coupons valued exactly, each on the paths at its own fixing date."""

    def __init__(self, coupons: RunningCoupons, currency: str, times: Floats, owners: int) -> None:
        self._currency, self._times, self._owners = currency, times, owners
        self._coupons, self._bounds = coupons, np.searchsorted(coupons.date, np.arange(len(times) + 1))

    def weights(self, date: int) -> Floats:
        rows = slice(*self._bounds[date : date + 2])
        owned = self._coupons.owner[rows] == np.arange(self._owners)[:, None]
        return np.asarray(self._coupons.value[rows] * owned)

    def values(self, date: int, paths: Paths, log_discount: Floats, out: Floats) -> None:
        """Write exp(Y - Var Y / 2) of each coupon on each path to `out`."""
        c, rows = self._coupons, slice(*self._bounds[date : date + 2])
        for target, k in zip(out, range(rows.start, rows.stop), strict=True):
            x, integral = paths.rate(self._currency, c.fixing[k])
            if c.overnight[k]:
                np.subtract(paths.rate(self._currency, c.until[k])[1], integral, out=target)
            else:
                np.multiply(c.beta[k], x, out=target)
        x = paths.rate(self._currency, self._times[date])[0]
        out += log_discount - c.loading[rows, None] * x - c.variance[rows, None] / 2
        np.exp(out, out=out)


class ExpandedCoupons(BridgedCoupons):
    """The same, date after date, with one exponential for each coupon and not one for each of its dates.

    A coupon is a bond, which comes from the series that key bonds use, times its growth exp(d), which is kept.
    """

    def __init__(
        self, coupons: RunningCoupons, currency: str, times: Floats, owners: int, factor: HullWhiteFactor
    ) -> None:
        super().__init__(coupons, currency, times, owners)
        reach = np.zeros(len(times))
        np.maximum.at(reach, coupons.date, np.abs(coupons.loading))
        series = BondSeries(factor.moments(times), reach)
        self._terms = int(series.terms.max())
        self._expanded = (series.terms > 0) & (np.diff(self._bounds) >= _FEWEST_EXPANDED)
        self._coefficients = series.coefficients(coupons.date, coupons.loading, self._terms)
        bond_variance = _moments(factor, times[coupons.date]).bond_variance(coupons.loading)
        self._coefficients *= np.exp((bond_variance - coupons.variance) / 2)[:, None, None]
        self._accruing = coupons.overnight & (coupons.until == times[coupons.date])
        # While a rate compounds, only I(fixing) is settled, and `until` is taken as today, where I is 0.
        until = np.where(coupons.overnight & ~self._accruing, coupons.until, 0)
        self._settled = np.column_stack([coupons.fixing, coupons.beta, coupons.overnight, until])

    def fits(self, date: int, terms: int) -> bool:
        """Whether to take the date's coupons from a series of so many terms."""
        return bool(self._expanded[date]) and self._terms <= terms

    def from_series(self, date: int, paths: Paths, factors: Floats, powers: Floats, kept: Growths) -> Floats:
        """What `values` writes, from a `BondSeries`. `kept` carries the growths on from one call to the next."""
        rows, before = slice(*self._bounds[date : date + 2]), kept.copy()
        kept.clear()
        out = sum_products(self._coefficients[rows], factors, powers[: self._terms])
        for target, key in zip(out, map(tuple, self._settled[rows].tolist()), strict=True):
            if key not in before:
                before[key] = self._growth(paths, *key)
            target *= kept.setdefault(key, before[key])
        if accruing := self._accruing[rows].nonzero()[0].tolist():
            compounded = np.exp(paths.rate(self._currency, self._times[date])[1])
            for k in accruing:
                out[k] *= compounded
        return out

    def _growth(self, paths: Paths, fixing: float, beta: float, overnight: float, until: float) -> Floats:
        x, integral = paths.rate(self._currency, fixing)
        return np.asarray(np.exp(paths.rate(self._currency, until)[1] - integral if overnight else beta * x))


class ConditionalCoupons:
    """What running coupons add to `RunningCoupons.as_bonds`, netted so that their number costs nothing.

    To first order in the rest e, a flow is f(b') (1 + e - mean), with f as in `key_bonds` and b' = b - slope.
    In the term with e, f(b') is taken to first order in b', and x and I at the fixing are replaced by their
    means given the skeleton (cubic Hermite). That term is then linear in a few states, whose weights add up.
    """

    def __init__(self, coupons: RunningCoupons, times: Floats, skeleton: Floats, owners: int) -> None:
        self._owners, self._times, self._skeleton = owners, times, skeleton
        start, end = (np.searchsorted(skeleton, time, side="right") - 1 for time in self._observed(coupons))
        self._first, self._last = np.full(len(times), len(skeleton)), np.zeros(len(times), dtype=np.int64)
        np.minimum.at(self._first, coupons.date, start)
        np.maximum.at(self._last, coupons.date, end + 2)
        # Each date's states: 1, x(t), I(t), then x and I on its stretch of the skeleton.
        self._states = np.where(self._last > 0, 3 + 2 * (self._last - self._first), 0)
        self._offsets = np.cumsum([0, *(2 * owners * self._states)])
        self._weights = np.zeros(self._offsets[-1])
        for rows, places, shares in self._entries(coupons):
            amounts = shares * coupons.value[rows]
            np.add.at(self._weights, places.ravel(), amounts.ravel())

    def pull_back(self, on_weights: Floats, coupons: RunningCoupons) -> Floats:
        """Derivatives in the coupons' values, from those in all dates' weights, one row for each."""
        gradient = np.zeros((len(coupons.date), on_weights.shape[1]))
        for rows, places, shares in self._entries(coupons):
            gradient[rows] += weighted_rows(on_weights, places.T, shares.T)
        return gradient

    def weights(self, date: int) -> Floats:
        """Shaped (netting sets, factors, states), where the factors are f(0) and f'(0)."""
        start, end = self._offsets[date : date + 2]
        return self._weights[start:end].reshape(self._owners, 2, self._states[date])

    def states(self, date: int, state: Floats, on_skeleton: Floats, out: Floats) -> None:
        """Write the date's states on each path to `out`."""
        out[0], out[1:3] = 1, state
        out[3:] = on_skeleton[self._first[date] : self._last[date]].reshape(-1, out.shape[1])

    def _observed(self, coupons: RunningCoupons) -> tuple[Floats, Floats]:
        """When each coupon reads the skeleton: at its fixing, and at its end if it has stopped compounding."""
        ended = coupons.overnight & (coupons.until < self._times[coupons.date])
        return coupons.fixing, np.where(ended, coupons.until, coupons.fixing)

    def _entries(self, coupons: RunningCoupons) -> Iterator[tuple[Ints | slice, Ints, Floats]]:
        """Rows of coupons, and by column where a unit of each adds to the weights and how much."""
        states, loading = self._states[coupons.date], coupons.loading - coupons.slope
        origin = self._offsets[coupons.date] + 2 * states * coupons.owner
        for rows, first, shares in self._shares(coupons):
            places = origin[rows] + first + np.arange(len(shares))[:, None]
            yield rows, places, shares  # for f(0)
            yield rows, places + states[rows], shares * loading[rows]  # for f'(0)

    def _shares(self, coupons: RunningCoupons) -> Iterator[tuple[Ints | slice, Ints | int, Floats]]:
        """The rest e in parts: rows of coupons, the first of a run of states, and the share of each state."""
        (start, end), stretch = self._observed(coupons), 3 - 2 * self._first[coupons.date]
        accruing = coupons.overnight & (end == start)
        yield slice(None), 0, np.array([-coupons.rest_mean, -coupons.slope, accruing])
        node, at_fixing = _hermite(self._skeleton, start, coupons.beta, -coupons.overnight.astype(float))
        yield slice(None), stretch + 2 * node, np.array(at_fixing)
        ended = np.flatnonzero(end > start)
        node, at_end = _hermite(self._skeleton, end[ended], 0.0, 1.0)
        yield ended, stretch[ended] + 2 * node, np.array(at_end)


def _moments(factor: HullWhiteFactor, times: Floats) -> Moments:
    """`factor.moments`, worked out once for each distinct time: rows repeat few dates many times over."""
    distinct, places = np.unique(times, return_inverse=True)
    return Moments(*(column[places] for column in factor.moments(distinct)))


def _hermite(
    skeleton: Floats, times: Floats, on_x: Floats | float, on_i: Floats | float
) -> tuple[Ints, list[Floats]]:
    """on_x x + on_i I at `times`, as the node before each and the weights of x and I there and on the next."""
    node = np.searchsorted(skeleton, times, side="right") - 1
    h = skeleton[node + 1] - skeleton[node]
    u = (times - skeleton[node]) / h
    rise = on_i * u**2 * (3 - 2 * u) + on_x * 6 * u * (1 - u) / h
    left = on_i * h * u * (1 - u) ** 2 + on_x * (1 - u) * (1 - 3 * u)
    right = on_i * h * u**2 * (u - 1) + on_x * u * (3 * u - 2)
    return node, [left, on_i - rise, right, rise]
