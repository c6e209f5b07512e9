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
from xvaql.models.rates import RateFactor, dot, moments
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.legs.flows import Flows

# A fixing that is interpolated on steps of h loses the variance of h / 15. Steps are at most 64 days, and an eighth
# of the time. For an overnight rate, the ends of the period lose as much as a term rate that accrues h / sqrt(28).
_LONGEST_STEP, _LOST_SHARE, _OVERNIGHT_ACCRUAL = 64 / 365, 1 / 15, 28**-0.5


class _Driver(NamedTuple):
    """By day: the volatility, and the states for one standard deviation of each driver, (states, drivers, days)."""

    volatility: Floats
    deviation: Floats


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
        drivers = sorted(
            {
                driver
                for asset in flows
                for name in _factors(asset, dynamics)
                for driver in dynamics.drivers_of(name)
            }
        )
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
        for name in _factors(asset, self._dynamics):
            if factor := self._dynamics.rates.get(name):
                self._add_rate([self._rows[one] for one in self._dynamics.drivers_of(name)], factor, flows)
                continue
            row, spot = (
                self._rows[name],
                self._driver(HullWhiteFactor(0.0, self._dynamics.volatilities[name])),
            )
            self._level[row] += value * spot.deviation[0, 0]
            self._move[row] += value * spot.volatility
            self._paid[row] += np.cumsum(payments * spot.deviation[0, 0])

    def _add_rate(self, rows: list[int], factor: RateFactor, flows: Flows) -> None:
        rate, coupons = self._driver(factor), flows[flows.start != flows.end]
        fixed = _days(coupons.fixing) + 1
        accrued = np.where(coupons.overnight, np.maximum(_days(coupons.end), fixed) + 1, fixed + 1)
        # A flow moves like a bond to its payment, and until it fixes like one to its start less one to its end.
        until = np.concatenate([_days(flows.pay), fixed, accrued - 1])
        sizes = np.concatenate([flows.amount, coupons.amount, -coupons.amount])
        slope = self._slopes(factor, until, np.concatenate([flows.pay, coupons.start, coupons.end]), sizes)

        accruals, paid = (
            coupons.amount * coupons.fixing_loadings(factor),
            np.maximum(_days(coupons.pay), fixed),
        )
        accrued = np.minimum(accrued, paid + 1)
        at_fixing = rate.deviation[..., np.minimum((2 * fixed + accrued) // 3, self._days - 1)]
        for driver, row in enumerate(rows):
            shocks = dot(accruals, at_fixing[:, driver])
            pace = shocks / (accrued - fixed)
            set_so_far = np.cumsum(np.cumsum(self._by_day(fixed, pace) - self._by_day(accrued, pace)))
            paid_so_far = np.cumsum(self._by_day(paid, shocks))
            self._level[row] += dot(slope, rate.deviation[:, driver]) + set_so_far - paid_so_far
            self._move[row] += factor.diffusion[:, driver] @ slope * rate.volatility
            self._paid[row] += paid_so_far
            in_short_rate = factor.diffusion[:, driver] @ factor.loadings(np.array(1 / 365)) * 365
            self._add_lost(
                coupons, factor.diffusion[:, driver] @ accruals, rate.volatility, float(in_short_rate)
            )

    def _slopes(self, factor: RateFactor, until: Ints, maturities: Floats, sizes: Floats) -> Floats:
        """By state and day, the derivative of the value of zero bonds that each count before the day `until`."""
        counted = until > 0
        last, sizes = np.minimum(until[counted], self._days) - 1, sizes[counted]
        on_last = factor.loadings(maturities[counted] - last / 365) * sizes
        # A day's loadings are B(1 day) plus the decayed loadings of the next. Doubling the reach adds those up.
        loadings = np.array([self._by_day(last, row) for row in on_last])
        loadings += factor.loadings(np.array([1 / 365])) * self._left(last, sizes)
        for reach in 2 ** np.arange(self._days.bit_length()):
            loadings[:, :-reach] += np.dot(factor.decays(np.array(reach / 365)).T, loadings[:, reach:])
        return -loadings

    def _add_lost(self, coupons: Flows, accruals: Floats, volatility: Floats, in_short_rate: float) -> None:
        """Coupons with the same dates share their error, so they are netted first."""
        steps = np.minimum(coupons.fixing / 8, _LONGEST_STEP)
        sizes = np.where(
            coupons.overnight, coupons.amount * steps * _OVERNIGHT_ACCRUAL * in_short_rate, accruals
        )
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

    def _driver(self, factor: RateFactor) -> _Driver:
        return _Driver(*(one[..., : self._days] for one in _daily(factor, 2 ** self._days.bit_length())))


@lru_cache(maxsize=64)
def _daily(factor: RateFactor, days: int) -> _Driver:
    times = np.arange(days) / 365
    knots = np.append(times[::8], times[-1])
    variances, vectors = np.linalg.eigh(moments(factor, knots[1:]).xx.T)
    roots = vectors * np.sqrt(np.maximum(variances, 0))[:, None]
    # Of the square roots of the states' covariance, this one is nearest to the diffusion, whose drivers it then has.
    left, _, right = np.linalg.svd(roots.swapaxes(1, 2) @ factor.diffusion, full_matrices=False)
    per_root_year = np.moveaxis(roots @ left @ right, 0, -1) / np.sqrt(knots[1:])
    deviation = np.apply_along_axis(lambda one: np.interp(times, knots[1:], one), -1, per_root_year)
    return _Driver(factor.volatility(times + 1e-9), deviation * np.sqrt(times))


def _factors(asset: str, dynamics: ModelParameters) -> list[str]:
    return [asset, *filter(None, [dynamics.quanto_pair(asset)])]


def _days(times: Floats) -> Ints:
    return np.maximum(np.rint(times * 365), 0).astype(np.int64)
