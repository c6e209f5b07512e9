"""A netting set as arrays: all that a worker needs to simulate its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.variation_margin import MarginCalls, before
from xvaql.exposure.flows import Flows
from xvaql.exposure.payoff import Payoff, joined_flows
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats

if TYPE_CHECKING:
    from xvaql.exposure.capital_rule import CapitalModel
    from xvaql.exposure.margin.initial import InitialMargin
    from xvaql.exposure.rating_mix import RatingMix

# So short that paths do not move in it, so the fall in value over it is exactly what is paid.
INSTANT = 1e-10
_FEW_COUPONS = 200  # up to this many floating coupons, bridging every fixing costs little


@dataclass(frozen=True, eq=False)
class Position:
    """`grid` holds the exposure times in years, increasing from 0, and `call_schedule` those of the margin calls."""

    name: str
    payoffs: Sequence[Payoff]
    grid: Floats
    csa: Csa | None = None
    call_schedule: Floats | None = None
    initial_margin: "InitialMargin | None" = None
    guarantee: Guarantee | None = None
    ratings: "RatingMix | None" = None
    capital: "CapitalModel | None" = None

    @property
    def extras(self) -> list[str]:
        """The names of what it has besides trades and a CSA."""
        optional = (
            one.name
            for one in fields(self)
            if one.default is None and one.name not in ("csa", "call_schedule")
        )
        return [name for name in optional if getattr(self, name) is not None]

    @property
    def maturity(self) -> float:
        """The time of the last payment; 0 if none is left."""
        return max((payoff.maturity for payoff in self.payoffs), default=0.0)

    @property
    def needs_exact_fixings(self) -> bool:
        """By default. Options see exact fixings, so the swaps that hedge them must too."""
        coupons = sum(
            np.count_nonzero(flows.floating) for one in self.payoffs for flows in one.flows.values()
        )
        return bool(coupons <= _FEW_COUPONS) or any(payoff.holdings for payoff in self.payoffs)

    @cached_property
    def calls(self) -> MarginCalls:
        return MarginCalls.of(self.csa or Csa(), self.grid, self.call_schedule)

    @property
    def margin_times(self) -> Floats:
        """When the margin that is held on each grid date was called."""
        return self.calls.times[self.calls.held]

    @cached_property
    def withheld_payments(self) -> Floats:
        """The times of the payments that a party may fail to make inside a margin period."""
        if self.csa is None or self.csa.mpor_flows == "both":
            return np.zeros(0)
        return self.payments_within(before(self.grid, self.csa.mpor_days), self.grid)

    @cached_property
    def times(self) -> Floats:
        """Every time at which the netted value is needed."""
        payments = self.withheld_payments
        return np.unique(np.concatenate([self.grid, self.calls.times, payments, payments - INSTANT]))

    def payments_within(self, starts: Floats, ends: Floats) -> Floats:
        """The times at which a trade may pay, in any of the periods (start, end], which are in order."""
        by_trade = (np.append(one.times, one.maturity) for one in self.payoffs)
        times = np.unique(np.concatenate([[0.0], *by_trade]))[1:]
        return times[times > np.append(starts, np.inf)[np.searchsorted(ends, times)]]

    def present_flows(self, market: Market) -> dict[str, Flows]:
        return joined_flows(self.payoffs, market)
