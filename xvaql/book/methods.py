"""The methods that run.toml asks for, as the engine's arguments."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.settings import Settings
from xvaql.models.copula import Copula, GaussianCopula, GumbelCopula
from xvaql.nonlinear.netting_sets import Nonlinear
from xvaql.wrongway.comparison import Comparison
from xvaql.wrongway.expansion import Expansion
from xvaql.wrongway.exposure_copula import ExposureCopula
from xvaql.wrongway.joint_simulation import JointSimulation
from xvaql.wrongway.sweep import CorrelationSweep
from xvaql.wrongway.value_hazard import ValueHazard
from xvaql.wrongway.weights import Method

_ON_PATHS = ("sweep", "compare", "nonlinear", "allocation")
_PARAMETERS = {"copula": "exposure_correlation", "hazard": "hazard_sensitivity"}


def engine_options(
    settings: Settings, default_times: Mapping[str, Sequence[float]] | None = None
) -> dict[str, Any]:
    xva, simulation, methods = settings.xva, settings.simulation, _wrong_way_methods(settings)
    return {
        "paths": simulation.paths,
        **simulation.model_dump(include={"target_error", "max_paths"}, exclude_none=True),
        "seed": simulation.seed,
        "grid": simulation.grid,
        "exact_fixings": simulation.exact_fixings,
        "first_to_default": xva.first_to_default,
        "wrong_way": methods.get(xva.wwr, Expansion() if xva.wwr != "none" else None),
        "sweep": CorrelationSweep(xva.sweep) if xva.sweep else None,
        "comparison": Comparison(methods, default_times=default_times or {}) if xva.compare else None,
        "nonlinear": Nonlinear(close_out=xva.close_out, net_funding=xva.net_funding)
        if xva.nonlinear
        else None,
    }


def default_copula(settings: Settings) -> Copula | None:
    if (kind := settings.xva.default_copula) is None:
        return None
    tau = settings.xva.kendall_tau or 0.0
    return GaussianCopula(math.sin(math.pi * tau / 2)) if kind == "gaussian" else GumbelCopula(1 / (1 - tau))


def check_methods(settings: Settings, problems: Problems) -> None:
    """Keys that need each other, or exclude each other."""
    xva = settings.xva
    conflicts = {
        _PARAMETERS.get(xva.wwr, ""): (
            xva.wwr in _PARAMETERS and getattr(xva, _PARAMETERS[xva.wwr]) is None,
            f'wwr = "{xva.wwr}" needs it. Add it',
        ),
        "kendall_tau": (
            (xva.default_copula is None) != (xva.kendall_tau is None),
            "it goes with default_copula. Give both or neither",
        ),
        "default_copula": (
            xva.default_copula and (xva.wwr != "none" or xva.sweep or not settings.own_name),
            "it needs own_name, and cannot be combined with wwr or sweep. Remove it, or change those",
        ),
        "compare": (
            xva.compare and xva.default_copula and _wrong_way_methods(settings),
            "a default_copula cannot be combined with the wrong-way methods that it would compare. Remove one",
        ),
        "nonlinear": (
            xva.nonlinear and xva.wwr != "none",
            "it cannot be combined with wwr. Run each on its own",
        ),
        "close_out": (
            xva.close_out != "risk_free" and not xva.nonlinear,
            "it needs nonlinear = true. Add that",
        ),
        "net_funding": (xva.net_funding and not xva.nonlinear, "it needs nonlinear = true. Add that"),
    }
    if settings.simulation.engine not in ("monte_carlo", "credit_portfolio", "cube"):
        own_method = "hazard" if settings.simulation.engine == "tree" else "expansion"
        on_paths = [key for key in _ON_PATHS if getattr(xva, key)]
        if xva.wwr not in ("none", own_method):
            trouble = f'engine = "{settings.simulation.engine}" takes only "{own_method}"'
            conflicts["wwr"] = True, f'{trouble}. Use that, or engine = "monte_carlo"'
        conflicts |= dict.fromkeys(
            on_paths, (True, 'it needs paths. Remove it, or use engine = "monte_carlo"')
        )
    if settings.simulation.target_error and settings.simulation.engine != "monte_carlo":
        problems.add(
            Place(SETTINGS, (), "simulation.target_error"), 'it needs engine = "monte_carlo"', "Remove one"
        )
    for key, (found, trouble) in conflicts.items():
        if found:
            problems.add(Place(SETTINGS, (), f"xva.{key}"), trouble)
    for method, key in _PARAMETERS.items():
        if getattr(xva, key) is not None and xva.wwr != method and not xva.compare:
            problems.warn(
                Place(SETTINGS, (), f"xva.{key}"), "it is not used", f'Set wwr = "{method}" or compare = true'
            )
    if xva.default_copula == "gumbel" and (xva.kendall_tau or 0) < 0:
        problems.add(
            Place(SETTINGS, (), "xva.kendall_tau"), "Gumbel's copula has no negative tau", 'Use "gaussian"'
        )


def _wrong_way_methods(settings: Settings) -> dict[str, Method]:
    """Those that have their parameters."""
    xva, methods = settings.xva, dict[str, Method]()
    if settings.factor_names:
        methods |= {"expansion": Expansion(xva.expansion_order), "simulation": JointSimulation()}
    if xva.exposure_correlation is not None:
        methods["copula"] = ExposureCopula(xva.exposure_correlation)
    if xva.hazard_sensitivity is not None:
        methods["hazard"] = ValueHazard(xva.hazard_sensitivity)
    return methods
