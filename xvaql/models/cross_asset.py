"""Hull-White rates and lognormal exchange rates, correlated, under the base currency's measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.hull_white import RateFactor
from xvaql.models.volatility import PiecewiseVolatility


@dataclass(frozen=True, slots=True)
class Dynamics:
    """How the market moves; today's levels are in `Market`.

    `rates` is keyed by currency, the base first. `fx` holds, for each other currency, the volatility of its
    price in the base currency. A rate's driver is named after its currency, an FX driver after its pair.
    """

    rates: Mapping[str, RateFactor]
    fx: Mapping[str, PiecewiseVolatility] = field(default_factory=dict)
    correlation: Correlation = field(default_factory=Correlation)

    @property
    def base(self) -> str:
        return next(iter(self.rates))

    @property
    def volatilities(self) -> dict[str, PiecewiseVolatility]:
        """By driver, in an order that does not depend on how the model was written down."""
        foreign = sorted(self.fx)
        rates = {currency: self.rates[currency].volatility for currency in (self.base, *foreign)}
        return rates | {self.pair(currency): self.fx[currency] for currency in foreign}

    @property
    def drivers(self) -> list[str]:
        return list(self.volatilities)

    def pair(self, currency: str) -> str:
        return currency + self.base

    def quanto_pair(self, driver: str) -> str | None:
        """The exchange rate that links the driver's own measure to the base one, if they differ."""
        return self.pair(driver) if driver in self.fx else None


@dataclass(frozen=True, slots=True)
class Market:
    """Today's discount curves and exchange rates (base currency per unit) by currency, and their dynamics."""

    dynamics: Dynamics
    curves: Mapping[str, Curve]
    spots: Mapping[str, float] = field(default_factory=dict)

    def spot(self, currency: str) -> float:
        return 1.0 if currency == self.dynamics.base else self.spots[currency]
