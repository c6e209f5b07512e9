"""The model of the whole market, which joins those of rates, exchange rates and shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.market.handles import curve_warnings, read_curve
from xvaql.market.quantlib_rates import AnyRatesModel, as_rates_model
from xvaql.market.quantlib_spots import Process, as_equity, as_fx_rate
from xvaql.market.rates import RatesModel, currency_code
from xvaql.market.spots import Equity, FxRate, SpotModel
from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import EquityFactor, Market, ModelParameters
from xvaql.models.volatility import PiecewiseVolatility

Correlations: TypeAlias = Mapping[str, float] | Mapping[tuple[str, str], float]
_Spot = TypeVar("_Spot", FxRate, Equity)

_UNNAMED = "rates"  # the driver of a lone model that has no currency, on trades that name none
_STILL = PiecewiseVolatility.constant(0.0)


@checked
@dataclass(frozen=True, eq=False, init=False)
class CrossAssetModel:
    """A model of several currencies and of shares. Results are in the base currency.

    Parameters
    ----------
    rates : list or dict
        One model for each currency, the base currency first: `HullWhite`, `G2`, `ql.HullWhite`, `ql.Gsr` or `ql.G2`.
        QuantLib's models know no currency, so with more than two, give a dict such as {"EUR": model}.
    fx : list or dict, optional
        One `FxRate` for each other currency, or a dict such as {"USDEUR": ql.GarmanKohlagenProcess(...)}.
    equities : list or dict, optional
        Each `Equity`, or a dict such as {"ACME": ql.BlackScholesMertonProcess(...)}. The key "ACME/USD" puts that
        share in another currency than the base.
    correlation : dict, optional
        Between Brownian drivers, as in {"EUR:USDEUR": -0.2}. A pair that is left out has none.
    """

    rates: Sequence[RatesModel]
    fx: Sequence[FxRate]
    equities: Sequence[Equity]
    correlation: Correlations

    def __init__(
        self,
        rates: Mapping[str, AnyRatesModel] | Sequence[AnyRatesModel],
        fx: Mapping[str, FxRate | Process] | Sequence[FxRate | Process] = (),
        equities: Mapping[str, Equity | Process] | Sequence[Equity | Process] = (),
        *,
        correlation: Correlations | None = None,
    ) -> None:
        object.__setattr__(self, "fx", _spots(fx, as_fx_rate, 'fx={"USDEUR": process}'))
        object.__setattr__(self, "equities", _spots(equities, as_equity, 'equities={"ACME": process}'))
        object.__setattr__(self, "rates", with_currencies(rates, [rate.pair for rate in self.fx]))
        object.__setattr__(self, "correlation", {**(correlation or {})})
        self._check_names()
        rates_only = self._rates_only()
        rates_only.correlation.check(rates_only.drivers)
        for currency in rates_only.rates:
            _check_independent(rates_only.drivers_of(currency), rates_only.correlation)

    def dynamics(self) -> ModelParameters:
        """The parameters as they stand now."""
        found = self._rates_only()
        return replace(
            found,
            fx={rate.pair[:3]: rate.read_volatility_in(found) for rate in self.fx},
            equities={
                one.name: found.equities[one.name]._replace(volatility=one.read_volatility_in(found))
                for one in self.equities
            },
        )

    def read(self, times: ArrayLike) -> Market:
        """The market as it stands now, with curves that are exact at `times`."""
        dynamics = self.dynamics()
        curves = {c: read_curve(model.curve, times, _role(c)) for c, model in self._by_currency.items()}
        for one in self.equities:
            curves[one.name] = one.read_dividends(curves[dynamics.equities[one.name].currency], times)
        spots = {rate.pair[:3]: rate.read_spot() for rate in self.fx}
        return Market(dynamics, curves, spots | {one.name: one.read_spot() for one in self.equities})

    def warnings(self, horizon: float) -> list[str]:
        """What a user should know when this model values cash flows up to `horizon` years."""
        models, rates = self._by_currency, self._rates_only()
        found = [
            text for c, model in models.items() for text in curve_warnings(model.curve, horizon, _role(c))
        ]
        return found + [text for one in self._spots for text in one.warnings(rates, models, horizon)]

    def observables(self) -> list[Any]:
        parts: list[RatesModel | SpotModel] = [*self.rates, *self._spots]
        return [observable for part in parts for observable in part.observables()]

    @property
    def _spots(self) -> list[SpotModel]:
        return [*self.fx, *self.equities]

    @property
    def _by_currency(self) -> dict[str, RatesModel]:
        # A lone model may still lack its currency. Shares then tell it, or later the trades.
        lone = next((one.currency for one in self.equities if one.currency), _UNNAMED)
        return {model.currency or lone: model for model in self.rates}

    def _rates_only(self) -> ModelParameters:
        """The parameters, with the volatilities of exchange rates and shares at 0."""
        rates = {currency: model.factor() for currency, model in self._by_currency.items()}
        return ModelParameters(
            rates=rates,
            fx={rate.pair[:3]: _STILL for rate in self.fx},
            correlation=Correlation.of(self.correlation),
            equities={
                one.name: EquityFactor(one.currency or next(iter(rates)), _STILL) for one in self.equities
            },
        )

    def _check_names(self) -> None:
        currencies, named = list(self._by_currency), [model.currency for model in self.rates]
        if not named or len(currencies) < len(named) or (None in named and len(named) > 1):
            raise InputError(
                f"each model in rates needs a currency of its own, got {named}. "
                'Give it one, or use a dict such as {"EUR": model}'
            )
        needed = sorted(f"{currency}{currencies[0]}" for currency in currencies[1:])
        if (given := sorted(rate.pair for rate in self.fx)) != needed:
            raise InputError(f"with {currencies[0]} as the base currency, fx must hold {needed}, got {given}")
        taken = {*currencies, *needed}
        for equity in self.equities:
            if equity.name in taken:
                raise InputError(f"the equity {equity.name} has the name of another driver. Give it its own")
            if equity.currency not in (None, *currencies):
                raise InputError(
                    f"the equity {equity.name} is in {equity.currency}. Add a model for it to rates"
                )
            taken.add(equity.name)


Model: TypeAlias = AnyRatesModel | CrossAssetModel


def as_cross_asset(model: Model, currencies: Iterable[str] = ()) -> CrossAssetModel:
    """`model` in its general form. A lone rates model without a currency takes that of the trades."""
    full = model if isinstance(model, CrossAssetModel) else CrossAssetModel([model])
    if full.rates[0].currency:
        return full
    if not (named := sorted({*currencies, *(one.currency for one in full.equities if one.currency)})):
        return full
    if len(named) > 1:
        raise InputError(
            f"the trades are in {', '.join(named)}, but the model has one currency. "
            "Use a CrossAssetModel with a rates model for each"
        )
    return CrossAssetModel({named[0]: full.rates[0]}, (), full.equities, correlation=full.correlation)


def with_currencies(
    rates: Mapping[str, AnyRatesModel] | Sequence[AnyRatesModel], pairs: Sequence[str]
) -> tuple[RatesModel, ...]:
    """Each model with its key as currency. In a list, `pairs` name the base currency, and one other at most."""
    if isinstance(rates, Mapping):
        return tuple(_named(as_rates_model(model), currency_code(key)) for key, model in rates.items())
    models = list(map(as_rates_model, rates))
    if pairs and models and not models[0].currency:
        models[0] = _named(models[0], pairs[0][3:])
    spare = {pair[:3] for pair in pairs} - {model.currency for model in models}
    unnamed = [k for k, model in enumerate(models) if not model.currency]
    if len(spare) == len(unnamed) == 1:
        models[unnamed[0]] = _named(models[unnamed[0]], spare.pop())
    return tuple(models)


def _named(model: RatesModel, currency: str) -> RatesModel:
    if model.currency not in (None, currency):
        raise InputError(f"the model given for {currency} is of {model.currency}. Make the two agree")
    return replace(model, currency=currency)


def _spots(given: Any, convert: Callable[[str, Any], _Spot], example: str) -> tuple[_Spot, ...]:
    if not isinstance(given, Mapping):
        if not all(isinstance(one, SpotModel) for one in given):
            raise InputError(f"a QuantLib process has no name. Give it one, as in {example}")
        return tuple(given)
    for key, one in given.items():
        if isinstance(one, SpotModel) and one.name.upper() != key.upper():
            raise InputError(f"the model given for {key} is of {one.name}. Make the two agree")
    return tuple(convert(key, one) for key, one in given.items())


def _check_independent(drivers: Sequence[str], correlation: Correlation) -> None:
    if any(correlation.among(drivers).values()):
        raise InputError(
            f"{' and '.join(drivers)} are independent by definition. Remove their correlation, and set the model's own"
        )


def _role(currency: str) -> str:
    return f"the {currency} discount curve"
