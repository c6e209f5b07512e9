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
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from xvaql.credit.party import Credit
from xvaql.exposure.periods import END, MIDDLE, START, Periods, within
from xvaql.exposure.profile import Profile
from xvaql.models.copula import Copula, GumbelCopula, first_to_default
from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.intensities.factors import Intensity
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

BORROW, LEND = "borrow_spread", "lend_spread"  # the drivers of the funding spreads
# Figures that accrue on an amount a year, while both parties survive.
_RUNNING = {"colva": "collateral_interest", "collateral_floor": "floor_interest"}

# A product of weights X, as pairs of a driver and a lag: the `START`, `MIDDLE` or `END` of the period.
Product = frozenset[tuple[str, float]]
_Raw = tuple[Floats, dict[str, float]]  # a term by period, with the lag of every curve in it


class Term(NamedTuple):
    """Adds sum coefficients(k) E[amount(k) x the product] to an adjustment."""

    coefficients: Floats
    product: Product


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


class Factor(NamedTuple):
    """A stochastic factor and the market curve that it is shifted to."""

    model: Intensity
    curve: Curve


@dataclass(frozen=True, slots=True)
class Parties:
    """Who can default in a netting set, and whether only the first default counts.

    `correlation` links their factors to each other and to the market's drivers, and includes the market's own.
    `copula` links the two default times.
    """

    counterparty: Credit
    own: Credit | None = None
    first_to_default: bool = True
    correlation: Correlation = field(default_factory=Correlation)
    copula: Copula | None = None

    @property
    def factors(self) -> dict[str, Factor]:
        """By driver. Ours come first, so that their paths are the same beside every counterparty."""
        own, theirs = self.own, self.counterparty
        given = [(theirs.name, theirs.intensity, theirs.survival)]
        if own is not None:
            funding = [
                (BORROW, own.borrow_factor, own.borrow_spread),
                (LEND, own.lend_factor, own.lend_spread),
            ]
            given = [(own.name, own.intensity, own.survival), *funding, *given]
        return {driver: Factor(model, curve) for driver, model, curve in given if model is not None}

    def charges(
        self,
        periods: Periods,
        discount: Curve,
        amounts: Collection[str] = (),
        random: Collection[str] | None = None,
    ) -> dict[str, AdjustmentWeights]:
        """By adjustment. `amounts` are those measured besides "epe" and "ene".

        Products hold the drivers in `random`, by default those with a stochastic factor.
        """
        theirs, own, drivers = self.counterparty, self.own, self.factors if random is None else random

        def charge(amount: str, *terms: _Raw) -> AdjustmentWeights:
            products = (frozenset(pair for pair in lags.items() if pair[0] in drivers) for _, lags in terms)
            return AdjustmentWeights(
                amount, tuple(map(Term, (periods.by_date(costs) for costs, _ in terms), products))
            )

        def either(amount: str, otherwise: str) -> str:
            return amount if amount in amounts else otherwise

        charges = {"cva": charge(either("epe_at_default", "epe"), *self._default(theirs, own, periods))}
        alive, lags = running = self._while_alive(periods)
        if own is not None:
            funding = partial(_funding, periods, discount, running)
            charges["dva"] = charge(either("ene_at_default", "ene"), *self._default(own, theirs, periods))
            charges["fca"] = charge(either("borrowed", "epe"), *funding(BORROW, own.borrow_spread))
            charges["fba"] = charge(either("lent", "ene"), *funding(LEND, own.lend_spread))
            if "im_posted" in amounts:
                charges["mva"] = AdjustmentWeights("im_posted", charges["fca"].terms)
        accruing = alive * np.diff(times := periods.bounds), lags
        if "capital_cost" in amounts and periods.days is not None:
            charges["kva"] = charge("capital_cost", accruing)
        elif "capital_cost" in amounts:
            spans = (np.diff(times, prepend=0.0) + np.diff(times, append=times[-1])) / 2
            product = frozenset((name, END) for name in lags if name in drivers)
            charges["kva"] = AdjustmentWeights(
                "capital_cost", (Term(self.both_alive(times) * spans, product),)
            )
        return charges | {
            name: charge(amount, accruing) for name, amount in _RUNNING.items() if amount in amounts
        }

    def break_even_fee(self, profile: Profile, discount: Curve) -> float | None:
        """The independent CVA, FCA and KVA that a guarantee saves, as a rate a year on what it covers."""
        if "guaranteed" not in profile.means:
            return None
        charges = self.charges(profile.periods, discount, [*_RUNNING.values(), *profile.means])
        relief = {"cva": "not_lost", "fca": "not_borrowed", "kva": "not_capitalised"}
        saved = sum(
            float(charges[name].cost @ profile.means[relief[name]].value)
            for name in relief
            if name in charges
        )
        covered = float(charges["colva"].cost @ profile.means["guaranteed"].value)
        return saved / covered if covered else None

    def _while_alive(self, periods: Periods) -> _Raw:
        alive, lag = self.both_alive(periods.bounds), START if periods.days is None else MIDDLE
        return within(alive, lag), {party.name: lag for party in (self.counterparty, self.own) if party}

    def _default(self, defaulter: Credit, survivor: Credit | None, periods: Periods) -> tuple[_Raw, _Raw]:
        times, lags = periods.bounds, dict[str, float]()
        alive, loss = defaulter.survival(times), np.full(len(times) - 1, 1 - defaulter.recovery)
        if survivor is not None and self.first_to_default:
            lags[survivor.name] = END if periods.days is None else MIDDLE
            loss *= within(survivor.survival(times), lags[survivor.name])
            if self.copula is not None:
                curves = defaulter.survival, survivor.survival, times
                dependent, independent = (
                    first_to_default(one, *curves) for one in (self.copula, GumbelCopula(1.0))
                )
                loss *= dependent / np.maximum(independent, 1e-300)
        before = loss * alive[:-1], lags | {defaulter.name: START}
        return before, (-loss * alive[1:], lags | {defaulter.name: END})

    def both_alive(self, times: Floats) -> Floats:
        theirs, own = self.counterparty.survival, self.own.survival if self.own else Curve.flat(0.0)
        if self.copula is None or self.own is None:
            return np.asarray(theirs(times) * own(times))
        firsts = first_to_default(self.copula, theirs, own, times) + first_to_default(
            self.copula, own, theirs, times
        )
        return np.asarray(1 - np.cumsum(np.append(0.0, firsts)))


def _funding(periods: Periods, discount: Curve, alive: _Raw, driver: str, spread: Curve) -> tuple[_Raw, _Raw]:
    (funded, lags), growth = alive, np.exp(-np.diff(spread.log(periods.bounds)))
    if periods.days is None:
        funded = funded * np.exp(-np.diff(discount.log(periods.bounds)))
    else:
        funded = funded / np.sqrt(growth)
    return (funded * growth, lags | {driver: START}), (-funded, lags | {driver: END})
