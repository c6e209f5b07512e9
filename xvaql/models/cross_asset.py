"""Gaussian rates with lognormal exchange rates and equities, correlated, under the base currency's measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from numpy.typing import ArrayLike

from xvaql.errors import InputError, did_you_mean
from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.rates import RateFactor, rate_drivers
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats


class EquityFactor(NamedTuple):
    """dS / S = (r - q) dt + volatility dW under the measure of `currency`, in which the share is priced."""

    currency: str
    volatility: PiecewiseVolatility


@dataclass(frozen=True, slots=True)
class ModelParameters:
    """How the market moves; today's levels are in `Market`.

    `rates` is keyed by currency, the base first. `fx` holds, for each other currency, the volatility of its
    price in the base currency. A rate's first driver is named after its currency, an FX driver after its
    pair, and an equity's after its key in `equities`. `references` holds the stochastic intensities of the names
    that trades are written on: each has a driver of its name, but no part in the Gaussian state.
    """

    rates: Mapping[str, RateFactor]
    fx: Mapping[str, PiecewiseVolatility] = field(default_factory=dict)
    correlation: Correlation = field(default_factory=Correlation)
    equities: Mapping[str, EquityFactor] = field(default_factory=dict)
    references: Mapping[str, Intensity] = field(default_factory=dict)

    @property
    def base(self) -> str:
        return next(iter(self.rates))

    @property
    def volatilities(self) -> dict[str, PiecewiseVolatility]:
        """By currency, pair and equity, in an order that does not depend on how the model was written down."""
        foreign = sorted(self.fx)
        rates = {currency: self.rates[currency].volatility for currency in (self.base, *foreign)}
        fx = {self.pair(currency): self.fx[currency] for currency in foreign}
        return rates | fx | {name: self.equities[name].volatility for name in sorted(self.equities)}

    @property
    def market_drivers(self) -> list[str]:
        """Those of the Gaussian state. A currency's further ones come last, so that they move no other path."""
        further = (name for currency in sorted(self.rates) for name in self.drivers_of(currency)[1:])
        return [*self.volatilities, *further]

    @property
    def drivers(self) -> list[str]:
        return [*self.market_drivers, *sorted(self.references)]

    def drivers_of(self, name: str) -> list[str]:
        """Those of a currency, a pair or an equity."""
        return rate_drivers(name, self.rates[name]) if name in self.rates else [name]

    def pair(self, currency: str) -> str:
        return currency + self.base

    def quanto_pair(self, driver: str) -> str | None:
        """The exchange rate that links the driver's own measure to the base one, if they differ."""
        currency = self.equities[driver].currency if driver in self.equities else driver
        return self.pair(currency) if currency in self.fx else None

    def assets_of(self, underlying: str) -> tuple[str, str]:
        """The share or currency that an equity's name or a pair stands for, and the currency that it is priced in."""
        if underlying in self.equities:
            return underlying, self.equities[underlying].currency
        pairs = {first + second: (first, second) for first, second in permutations(self.rates, 2)}
        if underlying not in pairs:
            remedy = did_you_mean(underlying, [*self.equities, *pairs]) or "Use a CrossAssetModel that has it"
            raise InputError(f"the model has no equity or currency pair {underlying}. {remedy}")
        return pairs[underlying]


@dataclass(frozen=True, slots=True)
class Market:
    """Today's levels and their dynamics.

    By currency, `curves` discount and `spots` are in the base currency. By equity, `curves` hold the dividends'
    factor exp(-q t), and `spots` are in the share's own currency.
    """

    dynamics: ModelParameters
    curves: Mapping[str, Curve]
    spots: Mapping[str, float] = field(default_factory=dict)

    @property
    def discount(self) -> Curve:
        """The base currency's."""
        return self.curves[self.dynamics.base]

    def spot(self, asset: str) -> float:
        """A currency unit or a share, in the base currency."""
        if equity := self.dynamics.equities.get(asset):
            return self.spots[asset] * self.spot(equity.currency)
        return 1.0 if asset == self.dynamics.base else self.spots[asset]

    def delivery_value(self, asset: str, times: ArrayLike) -> Floats:
        """What a currency unit or a share that is due at each time is worth today, in the base currency."""
        return self.spot(asset) * self.curves[asset](times)
