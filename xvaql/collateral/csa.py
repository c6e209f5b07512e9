"""The terms of a credit support annex."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal, get_args

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError, did_you_mean, require_choices, require_finite, require_non_negative
from xvaql.numerics.arrays import Bools, Floats

MporFlows = Literal["both", "survivor", "neither"]
IndependentAmountRule = Literal["on_top", "isda"]


@checked
@dataclass(frozen=True, slots=True)
class Collateral:
    """What may be posted as variation margin: cash or securities in `currency`, by default the base.

    It counts for 1 - `haircut` of its market value. Its holder pays the currency's discount rate plus `spread`,
    and at least `floor`. `posted_spread` replaces `spread` while it is we who have posted. Any of the three asks for
    ColVA.
    """

    currency: str | None = None
    _: KW_ONLY
    haircut: float = 0.0
    spread: float | None = None
    floor: float | None = None
    posted_spread: float | None = None

    def __post_init__(self) -> None:
        if self.currency is not None:
            object.__setattr__(self, "currency", self.currency.upper())
        if not 0 <= self.haircut < 1:
            raise InputError(
                f"the haircut is {self.haircut:g}, outside [0, 1). Use a decimal, such as 0.02 for 2%"
            )
        require_finite(spread=self.spread, floor=self.floor, posted_spread=self.posted_spread)


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class Csa:
    """Margin terms, with amounts in the base currency. The defaults are full two-way collateral.

    They post our value above `threshold_receive`, and we post theirs above `threshold_pay`; None means that
    side never posts. A transfer to us smaller than `mta` is not made, nor one from us smaller than `mta_pay`
    (by default the same). Deliveries are rounded up, and returns down, to a multiple of `rounding`.
    `independent_amount` is positive if they owe it, and negative if we do. With `independent_amount_rule` = "on_top"
    it is held in full, besides the variation margin. With "isda" it is added to the value before the thresholds
    apply, as in ISDA's credit support amount, and is then part of the variation margin. The default is "on_top",
    with a warning where the two differ.
    `collateral_balance` is the variation margin held today, negative if posted; by default all that is due, or
    nothing if that is below the minimum transfer.

    `call_frequency`, a tenor such as "1D" or "1W", puts the calls on their own dates; without it margin is
    called every day, or once for each date of a `grid` that the engine is given.
    `mpor_days` is the margin period of risk in calendar days, and `mpor_flows` says who
    still pays trade flows inside it. At each call the poster picks from `eligible` what earns the most over its
    currency's discount rate. Without `reuse` collateral is segregated: what we hold funds nothing, and what is
    posted in excess is safe.
    """

    threshold_receive: float | None = 0.0
    threshold_pay: float | None = 0.0
    mta: float = 0.0
    mta_pay: float | None = None
    rounding: float = 0.0
    independent_amount: float = 0.0
    independent_amount_rule: IndependentAmountRule | None = None
    collateral_balance: float | None = None
    call_frequency: str | None = None
    mpor_days: int = 0
    mpor_flows: MporFlows = "both"
    eligible: Sequence[Collateral] = (Collateral(),)
    reuse: bool = True

    def __post_init__(self) -> None:
        for side in ("threshold_receive", "threshold_pay"):
            if getattr(self, side) == math.inf:
                object.__setattr__(self, side, None)
        object.__setattr__(self, "eligible", tuple(self.eligible))
        require_non_negative(threshold_receive=self.threshold_receive, threshold_pay=self.threshold_pay)
        require_non_negative(
            mta=self.mta, mta_pay=self.mta_pay, rounding=self.rounding, mpor_days=self.mpor_days
        )
        require_finite(independent_amount=self.independent_amount, collateral_balance=self.collateral_balance)
        require_choices(self)
        if (rule := self.independent_amount_rule) not in (None, *(rules := get_args(IndependentAmountRule))):
            raise InputError(f"independent_amount_rule cannot be {rule!r}. {did_you_mean(str(rule), rules)}")
        frequency = self.call_frequency
        if frequency is not None and not re.fullmatch(r"0*[1-9]\d*[DWMY]", frequency.upper()):
            raise InputError(f"call_frequency must be a tenor such as '1D' or '1W', got {frequency!r}")
        if not self.eligible:
            raise InputError("eligible must list at least one xq.Collateral")
        self._check_balance()

    @property
    def has_memory(self) -> bool:
        """Whether a call's outcome depends on the balance before it."""
        return bool(self.largest_minimum)

    @property
    def pays_interest(self) -> bool:
        """Whether some collateral has terms for its interest."""
        return any({one.spread, one.floor, one.posted_spread} != {None} for one in self.eligible)

    @property
    def largest_minimum(self) -> float:
        """The largest of the minimum transfers and the rounding."""
        return max(self.mta, self.mta_pay or 0.0, self.rounding)

    @property
    def thresholds(self) -> tuple[float, float]:
        """Ours and theirs, infinite for a side that never posts."""
        ours, theirs = (
            math.inf if one is None else one for one in (self.threshold_pay, self.threshold_receive)
        )
        return ours, theirs

    @property
    def held_on_top(self) -> float:
        """The independent amount, unless it is part of the variation margin."""
        return 0.0 if self.independent_amount_rule == "isda" else self.independent_amount

    @property
    def uncalled_range(self) -> tuple[float, float]:
        """The values that call for no variation margin."""
        (ours, theirs), counted = self.thresholds, self.independent_amount - self.held_on_top
        return -ours - counted, theirs - counted

    @property
    def warnings(self) -> list[str]:
        """What is assumed for want of a term."""
        if self.independent_amount_rule or not (self.independent_amount and any(self.thresholds)):
            return []
        return [
            "the independent amount is held in full, whatever the thresholds, though under an ISDA CSA it counts "
            'towards them. Set independent_amount_rule to "isda", or to "on_top" to keep these figures'
        ]

    def terms_beyond(self, known: Collection[str]) -> list[str]:
        """The names of the terms that are set, other than those that a method knows."""
        given = [one.name for one in fields(self) if getattr(self, one.name) != one.default]
        # An mta_pay of 0 asks for nothing by itself.
        return [name for name in given if name not in known and (name != "mta_pay" or self.mta_pay)]

    def due(self, value: Floats) -> Floats:
        """The variation margin that a value calls for: the part of it outside `uncalled_range`."""
        low, high = self.uncalled_range
        if low == high:
            return value - low
        uncalled = np.clip(value, low, high)
        return np.subtract(value, uncalled, out=uncalled)

    def transfers(self, move: Floats) -> Bools:
        """Whether a call for `move`, which is positive towards us, reaches the minimum transfer."""
        if self.mta_pay is None:
            return np.asarray(np.abs(move) >= self.mta)
        return np.asarray((move >= self.mta) | (move <= -self.mta_pay))

    def opening_balance(self, value: Floats) -> Floats:
        """The variation margin held today, if the netting set is worth `value`."""
        if self.collateral_balance is not None:
            return np.full_like(value, self.collateral_balance)
        due = self.due(value)
        return np.where(self.transfers(due), due, 0.0)

    def _check_balance(self) -> None:
        balance = self.collateral_balance or 0.0
        side, verb = ("threshold_receive", "they") if balance > 0 else ("threshold_pay", "we")
        if balance and getattr(self, side) is None:
            raise InputError(
                f"collateral_balance is {balance:g}, but without a {side} {verb} never post. Check its sign, "
                "or give it as the independent_amount"
            )
