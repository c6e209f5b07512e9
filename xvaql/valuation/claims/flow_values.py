"""Single flows on paths, for the claims that are written on them."""

import numpy as np

from xvaql.models.paths import Paths
from xvaql.models.rates import RateFactor, moments
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.legs.current_coupons import BridgedCoupons, CurrentCoupons, current_dates
from xvaql.valuation.legs.flows import Flows


class FlowValues:
    """Each unpaid flow's deflated value, exactly, on `times`. The flows' amounts are their values today."""

    def __init__(self, flows: Flows, currency: str, times: Floats, factor: RateFactor) -> None:
        self._currency, self._times, self._amounts = currency, times, flows.amount
        fixed, row, date = current_dates(flows, times)
        self._running = BridgedCoupons(
            CurrentCoupons.of(flows[row], row, date, times, factor), currency, times, len(flows)
        )
        self._unfixed = [np.flatnonzero(fixed > k) for k in range(len(times))]
        self._rows = [np.append(unfixed, row[date == k]) for k, unfixed in enumerate(self._unfixed)]
        self._loadings = flows.loadings(factor, np.minimum(times[:, None], flows.fixing))
        self._half_variances = moments(factor, times[:, None]).bond_variance(self._loadings) / 2

    def rows(self, date: int) -> Ints:
        """The flows that are unpaid at `times[date]`, in the order of `values`."""
        return self._rows[date]

    def values(self, date: int, paths: Paths) -> Floats:
        """Shaped (rows, paths)."""
        rows = self._rows[date]
        unfixed = self._unfixed[date]
        time = self._times[date]
        values = np.empty((len(rows), paths.block.size))
        log_discount = paths.log_discount(self._currency, time)
        exponents = log_discount - np.dot(
            self._loadings[:, date, unfixed].T, paths.states(self._currency, time)
        )
        np.exp(exponents - self._half_variances[date, unfixed, None], out=values[: len(unfixed)])
        if len(rows) > len(unfixed):
            self._running.values(date, paths, log_discount, values[len(unfixed) :])
        values *= self._amounts[rows, None]
        return values


def zero_bonds(paths: Paths, currency: str, times: Floats, maturity: float) -> Floats:
    """The deflated value of a zero bond at each time up to `maturity`, relative to today's: (times, paths)."""
    factor = paths.generator.dynamics.rates[currency]
    loadings = factor.loadings(maturity - times)
    logs = np.empty((len(times), paths.block.size))
    for log, time, loading in zip(logs, times.tolist(), loadings.T, strict=True):
        log[:] = paths.log_discount(currency, time) - np.dot(loading, paths.states(currency, time))
    return np.asarray(np.exp(logs - moments(factor, times).bond_variance(loadings)[:, None] / 2))
