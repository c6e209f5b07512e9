"""The netted value on the days between those that are valued, for margin that is called daily.

Between two valued days it follows a Brownian bridge, with the mean payments put back on their own days, as in Andersen,
Pykhtin and Sokol (2017), Rethinking the Margin Period of Risk. Its volatility is that of the path's own moves nearby.
"""

import math

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block

_NEIGHBOURS = 2  # stretches on each side whose moves give the volatility
_MOST_BORROWED = 10.0  # times its own move, so that a value which has stopped moving stays still
_CYCLE = (
    128  # days after which the bridges use their random numbers again; a balance has forgotten them by then
)


class DaysBetween:
    """For `values` shaped (times, paths), and the mean of what we receive on each day from today."""

    def __init__(self, times: Floats, values: Floats, payments: Floats, block: Block) -> None:
        self._days = np.rint(times * 365).astype(np.int64)
        lengths = np.diff(self._days)
        self._paid = np.cumsum(np.pad(payments, (0, max(self._days[-1] + 1 - len(payments), 0))))
        self._gains = values + self._paid[self._days, None]
        self._volatility = np.zeros((len(lengths), block.size))
        # A single day may hold a payment, which is no move.
        long = np.flatnonzero(lengths > 1)
        self._volatility[long] = _volatility(
            (self._gains[long + 1] - self._gains[long]) / np.sqrt(lengths[long, None])
        )
        # The seed moves the values, so the bridges need none, and a stored cube can draw them again.
        steps = np.random.default_rng(block.number).standard_normal((_CYCLE, block.size))
        self._walk = np.cumsum(np.resize(steps, (_CYCLE + lengths.max(initial=0), block.size)), axis=0)

    def __call__(self, row: int) -> Floats:
        """The values on the days after `times[row - 1]` and before `times[row]`, shaped (days, paths)."""
        first, last = self._days[row - 1 : row + 1].tolist()
        if (length := last - first) < 2:
            return self._gains[:0]
        walk, volatility = self._walk[first % _CYCLE :], self._volatility[row - 1]
        start, end = self._gains[row - 1] - volatility * walk[0], self._gains[row] - volatility * walk[length]
        values = walk[1:length] * volatility
        values += np.outer(np.arange(1, length) / length, end - start)
        values += start
        values -= self._paid[first + 1 : last, None]
        return np.asarray(values)


def _volatility(moves: Floats) -> Floats:
    """From moves that are scaled to one day. Their mean size is less swayed by a payment than their mean square."""
    sizes, rows = np.abs(moves), np.arange(len(moves))
    first, last = np.maximum(rows - _NEIGHBOURS, 0), np.minimum(rows + _NEIGHBOURS + 1, len(moves))
    sums = np.cumsum(np.vstack([np.zeros(moves.shape[1]), sizes]), axis=0)
    nearby = (sums[last] - sums[first]) / (last - first)[:, None]
    return np.asarray(math.sqrt(math.pi / 2) * np.minimum(nearby, _MOST_BORROWED * sizes))
