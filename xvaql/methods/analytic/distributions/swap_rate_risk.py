"""A currency's flows, on each future date, as positions in the par rates of annual swaps that start on that date.

Along today's forward curve, with log bonds linear between whole years, the par rate S_k of k years has

    A_k dS_k = -dP_k - S_k (dP_1 + ... + dP_k),   A_k = P_1 + ... + P_k,

so a par swap's only risk is its annuity, on its own rate. Any other flow is stripped into such swaps, longest first.
"""

import math

import numpy as np

from xvaql.models.curve import Curve
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows

_CELLS = 64  # from the first running coupon's fixing to the date


class SwapRateRisk:
    """For `flows` whose amounts are their values today, so that every figure is discounted.

    `values` is by date, and `deltas` by date and by each of `tenors`. A running coupon counts on the one-year rate for
    the share of that rate's variance that came before its fixing; `fixed` is what that leaves out, as a position in an
    independent rate of the same volatility.
    """

    def __init__(self, flows: Flows, curve: Curve, times: Floats) -> None:
        last = max(flows.pay.max(initial=1), flows.end.max(initial=1))
        self.times, self.tenors = times, np.arange(1.0, math.ceil(last) + 1)
        self._bonds = curve(times[:, None] + self.tenors) / curve(times)[:, None]
        self._annuities = np.cumsum(self._bonds, axis=1)
        self._rates = (1 - self._bonds) / self._annuities
        live, running = flows.amount * (flows.pay > times[:, None]), flows.fixing < times[:, None]
        self.values = live.sum(axis=1)
        unfixed = live * ~running
        on_logs = self._spread(live, flows.pay) + self._spread(unfixed, flows.start)
        on_logs -= self._spread(unfixed, flows.end)
        along, apart = _running(flows, live * running, times)
        on_logs[:, 0] -= along
        self.fixed = apart * self._bonds[:, 0]
        self.deltas = self._stripped(on_logs / self._bonds)

    def model_deviations(self, factor: HullWhiteFactor) -> Floats:
        """The rates' standard deviations under Hull-White, to first order, by date and tenor."""
        falls = factor.loading(self.tenors) * self._bonds
        slopes = (falls + self._rates * np.cumsum(falls, axis=1)) / self._annuities
        return np.asarray(slopes * np.sqrt(factor.moments(self.times).xx)[:, None])

    def _spread(self, amounts: Floats, maturities: Floats) -> Floats:
        """Positions in the log bonds of `maturities`, moved to the whole years on either side."""
        spans, width = np.maximum(maturities - self.times[:, None], 0), len(self.tenors) + 2
        below = spans.astype(int)
        places, upper = (below + width * np.arange(len(spans))[:, None]).ravel(), amounts * (spans - below)
        spread = np.bincount(places, (amounts - upper).ravel(), width * len(spans))
        spread += np.bincount(places + 1, upper.ravel(), len(spread))
        return np.asarray(spread.reshape(-1, width)[:, 1:-1], dtype=float)

    def _stripped(self, on_bonds: Floats) -> Floats:
        notionals, coupons = np.zeros_like(on_bonds), np.zeros(len(on_bonds))
        for k in reversed(range(len(self.tenors))):
            notionals[:, k] = (on_bonds[:, k] - coupons) / (1 + self._rates[:, k])
            coupons += notionals[:, k] * self._rates[:, k]
        return -notionals * self._annuities


def _running(flows: Flows, values: Floats, times: Floats) -> tuple[Floats, Floats]:
    """By date, the mean and the deviation over the time before it of the running coupons' risk to the short rate.

    A term coupon bears all of its accrual until it fixes, and an overnight one what is left of it.
    """
    date, row = np.nonzero(values * flows.floating)
    coupons = flows[row]
    first = times.copy()
    now = np.maximum(times, 1e-9)[:, None]
    np.minimum.at(first, date, coupons.fixing)
    edges = np.column_stack([np.zeros(len(times)), np.linspace(first, times, _CELLS + 1, axis=1)])
    left = edges[date, :-1]
    widths = np.diff(edges)
    length = (coupons.end - coupons.start)[:, None]
    term = (coupons.fixing[:, None] - left) / np.maximum(widths[date], 1e-12)
    overnight = (coupons.end[:, None] - left - widths[date] / 2) / length
    shares = np.clip(np.where(coupons.overnight[:, None], overnight, term), 0, 1)
    risk = np.zeros_like(widths)
    np.add.at(risk, date, values[date, row, None] * length * shares)
    mean = (risk * widths / now).sum(axis=1)
    return mean, np.sqrt(((risk - mean[:, None]) ** 2 * widths / now).sum(axis=1))
