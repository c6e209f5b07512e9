"""Common shocks fitted to tranche quotes."""

from collections.abc import Collection, Sequence

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.calibration.fit import Fit, FitRow, poor_fit
from xvaql.errors import InputError, did_you_mean, warn
from xvaql.instruments.tranche import Tranche
from xvaql.market.dates import QUANTLIB_LOCK, to_days, today
from xvaql.market.handles import YieldCurve, read_curve, yield_handle
from xvaql.methods.credit_portfolios.common_shocks import Shock, ShockModel
from xvaql.methods.credit_portfolios.joint_defaults import CommonShock
from xvaql.methods.credit_portfolios.pool_values import PoolTrades, pool_of
from xvaql.methods.credit_portfolios.states import DailyRates
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

# A mezzanine spread first falls and then rises with a shock, so one start can end in a local minimum.
_STARTS = (0.2, 0.8, 0.02)


@checked
def calibrate_common_shocks(
    groups: Sequence[Collection[str]], tranches: Sequence[Tranche], discount: YieldCurve
) -> Fit[list[CommonShock]]:
    """A shock to each of the `groups` of names, such that `tranches`, struck at their quotes, are worth 0.

    Intensities are flat between the tranches' maturities. They are fitted by least squares on the relative errors of
    the running spreads, and leave each name an intensity of its own of at least 0, so its curve is still repriced.
    """
    from scipy.optimize import least_squares

    with QUANTLIB_LOCK:
        problem = _Problem(groups, tranches, discount)
        size = len(groups) * (len(problem.edges) - 1)
        fits = []
        for share in _STARTS:
            fits.append(least_squares(problem.errors, np.full(size, share), bounds=(0, 1), max_nfev=100))
            if np.abs(fits[-1].fun).max() < 1e-4:
                break
        found = min(fits, key=lambda fit: fit.cost)
        rows = [
            _row(tranche, error)
            for tranche, error in zip(tranches, problem.errors(found.x).tolist(), strict=True)
        ]
        dates = [today() + day for day in to_days(problem.edges).tolist()]
        curves = [
            ql.HazardRateCurve(dates, [r[0], *r], ql.Actual365Fixed())
            for r in problem.rates(found.x).tolist()
        ]
    for curve in curves:
        curve.enableExtrapolation()
    warnings = poor_fit(rows, "Try other groups: each tranche needs one whose default reaches into it")
    warn(warnings)
    return Fit([CommonShock(*pair) for pair in zip(groups, curves, strict=True)], rows, warnings)


class _Problem:
    """The unknowns are each shock's share of the intensity that the larger ones leave to its safest name."""

    def __init__(
        self, groups: Sequence[Collection[str]], tranches: Sequence[Tranche], discount: object
    ) -> None:
        if not (groups and tranches and all(isinstance(one, Tranche) for one in tranches)):
            raise InputError("the calibration needs at least one group of names, and one xq.Tranche")
        payoffs = [tranche.resolve() for tranche in tranches]
        quoted = zip(tranches, payoffs, strict=True)
        if not all(one.swap.runningSpread() > 0 and payoff.holdings for one, payoff in quoted):
            raise InputError("each quoted tranche needs a positive running spread, and a coupon still to pay")
        pool = pool_of(payoffs)
        self.edges = np.unique([0, *(payoff.maturity for payoff in payoffs)])
        numbers = {one.name: k for k, one in enumerate(pool)}
        self._groups = [frozenset(CommonShock(group, 0.0).names) for group in groups]
        if strangers := frozenset().union(*self._groups) - numbers.keys():
            name = min(strangers)
            raise InputError(f"{name} is in a group, but in no tranche's pool. {did_you_mean(name, numbers)}")
        # Without their factors, which do not move today's prices.
        self._singles = [Shock(frozenset([one.name]), one.survival) for one in pool]
        days, role = to_days(self.edges), "the discount curve"
        hazards = 365 * np.diff(DailyRates.of([one.survival for one in pool], self.edges[-1]).integrals)
        self._lowest = np.minimum.reduceat(hazards[:, : days[-1]], days[:-1], axis=1)
        self._members = [[numbers[name] for name in group] for group in self._groups]
        curve = read_curve(yield_handle(discount, role), np.concatenate([one.times for one in payoffs]), role)
        self._trades = [
            [
                PoolTrades.of([part], numbers, curve)
                for part in (payoff, tranche.resolve(legs=("premium", "rebate")))
            ]
            for tranche, payoff in zip(tranches, payoffs, strict=True)
        ]

    def rates(self, shares: Floats) -> Floats:
        rates = shares.reshape(len(self._groups), -1).copy()
        left = self._lowest.copy()
        for k in sorted(range(len(rates)), key=lambda k: -len(self._groups[k])):
            rates[k] *= np.maximum(left[self._members[k]].min(axis=0), 0)
            left[self._members[k]] -= rates[k]
        return rates

    def errors(self, shares: Floats) -> Floats:
        """Each tranche's fair running spread, given its upfront, over the quoted one, less 1."""
        logs = np.cumsum(np.insert(-self.rates(shares) * np.diff(self.edges), 0, 0, axis=1), axis=1)
        shocks = [Shock(group, Curve(self.edges, row)) for group, row in zip(self._groups, logs, strict=True)]
        model = ShockModel(self._singles, shocks, self.edges[-1])
        whole, premium = np.array([[one.today(model) for one in pair] for pair in self._trades]).T
        return np.asarray(-whole / premium)


def _row(tranche: Tranche, error: float) -> FitRow:
    layer = f"{100 * tranche.attachment:g}-{100 * tranche.detachment:g}%"
    spread = tranche.swap.runningSpread()
    return FitRow("tranche", "", tranche.swap.protectionEndDate().ISO(), layer, spread, (1 + error) * spread)
