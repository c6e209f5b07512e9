"""What a unit of discounted exposure on each grid date costs.

With S and S' the counterparty's and our survival probabilities, and sums over the grid dates t(k) after today:

    CVA = (1 - R)  sum (S(k-1) - S(k))   S'(k)  EPE(k)
    DVA = (1 - R') sum (S'(k-1) - S'(k)) S(k)   ENE(k)
    FCA = sum S(k-1) S'(k-1) (G_borrow(k) - G(k)) EPE(k)
    FBA = sum S(k-1) S'(k-1) (G_lend(k) - G(k))   ENE(k)

G is the growth factor from t(k-1) to t(k) of the base discount curve, with or without the funding spread.
Without first-to-default, CVA and DVA drop the other party's survival.
"""

from dataclasses import dataclass

import numpy as np

from xvaql.adjustments.credit import Credit
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

# The side of the exposure that each adjustment is paid on.
SIDES = {"cva": "epe", "dva": "ene", "fca": "epe", "fba": "ene"}


@dataclass(frozen=True, slots=True)
class Parties:
    """Who can default in a netting set, and whether only the first default counts."""

    counterparty: Credit
    own: Credit | None = None
    first_to_default: bool = True

    def costs(self, times: Floats, discount: Curve) -> dict[str, Floats]:
        """By adjustment, the weight of the exposure at each of `times`, which start at 0."""
        theirs = self.counterparty.survival(times)
        costs = {"cva": (1 - self.counterparty.recovery) * -np.diff(theirs)}
        if self.own is not None:
            ours = self.own.survival(times)
            costs["dva"] = (1 - self.own.recovery) * -np.diff(ours)
            if self.first_to_default:
                costs["cva"] *= ours[1:]
                costs["dva"] *= theirs[1:]
            funded = theirs[:-1] * ours[:-1] * np.exp(-np.diff(discount.log(times)))
            costs["fca"] = funded * np.expm1(-np.diff(self.own.borrow_spread.log(times)))
            costs["fba"] = funded * np.expm1(-np.diff(self.own.lend_spread.log(times)))
        return {name: np.concatenate([[0.0], cost]) for name, cost in costs.items()}
