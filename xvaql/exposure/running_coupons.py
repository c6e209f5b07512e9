"""Floating flows between their fixing and their payment, when they depend on the path and not just the state.

On a date t such a flow is its value today times exp(Y - Var Y / 2), with Y = -I(t) - b x(t) + d. For a term
rate fixed at s, d = (B(end - s) - B(start - s)) x(s); for an overnight rate, d = I(min(t, end)) - I(start).
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from xvaql.exposure.flows import Flows
from xvaql.exposure.key_bonds import Bonds
from xvaql.models.hull_white import RateFactor
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Bools, Floats, Ints, weighted_rows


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
    def of(cls, flows: Flows, owner: Ints, date: Ints, times: Floats, factor: RateFactor) -> Self:
        """Row by row, `flows` of the netting sets `owner` on the dates `times[date]`."""
        t = times[date]
        s, overnight = flows.fixing, flows.overnight
        until = np.minimum(t, flows.end)
        loading = factor.loading(flows.pay - t) - overnight * factor.loading(flows.end - until)
        beta = ~overnight * flows.fixing_loading(factor)

        now, fixed, ended = factor.moments(t), factor.moments(s), factor.moments(until)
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
        for places, shares in self._entries(coupons):
            amounts = shares * coupons.value[:, None]
            self._weights += np.bincount(places.ravel(), amounts.ravel(), len(self._weights))

    def pull_back(self, on_weights: Floats, coupons: RunningCoupons) -> Floats:
        """Derivatives in the coupons' values, from those in all dates' weights, one row for each."""
        return np.asarray(sum(weighted_rows(on_weights, *entries) for entries in self._entries(coupons)))

    def weights(self, date: int) -> Floats:
        start, end = self._offsets[date : date + 2]
        return self._weights[start:end].reshape(self._owners, 2 * self._states[date])

    def values(self, date: int, state: Floats, on_skeleton: Floats, factors: Floats, out: Floats) -> None:
        """Write the date's states times each of `factors`, f(0) and f'(0), to `out`."""
        stretch = on_skeleton[self._first[date] : self._last[date]]
        for factor, target in zip(factors, out.reshape(2, -1, out.shape[1]), strict=True):
            target[0] = factor
            np.multiply(state, factor, out=target[1:3])
            np.multiply(stretch, factor, out=target[3:].reshape(stretch.shape))

    def _observed(self, coupons: RunningCoupons) -> tuple[Floats, Floats]:
        """When each coupon reads the skeleton: at its fixing, and at its end if it has stopped compounding."""
        ended = coupons.overnight & (coupons.until < self._times[coupons.date])
        return coupons.fixing, np.where(ended, coupons.until, coupons.fixing)

    def _entries(self, coupons: RunningCoupons) -> Iterator[tuple[Ints, Floats]]:
        """Where a unit of each coupon adds to the weights and how much, for f(0) and then for f'(0)."""
        start, end = self._observed(coupons)
        node, at_fixing = _hermite(self._skeleton, start, coupons.beta, -coupons.overnight.astype(float))
        end_node, at_end = _hermite(self._skeleton, end, 0.0, (end > start).astype(float))
        accruing = (coupons.overnight & (end == start)).astype(float)
        shares = np.stack([-coupons.rest_mean, -coupons.slope, accruing, *at_fixing, *at_end], axis=1)
        stretches = (
            3 + 2 * (one - self._first[coupons.date])[:, None] + np.arange(4) for one in (node, end_node)
        )
        columns = np.hstack([np.broadcast_to(np.arange(3), (len(node), 3)), *stretches])
        states = self._states[coupons.date, None]
        places = self._offsets[coupons.date, None] + 2 * states * coupons.owner[:, None] + columns
        yield places, shares
        yield places + states, shares * (coupons.loading - coupons.slope)[:, None]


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
