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

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from xvaql.credit.events import Event, Term
from xvaql.credit.party import BORROW, LEND
from xvaql.credit.state import CreditState
from xvaql.exposure.adjustment import PaidOnCloseOut
from xvaql.exposure.periods import END, START
from xvaql.exposure.profile import Profile
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate


class Adjustment(PaidOnCloseOut, Protocol):
    """A value adjustment: the sum over the dates of a discounted amount, times the chance that it is paid.

    It must pickle, and may be called from several threads.
    """

    @property
    def sign(self) -> int:
        """How it enters the adjusted value: -1 for a cost, 1 for a benefit, and 0 if it is only reported."""
        ...

    def terms(self, credit: CreditState, discount: Curve) -> Sequence[Term]:
        """What a unit of the amount costs on each date, from `credit`'s chances. It is empty if it does not apply."""
        ...


class Measure(NamedTuple):
    """An adjustment as the pipeline sees it. It is paid on the first of `amounts` that the netting set has."""

    sign: int
    amounts: tuple[str, ...]
    terms: Callable[[CreditState, Curve], Sequence[Term]]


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


def _loss(event: Event, credit: CreditState, discount: Curve) -> list[Term]:
    party = credit.parties.own if event is Event.OWN_DEFAULT else credit.parties.counterparty
    return [term.scaled(1 - party.recovery) for term in credit.default_probability(event)] if party else []


def _funding(driver: str, credit: CreditState, discount: Curve) -> list[Term]:
    if (own := credit.parties.own) is None:
        return []
    periods, alive, spread = (
        credit.periods,
        credit.survival(),
        own.borrow_spread if driver == BORROW else own.lend_spread,
    )
    growth = np.exp(-np.diff(spread.log(periods.bounds)))
    accrual = np.exp(-np.diff(discount.log(periods.bounds))) if periods.days is None else growth**-0.5
    return [
        credit.with_spread(alive.scaled(periods.by_date(accrual * growth)), driver, START),
        credit.with_spread(alive.scaled(periods.by_date(-accrual)), driver, END),
    ]


def _running(credit: CreditState, discount: Curve) -> list[Term]:
    return [credit.annuity()]


def _trapezoid(credit: CreditState, discount: Curve) -> list[Term]:
    if credit.periods.days is not None:
        return [credit.annuity()]
    times = credit.periods.bounds
    return [credit.survival(END).scaled((np.diff(times, prepend=0.0) + np.diff(times, append=times[-1])) / 2)]


STANDARD = {
    "cva": Measure(-1, ("epe_at_default", "epe"), partial(_loss, Event.COUNTERPARTY_DEFAULT)),
    "dva": Measure(1, ("ene_at_default", "ene"), partial(_loss, Event.OWN_DEFAULT)),
    "fca": Measure(-1, ("borrowed", "epe"), partial(_funding, BORROW)),
    "fba": Measure(1, ("lent", "ene"), partial(_funding, LEND)),
    "colva": Measure(-1, ("collateral_interest",), _running),
    "mva": Measure(-1, ("im_posted",), partial(_funding, BORROW)),
    "kva": Measure(-1, ("capital_cost",), _trapezoid),
    "collateral_floor": Measure(0, ("floor_interest",), _running),
    "colca": Measure(0, ("held_interest",), _running),
    "colba": Measure(0, ("posted_interest",), _running),
}


def measures(further: Sequence[PaidOnCloseOut] = ()) -> dict[str, Measure]:
    """The standard adjustments and any `further` ones, by name."""
    added = cast(Sequence[Adjustment], further)
    return STANDARD | {one.name: Measure(one.sign, (one.name,), one.terms) for one in added}


def adjustment_weights(
    credit: CreditState,
    discount: Curve,
    amounts: Collection[str] = (),
    further: Sequence[PaidOnCloseOut] = (),
) -> dict[str, AdjustmentWeights]:
    """By adjustment that applies. `amounts` are those measured besides "epe" and "ene"."""
    found = {}
    for name, measure in measures(further).items():
        paid_on = [amount for amount in measure.amounts if amount in ("epe", "ene", *amounts)]
        if paid_on and (terms := tuple(measure.terms(credit, discount))):
            found[name] = AdjustmentWeights(paid_on[0], terms)
    return found


def break_even_fee(credit: CreditState, profile: Profile, discount: Curve) -> float | None:
    """The independent CVA, FCA and KVA that a guarantee saves, as a rate a year on what it covers."""
    if "guaranteed" not in profile.means:
        return None
    charges = adjustment_weights(credit, discount, ["collateral_interest", *profile.means])
    relief = {"cva": "not_lost", "fca": "not_borrowed", "kva": "not_capitalised"}
    saved = sum(
        float(charges[name].cost @ profile.means[relief[name]].value) for name in relief if name in charges
    )
    covered = float(charges["colva"].cost @ profile.means["guaranteed"].value)
    return saved / covered if covered else None
