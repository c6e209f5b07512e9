"""Wrong-way risk as weights on the paths of the ordinary simulation."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from xvaql.credit.costs import AdjustmentWeights
from xvaql.credit.party import Parties
from xvaql.credit.state import Product
from xvaql.exposure.cube import Cube
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.profile import Profile
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate, scramble_products, scramble_sums


class Weight(NamedTuple):
    """A product of X(t) = exp(-int y) / E[exp(-int y)], or its mean given the market, less 1: (grid, paths).

    `control` is close to `excess` and has mean zero; it takes the exposure's level out of the sampling error.
    `neglected` is an estimate of what an approximation leaves out.
    """

    excess: Floats
    control: Floats
    neglected: "Weight | None" = None


# The weight of a product, on one block, computed once. A factor's lag on the first date, today, may be read as 0.
BlockWeights = Callable[[Product], Weight]


@runtime_checkable
class WrongWay(Protocol):
    """A method that weights market paths by how likely default is on them."""

    def prepare(
        self, parties: Parties, position: ResolvedNettingSet, generator: PathGenerator
    ) -> Callable[[Paths], BlockWeights]:
        """Do once what all blocks share. The result must be safe to call from several threads."""
        ...


@runtime_checkable
class PathSurvival(Protocol):
    """A method that needs all paths at once to say how likely survival is on each."""

    def survival(self, cube: Cube, parties: Parties) -> dict[str, Floats]:
        """By the name of each party that it makes dependent, shaped (times, paths). The mean is the market's.

        Each of the cube's times ends a period, and its row holds the amounts that stand for that period.
        """
        ...


Method = WrongWay | PathSurvival


def product_weights(relative_survival: Callable[[str, float], Floats]) -> BlockWeights:
    """From a driver's X at a lag, shaped (grid, paths)."""

    @cache
    def weight(product: Product) -> Weight:
        parts = np.array([relative_survival(driver, lag) for driver, lag in sorted(product)])
        # Each X has mean 1, so the control also removes any bias in that mean.
        return Weight(parts.prod(axis=0) - 1, (parts - 1).sum(axis=0))

    return weight


class Shift(NamedTuple):
    """By grid date, what dependence adds to an adjustment, and what the method leaves out of that."""

    add_on: Estimate
    neglected: Estimate | None

    @property
    def total_neglected(self) -> float:
        return float(self.neglected.total().value) if self.neglected else 0.0


def tally_weights(
    weight_of: BlockWeights, charges: Iterable[AdjustmentWeights], amounts: Mapping[str, Floats]
) -> dict[tuple[str, Product], Floats]:
    """One block's sums by scramble behind each E[amount x weight], from its discounted amounts."""
    sums = {}
    wanted = {(one.amount, term.product) for one in charges for term in one.terms if term.product}
    for amount, product in wanted:
        weight = weight_of(product)
        parts = [weight] if weight.neglected is None else [weight, weight.neglected]
        sums[amount, product] = np.array([_moments(amounts[amount], part) for part in parts])
    return sums


def path_costs(charge: AdjustmentWeights, weight_of: BlockWeights | None) -> Floats:
    """What a unit of the charge's amount costs, by grid date and, with weights, by path."""
    costs = charge.cost[:, None]
    if weight_of is None:
        return costs
    for coefficients, product, _ in (term for term in charge.terms if term.product):
        weight = weight_of(product)
        centred = weight.excess - weight.control.mean(axis=1, keepdims=True)
        costs = costs + coefficients[:, None] * centred
    return costs


def shift(charge: AdjustmentWeights, means: Callable[[str, Product], Floats], profile: Profile) -> Shift:
    """From the means of those sums over each scramble's paths."""
    amount = profile.means[charge.amount]
    total = np.zeros((1, *amount.replicates.shape))
    for coefficients, product, _ in (term for term in charge.terms if term.product):
        weighted, control = means(charge.amount, product).swapaxes(0, 1)
        total = total + coefficients[:, None] * (weighted - amount.value[:, None] * control)
    return Shift(Estimate(total[0], profile.periods.error), Estimate(total[1]) if len(total) > 1 else None)


def _moments(exposure: Floats, weight: Weight) -> Floats:
    return np.array([scramble_products(exposure, weight.excess), scramble_sums(weight.control)])
