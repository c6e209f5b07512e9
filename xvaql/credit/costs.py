"""What a unit of discounted exposure on each grid date costs.

With S and S' the counterparty's and our survival probabilities, and sums over the grid dates t(k) after today:

    CVA = (1 - R)  sum (S(k-1) - S(k))   S'(k)  EPE(k)
    DVA = (1 - R') sum (S'(k-1) - S'(k)) S(k)   ENE(k)
    FCA = sum S(k-1) S'(k-1) (G_borrow(k) - G(k)) EPE(k)
    FBA = sum S(k-1) S'(k-1) (G_lend(k) - G(k))   ENE(k)
    MVA = FCA's sum with the initial margin that we post in place of EPE
    ColVA = sum S(k-1) S'(k-1) (t(k) - t(k-1)) E[D C (collateral rate - discount rate)](k)
    KVA = the trapezoid rule, from today, for the integral of S S' E[D x capital x its cost]

G is the growth factor from t(k-1) to t(k) of the base discount curve, with or without the funding spread.
Without first-to-default, CVA and DVA drop the other party's survival. A default copula scales each period's
term of those two by how much more likely it makes that first default, and gives the joint survival S S'.

Those are the sums on a grid that is given. In an integral over time, each date lies inside its period. Whoever must
survive is then read in the middle of it, a spread accrues around that, and KVA is a sum like ColVA's.

Where funding differs from the exposure at default, FCA and FBA take the amounts borrowed and lent. With rating
triggers, CVA and DVA take the exposures given the default.

Each is a sum of one or two terms. When a curve has a stochastic factor y, its value in a term is multiplied
along each path by X(t) = exp(-int y) / E[exp(-int y)]. For funding, with F the spread's discount factor,
G_borrow / G - 1 becomes (F X (k-1) - F X (k)) / F(k), as in section 5.4.3 of Iben Taarit's thesis.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from xvaql.credit.party import BORROW, LEND
from xvaql.credit.state import CreditState, Event, Term
from xvaql.exposure.periods import END, START
from xvaql.exposure.profile import Profile
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

# Figures that accrue on an amount a year, while both parties survive.
_RUNNING = {"colva": "collateral_interest", "collateral_floor": "floor_interest"}


class AdjustmentWeights(NamedTuple):
    """An adjustment: the name of the discounted amount that it is paid on, and its terms."""

    amount: str
    terms: tuple[Term, ...]

    @property
    def cost(self) -> Floats:
        """The weight of the amount at each time, if all factors are independent."""
        return np.asarray(sum(term.coefficients for term in self.terms))

    def independent(self, profile: Profile) -> Estimate:
        return Estimate(self.cost @ profile.means[self.amount].replicates, profile.periods.error)


def adjustment_weights(
    credit: CreditState, discount: Curve, amounts: Collection[str] = ()
) -> dict[str, AdjustmentWeights]:
    """By adjustment. `amounts` are those measured besides "epe" and "ene"."""
    counterparty, own, periods = credit.parties.counterparty, credit.parties.own, credit.periods

    def paid_on(amount: str, otherwise: str, terms: tuple[Term, ...]) -> AdjustmentWeights:
        return AdjustmentWeights(amount if amount in amounts else otherwise, terms)

    def loss(event: Event, recovery: float) -> tuple[Term, ...]:
        return tuple(term.scaled(1 - recovery) for term in credit.default_probability(event))

    found = {"cva": paid_on("epe_at_default", "epe", loss(Event.COUNTERPARTY_DEFAULT, counterparty.recovery))}
    alive = credit.survival()
    if own is not None:
        found["dva"] = paid_on("ene_at_default", "ene", loss(Event.OWN_DEFAULT, own.recovery))
        found["fca"] = paid_on(
            "borrowed", "epe", _funding(credit, alive, discount, BORROW, own.borrow_spread)
        )
        found["fba"] = paid_on("lent", "ene", _funding(credit, alive, discount, LEND, own.lend_spread))
        if "im_posted" in amounts:
            found["mva"] = AdjustmentWeights("im_posted", found["fca"].terms)
    accruing = (alive.scaled(periods.by_date(np.diff(times := periods.bounds))),)
    if "capital_cost" in amounts and periods.days is not None:
        found["kva"] = AdjustmentWeights("capital_cost", accruing)
    elif "capital_cost" in amounts:
        spans = (np.diff(times, prepend=0.0) + np.diff(times, append=times[-1])) / 2
        found["kva"] = AdjustmentWeights("capital_cost", (credit.survival(END).scaled(spans),))
    return found | {
        name: AdjustmentWeights(amount, accruing) for name, amount in _RUNNING.items() if amount in amounts
    }


def break_even_fee(credit: CreditState, profile: Profile, discount: Curve) -> float | None:
    """The independent CVA, FCA and KVA that a guarantee saves, as a rate a year on what it covers."""
    if "guaranteed" not in profile.means:
        return None
    charges = adjustment_weights(credit, discount, [*_RUNNING.values(), *profile.means])
    relief = {"cva": "not_lost", "fca": "not_borrowed", "kva": "not_capitalised"}
    saved = sum(
        float(charges[name].cost @ profile.means[relief[name]].value) for name in relief if name in charges
    )
    covered = float(charges["colva"].cost @ profile.means["guaranteed"].value)
    return saved / covered if covered else None


def _funding(
    credit: CreditState, alive: Term, discount: Curve, driver: str, spread: Curve
) -> tuple[Term, Term]:
    periods = credit.periods
    growth = np.exp(-np.diff(spread.log(periods.bounds)))
    accrual = np.exp(-np.diff(discount.log(periods.bounds))) if periods.days is None else growth**-0.5
    return (
        credit.with_spread(alive.scaled(periods.by_date(accrual * growth)), driver, START),
        credit.with_spread(alive.scaled(periods.by_date(-accrual)), driver, END),
    )
