"""The engines without simulation, as run.toml and market.csv describe them."""

from typing import Any

from xvaql.book.engines.methods import engine_options
from xvaql.book.market import BookMarket
from xvaql.book.problems import MARKET, SETTINGS, Place, Problems
from xvaql.book.quotes import inverse
from xvaql.book.settings import RateModel, SpotModel
from xvaql.errors import did_you_mean
from xvaql.market.models import CrossAssetModel
from xvaql.methods.analytic.engine import AnalyticEngine
from xvaql.methods.analytic.forward_equation import ForwardEquationEngine
from xvaql.methods.analytic.implied_quotes import correlation_surface
from xvaql.methods.analytic.normal import NormalEngine
from xvaql.methods.analytic.quadrature import QuadratureEngine
from xvaql.methods.trees.engine import TreeEngine

_ONLY_FOR = {"elasticity": "forward_equation", "swap_rate_correlation": "normal", "steps": "tree"}


def analytic_engine(market: BookMarket, model: CrossAssetModel) -> AnalyticEngine | TreeEngine:
    simulation, options = market.settings.simulation, engine_options(market.settings)
    shared = {name: options[name] for name in ("grid", "first_to_default", "wrong_way")}
    if simulation.engine == "tree":
        return TreeEngine(model, **shared, **simulation.model_dump(include={"steps"}, exclude_none=True))
    if simulation.engine == "normal":
        return NormalEngine(model, **shared, **_implied(market, model))
    if simulation.engine == "forward_equation":
        given = simulation.elasticity or {}
        elasticity = {one.name: given[one.name] for one in model.equities if one.name in given}
        return ForwardEquationEngine(model, **shared, elasticity=elasticity)
    return QuadratureEngine(model, **shared)


def check_engine_keys(market: BookMarket, problems: Problems) -> None:
    simulation, currencies = market.settings.simulation, market.settings.discounting
    for key, engine in _ONLY_FOR.items():
        if getattr(simulation, key) and simulation.engine != engine:
            place = Place(SETTINGS, (), f"simulation.{key}")
            problems.add(place, f'it needs engine = "{engine}"', "Set that, or remove it")
    for share in simulation.elasticity or {}:
        if not market.quotes("equity", share):
            place = Place(SETTINGS, (), f"simulation.elasticity.{share}")
            problems.add(place, f"{MARKET} has no such equity", "Correct the name, or remove the key")
    for currency, pairs in (simulation.swap_rate_correlation or {}).items():
        with problems.at(place := Place(SETTINGS, (), f"simulation.swap_rate_correlation.{currency}")):
            correlation_surface(currency, pairs)
        if currency not in currencies:
            problems.add(place, "it is not a currency of [discounting]", did_you_mean(currency, currencies))


def _implied(market: BookMarket, model: CrossAssetModel) -> dict[str, Any]:
    """The quotes of each driver whose volatility run.toml does not give."""
    settings, currencies = market.settings, [str(rates.currency) for rates in model.rates]
    correlations = settings.simulation.swap_rate_correlation or {}
    return {
        "swaption_volatilities": {
            currency: {(one.expiry, one.tenor): one.value for one in market.quotes("swaption_vol", currency)}
            for currency in currencies
            if settings.model_of(currency, RateModel).volatility is None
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
