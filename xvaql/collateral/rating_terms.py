"""What a party must post, and when the trades end, as its rating falls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from xvaql.arguments import checked
from xvaql.errors import require_non_negative


class Posting(NamedTuple):
    """What one party is subject to. With an infinite threshold it posts no variation margin."""

    threshold: float
    independent_amount: float


@checked
@dataclass(frozen=True, slots=True, eq=False)
class RatingTerms:
    """One party's `rating` today, and its triggers. Each holds at its rating and below, until the next.

    Above its first trigger, the CSA's own term holds. `thresholds` (None or inf: no margin) and
    `independent_amounts` are those under which this party posts. At `termination` or below, the trades are settled
    at their value. `gamma` is the factor by which its default probability grows with each notch; by default, the
    transition matrix's own.
    """

    rating: str
    _: KW_ONLY
    thresholds: Mapping[str, float | None] = field(default_factory=dict)
    independent_amounts: Mapping[str, float] = field(default_factory=dict)
    termination: str | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        for name in ("thresholds", "independent_amounts"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))
        require_non_negative(
            **{f"the threshold at {key}": one for key, one in self.thresholds.items() if one != math.inf},
            **{f"the independent amount at {key}": one for key, one in self.independent_amounts.items()},
        )

    @property
    def triggers(self) -> set[str]:
        """The ratings at which something changes."""
        return {*self.thresholds, *self.independent_amounts, *filter(None, [self.termination])}

    def postings(self, ratings: Sequence[str], untriggered: Posting) -> dict[str, Posting]:
        """For each of `ratings`, which run from the best down."""
        found = {}
        current = untriggered
        for rating in ratings:
            threshold = self.thresholds.get(rating, current.threshold)
            amount = self.independent_amounts.get(rating, current.independent_amount)
            found[rating] = current = Posting(math.inf if threshold is None else threshold, amount)
        return found
