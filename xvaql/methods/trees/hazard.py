"""The adjustments on a tree, with or without a hazard rate that depends on the value.

Survival along a path is a product of one factor for each node passed, so its mean against any payoff follows by
forward induction. A step's exposure is the mean of the discounted exposures at its two ends, and its hazard is set by
the node at its end.

Baviera, La Bua and Pellicioli (2016), CVA with Wrong-Way Risk in the Presence of Early Exercise.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xvaql.credit.costs import AdjustmentWeights
from xvaql.credit.events import Product
from xvaql.credit.path_sums import Shift
from xvaql.credit.value_hazard import default_chance, fit_level
from xvaql.methods.trees.tree import Tree
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

SIDES = {"epe": 1.0, "ene": -1.0}


class NodeHazard(NamedTuple):
    """By step: the chance of surviving it at each node, over the market's, and the a in exp(a + b V) a year."""

    relative: list[Floats]
    levels: Floats


def fit_hazard(tree: Tree, curve: Curve, slope: float) -> NodeHazard:
    """The hazard with b = `slope` whose mean survival over all paths, exercised or not, is `curve`."""
    kept = np.exp(np.diff(curve.log(tree.times)))
    alive = np.ones(1)
    level = 0.0
    relative, levels = [], []
    for step, market in zip(tree.steps, kept.tolist(), strict=True):
        alive, exponents = step.spread(step.branches.chances * alive), slope * step.driver
        level = fit_level(alive, exponents, (1 - market) * float(alive.sum()), level)
        relative.append((1 - default_chance(level + exponents)) / market)
        levels.append(level)
        alive *= relative[-1]
    return NodeHazard(relative, np.array(levels) - np.log(np.diff(tree.times)))


@dataclass(frozen=True, eq=False)
class StepExposures:
    """E[discounted exposure x a product of relative survivals] for each step of a tree, after a 0 for today."""

    tree: Tree
    hazards: Mapping[str, NodeHazard]

    def means(self, amount: str, products: Iterable[Product]) -> dict[Product, Floats]:
        """For products of the same parties, in one pass."""
        found = {product: np.zeros(len(self.tree.times)) for product in products}
        names = {name for name, _ in next(iter(found))}
        sign = SIDES[amount]
        prices = np.ones(1)
        for k, step in enumerate(self.tree.steps):
            flowing = step.branches.prices * prices
            # The start's exposure is discounted only to the start, so it travels with the plain chances.
            carried = step.spread(step.branches.chances * (prices * np.maximum(sign * step.opening, 0)))
            prices = step.spread(flowing)
            exposure = carried + prices * np.maximum(sign * step.closing, 0)
            for product, means in found.items():
                survivals = (self.hazards[name].relative[k] for name, lag in product if not lag)
                means[k + 1] = math.prod(survivals, start=exposure).sum() / 2
            prices = math.prod((self.hazards[name].relative[k] for name in names), start=prices)
        return found

    def independent(self) -> dict[str, Estimate]:
        ends = np.zeros((2, len(self.tree.times)))  # of E[D V] and E[D |V|]
        steps = zip(self.tree.steps, pairwise(self.tree.prices), strict=True)
        for k, (step, (start, end)) in enumerate(steps, start=1):
            ends[0, k] = start @ step.opening + end @ step.closing
            ends[1, k] = start @ np.abs(step.opening) + end @ np.abs(step.closing)
        return {
            amount: Estimate.exact(np.maximum(ends[1] + sign * ends[0], 0) / 4)
            for amount, sign in SIDES.items()
        }

    def shifts(
        self, charges: Mapping[str, AdjustmentWeights], independent: Mapping[str, Estimate]
    ) -> dict[str, Shift]:
        groups: dict[tuple[str, frozenset[str]], set[Product]] = {}
        for amount, terms in charges.values():
            for _, product, _ in terms if independent[amount].value.any() else ():
                groups.setdefault((amount, frozenset(name for name, _ in product)), set()).add(product)
        gains = {
            (amount, product): means - independent[amount].value
            for (amount, _), products in groups.items()
            for product, means in self.means(amount, products).items()
        }
        none = np.zeros(len(self.tree.times))
        add_ons = {
            name: np.sum([costs * gains.get((amount, product), none) for costs, product, _ in terms], axis=0)
            for name, (amount, terms) in charges.items()
        }
        return {name: Shift(Estimate.exact(add_on), None) for name, add_on in add_ons.items()}
