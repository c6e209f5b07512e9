"""What the engines without simulation take from run.toml and market.csv."""

from collections.abc import Mapping
from typing import Any

from xvaql.book.market import BookMarket
from xvaql.book.problems import MARKET, SETTINGS, Place, Problems
from xvaql.book.quotes import inverse
from xvaql.book.settings import RateModel, SpotModel
from xvaql.errors import did_you_mean
from xvaql.market.local_volatility import volatility_through
from xvaql.market.models import CrossAssetModel
from xvaql.methods.analytic.implied_quotes import correlation_surface


def forward_equation_arguments(market: BookMarket, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The elasticity or the local volatility of each equity in the model."""
    simulation, shares = market.settings.simulation, {one.name for one in shared["model"].equities}
    surfaces = {
        name: volatility_through(points) for name, points in (simulation.local_volatility or {}).items()
    }
    given: dict[str, Mapping[str, Any]] = {
        "elasticity": simulation.elasticity or {},
        "local_volatility": surfaces,
    }
    return {key: {name: one[name] for name in shares & one.keys()} for key, one in given.items()}


def normal_arguments(market: BookMarket, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The quotes of each driver whose volatility run.toml does not give."""
    model: CrossAssetModel = shared["model"]
    settings, currencies = market.settings, [str(rates.currency) for rates in model.rates]
    correlations = settings.simulation.swap_rate_correlation or {}
    return {
        "swaption_volatilities": {
            currency: {(one.expiry, one.tenor): one.value for one in market.swaption_volatilities(currency)}
            for currency in currencies
            if settings.model_of(currency, RateModel).fitted
        },
        "fx_volatilities": {
            rate.pair: {
                one.expiry: one.value
                for spelling in (rate.pair, inverse(rate.pair))
                for one in market.quotes("fx_vol", spelling)
            }
            for rate in model.fx
            if settings.model_of(rate.pair, SpotModel).volatility is None
        },
        "swap_rate_correlations": {name: correlations[name] for name in currencies if name in correlations},
    }


def check_named_drivers(market: BookMarket, problems: Problems) -> None:
    """Each equity and currency that these engines' keys name must be in the book, even if no trade needs it."""
    simulation, currencies = market.settings.simulation, market.settings.discounting
    for key in ("elasticity", "local_volatility"):
        for share in getattr(simulation, key) or {}:
            if not market.quotes("equity", share):
                place = Place(SETTINGS, (), f"simulation.{key}.{share}")
                problems.add(place, f"{MARKET} has no such equity", "Correct the name, or remove the key")
    for share, points in (simulation.local_volatility or {}).items():
        with problems.at(Place(SETTINGS, (), f"simulation.local_volatility.{share}")):
            volatility_through(points)
    for currency, pairs in (simulation.swap_rate_correlation or {}).items():
        with problems.at(place := Place(SETTINGS, (), f"simulation.swap_rate_correlation.{currency}")):
            correlation_surface(currency, pairs)
        if currency not in currencies:
            problems.add(place, "it is not a currency of [discounting]", did_you_mean(currency, currencies))
