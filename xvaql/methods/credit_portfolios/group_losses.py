"""The law of a basket's loss when any groups of its names can default together.

Names that no group joins are independent, so their laws are convolved. Among names that are joined, the largest group
is either hit or not, and each case leaves a smaller problem. Sets of names are held as the bits of an integer.
"""

import math
from collections.abc import Mapping
from functools import cache, reduce

import numpy as np

from xvaql.errors import InputError
from xvaql.methods.credit_portfolios.states import Basket
from xvaql.numerics.arrays import Floats

_MOST_CASES = 5000

Groups = frozenset[int]


def outstanding_under_groups(basket: Basket, chances: Floats, groups: list[tuple[int, Floats]]) -> Floats:
    """`chances` of each name's own default are shaped (names, ...), and `groups` pairs names with their chance."""
    size = math.ceil(basket.detachment)  # greater losses leave nothing
    members = {k: names for k, (names, _) in enumerate(groups)}

    @cache
    def law(names: int, open_groups: Groups) -> Floats:
        if law.cache_info().currsize > _MOST_CASES:
            raise InputError(
                "the common shocks overlap in too many ways to value a tranche. Merge some groups, or "
                "keep most of them apart or within each other"
            )
        if len(parts := _joined(names, open_groups, members)) > 1:
            return reduce(lambda a, b: _convolved(a, b, size), (law(*part) for part in parts))
        if not open_groups:
            name = names.bit_length() - 1
            return _mixed(none, none, int(basket.units[name]), chances[name], size) if names else none
        largest = max(sorted(open_groups), key=lambda k: (members[k] & names).bit_count())
        rest, left = open_groups - {largest}, names & ~members[largest]
        hit = law(left, frozenset(k for k in rest if members[k] & left))
        lost = int(basket.units[_places(names & members[largest])].sum())
        return _mixed(law(names, rest), hit, lost, groups[largest][1], size)

    none = np.ones((1, *chances.shape[1:]))
    whole = law(2 ** len(chances) - 1, frozenset(k for k in members if members[k]))
    law.cache_clear()
    return np.tensordot(basket.outstanding(np.arange(len(whole), dtype=float)), whole, 1)


def _joined(names: int, groups: Groups, members: Mapping[int, int]) -> list[tuple[int, Groups]]:
    """The independent sets of names, each with its groups."""
    parts: list[tuple[int, Groups]] = []
    for k in sorted(groups):
        part, its = members[k] & names, frozenset([k])
        for other in [one for one in parts if one[0] & part]:
            parts.remove(other)
            part, its = part | other[0], its | other[1]
        parts.append((part, its))
    alone = names - sum(part for part, _ in parts)
    return parts + [(1 << name, frozenset()) for name in _places(alone)]


def _places(names: int) -> list[int]:
    return [k for k in range(names.bit_length()) if names >> k & 1]


def _mixed(spared: Floats, hit: Floats, lost: int, chance: Floats, size: int) -> Floats:
    """`spared`, or with that chance `hit` and `lost` more."""
    law = np.zeros((min(max(len(spared), len(hit) + lost), size), *chance.shape))
    law[: len(spared)] = spared * (1 - chance)
    law[lost : lost + len(hit)] += hit[: max(size - lost, 0)] * chance
    return law


def _convolved(first: Floats, second: Floats, size: int) -> Floats:
    short, long = sorted((first, second), key=len)
    law = np.zeros((min(len(short) + len(long) - 1, size), *short.shape[1:]))
    for lost in np.flatnonzero(short.reshape(len(short), -1).any(axis=1)).tolist():
        law[lost : lost + len(long)] += long[: size - lost] * short[lost]
    return law
