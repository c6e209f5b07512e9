"""One netting set's CVA under several models of dependence, between the bounds that hold for all of them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments import Also, checked
from xvaql.credit.bounds import cost_bounds, first_default_shares
from xvaql.credit.party import Credit, Parties
from xvaql.credit.results import ComparisonRow
from xvaql.credit.weights import Method
from xvaql.errors import InputError
from xvaql.exposure.cube import Cube
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import mean_of


@checked
@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """CVA under independence and under each of `methods`, by their labels, on the same paths.

    With `bounds`, also the least and the most that any dependence could give: on CVA, and on CVA less DVA if both
    parties can default and only the first default counts. They take a linear program for each netting set.

    `default_times` adds the bounds for scenarios from a default model of your own. By party, it holds a time in years
    for each of the same equally likely scenarios, with `math.inf` for no default.
    """

    methods: Annotated[Mapping[str, Method], Also(Iterable[tuple[str, Method]])] = field(default_factory=dict)
    bounds: bool = True
    default_times: Mapping[str, ArrayLike] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", dict(self.methods))
        for label in self.methods:
            if label == "independent" or label.endswith("bound"):
                raise InputError(
                    f'{label!r} cannot label a method. Use text that is not "independent" and does not end in "bound"'
                )
        scenarios = {name: _read_times(name, times) for name, times in self.default_times.items()}
        if len(set(map(len, scenarios.values()))) > 1:
            raise InputError("default_times must hold the same number of scenarios for every party")
        object.__setattr__(self, "default_times", scenarios)

    def bound_rows(
        self, cube: Cube, parties: Parties, charged: Mapping[str, Floats], time_error: float
    ) -> tuple[list[ComparisonRow], dict[str, Floats]]:
        """For these paths and each adjustment's cost by period: the lower bounds, the upper ones, and their splits."""
        theirs = parties.counterparty
        own = parties.own if parties.first_to_default else None
        sides = [(theirs, own, "cva"), (own, theirs, "dva")] if own else [(theirs, None, "cva")]
        exposures = cube.discounted()
        costs = [(1 - theirs.recovery) * exposures["epe"]]
        if own:
            costs.append((own.recovery - 1) * exposures["ene"])
        chances = {}
        if self.bounds:
            chances[""] = [np.maximum(charged[name], 0) / (1 - party.recovery) for party, _, name in sides]
        if self.default_times:
            chances["scenario "] = [
                first_default_shares(self._times(party), self._times(other) if other else None, cube.times)
                for party, other, _ in sides
            ]
        pairs = [list(_rows(label, costs, one, time_error)) for label, one in chances.items()]
        found = [lower for lower, _ in pairs] + [upper for _, upper in reversed(pairs)]
        columns = {name: split[1:] for _, splits in found for name, split in splits.items()}
        return [row for row, _ in found], {"time": cube.times[1:], **columns} if found else {}

    def _times(self, party: Credit) -> Floats:
        if party.name not in self.default_times:
            raise InputError(f"the comparison's default_times has no scenarios for {party.name}. Add them")
        return np.asarray(self.default_times[party.name], dtype=float)


def _read_times(name: str, given: ArrayLike) -> Floats:
    times = np.array(given)
    if times.dtype.kind not in "fiu" or times.ndim != 1 or not times.size or not (times >= 0).all():
        raise InputError(
            f"the default times of {name} must be a list of years from 0 on, with math.inf for none"
        )
    return times.astype(float)


def _rows(
    label: str, costs: list[Floats], chances: list[Floats], time_error: float
) -> Iterator[tuple[ComparisonRow, dict[str, Floats]]]:
    """From the counterparty's states, and perhaps ours. Each period in which a party defaults is one state."""
    alone = cost_bounds(costs[0], chances[0])
    both = cost_bounds(np.vstack(costs), np.concatenate(chances)) if len(costs) > 1 else None
    for k, (side, (value, by_path, by_period)) in enumerate(alone._asdict().items()):
        error = math.hypot(mean_of(by_path).error, time_error * value)
        splits = {(name := f"{label}{side}".replace(" ", "_")): by_period}
        if both:
            splits[f"{name}_bilateral"] = both[k].by_state.reshape(2, -1).sum(axis=0)
        yield ComparisonRow(f"{label}{side} bound", value, error, both[k].value if both else None), splits
