"""Linear cash flows as plain arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.rates import RateFactor
from xvaql.numerics.arrays import Bools, Floats, Ints

_COLUMNS = attrgetter("amount", "pay", "fixing", "start", "end", "overnight")


class Flow(NamedTuple):
    """A payment of `amount` x R at `pay`, where R is random with a forward expectation of 1 today.

    R is the growth of money from `start` to `end`, relative to today's forecast. For a term rate it is set at
    `fixing`, from the bonds of that day; an overnight rate compounds until `end`, and has `fixing` = `start`.
    A known amount has `fixing` = `start` = `end` = `pay`, so R = 1. A floating coupon is two flows: its
    notional with interest, and a known amount that takes the notional back. Times are years from today.
    """

    amount: float
    pay: float
    fixing: float
    start: float
    end: float
    overnight: bool = False

    @classmethod
    def known(cls, amount: float, pay: float) -> Self:
        return cls(amount, pay, pay, pay, pay)


@dataclass(frozen=True, slots=True, eq=False)
class Flows:
    """Many `Flow`s in one currency, by column. Amounts that we receive are positive."""

    amount: Floats
    pay: Floats
    fixing: Floats
    start: Floats
    end: Floats
    overnight: Bools

    @classmethod
    def of(cls, flows: Iterable[Flow]) -> Self:
        amount, pay, fixing, start, end, overnight = np.array(list(flows), dtype=float).reshape(-1, 6).T
        return cls(amount, pay, fixing, start, end, overnight.astype(bool))

    @classmethod
    def known(cls, amounts: Floats, pay: Floats) -> Self:
        return cls(amounts, pay, pay, pay, pay, np.zeros(len(pay), dtype=bool))

    @classmethod
    def join(cls, parts: Sequence["Flows"]) -> Self:
        if not parts:
            return cls.of([])
        return cls(*map(np.concatenate, zip(*map(_COLUMNS, parts), strict=True)))

    def __len__(self) -> int:
        return len(self.amount)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Flows":
        return Flows(*[column[rows] for column in _COLUMNS(self)])

    def scaled(self, factor: float | Floats) -> Self:
        return type(self)(self.amount * factor, *_COLUMNS(self)[1:])

    def present(self, market: Market, currency: str) -> Self:
        """With each amount replaced by its value today, in the base currency."""
        return self.scaled(market.delivery_value(currency, self.pay))

    def settled(self, time: float) -> "Flows":
        """With what is unpaid at `time` paid then at its value, to first order. Amounts must be values today."""
        late = self.pay > time
        bond = np.where(self.floating, np.maximum(self.start, time), self.pay)
        pay, fixing, end = (np.where(late, time, column) for column in (self.pay, self.fixing, self.end))
        return Flows(self.amount, pay, fixing, np.where(late, bond, self.start), end, self.overnight & ~late)

    @property
    def floating(self) -> Bools:
        return self.end > self.start

    def loadings(self, factor: RateFactor, time: float | Floats) -> Floats:
        """b(t) = B(pay - t) + B(start - t) - B(end - t), for `time` up to the fixing: (states, flows).

        Until it fixes, a flow moves like a zero bond with these loadings: its deflated value is today's value
        times exp(Y - Var Y / 2), with Y = -I(t) - b(t) . x(t).
        """
        pay, start, end = (factor.loadings(date - time) for date in (self.pay, self.start, self.end))
        return pay + start - end

    def loadings_until_paid(self, factor: RateFactor, times: Floats) -> Floats:
        """`loadings`, continued beyond the fixing, when only an overnight rate still grows: (states, flows, times)."""
        unfixed = times < self.fixing[:, None]
        pay, end = (factor.loadings(np.maximum(date[:, None] - times, 0)) for date in (self.pay, self.end))
        start = factor.loadings((self.start[:, None] - times) * unfixed)
        return np.asarray(pay - (end - start) * (self.overnight[:, None] | unfixed))

    def fixing_loadings(self, factor: RateFactor) -> Floats:
        """B(end - s) - B(start - s): the rise in ln R for each unit of x(s), if a term rate fixes at s."""
        return factor.loadings(self.end - self.fixing) - factor.loadings(self.start - self.fixing)
