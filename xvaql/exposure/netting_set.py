"""A netting set as arrays: all that a worker needs to simulate its exposure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from xvaql.collateral.close_out import Clause
from xvaql.collateral.csa import Csa
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.initial_margin import InitialMargin
from xvaql.collateral.jump import JumpAtDefault
from xvaql.collateral.margin_calls import MarginCalls, before
from xvaql.collateral.payments import PeriodPayments
from xvaql.collateral.variation_margin import VariationMargin
from xvaql.exposure.adjustment import PaidOnCloseOut
from xvaql.exposure.periods import Integration, Periods
from xvaql.exposure.rating_mix import RatingClause, RatingMix
from xvaql.models.cross_asset import Market
from xvaql.models.jumps import DefaultJumps
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import ResolvedTrade, joined_flows

_FEW_COUPONS = 200  # up to this many floating coupons, bridging every fixing costs little
_NEGLIGIBLE = 1e-4  # a claim's notional, over that of the average coupon


class CapitalDates(Protocol):
    """What a netting set asks of its capital rules."""

    def times(self, position: "ResolvedNettingSet") -> Floats:
        """Any further times at which they need the netted value."""
        ...


@dataclass(frozen=True, eq=False)
class ResolvedNettingSet:
    """`grid` holds the exposure times in years, increasing from 0, and `call_schedule` those of the margin calls.

    Without an `integration`, the grid is the user's. `fixings_matter` if interpolating them would move its figures.
    """

    name: str
    payoffs: Sequence[ResolvedTrade]
    grid: Floats
    csa: Csa | None = None
    call_schedule: Floats | None = None
    initial_margin: InitialMargin | None = None
    guarantee: Guarantee | None = None
    ratings: RatingMix | None = None
    capital: CapitalDates | None = None
    integration: Integration | None = None
    fixings_matter: bool = False
    rating_gammas: Sequence[Sequence[float]] = (
        (),
        (),
    )  # by party and period, to hold while the market is bumped
    jumps: DefaultJumps | None = None
    own_clauses: Sequence[Clause] = ()
    adjustments: Sequence[PaidOnCloseOut] = ()

    @property
    def extras(self) -> list[str]:
        """The names of what it has besides trades and a CSA."""
        names = [
            name
            for name in ("initial_margin", "guarantee", "ratings", "capital", "adjustments", "jumps")
            if getattr(self, name)
        ]
        return names + ["clauses"] * bool(self.own_clauses)

    @cached_property
    def clauses(self) -> list[Clause]:
        """Those of its close-out, in the order in which they apply."""
        if self.ratings is None:
            return self.clauses_under(self.csa)
        return [RatingClause(self.ratings, [self.clauses_under(one.csa) for one in self.ratings.regimes])]

    def clauses_under(self, csa: Csa | None) -> list[Clause]:
        """Those that follow the rating triggers. `csa` may differ from its own only in thresholds and amounts."""
        daily = self.integration.payments if self.integration and self.bridges_calls else None
        variation = VariationMargin(csa, self.calls, self._withheld, daily, bool(self.jumps)) if csa else None
        jump = JumpAtDefault() if self.jumps else None
        return [
            one
            for one in (variation, self.initial_margin, *self.own_clauses, self.guarantee, jump)
            if one is not None
        ]

    @property
    def csa_warnings(self) -> list[str]:
        """Those of its CSA, also on the terms that a downgrade brings."""
        terms = [self.csa, *(one.csa for one in (self.ratings.regimes if self.ratings else ()))]
        return sorted({f"{self.name}: {text}" for csa in terms if csa for text in csa.warnings})

    @cached_property
    def periods(self) -> Periods:
        given = self.integration
        return Periods(self.grid, given.days, given.error) if given else Periods(self.grid)

    @property
    def days(self) -> Ints:
        """The grid, in days from today."""
        return _days(self.grid)

    @cached_property
    def maturity(self) -> float:
        """The time of the last payment; 0 if none is left."""
        return max((payoff.maturity for payoff in self.payoffs), default=0.0)

    @cached_property
    def trades_alive(self) -> int:
        return sum(bool(payoff.maturity) for payoff in self.payoffs)

    @property
    def needs_exact_fixings(self) -> bool:
        """Whether, by default, those of all its floating coupons are simulated."""
        return bool(np.count_nonzero(self._flows.floating) <= _FEW_COUPONS or self.fixings_matter)

    def shared_fixings(self, market: Market) -> Floats:
        """The times of the fixings that its flows share with a claim. Claims see exact ones, so their hedges must."""
        holders = [one for one in self.payoffs if one.holdings]
        if not holders or self.needs_exact_fixings:
            return np.zeros(0)
        flows = Flows.join(list(self.present_flows(market).values()))
        coupons, paid, fixed = flows[flows.floating], [np.zeros(0)], [np.zeros(0)]
        least = _NEGLIGIBLE * np.abs(coupons.amount).mean()
        for trade in holders:
            replica = Flows.join([part for _, part in trade.replica_of_claims(market)])
            if not len(replica) or np.abs(replica.amount).max() > least:
                paid += [claim.times for _, claim in trade.holdings]
                fixed.append(replica.fixing[replica.floating])
        shared = np.isin(coupons.pay, np.concatenate(paid)) | np.isin(coupons.fixing, np.concatenate(fixed))
        return np.unique(coupons.fixing[shared])

    @property
    def payment_days(self) -> Ints:
        """The days on which the value may jump."""
        of_claims = (one.jumps for one in self.payoffs if one.holdings)
        return np.unique(_days(np.concatenate([self._flows.pay, *of_claims])))

    @property
    def unsized_days(self) -> Ints:
        """Those of them that belong to claims, whose payments have no known size."""
        return np.unique(_days(np.concatenate([[], *(one.jumps for one in self.payoffs if one.holdings)])))

    @property
    def fixing_days(self) -> Ints:
        """The first day on which each term rate is known."""
        flows = self._flows
        return np.unique(_days(flows.fixing[flows.floating & ~flows.overnight])) + 1

    @property
    def _flows(self) -> Flows:
        return Flows.join([flows for one in self.payoffs for flows in one.flows.values()])

    @property
    def days_at_risk(self) -> int:
        """Until the last payment, and then until the collateral has caught up with it."""
        return int(self.caught_up(_days(np.array([self.maturity])))[0]) if self.maturity else 0

    def caught_up(self, days: Ints) -> Ints:
        """The first day on which the margin that is held was called on each of `days`, or later."""
        if self.call_schedule is not None:
            calls = _days(self.call_schedule)
            days = np.maximum(calls[np.minimum(np.searchsorted(calls, days), len(calls) - 1)], days)
        return days + int(self.csa.mpor_days if self.csa else 0)

    def last_call(self, days: Ints) -> Ints:
        """The day on which the margin that is held on each of `days` was called, or 0 for today's balance."""
        cutoffs = np.maximum(days - int(self.csa.mpor_days if self.csa else 0), 0)
        if self.call_schedule is None:
            return cutoffs
        calls = _days(self.call_schedule)
        return calls[np.searchsorted(calls, cutoffs, side="right") - 1]

    @property
    def bridges_calls(self) -> bool:
        """Whether margin is also called on the days between those that are valued."""
        if not (self.integration and self.csa) or self.call_schedule is not None:
            return False
        return self.csa.largest_minimum > self.integration.harmless_minimum

    @cached_property
    def calls(self) -> MarginCalls:
        csa, schedule = self.csa or Csa(), self.call_schedule
        if self.integration and schedule is None and csa.has_memory:
            schedule = np.union1d(self.days, self.last_call(self.days)) / 365
        return MarginCalls.of(csa, self.grid, schedule)

    @property
    def margin_times(self) -> Floats:
        """When the margin that is held on each grid date was called."""
        return self.calls.times[self.calls.held]

    @cached_property
    def _withheld(self) -> PeriodPayments | None:
        """The payments that a party may fail to make inside a margin period."""
        if self.csa is None or self.csa.mpor_flows == "both":
            return None
        return PeriodPayments.of(self.payoffs, before(self.grid, self.csa.mpor_days), self.grid)

    @cached_property
    def times(self) -> Floats:
        """Every time at which the netted value is needed."""
        of_clauses = (clause.times(self.grid) for clause in self.clauses)
        capital = self.capital.times(self) if self.capital else np.zeros(0)
        return np.unique(np.concatenate([self.grid, self.calls.times, *of_clauses, capital]))

    def present_flows(self, market: Market) -> dict[str, Flows]:
        return joined_flows(self.payoffs, market)


def _days(times: Floats) -> Ints:
    return np.rint(times * 365).astype(np.int64)
