"""The parameters of the market's dynamics, one number at a time."""

from dataclasses import replace
from typing import Any, NamedTuple

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.rates import shape_parameters
from xvaql.models.volatility import PiecewiseVolatility


class Parameter(NamedTuple):
    """One piece of a driver's volatility, a parameter of its rates model, or its correlation with `other`."""

    kind: str
    driver: str
    other: int | str = 0


def parameters(dynamics: ModelParameters) -> dict[Parameter, float]:
    found = {
        Parameter("shape", name, key): value
        for name, factor in dynamics.rates.items()
        for key, value in shape_parameters(factor).items()
    }
    for name, volatility in dynamics.volatilities.items():
        found |= {
            Parameter("volatility", name, piece): value for piece, value in enumerate(volatility.values)
        }
    for k, name in enumerate(drivers := dynamics.drivers):
        found |= {
            Parameter("correlation", name, other): dynamics.correlation(name, other) for other in drivers[:k]
        }
    return found


def with_parameter(dynamics: ModelParameters, parameter: Parameter, value: float) -> ModelParameters:
    kind, name, other = parameter
    if kind == "correlation":
        return replace(dynamics, correlation=dynamics.correlation.changed(name, str(other), value))
    if kind == "shape":
        changes: dict[str, Any] = {str(other): value}
        return replace(dynamics, rates={**dynamics.rates, name: replace(dynamics.rates[name], **changes)})
    old = dynamics.volatilities[name]
    new = PiecewiseVolatility(old.times, [value if k == other else one for k, one in enumerate(old.values)])
    if name in dynamics.rates:
        return replace(
            dynamics, rates={**dynamics.rates, name: replace(dynamics.rates[name], volatility=new)}
        )
    if name in dynamics.equities:
        return replace(
            dynamics, equities={**dynamics.equities, name: dynamics.equities[name]._replace(volatility=new)}
        )
    return replace(dynamics, fx={**dynamics.fx, name[:3]: new})


def steps(dynamics: ModelParameters, parameter: Parameter) -> tuple[float, float]:
    """The two moves between which a derivative is taken. A 0 is the base run, which costs nothing."""
    value = parameters(dynamics)[parameter]
    if parameter.kind == "correlation":  # adjustments are nearly linear in a correlation
        low, high = dynamics.correlation.valid_range(parameter.driver, str(parameter.other), dynamics.drivers)
        return (
            (0.0, min(high - value, 0.01))
            if high - value >= min(value - low, 0.01)
            else (max(low - value, -0.01), 0.0)
        )
    if parameter.kind == "shape":
        return -0.001, 0.001
    step = 0.01 * max(dynamics.volatilities[parameter.driver].values)
    return -min(step, value), step
