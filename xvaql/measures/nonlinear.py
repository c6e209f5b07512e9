"""The nonlinear value of whole netting sets, by backward regression on the simulation's paths.

Let a be the adjusted value less the clean one while both parties survive, D the deflator and S their joint survival.
The additive sums of `adjustments.costs` become one recursion, with their costs c on each grid date k:

    S(k) D(k) a(k) = E_k[Y(k)],     Y(k-1) = Y(k) + D(k) (-c_cva (X + r a)+ + c_dva (X' - r a)+ + r (S(k-1) - S(k)) a
                                                          - c_fca (F + a)+ + c_fba (F + a)- - ColVA and MVA terms)

X and X' are what each party would lose before the floor at 0, and F is the amount funded. r is 1 for replacement
close-out, and 0 for risk-free. With a = 0 on the right this is the sum of the first-to-default adjustments.
Margin is called on the clean value. In an integral over time each date lies inside its period, so its a also holds half
of that period's own gain.

Under wrong-way risk S and the costs depend on the path. Under rating triggers each set of terms has its own X and F,
at its weight, and a is the mean over the ratings that have not ended the trades.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.costs import adjustment_weights
from xvaql.credit.events import Event
from xvaql.credit.party import BORROW, LEND, Parties
from xvaql.credit.state import CreditState
from xvaql.errors import require_choices
from xvaql.exposure.cube import Cube
from xvaql.exposure.periods import END, START
from xvaql.exposure.rating_mix import by_regime, regime_key
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Bools, Floats
from xvaql.numerics.regression import fit_polynomial
from xvaql.numerics.sampling import Estimate, mean_of

CloseOut = Literal["risk_free", "replacement"]

_LEAST_SURVIVAL = 0.01  # of the market's; a path with less tells the regression nothing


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
    terms: Nonlinear, netting_sets: Sequence[tuple[Cube, Callable[[], CreditState]]], discount: Curve
) -> list[Adjustments]:
    """For netting sets that are funded together. They must share their dates for as long as they last."""
    replacement = terms.close_out == "replacement"
    recursions = [_Recursion(cube, credit(), discount, replacement) for cube, credit in netting_sets]
    for time in sorted({time for one in recursions for time in one.dates}, reverse=True):
        running = [(one, one.dates[time]) for one in recursions if time in one.dates]
        found = [one.adjustment(date) for one, date in running]
        funded = [one.expected_funding(date, a) for (one, date), a in zip(running, found, strict=True)]
        total = np.sum(funded, axis=0)
        for (one, date), adjustment, own in zip(running, found, funded, strict=True):
            one.step(date, adjustment, total - own)
    return [one.adjustments() for one in recursions]


class _Regime(NamedTuple):
    """One set of terms on one date: its amounts, and its weights by `Event`."""

    amounts: Mapping[str, Floats]
    weights: Sequence[Floats]

    def funded(self, adjustment: Floats) -> Floats:
        return np.asarray(self.amounts["borrowed"] - self.amounts["lent"] + adjustment)


class _Recursion:
    """Y for one netting set: row 0 in full, and row 1 linearised."""

    def __init__(self, cube: Cube, credit: CreditState, discount: Curve, replacement: bool) -> None:
        self._cube, self._periods, self._replacement = cube, credit.periods, replacement
        periods, parties = credit.periods, replace(credit.parties, first_to_default=True)
        credit = replace(credit, parties=parties)
        self._costs = _costs(credit, cube, discount)
        self._mean_costs = _costs(replace(credit, parties=_at_mean_spread(parties)), cube, discount)
        if {BORROW, LEND} & {*credit.random}:  # each spread keeps its own factor
            self._mean_costs["fca"] = (self._costs["fca"] + self._costs["fba"]) / 2
        self._before, self._after = (credit.on_paths([credit.survival(lag)]) for lag in (START, END))
        self._least = _LEAST_SURVIVAL * credit.survival(END).coefficients
        self._weights = [credit.rating_weights(event) for event in Event]
        self._amounts = list(_amounts_by_regime(cube.amounts))
        self._recoveries = [
            party.recovery for party in (parties.counterparty, parties.own or parties.counterparty)
        ]
        lengths = periods.by_date(np.diff(periods.bounds))
        self.dates = {float(cube.times[date]): date for date in np.flatnonzero(lengths).tolist()}
        self.sums = np.zeros((2, cube.value.shape[1]))

    def adjustments(self) -> Adjustments:
        return Adjustments(*(Estimate(mean_of(row).replicates, self._periods.error) for row in self.sums))

    def adjustment(self, date: int) -> Floats:
        """a on each path, from a quadratic in the market's state, the value, what is exposed and any hazard rate."""
        if not self.sums.any():
            return self.sums.copy()
        cube, regimes = self._cube, self._regimes(date)
        exposed = sum(
            one.weights[Event.SURVIVAL] * (one.amounts["epe"] + one.amounts["ene"]) for one in regimes
        )
        # The kink of the exposure is what the quadratic lacks.
        regressors = np.vstack([cube.state[date], cube.value[date], exposed])
        if self._before.shape[1] > 1:
            hazard = (self._before[date] - self._after[date]) / np.maximum(
                self._before[date], self._least[date]
            )
            regressors = np.vstack([regressors, hazard])
        alive = np.maximum(self._after[date] * self._open(date), self._least[date])
        return fit_polynomial(regressors, self.sums / (cube.deflator[date] * alive), 2)(regressors)

    def expected_funding(self, date: int, adjustment: Floats) -> Floats:
        """A counterparty that has defaulted leaves nothing to fund, so each netting set counts by its survival."""
        funded = sum(one.weights[Event.SURVIVAL] * one.funded(adjustment[0]) for one in self._regimes(date))
        return np.asarray(self._before[date] * funded)

    def step(self, date: int, adjustment: Floats, others: Floats) -> None:
        """`others` is what the other netting sets are expected to fund."""
        regimes = self._regimes(date)
        borrowing = [others + self._before[date] * one.funded(adjustment[0]) > 0 for one in regimes]

        def gain(adjustment: Floats) -> Floats:
            return np.asarray(sum(map(partial(self._gain, date, adjustment), regimes, borrowing)))

        found = gain(adjustment)
        if self._periods.days is not None:
            before, after = (
                np.maximum(one[date] * self._open(date), self._least[date])
                for one in (self._before, self._after)
            )
            found = gain((2 * after * adjustment + found) / (before + after))
        self.sums += self._cube.deflator[date] * found

    def _regimes(self, date: int) -> list[_Regime]:
        return [
            _Regime(
                {name: one[date] for name, one in amounts.items()}, [one[k][date] for one in self._weights]
            )
            for k, amounts in enumerate(self._amounts)
        ]

    def _open(self, date: int) -> Floats:
        """The chance that no downgrade has ended the trades."""
        return np.asarray(sum(weights[date] for weights in self._weights[Event.SURVIVAL]))

    def _gain(self, date: int, adjustment: Floats, regime: _Regime, borrowing: Bools) -> Floats:
        amounts, (surviving, their_default, our_default) = regime
        costs, linear = (
            {name: cost[date] for name, cost in one.items()} for one in (self._costs, self._mean_costs)
        )
        settled = adjustment * np.array([[self._replacement], [0]])
        theirs = amounts.get("uncovered", amounts["epe"] - amounts["ene"])
        gain = our_default * costs["dva"] * np.maximum(amounts.get("owed", -theirs) - settled, 0)
        gain -= (
            their_default
            * costs["cva"]
            * np.maximum(amounts.get("uncovered_at_default", theirs) + settled, 0)
        )
        if self._replacement:
            first, second = (
                np.abs(costs[name]) / (1 - r)
                for name, r in zip(("cva", "dva"), self._recoveries, strict=True)
            )
            share = their_default + (our_default - their_default) * second / (first + second + 1e-300)
            gain += (self._before[date] - self._after[date]) * share * settled
        funded = surviving * regime.funded(adjustment)
        gain[0] -= np.where(borrowing, costs["fca"], costs["fba"]) * funded[0]
        gain[1] -= linear["fca"] * funded[1]
        for name, amount in (("colva", "collateral_interest"), ("mva", "im_posted")):
            if amount in amounts and name in costs:
                gain -= np.array([costs[name], linear[name]]) * surviving * amounts[amount]
        return np.asarray(gain)


def _amounts_by_regime(amounts: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
    """What the equation reads, under each set of rating-dependent terms, or under the only one."""
    if not (exposures := by_regime(amounts, "epe_at_default")):
        yield {"borrowed": amounts["epe"], "lent": amounts["ene"], **amounts}
    for k, epe in enumerate(exposures):
        names = (
            "borrowed",
            "lent",
            "uncovered",
            "uncovered_at_default",
            "owed",
            "collateral_interest",
            "im_posted",
        )
        found = {name: amounts[key] for name in names if (key := regime_key(name, k)) in amounts}
        yield found | {"epe": epe, "ene": amounts[regime_key("ene_at_default", k)]}


def _costs(credit: CreditState, cube: Cube, discount: Curve) -> dict[str, Floats]:
    charges = adjustment_weights(credit, discount, cube.amounts)
    found = {name: credit.on_paths(charge.terms) for name, charge in charges.items()}
    return dict.fromkeys(("dva", "fca", "fba"), np.zeros((len(cube.times), 1))) | found


def _at_mean_spread(parties: Parties) -> Parties:
    if (own := parties.own) is None:
        return parties
    mean = own.borrow_spread.mean_with(own.lend_spread)
    return replace(parties, own=replace(own, borrow_spread=mean, lend_spread=mean))
