"""Margin calls, and the balance that they leave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.trade import ResolvedTrade


class MarginedTrades(NamedTuple):
    """A netting set's name and trades, and the time at which the margin held on each exposure date was `called`."""

    name: str
    trades: Sequence[ResolvedTrade]
    called: Floats

    @property
    def maturity(self) -> float:
        return max((one.maturity for one in self.trades), default=0.0)


@dataclass(frozen=True, slots=True, eq=False)
class MarginCalls:
    """`times[0]` is today, with the opening balance, and the rest are calls, in years.

    On grid date k, the balance held is the one at `times[held[k]]`: the last call a margin period or more before.
    """

    times: Floats
    held: Ints

    @classmethod
    def of(cls, csa: Csa, grid: Floats, schedule: Floats | None = None) -> Self:
        """`schedule` holds the times of the calls, if `csa` has a frequency."""
        cutoffs = before(grid[1:], csa.mpor_days)
        calls = cutoffs[cutoffs >= 0] if schedule is None else schedule[schedule <= cutoffs.max(initial=-1)]
        if not csa.has_memory:
            calls = calls[np.setdiff1d(np.searchsorted(calls, cutoffs, side="right") - 1, -1)]
        return cls(np.append(0.0, calls), np.append(0, np.searchsorted(calls, cutoffs, side="right")))


def before(times: Floats, days: int) -> Floats:
    # Rounding keeps a time that falls on a payment date from landing just before it.
    return np.asarray(np.round(times * 365 - days, 9) / 365)


def balances(
    csa: Csa, values: Floats, growth: Floats | None = None, between: Callable[[int], Floats] | None = None
) -> Floats:
    """The variation margin, after haircuts, at each time of `MarginCalls`, from values shaped (times, paths).

    `growth[k]` is the change in the value of what is held from time k to the next, as a factor. `between(k)` gives
    the values for any further calls between the times k - 1 and k.
    """
    held = csa.due(values)
    held[:1] = csa.opening_balance(values[:1])
    if csa.has_memory:
        for k in range(1, len(held)):
            balance = held[k - 1] if growth is None else held[k - 1] * growth[k - 1]
            for due in csa.due(between(k)) if between else ():
                balance = _after_call(csa, balance, due)
            held[k] = _after_call(csa, balance, held[k])
    return held


def _after_call(csa: Csa, balance: Floats, due: Floats) -> Floats:
    move = due - balance
    made = csa.transfers(move)
    transfer = _rounded(move, due, csa.rounding) if csa.rounding else move
    transfer *= made
    transfer += balance
    return np.asarray(transfer)


def _rounded(move: Floats, due: Floats, unit: float) -> Floats:
    """In favour of whoever is owed collateral. When nothing is due, everything is returned."""
    side = np.sign(due)
    return np.where(side == 0, move, side * np.ceil(side * move / unit - 1e-9) * unit)
