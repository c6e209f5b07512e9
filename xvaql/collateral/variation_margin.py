"""Variation margin as a clause of the close-out: the collateral that is held, and the flows that go unpaid."""

from dataclasses import dataclass, replace

import numpy as np

from xvaql.collateral.close_out import CloseOut, NettedValues
from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.daily_calls import DaysBetween
from xvaql.collateral.margin_calls import MarginCalls, balances
from xvaql.collateral.payments import PeriodPayments
from xvaql.numerics.arrays import Floats, Ints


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
    """

    csa: Csa
    calls: MarginCalls
    withheld: PeriodPayments | None = None
    daily_payments: Floats | None = None

    def __str__(self) -> str:
        days = "every day" if self.daily_payments is not None else f"on {len(self.calls.times) - 1:,} dates"
        return f"variation margin, called {days}, with a margin period of {self.csa.mpor_days:g} days"

    def times(self, grid: Floats) -> Floats:
        return np.append(self.calls.times, self.withheld.times if self.withheld else [])

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        held, interest, from_floor = self._collateral(netted)
        reused, value = self.csa.reuse, close_out.value
        found = replace(close_out, collateral=held, collateral_interest=interest, floor_interest=from_floor)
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

    def _collateral(self, netted: NettedValues) -> tuple[Floats, Floats | None, Floats | None]:
        """Its market value, and the interest a year that it earns over the discount rate: in all, and from a floor."""
        csa, grid, calls, eligible = self.csa, netted.grid, self.calls, self.csa.eligible
        if eligible == (Collateral(),):
            held = self._balances(netted)[calls.held]
            held += csa.held_on_top
            return held, None, None
        choice = _choice(netted, csa, calls.times)
        rates = np.array([_exchange_rate(netted, one, calls.times) for one in eligible])
        growth = _chosen(rates[:, 1:] / rates[:, :-1], choice[:-1])
        units = self._balances(netted, growth) / _chosen(rates, choice)
        units /= np.array([1 - one.haircut for one in eligible])[choice]
        units, choice = units[calls.held], choice[calls.held]
        held = units * _chosen(np.array([_exchange_rate(netted, one, grid) for one in eligible]), choice)
        interest = from_floor = None
        if any(one.spread is not None or one.floor is not None for one in eligible):
            interest = held * _chosen(np.array([_earned(netted, one, grid) for one in eligible]), choice)
            if any(one.floor is not None for one in eligible):
                from_floor = interest - held * np.array([one.spread or 0.0 for one in eligible])[choice]
        return held + csa.held_on_top, interest, from_floor

    def _balances(self, netted: NettedValues, growth: Floats | None = None) -> Floats:
        values, between = netted.value(self.calls.times), None
        if self.daily_payments is not None:
            between = DaysBetween(self.calls.times, values, self.daily_payments, netted.paths.block)
        return balances(self.csa, values, growth, between)


def haircuts(netted: NettedValues, csa: Csa, times: Floats) -> Floats:
    """The haircut of the collateral that is posted at each time, shaped (times, paths)."""
    return np.array([one.haircut for one in csa.eligible])[_choice(netted, csa, times)]


def _choice(netted: NettedValues, csa: Csa, times: Floats) -> Ints:
    return np.asarray(np.argmax([_earned(netted, one, times) for one in csa.eligible], axis=0))


def _chosen(by_kind: Floats, choice: Ints) -> Floats:
    return np.asarray(np.take_along_axis(by_kind, choice[None], axis=0)[0])


def _earned(netted: NettedValues, collateral: Collateral, times: Floats) -> Floats:
    """max(spread, floor - r), with r the short rate of the collateral's currency."""
    spread = np.full((len(times), netted.paths.block.size), collateral.spread or 0.0)
    if collateral.floor is None:
        return spread
    rate = netted.paths.short_rate(netted.market, collateral.currency or netted.market.dynamics.base, times)
    return np.asarray(np.maximum(spread, collateral.floor - rate))


def _exchange_rate(netted: NettedValues, collateral: Collateral, times: Floats) -> Floats:
    if collateral.currency in (None, netted.market.dynamics.base):
        return np.ones((len(times), netted.paths.block.size))
    return netted.paths.deflated_unit(netted.market, str(collateral.currency), times) / netted.deflator(times)
