"""The methods that run.toml asks for, as the engine's arguments."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.settings import Settings, Xva
from xvaql.credit.comparison import Comparison
from xvaql.credit.expansion import Expansion
from xvaql.credit.exposure_copula import ExposureCopula
from xvaql.credit.joint_simulation import JointSimulation
from xvaql.credit.sweep import CorrelationSweep
from xvaql.credit.value_hazard import ValueHazard
from xvaql.credit.weights import Method
from xvaql.measures.nonlinear import Nonlinear
from xvaql.models.copula import Copula, GaussianCopula, GumbelCopula

Troubles = Iterator[tuple[str, str]]  # by dotted key

WRONG_WAY_METHODS: Mapping[str, Callable[[Xva], Method]] = {
    "expansion": lambda xva: Expansion(xva.expansion_order),
    "simulation": lambda xva: JointSimulation(),
    "copula": lambda xva: ExposureCopula(xva.exposure_correlation or 0.0),
    "hazard": lambda xva: ValueHazard(xva.hazard_sensitivity or 0.0),
}
_SAME_NAMES = ("paths", "target_error", "max_paths", "seed", "grid", "exact_fixings", "steps")
_PARAMETERS = {"copula": "exposure_correlation", "hazard": "hazard_sensitivity"}


def engine_arguments(settings: Settings, default_times: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """What [simulation] and [xva] give, under the names of the engines' arguments."""
    xva, simulation, methods = settings.xva, settings.simulation, _wrong_way_methods(settings)
    nonlinear = Nonlinear(close_out=xva.close_out, net_funding=xva.net_funding)
    return {
        **{key: getattr(simulation, key) for key in _SAME_NAMES},
        "first_to_default": xva.first_to_default,
        "wrong_way": methods.get(xva.wwr, Expansion() if xva.wwr != "none" else None),
        "sweep": CorrelationSweep(xva.sweep) if xva.sweep else None,
        "comparison": Comparison(methods, default_times=default_times) if xva.compare else None,
        "nonlinear": nonlinear if xva.nonlinear else None,
    }


def default_copula(settings: Settings) -> Copula | None:
    if (kind := settings.xva.default_copula) is None:
        return None
    tau = settings.xva.kendall_tau or 0.0
    return GaussianCopula(math.sin(math.pi * tau / 2)) if kind == "gaussian" else GumbelCopula(1 / (1 - tau))


def check_methods(settings: Settings, problems: Problems) -> None:
    """Keys that need each other, or exclude each other."""
    xva = settings.xva
    for key, trouble in (dict(_missing_keys(settings)) | dict(_conflicts(settings))).items():
        problems.add(Place(SETTINGS, (), key), trouble)
    for method, key in _PARAMETERS.items():
        if getattr(xva, key) is not None and xva.wwr != method and not xva.compare:
            problems.warn(
                Place(SETTINGS, (), f"xva.{key}"), "it is not used", f'Set wwr = "{method}" or compare = true'
            )


def _missing_keys(settings: Settings) -> Troubles:
    xva = settings.xva
    if xva.wwr in _PARAMETERS and getattr(xva, _PARAMETERS[xva.wwr]) is None:
        yield f"xva.{_PARAMETERS[xva.wwr]}", f'wwr = "{xva.wwr}" needs it. Add it'
    if (xva.default_copula is None) != (xva.kendall_tau is None):
        yield "xva.kendall_tau", "it goes with default_copula. Give both or neither"
    for key, asked in (("close_out", xva.close_out != "risk_free"), ("net_funding", xva.net_funding)):
        if asked and not xva.nonlinear:
            yield f"xva.{key}", "it needs nonlinear = true. Add that"


def _conflicts(settings: Settings) -> Troubles:
    xva = settings.xva
    if xva.default_copula and not settings.own_name:
        yield (
            "xva.default_copula",
            "it needs own_name, whose default it links to the counterparty's. Add that",
        )
    if xva.default_copula == "gumbel" and (xva.kendall_tau or 0) < 0:
        yield "xva.kendall_tau", 'Gumbel\'s copula has no negative tau. Use "gaussian"'


def _wrong_way_methods(settings: Settings) -> dict[str, Method]:
    """Those that have their parameters."""
    xva = settings.xva
    return {
        name: build(xva)
        for name, build in WRONG_WAY_METHODS.items()
        if (getattr(xva, _PARAMETERS[name]) is not None if name in _PARAMETERS else settings.factor_names)
    }
