"""European options that pay a fixed amount, or the asset itself, if they end in the money."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.forward_variance import forward_kernels, variance
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exercise_chances
from xvaql.valuation.claims.spot_options import SpotContract, delivery
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Pricer


@dataclass(frozen=True, slots=True, eq=False)
class Digital:
    """Pays one unit of the asset or else of cash where `option` is exercised: each is one term of Black's formula."""

    valued = "valued in closed form"

    option: SpotContract
    pays_asset: bool

    @property
    def currencies(self) -> set[str]:
        return self.option.currencies

    @property
    def times(self) -> Floats:
        return self.option.times

    @property
    def maturity(self) -> float:
        return self.option.expiry

    @property
    def jumps(self) -> Floats:
        return self.times

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        size = 1 if self.pays_asset else 1 / max(self.option.strike, 1e-9)
        return [(name, flows.scaled(size)) for name, flows in self.option.replica(market)]

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        dynamics, expiry = market.dynamics, self.option.expiry
        asset, currency = self.option.assets(dynamics)
        kernels = forward_kernels(dynamics, asset, currency, expiry)
        deviations = np.sqrt(variance(kernels, dynamics.correlation, times[times < expiry], expiry))[:, None]
        today = [(name, float(market.delivery_value(name, expiry))) for name in (asset, currency)]
        npv = self._black(np.array([[today[0][1]]]), np.array([[today[1][1]]]), deviations[:1]).item()
        return Pricer(npv, partial(self._values, today, times, deviations))

    def _values(
        self, today: list[tuple[str, float]], times: Floats, deviations: Floats, paths: Paths
    ) -> Floats:
        values, alive = np.zeros((len(times), paths.block.size)), times[: len(deviations)]
        asset, cash = (value * delivery(paths, name, alive, self.option.expiry) for name, value in today)
        values[: len(alive)] = self._black(asset, cash, deviations)
        return values

    def _black(self, asset: Floats, cash: Floats, deviations: Floats) -> Floats:
        moneyness = np.log(asset / cash) - np.log(max(self.option.strike, 1e-300))
        on_asset, on_cash = exercise_chances(moneyness, deviations, self.option.sign)
        return asset * on_asset if self.pays_asset else cash * on_cash
