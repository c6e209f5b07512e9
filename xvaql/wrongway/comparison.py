"""One netting set's CVA under several models of dependence, between the bounds that hold for all of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from xvaql.adjustments.costs import Charge, Parties
from xvaql.adjustments.results import ComparisonRow
from xvaql.exposure.cube import Cube
from xvaql.wrongway.bounds import cost_bounds
from xvaql.wrongway.weights import Method, check_method


@dataclass(frozen=True, slots=True)
class Comparison:
    """CVA under independence and under each of `methods`, by their labels, on the same paths.

    With `bounds`, also the least and the most that any dependence could give: on CVA, and on CVA less DVA if both
    parties can default and only the first default counts. They take a linear program for each netting set.
    """

    methods: Mapping[str, Method] = field(default_factory=dict)
    bounds: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", dict(self.methods))
        for method in self.methods.values():
            check_method(method)


def bound_rows(cube: Cube, parties: Parties, charges: Mapping[str, Charge]) -> Iterator[ComparisonRow]:
    """The bounds for this sample of paths. Each period in which a party defaults is one state."""
    exposures, theirs = cube.discounted(), 1 - parties.counterparty.recovery
    costs, chances = theirs * exposures["epe"], np.maximum(charges["cva"].cost, 0) / theirs
    lower, upper = cost_bounds(costs, chances)
    bilateral: tuple[float | None, float | None] = None, None
    if parties.own is not None and parties.first_to_default:
        ours = 1 - parties.own.recovery
        both = np.vstack([costs, -ours * exposures["ene"]])
        bilateral = cost_bounds(both, np.append(chances, np.maximum(charges["dva"].cost, 0) / ours))
    yield ComparisonRow("lower bound", lower, None, bilateral[0])
    yield ComparisonRow("upper bound", upper, None, bilateral[1])
