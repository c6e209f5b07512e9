"""Interest that compounds over several periods of a term rate."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.flow_values import zero_bonds
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.trade import Pricer


@dataclass(frozen=True, slots=True, eq=False)
class RolledDeposit:
    """Pays at `pay` the growth of a deposit that is renewed between `dates`, relative to today's forecast.

    Each period's rate is set at its time in `fixings`. The deposit is then a zero bond to that period's end, so its
    value is the bond's times what the earlier renewals have gained. A payment lag counts with the last period.
    """

    valued = "valued in closed form"

    currency: str
    fixings: Floats
    dates: Floats
    pay: float

    @property
    def currencies(self) -> set[str]:
        return {self.currency}

    @property
    def times(self) -> Floats:
        return np.union1d(self.dates, [self.pay])

    @property
    def maturity(self) -> float:
        return self.pay

    @property
    def jumps(self) -> Floats:
        return np.array([self.pay])

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        currency, start = self.currency or market.dynamics.base, float(self.dates[0])
        flow = Flow(1.0, self.pay, start, start, float(self.dates[-1]), overnight=True)
        return [(currency, Flows.of([flow]).present(market, currency))]

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        currency = self.currency or market.dynamics.base
        npv = float(market.delivery_value(currency, self.pay))
        return Pricer(npv, partial(self._values, currency, npv, times))

    def _values(self, currency: str, npv: float, times: Floats, paths: Paths) -> Floats:
        values, held = np.zeros((len(times), paths.block.size)), np.full(paths.block.size, npv)
        ends, renewals = [*self.dates[:-1], self.pay], np.searchsorted(self.fixings, times, side="right")
        for k, end in enumerate(ends[: renewals[-1] + 1]):
            if k:
                sold, bought = (
                    zero_bonds(paths, currency, self.fixings[k - 1 : k], one)[0]
                    for one in ends[k - 1 : k + 1]
                )
                held = held * sold / bought
            if (rows := (renewals == k) & (times < self.pay)).any():
                values[rows] = held * zero_bonds(paths, currency, times[rows], end)
        return values
