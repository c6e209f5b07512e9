"""Variation margin as a clause of the close-out: the collateral that is held, and the flows that go unpaid."""

from dataclasses import dataclass, replace

import numpy as np

from xvaql.collateral.close_out import CloseOut, NettedValues
from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.daily_calls import DaysBetween
from xvaql.collateral.margin_calls import MarginCalls, balances
from xvaql.collateral.payments import PeriodPayments
from xvaql.models.jumps import AFTER_DEFAULT
from xvaql.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class VariationMargin:
    """A credit support annex (CSA) on a netting set's dates.

    Parameters
    ----------
    csa : Csa
    calls : MarginCalls
    withheld : PeriodPayments, optional
        The payments in each margin period of risk, if a party may fail to make them.
    daily_payments : ndarray, optional
        The mean of what we receive on each day from today, if margin is also called between the times of `calls`.
    jumps : bool
        Whether exchange rates jump at the counterparty's default.
    """

    csa: Csa
    calls: MarginCalls
    withheld: PeriodPayments | None = None
    daily_payments: Floats | None = None
    jumps: bool = False

    def times(self, grid: Floats) -> Floats:
        return np.append(self.calls.times, self.withheld.times if self.withheld else [])

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        found, reused, value = self._with_collateral(close_out, netted), self.csa.reuse, close_out.value
        held = found.collateral
        assert held is not None
        received, posted = (held, held) if reused else (np.maximum(held, 0), np.minimum(held, 0))
        found = found.funded(value - posted)
        if reused and self.withheld is None:
            return replace(found, epe=found.borrowed, ene=found.lent)
        at_their_default, at_own_default = self._with_unpaid_flows(netted, value)
        return found.with_claims(at_their_default - received, posted - at_own_default)

    def _with_unpaid_flows(self, netted: NettedValues, value: Floats) -> tuple[Floats, Floats]:
        """The value at the counterparty's default, and at our own."""
        if self.withheld is None:
            return value, value
        payments = self.withheld.amounts(netted.value)
        incoming, outgoing = (self.withheld.by_period(side(payments, 0)) for side in (np.maximum, np.minimum))
        if self.csa.mpor_flows == "survivor":
            return value + incoming, value + outgoing
        return value + incoming + outgoing, value + incoming + outgoing

    def _with_collateral(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        """With its market value, and the interest that it earns over the discount rate."""
        csa, grid, calls, eligible = self.csa, netted.grid, self.calls, self.csa.eligible
        if eligible == (Collateral(),):
            held = self._balances(netted)[calls.held]
            held += csa.held_on_top
            return replace(close_out, collateral=held)
        choice = _choice(netted, csa, calls.times)
        rates = _exchange_rates(netted, csa, calls.times)
        growth = _chosen(rates[:, 1:] / rates[:, :-1], choice[:-1])
        units = self._balances(netted, growth) / _chosen(rates, choice)
        units /= np.array([1 - one.haircut for one in eligible])[choice]
        units, choice = units[calls.held], choice[calls.held]
        held = units * _chosen(_exchange_rates(netted, csa, grid), choice)
        found = replace(close_out, collateral=held + csa.held_on_top)
        if self.jumps:
            after = units * _chosen(_exchange_rates(netted, csa, grid + AFTER_DEFAULT), choice)
            found = replace(found, collateral_jump=(after - held) * (csa.reuse | (held > 0)))
        return self._with_interest(found, netted, held, choice) if csa.pays_interest else found

    def _with_interest(
        self, close_out: CloseOut, netted: NettedValues, held: Floats, choice: Ints
    ) -> CloseOut:
        eligible, posted = self.csa.eligible, held < 0
        interest = held * _chosen(
            np.array([_earned(netted, one, netted.grid, posted) for one in eligible]), choice
        )
        found = close_out.with_interest(interest * ~posted, interest * posted)
        if all(one.floor is None for one in eligible):
            return found
        spreads = _chosen(np.array([_spreads(one, posted) for one in eligible]), choice)
        return replace(found, floor_interest=interest - held * spreads)

    def _balances(self, netted: NettedValues, growth: Floats | None = None) -> Floats:
        values, between = netted.value(self.calls.times), None
        if self.daily_payments is not None:
            between = DaysBetween(self.calls.times, values, self.daily_payments, netted.paths.block)
        return balances(self.csa, values, growth, between)


def haircuts(netted: NettedValues, csa: Csa, times: Floats) -> Floats:
    """The haircut of the collateral that is posted at each time, shaped (times, paths)."""
    return np.array([one.haircut for one in csa.eligible])[_choice(netted, csa, times)]


def _choice(netted: NettedValues, csa: Csa, times: Floats) -> Ints:
    posted = csa.due(netted.value(times)) < 0
    return np.asarray(np.argmax([_earned(netted, one, times, posted) for one in csa.eligible], axis=0))


def _chosen(by_kind: Floats, choice: Ints) -> Floats:
    return np.asarray(np.take_along_axis(by_kind, choice[None], axis=0)[0])


def _spreads(collateral: Collateral, posted: Bools) -> Floats:
    held = collateral.spread or 0.0
    return np.where(posted, held if collateral.posted_spread is None else collateral.posted_spread, held)


def _earned(netted: NettedValues, collateral: Collateral, times: Floats, posted: Bools) -> Floats:
    """max(spread, floor - r), with r the short rate of the collateral's currency."""
    spread = _spreads(collateral, posted)
    if collateral.floor is None:
        return spread
    rate = netted.paths.short_rate(netted.market, collateral.currency or netted.market.dynamics.base, times)
    return np.asarray(np.maximum(spread, collateral.floor - rate))


def _exchange_rates(netted: NettedValues, csa: Csa, times: Floats) -> Floats:
    return np.array([_exchange_rate(netted, one, times) for one in csa.eligible])


def _exchange_rate(netted: NettedValues, collateral: Collateral, times: Floats) -> Floats:
    if collateral.currency in (None, netted.market.dynamics.base):
        return np.ones((len(times), netted.paths.block.size))
    return netted.paths.deflated_unit(netted.market, str(collateral.currency), times) / netted.deflator(times)
