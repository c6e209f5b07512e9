"""The columns that make an option a digital."""

from dataclasses import dataclass
from typing import Annotated

import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.problems import Problem
from xvaql.book.trades.leg_terms import Conflicts


@dataclass(frozen=True, kw_only=True)
class Digital:
    """In the money, each unit pays `payout` in cash, or the asset itself."""

    digital: Annotated[str | None, cells.one_of("kind of digital", ["cash", "asset"])] = None
    payout: Annotated[float | None, cells.share_price] = None

    def payoff_conflicts(self) -> Conflicts:
        if (self.digital == "cash") != (self.payout is not None):
            yield "payout", Problem("it goes with digital = cash", "Give both, or neither")

    def payoff(self, kind: int, strike: float) -> ql.StrikedTypePayoff:
        if self.digital == "cash":
            return ql.CashOrNothingPayoff(kind, strike, self.payout)
        return (ql.AssetOrNothingPayoff if self.digital else ql.PlainVanillaPayoff)(kind, strike)
