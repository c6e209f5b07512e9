"""What a unit of discounted exposure on each grid date costs.

With S and S' the counterparty's and our survival probabilities, and sums over the grid dates t(k) after today:

    CVA = (1 - R)  sum (S(k-1) - S(k))   S'(k)  EPE(k)
    DVA = (1 - R') sum (S'(k-1) - S'(k)) S(k)   ENE(k)
    FCA = sum S(k-1) S'(k-1) (G_borrow(k) - G(k)) EPE(k)
    FBA = sum S(k-1) S'(k-1) (G_lend(k) - G(k))   ENE(k)

G is the growth factor from t(k-1) to t(k) of the base discount curve, with or without the funding spread.
Without first-to-default, CVA and DVA drop the other party's survival.

Each is a difference of two terms. When a curve has a stochastic factor y, its value in a term is multiplied
along each path by X(t) = exp(-int y) / E[exp(-int y)]. For funding, with F the spread's discount factor,
G_borrow / G - 1 becomes (F X (k-1) - F X (k)) / F(k), as in section 5.4.3 of Iben Taarit's thesis.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xvaql.adjustments.credit import Credit
from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.intensity import Intensity
from xvaql.numerics.arrays import Floats

# The side of the exposure that each adjustment is paid on.
SIDES = {"cva": "epe", "dva": "ene", "fca": "epe", "fba": "ene"}
BORROW, LEND = "borrow_spread", "lend_spread"  # the drivers of the funding spreads

# A product of weights X, as pairs of a driver and a lag: 0 for X on the exposure's date, 1 for the date before.
Product = frozenset[tuple[str, int]]


class Term(NamedTuple):
    """Adds sum coefficients(k) E[exposure(k) x the product] to an adjustment."""

    coefficients: Floats
    product: Product


class Factor(NamedTuple):
    """A stochastic factor and the market curve that it is shifted to."""

    model: Intensity
    curve: Curve


@dataclass(frozen=True, slots=True)
class Parties:
    """Who can default in a netting set, and whether only the first default counts.

    `correlation` links their factors to each other and to the market's drivers, and includes the market's own.
    """

    counterparty: Credit
    own: Credit | None = None
    first_to_default: bool = True
    correlation: Correlation = field(default_factory=Correlation)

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

    def costs(self, times: Floats, discount: Curve) -> dict[str, Floats]:
        """By adjustment, the cost of exposure at each of `times` (from 0), if all factors are independent."""
        return {
            name: first.coefficients + second.coefficients
            for name, (first, second) in self.terms(times, discount).items()
        }

    def terms(self, times: Floats, discount: Curve) -> dict[str, tuple[Term, Term]]:
        theirs, own = self.counterparty, self.own
        terms = {"cva": self._default(theirs, own, times)}
        if own is not None:
            terms["dva"] = self._default(own, theirs, times)
            funded = (theirs.survival(times) * own.survival(times))[:-1] * np.exp(
                -np.diff(discount.log(times))
            )
            alive = {theirs.name: 1, own.name: 1}
            for name, driver, spread in (("fca", BORROW, own.borrow_spread), ("fba", LEND, own.lend_spread)):
                growth = np.exp(-np.diff(spread.log(times)))
                terms[name] = (
                    self._term(funded * growth, alive | {driver: 1}),
                    self._term(-funded, alive | {driver: 0}),
                )
        return terms

    def _default(self, defaulter: Credit, survivor: Credit | None, times: Floats) -> tuple[Term, Term]:
        alive, loss, lags = defaulter.survival(times), np.full(len(times) - 1, 1 - defaulter.recovery), {}
        if survivor is not None and self.first_to_default:
            loss, lags = loss * survivor.survival(times[1:]), {survivor.name: 0}
        before, after = lags | {defaulter.name: 1}, lags | {defaulter.name: 0}
        return self._term(loss * alive[:-1], before), self._term(-loss * alive[1:], after)

    def _term(self, after_today: Floats, lags: dict[str, int]) -> Term:
        stochastic = self.factors
        return Term(
            np.append(0.0, after_today), frozenset(pair for pair in lags.items() if pair[0] in stochastic)
        )
