"""One option's life as a recombining tree, whose nodes also tell whether it has been exercised."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from xvaql.numerics.arrays import Floats, Ints


class Branches(NamedTuple):
    """From each node at one time to `targets` at the next, shaped (branches, nodes).

    `chances` are risk-neutral and `prices` are those discounted over the step; both may have one column for all nodes.
    """

    targets: Ints
    chances: Floats
    prices: Floats

    def roll_back(self, values: Floats) -> Floats:
        return np.asarray((self.prices * values[self.targets]).sum(axis=0))

    def in_rows(self, rows: Ints, width: int) -> Self:
        """For several rows of nodes laid end to end. Each node goes to its entry of `rows`, which are `width` long."""
        targets = (self.targets[:, None] + rows * width).reshape(len(self.targets), -1)
        weights = (np.tile(part, len(rows)) if part.shape[1] > 1 else part for part in self[1:])
        return type(self)(targets, *weights)

    def mixed(self, other: Self, shares: Floats) -> Self:
        """With `shares` of each node's mass on the `other` branches."""
        weights = (
            np.vstack([a * (1 - shares), b * shares]) for a, b in zip(self[1:], other[1:], strict=True)
        )
        return type(self)(np.vstack([self.targets, other.targets]), *weights)


class Step(NamedTuple):
    """Undiscounted values by node: `opening` after the start's exercise and payments, and `closing` before the end's.

    `driver` is the value at the end that a hazard rate depends on.
    """

    branches: Branches
    opening: Floats
    closing: Floats
    driver: Floats

    def spread(self, masses: Floats) -> Floats:
        """Masses on the branches, summed by the node that they reach."""
        return np.asarray(
            np.bincount(self.branches.targets.ravel(), masses.ravel(), len(self.closing)), float
        )


@dataclass(frozen=True, eq=False)
class Tree:
    """`steps` lie between `times`. `events` are those times, but exact where an exercise was moved onto one."""

    npv: float
    times: Floats
    steps: Sequence[Step]
    events: Floats
    warnings: Sequence[str] = ()

    def scaled(self, quantity: float) -> Self:
        if quantity == 1:
            return self
        steps = [Step(step.branches, *(quantity * values for values in step[1:])) for step in self.steps]
        return replace(self, npv=quantity * self.npv, steps=steps)

    @cached_property
    def chances(self) -> list[Floats]:
        """By time, each node's probability."""
        return self._forward(step.branches.chances for step in self.steps)

    @cached_property
    def prices(self) -> list[Floats]:
        """By time, today's price of a unit paid at each node."""
        return self._forward(step.branches.prices for step in self.steps)

    def _forward(self, weights: Iterable[Floats]) -> list[Floats]:
        masses = [np.ones(1)]
        for step, weight in zip(self.steps, weights, strict=True):
            masses.append(step.spread(weight * masses[-1]))
        return masses
