"""Floating flows between their fixing and their payment, when they depend on the path and not just the state.

On a date t such a flow is its value today times exp(Y - Var Y / 2), with Y = -I(t) - b . x(t) + d. For a term
rate fixed at s, d = (B(end - s) - B(start - s)) . x(s); for an overnight rate, d = I(min(t, end)) - I(start).
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from xvaql.models.paths import Paths
from xvaql.models.rates import RateFactor, applied, covariance, dot, moments, transition
from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.numerics.matrices import pseudo_inverses
from xvaql.valuation.legs.bond_series import BondSeries, sum_products
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_choice import Bonds

_FEWEST_EXPANDED = 4  # current coupons on a date; fewer are quicker with an exponential each

Growths = dict[tuple[float, ...], Floats]


def current_dates(flows: Flows, times: Floats) -> tuple[Ints, Ints, Ints]:
    """For each flow, the number of `times` before it fixes or is paid; and each current flow and date, by date."""
    paid = np.searchsorted(times, flows.pay)
    fixed = np.minimum(np.searchsorted(times, flows.fixing, side="right"), paid)
    row = np.repeat(np.arange(len(flows)), paid - fixed)
    date = np.arange(len(row)) + (paid - np.cumsum(paid - fixed))[row]
    order = np.argsort(date, kind="stable")
    return fixed, row[order], date[order]


@dataclass(frozen=True, slots=True, eq=False)
class CurrentCoupons:
    """One entry for each flow on each date on which it is current, ordered by date.

    d = `beta` . x(`fixing`) + `overnight` (I(`until`) - I(`fixing`)) is split into `slope` . x(t) and a small rest
    e, which is independent of x(t) and has the mean `rest_mean` under the forward measure of t.
    """

    date: Ints
    owner: Ints
    value: Floats
    fixing: Floats
    until: Floats
    loadings: Floats
    beta: Floats
    overnight: Bools
    variance: Floats
    slope: Floats
    rest_mean: Floats
    linearisation_error: Floats  # of `ConditionalCoupons`, as a share of the flow

    @classmethod
    def of(cls, flows: Flows, owner: Ints, date: Ints, times: Floats, factor: RateFactor) -> Self:
        """Entry by entry, `flows` of the netting sets `owner` on the dates `times[date]`."""
        t, s, overnight = times[date], flows.fixing, flows.overnight
        until = np.minimum(t, flows.end)
        loadings = factor.loadings(flows.pay - t) - overnight * factor.loadings(flows.end - until)
        beta = ~overnight * flows.fixing_loadings(factor)
        own, with_state = _fixed_part(factor, np.vstack([beta, -1.0 * overnight]), (s, until, t))
        with_x, with_i = with_state[:-1], with_state[-1]

        by_date = moments(factor, times)
        now = by_date.at(date)
        variance = now.bond_variance(loadings) + own - 2 * (with_i + dot(loadings, with_x))
        slope = applied(pseudo_inverses(by_date.xx)[..., date], with_x)
        rest = np.maximum(own - dot(slope, with_x), 0)
        error = rest + now.variance(loadings - slope) * np.sqrt(rest)
        mean = dot(slope, now.xi) - with_i
        return cls(
            date, owner, flows.amount, s, until, loadings, beta, overnight, variance, slope, mean, error
        )

    def __getitem__(self, rows: Bools | slice) -> "CurrentCoupons":
        chosen = rows if isinstance(rows, slice) else np.flatnonzero(rows)
        return CurrentCoupons(*(getattr(self, column.name)[..., chosen] for column in fields(self)))

    def as_bonds(self) -> Bonds:
        """The part of each flow that moves with x(t)."""
        return Bonds(self.date, self.owner, self.loadings - self.slope, self.value)


def _fixed_part(factor: RateFactor, at_fixing: Floats, times: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """Var d and Cov((x, I)(t), d), from the weights of d on (x, I) at the fixing; `times` are fixing, until and t."""
    fixing, until, now = times
    with_state = applied(_covariances(factor, fixing), at_fixing)
    own = dot(at_fixing, with_state)
    later = applied(transition(factor, now - fixing), with_state)
    if len(rows := np.flatnonzero(at_fixing[-1])):  # overnight rates also hold I(until)
        with_end = _covariances(factor, until[rows])[:, -1]
        own[rows] += with_end[-1] + 2 * dot(
            transition(factor, (until - fixing)[rows])[-1], with_state[:, rows]
        )
        later[:, rows] += applied(transition(factor, (now - until)[rows]), with_end)
    return own, later


def _covariances(factor: RateFactor, times: Floats) -> Floats:
    """`covariance`, worked out once for each distinct time: entries repeat few dates many times over."""
    distinct, places = np.unique(times, return_inverse=True)
    return np.take(covariance(factor, distinct), places, axis=-1)


class BridgedCoupons:
    """Current coupons valued exactly, each on the paths at its own fixing date."""

    def __init__(self, coupons: CurrentCoupons, currency: str, times: Floats, owners: int) -> None:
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
            at_fixing = paths.rate(self._currency, c.fixing[k])
            if c.overnight[k]:
                np.subtract(paths.rate(self._currency, c.until[k])[-1], at_fixing[-1], out=target)
            else:
                np.dot(c.beta[:, k], at_fixing[:-1], out=target)
        x = paths.states(self._currency, self._times[date])
        out += log_discount - np.dot(c.loadings[:, rows].T, x) - c.variance[rows, None] / 2
        np.exp(out, out=out)


class ExpandedCoupons(BridgedCoupons):
    """The same, date after date, with one exponential for each coupon and not one for each of its dates.

    A coupon is a bond, which comes from the series that key bonds use, times its growth exp(d), which is kept.
    """

    def __init__(
        self, coupons: CurrentCoupons, currency: str, times: Floats, owners: int, factor: RateFactor
    ) -> None:
        super().__init__(coupons, currency, times, owners)
        reach, by_date = np.zeros(len(times)), moments(factor, times)
        np.maximum.at(reach, coupons.date, np.abs(coupons.loadings[0]))
        series = BondSeries(by_date, reach)
        self._terms = int(series.terms.max())
        self._expanded = (series.terms > 0) & (np.diff(self._bounds) >= _FEWEST_EXPANDED)
        self._coefficients = series.coefficients(coupons.date, coupons.loadings, self._terms)
        bond_variance = by_date.at(coupons.date).bond_variance(coupons.loadings)
        self._coefficients *= np.exp((bond_variance - coupons.variance) / 2)[:, None, None]
        self._accruing = coupons.overnight & (coupons.until == times[coupons.date])
        # While a rate compounds, only I(fixing) is settled, and `until` is taken as today, where I is 0.
        until = np.where(coupons.overnight & ~self._accruing, coupons.until, 0)
        self._settled = np.column_stack([coupons.fixing, coupons.beta[0], coupons.overnight, until])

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
            compounded = np.exp(paths.rate(self._currency, self._times[date])[-1])
            for k in accruing:
                out[k] *= compounded
        return out

    def _growth(self, paths: Paths, fixing: float, beta: float, overnight: float, until: float) -> Floats:
        x, integral = paths.rate(self._currency, fixing)
        return np.asarray(np.exp(paths.rate(self._currency, until)[-1] - integral if overnight else beta * x))
