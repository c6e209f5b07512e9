"""The engines by their names in run.toml, and the key that gives each of their arguments.

An engine's own signature says which arguments it takes. The tables here only turn that into the words of the file.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any, get_type_hints

from xvaql.book.cube import CUBE
from xvaql.book.engines.analytic import forward_equation_arguments, normal_arguments
from xvaql.book.engines.credit_portfolio import CREDIT_PORTFOLIO, credit_arguments
from xvaql.book.engines.methods import WRONG_WAY_METHODS
from xvaql.book.market import BookMarket
from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.settings import Settings
from xvaql.engines.cube.engine import CubeEngine
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError
from xvaql.instruments.netting_set import Engine
from xvaql.methods.analytic.forward_equation import ForwardEquationEngine
from xvaql.methods.analytic.normal import NormalEngine
from xvaql.methods.analytic.quadrature import QuadratureEngine
from xvaql.methods.credit_portfolios.engine import CreditPortfolioEngine
from xvaql.methods.trees.engine import TreeEngine

MONTE_CARLO = "monte_carlo"
ENGINES: Mapping[str, type[Any]] = {
    MONTE_CARLO: MonteCarloEngine,
    "quadrature": QuadratureEngine,
    "forward_equation": ForwardEquationEngine,
    "normal": NormalEngine,
    "tree": TreeEngine,
    CREDIT_PORTFOLIO: CreditPortfolioEngine,
    CUBE: CubeEngine,
}
# What an engine takes from market.csv or from a table of its own, given the arguments that all of them share.
_OWN_ARGUMENTS: Mapping[str, Callable[[BookMarket, Mapping[str, Any]], Mapping[str, Any]]] = {
    "forward_equation": forward_equation_arguments,
    "normal": normal_arguments,
    CREDIT_PORTFOLIO: credit_arguments,
}
# By key, the argument without which an engine has no use for it.
_ARGUMENTS = {
    "simulation.target_error": "target_error",
    "simulation.cube": "file",
    "simulation.steps": "steps",
    "simulation.elasticity": "elasticity",
    "simulation.local_volatility": "local_volatility",
    "simulation.swap_rate_correlation": "swap_rate_correlations",
    "xva.first_to_default": "first_to_default",
    "xva.default_copula": "first_to_default",
    "xva.wwr": "wrong_way",
    "xva.expansion_order": "wrong_way",
    "xva.exposure_correlation": "wrong_way",
    "xva.hazard_sensitivity": "wrong_way",
    "xva.sweep": "sweep",
    "xva.compare": "comparison",
    "xva.nonlinear": "nonlinear",
    "xva.allocation": "paths",
    "credit": "dependence",
    "capital": "capital",
}


def takes(engine: str, argument: str) -> bool:
    return argument in {one.name for one in fields(ENGINES[engine])}


def build_engine(market: BookMarket, arguments: Mapping[str, Any]) -> Engine:
    """The book's engine, with those of the `arguments` that it takes and that are not None."""
    name = market.settings.simulation.engine
    own = _OWN_ARGUMENTS[name](market, arguments) if name in _OWN_ARGUMENTS else {}
    taken = {key: value for key, value in arguments.items() if takes(name, key) and value is not None}
    engine: Engine = ENGINES[name](**taken, **own)
    return engine


def engine_error(trouble: str) -> InputError:
    return InputError(f"{SETTINGS}, simulation.engine: {trouble}")


def check_engine(settings: Settings, problems: Problems) -> None:
    """Refuse each key that the book's engine has no argument for, and a wrong-way method that it does not take."""
    name = settings.simulation.engine
    for key in _given_keys(settings):
        if not takes(name, argument := _ARGUMENTS[key]):
            able = " or ".join(f'"{other}"' for other in ENGINES if takes(other, argument))
            problems.add(Place(SETTINGS, (), key), f"it needs engine = {able}", "Set that, or remove it")
    if settings.xva.wwr != "none" and takes(name, "wrong_way"):
        kind = get_type_hints(ENGINES[name])["wrong_way"]
        methods = [key for key, build in WRONG_WAY_METHODS.items() if isinstance(build(settings.xva), kind)]
        if settings.xva.wwr not in methods:
            trouble = f'engine = "{name}" takes only ' + " or ".join(f'"{method}"' for method in methods)
            problems.add(Place(SETTINGS, (), "xva.wwr"), trouble, f'Use that, or engine = "{MONTE_CARLO}"')


def _given_keys(settings: Settings) -> Iterator[str]:
    """Those whose value is not the default. An empty [capital] table asks for capital."""
    for key in _ARGUMENTS:
        name, _, field = key.partition(".")
        table = getattr(settings, name)
        changed = {one for one, value in table if value not in (type(table).model_fields[one].default, {})}
        if settings.has_capital if key == "capital" else field in changed if field else changed:
            yield key
