"""How far the sums over a given grid are likely to be from the integral over time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.numerics.arrays import Floats


class GridError(NamedTuple):
    """By amount and date of the grid, in the normal approximation: the amount on the date, and its period's mean.

    `totals` holds each amount's sum over all days. It is `whole` unless it lacks the values of claims.
    """

    on_date: Mapping[str, Floats]
    over_period: Mapping[str, Floats]
    totals: Mapping[str, float]
    whole: bool

    @classmethod
    def of(cls, profile: NormalProfile) -> "GridError":
        position, count = profile.position, len(profile.days)
        dates, on_date, over_period = np.minimum(position.days, count), {}, {}
        lengths = np.maximum(np.diff(position.days, prepend=0), 1)
        # A grid may stop at the last payment. The margin period after it then falls to the last period.
        ends = np.append(dates[:-1], count) if position.grid[-1] >= position.maturity else dates
        # An independent amount is still counted on a date after it is due back.
        held = position.csa.held_on_top if position.csa else 0.0
        left = {"epe": -held, "borrowed": -held, "ene": held, "lent": held}
        for name, amount in profile.means.items():
            on_date[name] = np.append(amount, max(left.get(name, 0.0), 0) * profile.last_discount)[dates]
            over_period[name] = np.diff(np.append(0.0, np.cumsum(amount))[ends], prepend=0) / lengths
        totals = {name: float(amount.sum()) for name, amount in profile.means.items()}
        return cls(on_date, over_period, totals, not any(payoff.holdings for payoff in position.payoffs))

    def share(self, amount: str) -> float:
        """Its size beside the larger of EPE and ENE; 0 if it is not known."""
        return self.totals.get(amount, 0.0) / (max(self.totals["epe"], self.totals["ene"]) + 1e-6)

    def relative(self, amount: str, costs: Floats, found: float) -> float:
        """The grid's sum over the integral, less 1, for an adjustment with these `costs` that came out as `found`."""
        on_grid, integral = (float(costs @ one[amount]) for one in (self.on_date, self.over_period))
        # What the approximation does not know, such as the volatility of a script, is taken to need no correction.
        return (on_grid - integral) / (integral + max(found - on_grid, 0) + 1e-6)
