"""The model's factors that a repriced instrument follows."""

from dataclasses import dataclass

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.models.rates import state_count
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Factors:
    """The followed spots and rates as coordinates, in which a European option depends on the first alone.

    A spot's coordinate is the log of its forward to `maturity`, and values are in units of the zero bond to it,
    both up to a constant and as far as the rates are followed.
    """

    market: Market
    spots: list[str]
    rates: list[str]
    currency: str
    maturity: float

    @property
    def names(self) -> list[str]:
        """That of each state's spot or currency."""
        rates = self.market.dynamics.rates
        return [*self.spots, *(name for name in self.rates for _ in range(state_count(rates[name])))]

    def by_name(self, state: Floats) -> dict[str, Floats]:
        names = np.array(self.names)
        return {name: state[names == name] for name in (*self.spots, *self.rates)}

    def spot_today(self, name: str) -> float:
        asset, currency = self.market.dynamics.assets_of(name)
        return self.market.spot(asset) / self.market.spot(currency)

    def states(self, paths: Paths, time: float) -> Floats:
        """Each spot's log growth since today and each currency's states, shaped (states, paths)."""
        at = np.array([time])
        spots = [np.log(paths.spot(self.market, name, at)[0] / self.spot_today(name)) for name in self.spots]
        return np.vstack([*spots, *(paths.states(currency, time) for currency in self.rates)])

    def bond(self, asset: str, time: float) -> Floats:
        """The weights of the states in the log of a zero bond; none unless `asset` is a followed currency."""
        weights = np.zeros(len(self.names))
        if asset in self.rates:
            loadings = self.market.dynamics.rates[asset].loadings(np.array(self.maturity - time))
            weights[np.array(self.names) == asset] = -loadings
        return weights

    def to_coordinates(self, time: float) -> Floats:
        matrix = np.eye(len(self.names))
        for row, name in enumerate(self.spots):
            asset, currency = self.market.dynamics.assets_of(name)
            matrix[row] += self.bond(asset, time) - self.bond(currency, time)
        return matrix
