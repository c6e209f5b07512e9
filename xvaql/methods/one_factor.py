"""The limit of the solvers that are derived for one state of rates."""

from xvaql.errors import InputError
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.hull_white import HullWhiteFactor


def hull_white(dynamics: ModelParameters, currency: str | None = None) -> HullWhiteFactor:
    """The model of a currency, by default the base one. Any other than Hull-White is refused."""
    factor = dynamics.rates[currency := currency or dynamics.base]
    if not isinstance(factor, HullWhiteFactor):
        name = type(factor).__name__.removesuffix("Factor")
        raise InputError(
            f"this engine is derived for the Hull-White model, but the {currency} model is {name}. "
            "Use a MonteCarloEngine, which takes any model"
        )
    return factor
