"""The terms of a credit support annex, and the variation margin that they call."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xvaql.errors import InputError, require_finite, require_non_negative
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Csa:
    """Margin terms, with amounts in the base currency. The defaults are full two-way collateral.

    They post our value above `threshold_receive`, and we post theirs above `threshold_pay`; None means that
    side never posts. A transfer to us smaller than `mta` is not made, nor one from us smaller than `mta_pay`
    (by default the same). `independent_amount` is held on top of the variation margin: positive if we hold
    it, negative if we posted it. `mpor_days` is the margin period of risk in calendar days.
    `collateral_balance` is the variation margin held today, negative if posted; by default, all that is due.
    """

    threshold_receive: float | None = 0.0
    threshold_pay: float | None = 0.0
    mta: float = 0.0
    mta_pay: float | None = None
    independent_amount: float = 0.0
    mpor_days: int = 0
    collateral_balance: float | None = None

    def __post_init__(self) -> None:
        for side in ("threshold_receive", "threshold_pay"):
            if getattr(self, side) == math.inf:
                object.__setattr__(self, side, None)
        require_non_negative(threshold_receive=self.threshold_receive, threshold_pay=self.threshold_pay)
        require_non_negative(mta=self.mta, mta_pay=self.mta_pay, mpor_days=self.mpor_days)
        require_finite(independent_amount=self.independent_amount, collateral_balance=self.collateral_balance)
        if self.mpor_days != int(self.mpor_days):
            raise InputError(f"mpor_days must be a whole number of days, got {self.mpor_days}")

    def due(self, value: Floats) -> Floats:
        """The variation margin that a value calls for: (V - threshold_receive)+ - (-V - threshold_pay)+."""
        low = -math.inf if self.threshold_pay is None else -self.threshold_pay
        high = math.inf if self.threshold_receive is None else self.threshold_receive
        return value - np.clip(value, low, high)

    def call_times(self, grid: Floats) -> Floats:
        """When the collateral held at each grid time was called: a margin period earlier, or else today."""
        return np.maximum(self._days_to_call(grid), 0) / 365

    def collateral(self, called_on: Floats, grid: Floats) -> Floats:
        """The collateral held at each grid time, from the values at `call_times`, shaped (times, paths).

        A call moves the previous grid time's balance to the margin due, unless the move is below the MTA.
        The opening balance stands today, and for as long as the last call lies in the past.
        """
        balances = self.due(called_on)
        if self.collateral_balance is not None:
            balances[(self._days_to_call(grid) < 0) | (grid == 0)] = self.collateral_balance
        mta_pay = self.mta if self.mta_pay is None else self.mta_pay
        if self.mta or mta_pay:
            for previous, balance in pairwise(balances):
                move = balance - previous
                balance -= move * ((move < self.mta) & (move > -mta_pay))
        balances += self.independent_amount
        return balances

    def _days_to_call(self, grid: Floats) -> Floats:
        # Rounding keeps a call that falls on a payment date from landing just before it.
        return np.round(grid * 365 - self.mpor_days, 9)
