"""European options and forwards on an exchange rate or an equity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.forward_variance import forward_kernels, variance
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exchange_option
from xvaql.valuation.claims.flow_values import zero_bonds
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.trade import Pricer


@dataclass(frozen=True, slots=True)
class SpotContract:
    """Pays `sign` (S - `strike`) at `expiry`, and only if that is positive when it is `optional`.

    `underlying` is an equity's name, or a pair such as "USDEUR", which pays in its second currency. The contract
    exchanges two assets whose deflated values are lognormal, so Black's formula is exact with stochastic rates.
    """

    valued = "valued in closed form"

    underlying: str
    strike: float
    expiry: float
    sign: float = 1.0
    optional: bool = True
    paid_in: str | None = None  # as the trade states it

    @property
    def currencies(self) -> set[str]:
        return set()  # only the model knows what the underlying is

    @property
    def times(self) -> Floats:
        return np.array([self.expiry])

    @property
    def maturity(self) -> float:
        return self.expiry

    @property
    def jumps(self) -> Floats:
        return self.times

    def assets(self, dynamics: ModelParameters) -> tuple[str, str]:
        """What it delivers, and the currency that it pays in."""
        asset, currency = dynamics.assets_of(self.underlying)
        if self.paid_in not in (None, currency):
            raise InputError(
                f"it pays {self.paid_in} on {self.underlying}, which is priced in {currency}, and quanto payments "
                "cannot be valued on paths. Leave out the currency, or use a RegressionTrade"
            )
        return asset, currency

    def forward(self, market: Market) -> dict[str, Flows]:
        """The strike, and a delivery that is keyed by the share as if that were a currency."""
        amounts = zip(self.assets(market.dynamics), (1.0, -self.strike), strict=True)
        return {asset: Flows.of([Flow.known(self.sign * amount, self.expiry)]) for asset, amount in amounts}

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        delta = 0.5 if self.optional else 1.0
        return [(name, one.present(market, name).scaled(delta)) for name, one in self.forward(market).items()]

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        dynamics, alive = market.dynamics, times[times < self.expiry]
        asset, currency = self.assets(dynamics)
        legs = [
            _Leg(name, float(amount * market.delivery_value(name, self.expiry)))
            for name, amount in ((asset, self.sign), (currency, -self.sign * self.strike))
        ]
        forward = forward_kernels(dynamics, asset, currency, self.expiry)
        deviations = np.sqrt(variance(forward, dynamics.correlation, alive, self.expiry))[:, None]
        values = _ContractValues(self, legs, times, deviations)
        return Pricer(float(values.settle(*(np.array([[leg.value]]) for leg in legs))[0, 0]), values)


class _Leg(NamedTuple):
    asset: str
    value: float  # today


@dataclass(frozen=True, slots=True, eq=False)
class _ContractValues:
    contract: SpotContract
    legs: list[_Leg]
    times: Floats
    deviations: Floats

    def __call__(self, paths: Paths) -> Floats:
        alive, expiry = self.times[: len(self.deviations)], self.contract.expiry
        values = np.zeros((len(self.times), paths.block.size))
        legs = (value * delivery(paths, asset, alive, expiry) for asset, value in self.legs)
        values[: len(alive)] = self.settle(*legs)
        return values

    def settle(self, first: Floats, second: Floats) -> Floats:
        if self.contract.optional:
            return exchange_option(first, second, self.deviations[: len(first)])
        return first + second


def delivery(paths: Paths, asset: str, times: Floats, maturity: float) -> Floats:
    """The deflated value of a currency unit or share delivered at `maturity`, relative to today's."""
    if asset in paths.generator.dynamics.rates:
        return zero_bonds(paths, asset, times, maturity)
    return np.exp([paths.log_share(asset, time) for time in times.tolist()])
