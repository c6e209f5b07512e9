"""A credit portfolio on a later date, after given defaults."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xvaql.errors import InputError, did_you_mean, require_finite
from xvaql.market.dates import DateLike, to_quantlib, years
from xvaql.methods.credit_portfolios.credit_equation import CreditEquation
from xvaql.methods.credit_portfolios.dynamic_copula import CopulaModel
from xvaql.methods.credit_portfolios.states import Basket, PoolStates


@dataclass(frozen=True, slots=True)
class CreditScenario:
    """What `CreditPortfolioEngine.scenario` finds.

    Attributes
    ----------
    npv : float
        The clean value on the scenario's date, without the flows and protection that fell due by then.
    survival, intensities : dict
        For each name that is alive, its chance to outlive the last payment, and its default intensity.
    """

    npv: float
    survival: Mapping[str, float]
    intensities: Mapping[str, float]


def value_scenario(
    equation: CreditEquation[Any],
    date: DateLike,
    defaults: Mapping[str, DateLike],
    factors: Mapping[str, float],
) -> CreditScenario:
    model, state = equation.model, _state(equation, date, defaults, factors)
    alive = {name: k for name, k in equation.trades.names.items() if name not in defaults}
    outlook, end = model.outlook(state, 1), np.array([[equation.maturity]])
    return CreditScenario(
        float(equation.trades.values(model, state)[0]),
        {
            name: outlook(Basket(np.array([k]), np.ones(1, dtype=np.int64)), end).item()
            for name, k in alive.items()
        },
        {name: model.intensity(state, k).item() for name, k in alive.items()},
    )


def _state(
    equation: CreditEquation[Any],
    date: DateLike,
    defaults: Mapping[str, DateLike],
    factors: Mapping[str, float],
) -> PoolStates:
    state: PoolStates = equation.model.start(1)
    names, time = equation.trades.names, years(to_quantlib(date))
    if unknown := sorted({*defaults, *factors} - names.keys()):
        raise InputError(
            f"{unknown[0]} is neither a party nor a reference name. {did_you_mean(unknown[0], names)}"
        )
    if not 0 < time <= equation.maturity:
        raise InputError("a scenario's date must lie after today, and no later than the last payment")
    if factors and not isinstance(equation.model, CopulaModel):
        raise InputError("only a DynamicCopula has factors to set. Leave them out")
    require_finite(**{f"the factor of {name}": value for name, value in factors.items()})
    state.times[:] = time
    for name, day in defaults.items():
        if not 0 < (when := years(to_quantlib(day))) <= time:
            raise InputError(
                f"the default of {name} must lie after today, and no later than the scenario's date"
            )
        state.defaults[names[name]] = when
    for name, value in factors.items():
        state.factors[names[name]] = value
    return state
