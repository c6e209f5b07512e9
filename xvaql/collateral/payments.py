"""What trades pay within a period, read from the fall in their value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.trade import ResolvedTrade

# So short that paths do not move in it, so the fall in value over it is exactly what is paid.
_INSTANT = 1e-10


@dataclass(frozen=True, slots=True, eq=False)
class PeriodPayments:
    """The times at which trades may pay in some periods. Those of period k are `paid[first[k] : last[k]]`."""

    paid: Floats
    first: Ints
    last: Ints

    @classmethod
    def of(cls, trades: Sequence[ResolvedTrade], starts: Floats, ends: Floats) -> Self:
        """For the periods (start, end], which are in order."""
        times = np.unique(np.concatenate([[0.0], *(np.append(one.times, one.jumps) for one in trades)]))[1:]
        paid = times[times > np.append(starts, np.inf)[np.searchsorted(ends, times)]]
        return cls(paid, *(np.searchsorted(paid, edge, side="right") for edge in (starts, ends)))

    @property
    def times(self) -> Floats:
        """Those at which the value is needed."""
        return np.append(self.paid, self.paid - _INSTANT)

    def amounts(self, value: Callable[[Floats], Floats]) -> Floats:
        """What we receive at each time of `paid`, net over trades and currencies."""
        return value(self.paid - _INSTANT) - value(self.paid)

    def by_period(self, amounts: Floats) -> Floats:
        """The sum of `amounts` in each period."""
        so_far = np.cumsum(np.vstack([np.zeros(amounts.shape[1]), amounts]), axis=0)
        return np.asarray(so_far[self.last] - so_far[self.first])
