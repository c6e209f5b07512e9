"""The adjustment of a small pool without sampling: one ordinary differential equation for each set of defaults."""

from dataclasses import dataclass

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError, require_whole
from xvaql.methods.credit_portfolios.credit_terms import Funding
from xvaql.methods.credit_portfolios.shock_equation import ShockDriver, ShockEquation
from xvaql.methods.credit_portfolios.states import PoolStates
from xvaql.methods.nonlinear.equation import Solution
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import SobolDraws

_MOST_NAMES = 10


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class StateEnumeration:
    """For common shocks with deterministic intensities, no cure period, and up to ten names besides the parties.

    It takes `steps` midpoint steps, split at coupon dates. The error is estimated from half as many.
    """

    steps: int = 200

    def __post_init__(self) -> None:
        require_whole("steps", self.steps, 2, 10**4)

    @unchecked
    def solve(self, equation: ShockEquation) -> Solution:
        if not isinstance(equation, ShockEquation):
            raise InputError("StateEnumeration solves common shocks only. Use FujiiTakahashi")
        obstacles = {
            f"more than {_MOST_NAMES} names besides the parties": equation.model.size - 2 > _MOST_NAMES,
            "stochastic intensities": equation.model.factors,
            "a cure period": equation.terms.cure_period,
        }
        if found := [text for text, present in obstacles.items() if present]:
            raise InputError(f"StateEnumeration cannot take {' or '.join(found)}. Use FujiiTakahashi")
        coarse, fine = (_solve(equation, steps) for steps in (self.steps // 2, self.steps))
        return Solution(value=fine, error=abs(fine - coarse) / 3)


def _solve(equation: ShockEquation, steps: int) -> float:
    """State k has the defaults of its binary digits."""
    model, trades = equation.model, equation.trades
    others = [name for name in range(model.size) if name not in (equation.counterparty, equation.own)]
    digits = np.zeros(model.size, dtype=int)
    numbers = np.arange(2 ** len(others))
    digits[others] = 2 ** np.arange(len(others))
    targets = numbers | np.append(digits, model.members @ digits)[~equation.fatal, None]
    coupons = [trades.certain.pay, *(contract.coupon_dates for contract in trades.contracts)]
    edges = np.unique(np.concatenate([np.linspace(0, equation.maturity, steps + 1), *coupons]))
    arrivals = np.diff(model.mean.integral(edges)[~equation.fatal])
    times = np.repeat((edges[1:] + edges[:-1]) / 2, len(numbers))
    defaults = np.tile(np.where(numbers & digits[:, None], 0, np.inf), len(edges) - 1)
    whole = equation.driver(PoolStates(times, defaults, np.empty((0, len(times)))), SobolDraws(len(times), 0))
    table = np.array([whole.defaults, whole.decay, *whole.funding]).reshape(-1, len(edges) - 1, len(numbers))
    if (np.diff(edges) * table[1, :, 0] + arrivals.sum(axis=0)).max() > 1:
        raise InputError("StateEnumeration does not converge at intensities this high. Use more steps")

    def change(w: Floats, step: int) -> Floats:
        driver = ShockDriver(table[0, step], table[1, step], Funding(*table[2:, step]))
        return np.asarray(
            (edges[step + 1] - edges[step]) * driver.at(w) + arrivals[:, step] @ (w[targets] - w)
        )

    w = np.zeros(len(numbers))
    for step in reversed(range(len(edges) - 1)):
        w += change(w + change(w, step) / 2, step)
    return float(w[0])
