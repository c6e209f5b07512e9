"""The market models that users build on their QuantLib handles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, TypeAlias

import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.arguments import Also, checked
from xvaql.errors import InputError
from xvaql.market.handles import (
    Quoted,
    Yield,
    YieldCurve,
    curve_warnings,
    date_warnings,
    observables_among,
    read_curve,
    read_yield,
    value_of,
    yield_handle,
)
from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import EquityFactor, Market, ModelParameters
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.volatility import PiecewiseVolatility

CurrencyCode: TypeAlias = Annotated[str, Also(ql.Currency)]
Volatility: TypeAlias = Quoted | PiecewiseVolatility

_UNNAMED = "rates"  # the driver of a lone model that has no currency, on trades that name none


def read_volatility(volatility: Volatility) -> PiecewiseVolatility:
    if isinstance(volatility, PiecewiseVolatility):
        return volatility
    return PiecewiseVolatility.constant(value_of(volatility))


def currency_code(currency: str | ql.Currency) -> str:
    return str(currency.code()) if isinstance(currency, ql.Currency) else currency.upper()


@checked
@dataclass(frozen=True, eq=False)
class HullWhite:
    """One currency's short rate, dr = (theta(t) - a r) dt + sigma(t) dW, with theta fitted to `curve`.

    `curve` discounts the currency's cash flows. Each index is projected on its own curve, at a deterministic
    basis to this one. `mean_reversion` is a, in 1/year, of either sign. `volatility` is sigma: a number
    (0.008 is 80 bp a year), a QuantLib quote or a `PiecewiseVolatility`. Times are Act/365F.
    `currency` may be left out when all trades are in one currency.
    """

    curve: YieldCurve
    mean_reversion: Quoted
    volatility: Volatility
    _: KW_ONLY
    currency: CurrencyCode | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve", yield_handle(self.curve, "curve"))
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))
        self.factor()

    def factor(self) -> HullWhiteFactor:
        """The parameters as they stand now."""
        return HullWhiteFactor(value_of(self.mean_reversion), read_volatility(self.volatility))

    def observables(self) -> list[Any]:
        return observables_among(self.curve, self.mean_reversion, self.volatility)


@checked
@dataclass(frozen=True, eq=False)
class FxRate:
    """A lognormal exchange rate, dX / X = (r_base - r_foreign) dt + sigma(t) dW.

    `pair` is the foreign currency and then the base, as in "USDEUR". `spot` is units of the base currency for
    one foreign unit, for exchange on the evaluation date. `volatility` is sigma, that of the spot rate.
    """

    pair: str
    spot: Quoted
    volatility: Volatility

    def __post_init__(self) -> None:
        if len(self.pair) != 6:
            raise InputError(f"the pair {self.pair!r} must be two currency codes, such as 'USDEUR'")
        object.__setattr__(self, "pair", self.pair.upper())
        self.read_spot()
        read_volatility(self.volatility)

    def read_spot(self) -> float:
        return _positive_spot(self.spot, self.pair)

    def observables(self) -> list[Any]:
        return observables_among(self.spot, self.volatility)


@checked
@dataclass(frozen=True, eq=False)
class Equity:
    """A lognormal share price, dS / S = (r - q) dt + sigma(t) dW, with r the short rate of its `currency`.

    `currency` is the model's base unless given. `dividend_yield` is q, continuous: a number, a quote or a yield
    curve. `volatility` is sigma, that of the spot price.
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

    def read_spot(self) -> float:
        return _positive_spot(self.spot, self.name)

    def observables(self) -> list[Any]:
        return observables_among(self.spot, self.volatility, self.dividend_yield)


@checked
@dataclass(frozen=True, eq=False)
class CrossAssetModel:
    """One `HullWhite` for each currency, the base currency first, and one `FxRate` for each of the others.

    `equities` adds shares, each with a driver of its own name.
    `correlation` is between Brownian drivers, as in {"EUR:USDEUR": -0.2}; a pair left out has none.
    Results are in the base currency.
    """

    rates: Sequence[HullWhite]
    fx: Sequence[FxRate] = ()
    equities: Sequence[Equity] = ()
    _: KW_ONLY
    correlation: Mapping[str, float] | Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rates", tuple(self.rates))
        object.__setattr__(self, "fx", tuple(self.fx))
        object.__setattr__(self, "equities", tuple(self.equities))
        object.__setattr__(self, "correlation", {**self.correlation})
        currencies = [model.currency for model in self.rates]
        if not currencies or None in currencies or len(set(currencies)) < len(currencies):
            raise InputError(f"each HullWhite in rates needs a currency of its own, got {currencies}")
        needed = sorted(f"{currency}{currencies[0]}" for currency in currencies[1:])
        if (given := sorted(rate.pair for rate in self.fx)) != needed:
            raise InputError(f"with {currencies[0]} as the base currency, fx must hold {needed}, got {given}")
        taken = {*currencies, *needed}
        for equity in self.equities:
            if equity.name in taken:
                raise InputError(f"the equity {equity.name} has the name of another driver. Give it its own")
            if equity.currency not in (None, *currencies):
                raise InputError(
                    f"the equity {equity.name} is in {equity.currency}. Add a HullWhite for it to rates"
                )
            taken.add(equity.name)
        dynamics = self.dynamics()
        dynamics.correlation.check(dynamics.drivers)

    def dynamics(self) -> ModelParameters:
        """The parameters as they stand now."""
        return ModelParameters(
            rates={str(model.currency): model.factor() for model in self.rates},
            fx={rate.pair[:3]: read_volatility(rate.volatility) for rate in self.fx},
            correlation=Correlation.of(self.correlation),
            equities={
                one.name: EquityFactor(
                    one.currency or str(self.rates[0].currency), read_volatility(one.volatility)
                )
                for one in self.equities
            },
        )

    def read(self, times: ArrayLike) -> Market:
        """The market as it stands now, with curves that are exact at `times`."""
        curves = {str(model.currency): read_curve(model.curve, times, _role(model)) for model in self.rates}
        curves |= {one.name: read_yield(one.dividend_yield, times, "dividend_yield") for one in self.equities}
        spots = {rate.pair[:3]: rate.read_spot() for rate in self.fx}
        return Market(self.dynamics(), curves, spots | {one.name: one.read_spot() for one in self.equities})

    def warnings(self, horizon: float) -> list[str]:
        """What a user should know when this model values cash flows up to `horizon` years."""
        return [
            text for model in self.rates for text in curve_warnings(model.curve, horizon, _role(model))
        ] + [
            text
            for one in self.equities
            for text in date_warnings(one.dividend_yield, f"the dividend_yield of {one.name}")
        ]

    def observables(self) -> list[Any]:
        parts: list[HullWhite | FxRate | Equity] = [*self.rates, *self.fx, *self.equities]
        return [observable for part in parts for observable in part.observables()]


Model = HullWhite | CrossAssetModel


def as_cross_asset(model: Model, currencies: Iterable[str]) -> CrossAssetModel:
    """`model` in its general form. A lone `HullWhite` without a currency takes that of the trades."""
    if isinstance(model, CrossAssetModel):
        return model
    named = [model.currency] if model.currency else sorted(set(currencies)) or [_UNNAMED]
    if len(named) > 1:
        raise InputError(
            f"the trades are in {', '.join(named)}, but one HullWhite models one. Use a CrossAssetModel"
        )
    return CrossAssetModel(
        [HullWhite(model.curve, model.mean_reversion, model.volatility, currency=named[0])]
    )


def _role(model: HullWhite) -> str:
    return f"the {model.currency} discount curve"


def _positive_spot(quote: Quoted, name: str) -> float:
    if not 0 < (spot := value_of(quote)) < float("inf"):
        raise InputError(f"the spot of {name} must be a positive number, got {spot}")
    return spot
