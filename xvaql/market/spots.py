"""The lognormal prices that users build on their QuantLib handles: exchange rates and shares."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.market.handles import Quoted, Yield, date_warnings, observables_among, read_yield, value_of
from xvaql.market.rates import CurrencyCode, RatesModel, Volatility, currency_code, read_volatility
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.curve import Curve
from xvaql.models.volatility import PiecewiseVolatility


class SpotModel:
    """What a `CrossAssetModel` asks of an exchange rate or a share, whose driver has the `name`."""

    name: str
    spot: Quoted
    volatility: Volatility

    def read_spot(self) -> float:
        if not 0 < (spot := value_of(self.spot)) < float("inf"):
            raise InputError(f"the spot of {self.name} must be a positive number, got {spot}")
        return spot

    def read_volatility_in(self, rates: ModelParameters) -> PiecewiseVolatility:
        """That of the spot price, in a model where only the `rates` have a volatility yet."""
        return read_volatility(self.volatility)

    def warnings(self, rates: ModelParameters, models: dict[str, RatesModel], horizon: float) -> list[str]:
        return []

    def observables(self) -> list[Any]:
        return observables_among(self.spot, self.volatility)


@checked
@dataclass(frozen=True, eq=False)
class FxRate(SpotModel):
    """A lognormal exchange rate, dX / X = (r_base - r_foreign) dt + sigma(t) dW.

    Parameters
    ----------
    pair : str
        The foreign currency and then the base, as in "USDEUR".
    spot : float or ql.Quote
        Units of the base currency for one foreign unit, for exchange on the evaluation date.
    volatility : float, ql.Quote or PiecewiseVolatility
        sigma, that of the spot rate.
    """

    pair: str
    spot: Quoted
    volatility: Volatility

    def __post_init__(self) -> None:
        if len(self.pair) != 6:
            raise InputError(f"the pair {self.pair!r} must be two currency codes, such as 'USDEUR'")
        object.__setattr__(self, "pair", self.pair.upper())
        object.__setattr__(self, "name", self.pair)
        self.read_spot()
        read_volatility(self.volatility)


@checked
@dataclass(frozen=True, eq=False)
class Equity(SpotModel):
    """A lognormal share price, dS / S = (r - q) dt + sigma(t) dW, with r the short rate of its currency.

    Parameters
    ----------
    name : str
    spot : float or ql.Quote
    volatility : float, ql.Quote or PiecewiseVolatility
        sigma, that of the spot price.
    dividend_yield : float, ql.Quote or ql.YieldTermStructureHandle, default 0
        q, compounded continuously.
    currency : str, optional
        By default the model's base currency.
    """

    name: str
    spot: Quoted
    volatility: Volatility
    _: KW_ONLY
    dividend_yield: Yield = 0.0
    currency: CurrencyCode | None = None

    def __post_init__(self) -> None:
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))
        self.read_spot()
        read_volatility(self.volatility)

    def read_dividends(self, discount: Curve, times: ArrayLike) -> Curve:
        """exp(-q t), such that the forward is the spot times this, over the currency's `discount` factor."""
        return read_yield(self.dividend_yield, times, "dividend_yield")

    def warnings(self, rates: ModelParameters, models: dict[str, RatesModel], horizon: float) -> list[str]:
        return date_warnings(self.dividend_yield, f"the dividend_yield of {self.name}")

    def observables(self) -> list[Any]:
        return [*super().observables(), *observables_among(self.dividend_yield)]
