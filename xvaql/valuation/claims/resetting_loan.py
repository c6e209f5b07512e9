"""The leg of a cross-currency swap whose notional follows the exchange rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.flow_values import FlowValues, zero_bonds
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.linear import LinearValuation
from xvaql.valuation.trade import Pricer


class Period(NamedTuple):
    """A loan's `flows` for a notional of 1, whose size is the exchange rate quoted at `reset` for `delivery`."""

    flows: Flows
    reset: float
    delivery: float


@dataclass(frozen=True, slots=True, eq=False)
class ResettingLoan:
    """In each period we lend, in `currency`, what one unit of `pegged_to` then buys.

    From its reset on, a period is valued exactly. Before, it is a known amount of `pegged_to`: the loan's margin,
    whose convexity is left out. That is about 1e-6 of the notional a year for a spread of 50 bp.
    """

    valued = "valued in closed form"

    currency: str
    pegged_to: str
    periods: Sequence[Period]

    @property
    def currencies(self) -> set[str]:
        return {self.currency, self.pegged_to}

    @property
    def times(self) -> Floats:
        return np.concatenate([np.append(one.flows.pay, one.delivery) for one in self.periods])

    @property
    def maturity(self) -> float:
        return float(self.times.max())

    @property
    def jumps(self) -> Floats:
        return np.concatenate([one.flows.pay for one in self.periods])

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        return [(self.currency, self.at_forward_rate(one, market)) for one in self.periods]

    def at_forward_rate(self, period: Period, market: Market) -> Flows:
        """The values today of a period's flows, if the exchange rate at its reset is today's forward."""
        pegged, lent = (
            market.delivery_value(name, period.delivery) for name in (self.pegged_to, self.currency)
        )
        return period.flows.present(market, self.currency).scaled(pegged / lent)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _LoanValues(self, market, times, generator)
        return Pricer(values.npv, values)


class _LoanValues:
    def __init__(self, loan: ResettingLoan, market: Market, times: Floats, generator: PathGenerator) -> None:
        self._currencies = (loan.pegged_to, loan.currency)
        self._running = []
        margins = []
        for period in loan.periods:
            flows = loan.at_forward_rate(period, market)
            margins.append(flows.amount.sum())
            if len(rows := np.flatnonzero((times >= period.reset) & (times < flows.pay.max()))):
                factor = market.dynamics.rates[loan.currency]
                self._running.append((period, rows, FlowValues(flows, loan.currency, times[rows], factor)))
        self.npv = float(sum(margins))
        resets = np.array([period.reset for period in loan.periods])
        waiting = {loan.pegged_to: Flows.known(np.array(margins), resets)[resets > 0]}
        self._waiting = LinearValuation([waiting], [True], times, generator)

    def __call__(self, paths: Paths) -> Floats:
        values: Floats = self._waiting.values(paths)[0]
        for period, rows, flows in self._running:
            pegged, lent = (
                zero_bonds(paths, name, np.array([period.reset]), period.delivery)[0]
                for name in self._currencies
            )
            for date, row in enumerate(rows):
                values[row] += pegged / lent * flows.values(date, paths).sum(axis=0)
        return values
