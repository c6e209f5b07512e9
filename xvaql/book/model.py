"""A book's model: the parameters in run.toml, and the others fitted to its quotes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from xvaql.book.inputs import Inputs
from xvaql.book.market import RATES_MODEL, BookMarket
from xvaql.book.problems import COLLATERAL, MARKET, SETTINGS, Place, Problem, Problems
from xvaql.book.quotes import inverse
from xvaql.book.settings import RATE_KEYS, RateModel, SpotModel
from xvaql.calibration.fit import Fit
from xvaql.calibration.g2 import calibrate_g2
from xvaql.calibration.hull_white import calibrate_hull_white
from xvaql.calibration.lognormal import calibrate_equity, calibrate_fx
from xvaql.calibration.swaption_matrix import Point, SwaptionMatrix
from xvaql.market.conventions import SWAPTION_INDEXES
from xvaql.market.models import CrossAssetModel
from xvaql.market.rates import G2, FixedRatesModel, HullWhite, RatesModel
from xvaql.market.spots import Equity, FxRate
from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.g2 import G2Factor
from xvaql.models.rates import RateFactor, rate_drivers, shape_parameters
from xvaql.models.volatility import PiecewiseVolatility

# By type: the model with given parameters, and its calibration.
_RATES: Mapping[str, tuple[Callable[..., RatesModel], Callable[..., Fit[Any]]]] = {
    "hull_white": (HullWhite, calibrate_hull_white),
    "g2": (G2, calibrate_g2),
}


def fit_dynamics(market: BookMarket, inputs: Inputs, problems: Problems) -> ModelParameters | None:
    """The dynamics of the base currency and of what the book needs; None if there are problems."""
    base, trades = market.settings.base_currency, inputs.trades
    currencies = {currency for trade in trades for currency in trade.currencies.values()}
    for agreement in inputs.agreements:
        for currency in agreement.currencies - currencies:
            with problems.at(Place(COLLATERAL, (), "currency")):
                market.discount(currency)
                currencies.add(currency)
    foreign = sorted(currencies & {*market.settings.discounting} - {base})
    rates: dict[str, RatesModel] = {}
    fx: list[FxRate] = []
    equities: list[Equity] = []
    for currency in (base, *foreign):
        with problems.at(Place(SETTINGS, (), f"model.{currency}")):
            rates[currency] = market.once(partial(_rates, market), currency, RATES_MODEL)
    for currency in foreign:
        with problems.at(Place(SETTINGS, (), f"model.{currency}{base}")):
            fx += _fx(market, currency + base, [rates[c] for c in (base, currency) if c in rates])
    for name in sorted(
        {name for trade in trades for name in trade.equities if market.quotes("equity", name)}
    ):
        with problems.at(Place(SETTINGS, (), f"model.{name}")):
            equities += _equity(market, name, rates)
    if problems:
        return None
    drivers = {name for currency, model in rates.items() for name in rate_drivers(currency, model.factor())}
    drivers |= {one.name for one in (*fx, *equities)}
    correlation = Correlation.of(market.settings.correlation).among(drivers)
    with problems.at(Place(SETTINGS, (), "correlation")):
        return CrossAssetModel(rates, fx, equities, correlation=correlation).dynamics()
    return None


def model_on(market: BookMarket, dynamics: ModelParameters) -> CrossAssetModel:
    """The model with these dynamics on the market's curves and prices."""
    rates = [
        FixedRatesModel(market.discount(currency), factor, currency=currency)
        for currency, factor in dynamics.rates.items()
    ]
    fx = [FxRate(dynamics.pair(c), market.spot(c), volatility) for c, volatility in dynamics.fx.items()]
    equities = [
        _with_volatility(market, name, factor.volatility) for name, factor in dynamics.equities.items()
    ]
    return CrossAssetModel(rates, fx, equities, correlation=dynamics.correlation.among(dynamics.drivers))


def parameters(dynamics: ModelParameters) -> Iterator[tuple[str, object]]:
    """The parameters, given or fitted, under the dotted keys of run.toml."""
    for driver, volatility in dynamics.volatilities.items():
        keys = _keys(dynamics.rates[driver]) if driver in dynamics.rates else {"volatility": volatility}
        for key, one in keys.items():
            yield f"model.{driver}.{key}", _described(one) if isinstance(one, PiecewiseVolatility) else one
    for k, first in enumerate(drivers := dynamics.drivers):
        for second in drivers[k + 1 :]:
            if value := dynamics.correlation(first, second):
                yield f"correlation.{first}:{second}", value


def _keys(factor: RateFactor) -> dict[str, object]:
    if not isinstance(factor, G2Factor):
        return {**shape_parameters(factor), "volatility": factor.volatility}
    sigma, eta = (factor.volatility.scaled(share) for share in (1 - factor.share, factor.share))
    return {"type": "g2", "a": factor.a, "sigma": sigma, "b": factor.b, "eta": eta, "rho": factor.rho}


def _rates(market: BookMarket, currency: str) -> RatesModel:
    table, curve = market.settings.model_of(currency, RateModel), market.discount(currency)
    (model, fit), (*firsts, last) = _RATES[table.type], RATE_KEYS[table.type]
    if not table.fitted:
        return model(curve, **table.given, currency=currency)
    keys = f"{', '.join(firsts)} and {last}"
    if currency not in SWAPTION_INDEXES:
        raise Problem(f"the terms of {currency} swaptions are not known", f"Give {keys}")
    if not (quotes := market.swaption_volatilities(currency)):
        raise _nothing_to_fit(currency, "swaption_vol", keys)
    name = SWAPTION_INDEXES[currency]
    index = market.index(name) if market.quotes("curve", name) else name

    def calibrate(values: Mapping[Point, float]) -> Fit[RatesModel]:
        # The quotes alone set the default, so that no trade moves another netting set's model.
        basket = table.basket or SwaptionMatrix(currency, values).benchmark()
        return fit(curve, values, **table.given, index=index, basket=basket)

    return market.fit({(quote.expiry, quote.tenor): quote for quote in quotes}, calibrate)


def _fx(market: BookMarket, pair: str, rates: Sequence[RatesModel]) -> Iterator[FxRate]:
    """The exchange rate, unless it is to be fitted and one of its two `rates` was refused."""
    table, spot = market.settings.model_of(pair, SpotModel), market.spot(pair[:3])
    quotes = [*market.quotes("fx_vol", pair), *market.quotes("fx_vol", inverse(pair))]
    if table.volatility is not None:
        yield FxRate(pair, spot, table.volatility)
    elif not quotes:
        raise _nothing_to_fit(pair, "fx_vol", "volatility")
    elif len(rates) == 2:
        yield market.fit(
            {quote.expiry: quote for quote in quotes},
            lambda values: calibrate_fx(pair, spot, values, rates, correlation=market.settings.correlation),
        )


def _equity(market: BookMarket, name: str, rates: Mapping[str, RatesModel]) -> Iterator[Equity]:
    """The equity, unless it is to be fitted and its currency's model was refused."""
    table, (currency, spot, dividends) = market.settings.model_of(name, SpotModel), market.share(name)
    if table.volatility is not None:
        yield _with_volatility(market, name, table.volatility)
    elif not (quotes := market.quotes("equity_vol", name)):
        raise _nothing_to_fit(name, "equity_vol", "volatility")
    elif currency in rates:
        pairs = market.settings.correlation
        yield market.fit(
            {quote.expiry: quote for quote in quotes},
            lambda values: calibrate_equity(
                name, spot, values, rates[currency], dividend_yield=dividends, correlation=pairs
            ),
        )


def _with_volatility(market: BookMarket, name: str, volatility: float | PiecewiseVolatility) -> Equity:
    currency, spot, dividend_yield = market.share(name)
    return Equity(name, spot, volatility, dividend_yield=dividend_yield, currency=currency)


def _nothing_to_fit(driver: str, kind: str, keys: str) -> Problem:
    remedy = f"Give {keys} under [model.{driver}], or add {kind} rows to {MARKET}"
    return Problem(f"{driver} has no volatility, and no quotes to fit one to", remedy, lacks=(MARKET, driver))


def _described(volatility: PiecewiseVolatility) -> float | str:
    if not volatility.times:
        return volatility.values[0]
    pieces = (
        f"{value:.6g} to {time:.4g}y"
        for value, time in zip(volatility.values, volatility.times, strict=False)
    )
    return f"{', '.join(pieces)}, then {volatility.values[-1]:.6g}"
