"""Single flows on paths, for the claims that are written on them."""

import numpy as np

from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.legs.current_coupons import BridgedCoupons, RunningCoupons, running_dates
from xvaql.valuation.legs.flows import Flows


class FlowValues:
    """Each unpaid flow's deflated value, exactly, on `times`. The flows' amounts are their values today."""

    def __init__(self, flows: Flows, currency: str, times: Floats, factor: HullWhiteFactor) -> None:
        self._currency, self._times, self._amounts = currency, times, flows.amount
        fixed, row, date = running_dates(flows, times)
        self._running = BridgedCoupons(
            RunningCoupons.of(flows[row], row, date, times, factor), currency, times, len(flows)
        )
        self._unfixed = [np.flatnonzero(fixed > k) for k in range(len(times))]
        self._rows = [np.append(unfixed, row[date == k]) for k, unfixed in enumerate(self._unfixed)]
        self._loadings = flows.loading(factor, np.minimum(times[:, None], flows.fixing)).T
        self._half_variances = factor.moments(times).bond_variance(self._loadings) / 2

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
        exponents = log_discount - self._loadings[unfixed, date, None] * paths.rate(self._currency, time)[0]
        np.exp(exponents - self._half_variances[unfixed, date, None], out=values[: len(unfixed)])
        if len(rows) > len(unfixed):
            self._running.values(date, paths, log_discount, values[len(unfixed) :])
        values *= self._amounts[rows, None]
        return values


def zero_bonds(paths: Paths, currency: str, times: Floats, maturity: float) -> Floats:
    """The deflated value of a zero bond at each time up to `maturity`, relative to today's: (times, paths)."""
    factor = paths.generator.dynamics.rates[currency]
    loadings = factor.loading(maturity - times)
    logs = np.empty((len(times), paths.block.size))
    for log, time, loading in zip(logs, times.tolist(), loadings.tolist(), strict=True):
        log[:] = paths.log_discount(currency, time) - loading * paths.rate(currency, time)[0]
    return np.asarray(np.exp(logs - factor.moments(times).bond_variance(loadings)[:, None] / 2))
