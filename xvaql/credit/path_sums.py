"""What dependence on the path adds to an adjustment: the sums that a block gives, and the add-on from their means."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from xvaql.credit.costs import AdjustmentWeights
from xvaql.credit.events import Event, Product, Term
from xvaql.credit.state import CreditState
from xvaql.exposure.profile import Profile
from xvaql.exposure.rating_mix import by_regime
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate, scramble_products, scramble_sums

Key = tuple[str, Product, Event]  # an amount, and the term that it is paid on


class Shift(NamedTuple):
    """By grid date, what dependence adds to an adjustment, and what the method leaves out of that."""

    add_on: Estimate
    neglected: Estimate | None

    @property
    def total_neglected(self) -> float:
        return float(self.neglected.total().value) if self.neglected else 0.0


def weighted_sums(
    credit: CreditState, charges: Iterable[AdjustmentWeights], amounts: Mapping[str, Floats]
) -> dict[Key, Floats]:
    """One block's sums by scramble, from its discounted amounts: (add-on or neglected, gain or control, dates)."""
    weights = cache(credit.rating_weights)

    @cache
    def given(name: str, event: Event) -> Floats:
        """The amount, with the ratings that the event has on each path."""
        if credit.is_linear or not (parts := by_regime(amounts, name)):
            return amounts[name]
        return np.asarray(sum(map(np.multiply, weights(event), parts)))

    def sums(name: str, term: Term) -> Floats:
        weight, amount = credit.weight(term), given(name, term.event)
        amount = amount if credit.is_linear else amount * credit.copula_factor(term)
        parts = [weight] if weight.neglected is None else [weight, weight.neglected]
        found = np.array(
            [[scramble_products(amount, one.excess), scramble_sums(one.control)] for one in parts]
        )
        if not credit.is_linear:
            found[0, 0] += scramble_sums(amount - amounts[name])
        return found

    terms = {(one.amount, term.product, term.event): term for one in charges for term in one.terms}
    return {key: sums(key[0], term) for key, term in terms.items() if term.product or not credit.is_linear}


def shift(charge: AdjustmentWeights, means: Callable[[Key], Floats | None], profile: Profile) -> Shift:
    """From the means of those sums over each scramble's paths. A term without any does not depend on the path."""
    amount = profile.means[charge.amount]
    total, parts = np.zeros((2, *amount.replicates.shape)), 1
    for coefficients, product, event in charge.terms:
        if (found := means((charge.amount, product, event))) is not None:
            (weighted, control), parts = found.swapaxes(0, 1), max(parts, len(found))
            total[: len(found)] += coefficients[:, None] * (weighted - amount.value[:, None] * control)
    return Shift(Estimate(total[0], profile.periods.error), Estimate(total[1]) if parts > 1 else None)
