"""Margin, close-out and funding of a credit portfolio, and the driver that follows from them.

P is the clean value and V the variation margin, both just before a default. Q is the value at the end of the cure
period, with every flow since the default, which goes unpaid. Ic and Ib are the initial margins received and posted.
The total valuation adjustment, TVA = -w, accrues while both parties survive at the rate

    sum over defaults of intensity x (Lc (Q - V - Ic)+ if they are gone, - Lb (Q - V + Ib)- if we are)
        + c C + b (P - C + w)+ - l (P - C + w)- - r TVA,

with x- = max(-x, 0). C = V + Ic - Ib is the collateral that funds us. Segregated initial margin stays out of it, and
what we post then costs b Ib.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xvaql.methods.credit_portfolios.states import DailyRates
from xvaql.numerics.arrays import Floats


class Margin(NamedTuple):
    """An initial margin that takes each of `amounts` for an equal share of the time until `end`."""

    amounts: tuple[float, ...] = (0.0,)
    end: float = np.inf

    def __call__(self, times: Floats) -> Floats:
        period = np.minimum(times / self.end, 1) * len(self.amounts)
        return np.asarray(np.append(self.amounts, 0.0)[period.astype(int)])


class Funding(NamedTuple):
    """In each state: the amount funded at w = 0, the spreads on it, and the costs a year that w does not change."""

    funded: Floats
    borrow: Floats
    lend: Floats
    colva: Floats
    mva: Floats

    def spread(self, w: Floats | float = 0.0) -> Floats:
        return np.where(self.funded + w > 0, self.borrow, self.lend)

    def gains(self) -> dict[str, Floats]:
        return {
            "fca": -self.borrow * np.maximum(self.funded, 0),
            "fba": -self.lend * np.minimum(self.funded, 0),
            "colva": -self.colva,
            "mva": -self.mva,
        }


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CreditTerms:
    """`rates` are r, b and l. V is `margin_share` of what is `called` at P. `cure_period` is in years.

    Our funder loses `funder_loss` of what we owe if we default, which takes that times our intensity off b.
    Without `gap_risk`, Q is P.
    """

    rates: DailyRates
    counterparty_loss: float
    own_loss: float
    called: Callable[[Floats], Floats] = np.zeros_like
    margin_share: float = 1.0
    received: Margin = field(default_factory=Margin)
    posted: Margin = field(default_factory=Margin)
    segregated: bool = True
    collateral_spread: float = 0.0
    cure_period: float = 0.0
    funder_loss: float = 0.0
    gap_risk: bool = True

    @property
    def has_running_costs(self) -> bool:
        return bool(self.rates.integrals[1:].any() or self.collateral_spread or self.funder_loss)

    def variation_margin(self, clean: Floats) -> Floats:
        return self.margin_share * self.called(clean)

    def funding(self, times: Floats, clean: Floats, own_intensity: Floats | float) -> Funding:
        _, borrow, lend = self.rates.rate(times)
        held = self.variation_margin(clean)
        posted = self.posted(times)
        borrow = borrow - self.funder_loss * own_intensity
        if not self.segregated:
            held = held + self.received(times) - posted
        mva = borrow * posted if self.segregated else np.zeros_like(posted)
        return Funding(clean - held, borrow, lend, self.collateral_spread * held, mva)

    def default_gains(self, times: Floats, gap: Floats) -> tuple[Floats, Floats]:
        """Ours at their default and at our own, from Q - V."""
        return (
            -self.counterparty_loss * np.maximum(gap - self.received(times), 0),
            -self.own_loss * np.minimum(gap + self.posted(times), 0),
        )
