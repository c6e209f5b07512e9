"""Which netting sets have their linear flows valued together. It changes the cost of a run, and no figure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.numerics.arrays import Floats

GROUP_ROWS = 16384  # the dates of all netting sets that are valued at once: this bounds a block's memory
_GROUP_SIZE = 32
_WEIGHTS_COST = 0.01  # of a netting set on a date that only others need, beside that of the date's key bonds
_OPEN_GROUPS = 4


class _Group(NamedTuple):
    members: tuple[int, ...]
    times: Floats
    rows: int

    @property
    def cost(self) -> float:
        return len(self.times) * (1 + _WEIGHTS_COST * len(self.members))

    @property
    def fits(self) -> bool:
        weights = len(self.members) * len(self.times)
        return len(self.members) <= _GROUP_SIZE and self.rows <= GROUP_ROWS and weights <= 2 * GROUP_ROWS

    def joined(self, other: "_Group") -> "_Group":
        return _Group(
            self.members + other.members, np.union1d(self.times, other.times), self.rows + other.rows
        )


def groups_of(positions: Sequence[ResolvedNettingSet]) -> Iterator[tuple[int, ...]]:
    """The numbers of netting sets that need values on much the same times."""
    by_terms = defaultdict(list)
    for number in sorted(range(len(positions)), key=lambda k: -positions[k].grid[-1]):
        csa, margin = positions[number].csa, positions[number].initial_margin
        by_terms[csa and (csa.mpor_days, csa.call_frequency, csa.mpor_flows), bool(margin)].append(number)
    groups = [
        group for numbers in by_terms.values() for group in _merged([_alone(positions, k) for k in numbers])
    ]
    # A few sets share a group even under other terms: the dates that all need are then valued once.
    plain = not any(margin for _, margin in by_terms)
    return (group.members for group in (_merged(groups) if plain else groups))


def _alone(positions: Sequence[ResolvedNettingSet], number: int) -> _Group:
    one = positions[number]
    return _Group((number,), one.times, len(one.times))


def _merged(parts: Sequence[_Group]) -> list[_Group]:
    """Each part joins the one of the latest groups with which it saves most, if any."""
    groups: list[_Group] = []
    for part in parts:
        joined = {k: groups[k].joined(part) for k in range(len(groups))[-_OPEN_GROUPS:]}
        savings = {k: groups[k].cost + part.cost - one.cost for k, one in joined.items() if one.fits}
        if savings and savings[best := max(savings, key=savings.__getitem__)] > 0:
            groups[best] = joined[best]
        else:
            groups.append(part)
    return groups
