"""The nonlinear value of whole netting sets, by backward regression on the simulation's paths.

Let a be the adjusted value less the clean one while both parties survive, D the deflator and S their joint survival.
The additive sums of `adjustments.costs` become one recursion, with their costs c on each grid date k:

    S(k) D(k) a(k) = E_k[Y(k)],     Y(k-1) = Y(k) + D(k) (-c_cva (X + r a)+ + c_dva (X' - r a)+ + r (S(k-1) - S(k)) a
                                                          - c_fca (F + a)+ + c_fba (F + a)- - ColVA and MVA terms)

X and X' are what each party would lose before the floor at 0, and F is the amount funded. r is 1 for replacement
close-out, and 0 for risk-free. With a = 0 on the right this is the sum of the first-to-default adjustments.
Margin is called on the clean value. In an integral over time each date lies inside its period, so its a also holds half
of that period's own gain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.costs import adjustment_weights
from xvaql.credit.party import Parties
from xvaql.credit.state import CreditState
from xvaql.errors import require_choices
from xvaql.exposure.cube import Cube
from xvaql.exposure.periods import END, START, Periods
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Bools, Floats
from xvaql.numerics.regression import fit_polynomial
from xvaql.numerics.sampling import Estimate, mean_of

CloseOut = Literal["risk_free", "replacement"]


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Nonlinear:
    """Asks the simulation for `nonlinear_value`, in which the adjusted value is what is funded, and for `nva`.

    With `close_out` = "replacement", a default settles the adjusted value. With `net_funding`, the netting sets
    that are valued together borrow or lend as one: each pays the rate that the sign of their total calls for.
    `nva` is the value less the one with both spreads at their mean and risk-free close-out.
    """

    close_out: CloseOut = "risk_free"
    net_funding: bool = False

    def __post_init__(self) -> None:
        require_choices(self)


class Adjustments(NamedTuple):
    """The adjusted value less the clean one: in full, and with the terms that make it linear."""

    nonlinear: Estimate
    linearised: Estimate


def solve(
    terms: Nonlinear, netting_sets: Sequence[tuple[Cube, Parties, Periods]], discount: Curve
) -> list[Adjustments]:
    """For netting sets that are funded together. They must share their dates for as long as they last."""
    recursions = [_Recursion(*one, discount, terms.close_out == "replacement") for one in netting_sets]
    for time in sorted({time for one in recursions for time in one.dates}, reverse=True):
        running = [(one, one.dates[time]) for one in recursions if time in one.dates]
        found = [one.adjustment(date) for one, date in running]
        # A counterparty that has defaulted leaves nothing to fund, so each netting set counts by its survival.
        funded = [
            one.before[date] * one.funded(date, a)[0] for (one, date), a in zip(running, found, strict=True)
        ]
        borrowing = np.sum(funded, axis=0) > 0
        for (one, date), adjustment in zip(running, found, strict=True):
            one.step(date, adjustment, borrowing)
    return [one.adjustments() for one in recursions]


class _Recursion:
    """Y for one netting set: row 0 in full, and row 1 linearised."""

    def __init__(
        self, cube: Cube, parties: Parties, periods: Periods, discount: Curve, replacement: bool
    ) -> None:
        self._cube, self._periods, self._replacement = cube, periods, replacement
        parties = replace(parties, first_to_default=True)
        self._costs = _costs(parties, cube, periods, discount)
        self._mean_costs = _costs(_at_mean_spread(parties), cube, periods, discount)
        credit, lengths = CreditState(parties, periods), periods.by_date(np.diff(periods.bounds))
        self.before, self._after = credit.survival(START).coefficients, credit.survival(END).coefficients
        self.dates = {float(cube.times[date]): date for date in np.flatnonzero(lengths).tolist()}
        self.sums = np.zeros((2, cube.value.shape[1]))

    def adjustments(self) -> Adjustments:
        return Adjustments(*(Estimate(mean_of(row).replicates, self._periods.error) for row in self.sums))

    def adjustment(self, date: int) -> Floats:
        """a on each path, from a quadratic in the market's state, the value and what is exposed."""
        if not self.sums.any():
            return self.sums.copy()
        cube = self._cube
        exposed = cube.amounts["epe"][date] - cube.amounts["ene"][date]
        # The kink of the exposure is what the quadratic lacks.
        regressors = np.vstack([cube.state[date], cube.value[date], np.abs(exposed)])
        return fit_polynomial(regressors, self.sums / (cube.deflator[date] * self._after[date]), 2)(
            regressors
        )

    def funded(self, date: int, adjustment: Floats) -> Floats:
        amounts = self._cube.amounts
        borrowed = amounts.get("borrowed", amounts["epe"])[date]
        lent = amounts.get("lent", amounts["ene"])[date]
        return np.asarray(borrowed - lent + adjustment)

    def step(self, date: int, adjustment: Floats, borrowing: Bools) -> None:
        gain = self._gain(date, adjustment, borrowing)
        if self._periods.days is not None:
            before, after = self.before[date], self._after[date]
            gain = self._gain(date, (2 * after * adjustment + gain) / (before + after), borrowing)
        self.sums += self._cube.deflator[date] * gain

    def _gain(self, date: int, adjustment: Floats, borrowing: Bools) -> Floats:
        amounts = {name: amount[date] for name, amount in self._cube.amounts.items()}
        costs = self._costs
        settled = adjustment * np.array([[self._replacement], [0]])
        theirs = amounts.get("uncovered", amounts["epe"] - amounts["ene"])
        gain = costs["dva"][date] * np.maximum(amounts.get("owed", -theirs) - settled, 0)
        gain -= costs["cva"][date] * np.maximum(theirs + settled, 0)
        gain += (self.before[date] - self._after[date]) * settled
        funded = self.funded(date, adjustment)
        gain[0] -= np.where(borrowing, costs["fca"][date], costs["fba"][date]) * funded[0]
        gain[1] -= self._mean_costs["fca"][date] * funded[1]
        for name, amount in (("colva", "collateral_interest"), ("mva", "im_posted")):
            if amount in amounts and name in costs:
                gain -= np.outer([costs[name][date], self._mean_costs[name][date]], amounts[amount])
        return np.asarray(gain)


def _costs(parties: Parties, cube: Cube, periods: Periods, discount: Curve) -> Mapping[str, Floats]:
    charges = adjustment_weights(CreditState(parties, periods), discount, cube.amounts)
    found = {name: charge.cost for name, charge in charges.items()}
    return dict.fromkeys(("dva", "fca", "fba"), np.zeros(len(cube.times))) | found


def _at_mean_spread(parties: Parties) -> Parties:
    if (own := parties.own) is None:
        return parties
    times = np.union1d(own.borrow_spread.times, own.lend_spread.times)
    mean = Curve(times, (own.borrow_spread.log(times) + own.lend_spread.log(times)) / 2)
    return replace(parties, own=replace(own, borrow_spread=mean, lend_spread=mean))
