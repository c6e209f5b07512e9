"""The mean and the first-order risk of a netting set's value on every day, without any path.

Every amount is discounted to today. Each is a running sum over the days on which flows fix or are paid, so the cost
grows with the flows and the days, and not with their product.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.legs.flows import Flows

# A fixing that is interpolated on steps of h loses the variance of h / 15. Steps are at most 64 days, and an eighth
# of the time. For an overnight rate, the ends of the period lose as much as a term rate that accrues h / sqrt(28).
_LONGEST_STEP, _LOST_SHARE, _OVERNIGHT_ACCRUAL = 64 / 365, 1 / 15, 28**-0.5


class _Driver(NamedTuple):
    """By day: the volatility, the standard deviation so far, B(t) and exp(a t)."""

    volatility: Floats
    deviation: Floats
    loading: Floats
    growth: Floats


class ValueMoments:
    """Those of `flows`, by currency or share and with their values today as amounts, on each of the first `days`.

    Attributes
    ----------
    mean : ndarray
        The mean value. It falls by the payments, which are gone on their own day.
    daily_variance : ndarray
        The variance of the day's gain, payments included.
    lost_on_fixing, lost_on_payment : ndarray
        The variance that interpolated fixings lack, summed over the coupons that have fixed, and that have been paid.
    """

    def __init__(self, flows: Mapping[str, Flows], dynamics: ModelParameters, days: int) -> None:
        self._dynamics, self._days = dynamics, days
        drivers = sorted({driver for asset in flows for driver in _drivers(asset, dynamics)})
        self._rows, self._correlation = (
            {name: k for k, name in enumerate(drivers)},
            dynamics.correlation.matrix(drivers).reshape(len(drivers), len(drivers)),
        )
        # For one standard deviation of each driver: the value, a year's move, and the payments so far.
        self._level, self._move, self._paid = np.zeros((3, len(drivers), days))
        self.mean, self.lost_on_fixing, self.lost_on_payment = np.zeros((3, days))
        for asset, part in flows.items():
            self._add(asset, part)
        self.daily_variance = self._variance(self._move) / 365

    @property
    def variance(self) -> Floats:
        """That of the value."""
        return self._variance(self._level)

    def payment_variance(self, since: Ints) -> Floats:
        """That of what is paid after the day `since`, and up to each day."""
        return self._variance(self._paid - self._paid[:, since])

    def _variance(self, loadings: Floats) -> Floats:
        return np.asarray(np.maximum(np.einsum("it,it->t", loadings, self._correlation @ loadings), 0))

    def _add(self, asset: str, flows: Flows) -> None:
        payments = self._by_day(_days(flows.pay), flows.amount)
        value = flows.amount.sum() - np.cumsum(payments)
        self.mean += value
        for name in _drivers(asset, self._dynamics):
            if factor := self._dynamics.rates.get(name):
                self._add_rate(self._rows[name], factor, flows)
                continue
            row, spot = (
                self._rows[name],
                self._driver(HullWhiteFactor(0.0, self._dynamics.volatilities[name])),
            )
            self._level[row] += value * spot.deviation
            self._move[row] += value * spot.volatility
            self._paid[row] += np.cumsum(payments * spot.deviation)

    def _add_rate(self, row: int, factor: HullWhiteFactor, flows: Flows) -> None:
        rate, coupons = self._driver(factor), flows[flows.start != flows.end]
        fixed = _days(coupons.fixing) + 1
        accrued = np.where(coupons.overnight, np.maximum(_days(coupons.end), fixed) + 1, fixed + 1)
        # A flow moves like a bond to its payment, and until it fixes like one to its start less one to its end.
        until = np.concatenate([_days(flows.pay), fixed, accrued - 1])
        sizes = np.concatenate([flows.amount, coupons.amount, -coupons.amount])
        loadings = factor.loading(np.concatenate([flows.pay, coupons.start, coupons.end]))
        slope = rate.growth * (rate.loading * self._left(until, sizes) - self._left(until, sizes * loadings))

        accruals, paid = (
            coupons.amount * coupons.fixing_loading(factor),
            np.maximum(_days(coupons.pay), fixed),
        )
        accrued = np.minimum(accrued, paid + 1)
        shocks = accruals * rate.deviation[np.minimum((2 * fixed + accrued) // 3, self._days - 1)]
        pace = shocks / (accrued - fixed)
        set_so_far = np.cumsum(np.cumsum(self._by_day(fixed, pace) - self._by_day(accrued, pace)))
        paid_so_far = np.cumsum(self._by_day(paid, shocks))
        self._level[row] += slope * rate.deviation + set_so_far - paid_so_far
        self._move[row] += slope * rate.volatility
        self._paid[row] += paid_so_far
        self._add_lost(coupons, accruals, rate.volatility)

    def _add_lost(self, coupons: Flows, accruals: Floats, volatility: Floats) -> None:
        """Coupons with the same dates share their error, so they are netted first."""
        steps = np.minimum(coupons.fixing / 8, _LONGEST_STEP)
        sizes = np.where(coupons.overnight, coupons.amount * steps * _OVERNIGHT_ACCRUAL, accruals)
        fixed, paid = _days(coupons.fixing) + 1, _days(coupons.pay)
        sizes = sizes * np.sqrt(steps * _LOST_SHARE) * volatility[np.minimum(fixed, self._days - 1)]
        _, first, alike = np.unique(fixed * 2**20 + paid, return_index=True, return_inverse=True)
        lost = np.bincount(alike, sizes, len(first)).astype(float) ** 2
        self.lost_on_fixing += np.cumsum(self._by_day(fixed[first], lost))
        self.lost_on_payment += np.cumsum(self._by_day(np.maximum(paid, fixed)[first], lost))

    def _by_day(self, days: Ints, amounts: Floats) -> Floats:
        return np.asarray(np.bincount(days, amounts, self._days)[: self._days], dtype=float)

    def _left(self, until: Ints, amounts: Floats) -> Floats:
        return np.asarray(amounts.sum() - np.cumsum(self._by_day(until, amounts)))

    def _driver(self, factor: HullWhiteFactor) -> _Driver:
        return _Driver(*(one[: self._days] for one in _daily(factor, 2 ** self._days.bit_length())))


@lru_cache(maxsize=64)
def _daily(factor: HullWhiteFactor, days: int) -> _Driver:
    times = np.arange(days) / 365
    volatility, knots = factor.volatility(times + 1e-9), np.append(times[::8], times[-1])
    deviation = np.sqrt(np.interp(times, knots, factor.moments(knots).xx))
    # Beyond this, the growth would only magnify rounding.
    return _Driver(
        volatility, deviation, factor.loading(times), np.exp(np.minimum(factor.mean_reversion * times, 20))
    )


def _drivers(asset: str, dynamics: ModelParameters) -> list[str]:
    return [asset, *filter(None, [dynamics.quanto_pair(asset)])]


def _days(times: Floats) -> Ints:
    return np.maximum(np.rint(times * 365), 0).astype(np.int64)
