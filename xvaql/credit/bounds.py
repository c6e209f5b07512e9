"""The least and the most that default can cost, over all dependence between default and the paths.

With the law of each fixed, the joint law is a transport plan: x(k, i) >= 0 is the chance of default state k on path
i, with sum_i x = p(k) and sum_k x <= w(i). The mean cost is linear in it.

Helmers, Rückmann and Werner (2016), Tight Semi-model-free Bounds on (Bilateral) CVA.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats
from xvaql.numerics.transport import cheapest_plan

if TYPE_CHECKING:
    import pandas as pd


class Bound(NamedTuple):
    """`by_path` is each path's dual price. `value` is their mean and a constant, so they give its sampling error.

    `by_state` splits it under a joint law that attains it. There may be others.
    """

    value: float
    by_path: Floats
    by_state: Floats


class Bounds(NamedTuple):
    lower: Bound
    upper: Bound


def cost_bounds(costs: Floats, probabilities: Floats, weights: Floats | None = None) -> Bounds:
    """`costs` is shaped (default states, paths). No default costs nothing. Paths are equally likely by default."""
    weights = np.full(costs.shape[1], 1 / costs.shape[1]) if weights is None else weights
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-6):
        raise InputError("the paths' weights must be at least 0 and add up to 1")
    if not ((probabilities >= 0).all() and probabilities.sum() <= 1 + 1e-12):
        raise InputError("the default states' probabilities must be at least 0 and add up to at most 1")
    possible, likely = probabilities > 0, weights > 0
    costs = np.vstack([np.zeros(len(weights)), costs[possible]])
    demand = np.append(max(weights.sum() - probabilities.sum(), 0), probabilities[possible])

    def bound(sign: float) -> Bound:
        plan = cheapest_plan(sign * costs[:, likely], demand, weights[likely])
        by_path, by_state = (
            (sign * costs - plan.state_prices[:, None]).min(axis=0),
            np.zeros(len(probabilities)),
        )
        by_state[possible] = sign * plan.by_state[1:] + 0.0
        return Bound(sign * plan.cost + 0.0, sign * by_path, by_state)

    return Bounds(bound(1.0), bound(-1.0))


@checked
def cva_bounds(
    losses: ArrayLike, probabilities: ArrayLike, weights: ArrayLike | None = None
) -> "pd.DataFrame":
    """The least and the most that default can cost on paths of your own, under any dependence between the two.

    Parameters
    ----------
    losses
        Shaped (periods, paths): the discounted loss at a default in that period, after recovery. For CVA less DVA,
        add rows for our own default, with losses of at most 0.
    probabilities
        For each row, the chance that the first default is of that kind.
    weights
        Each path's probability. By default they are equal.

    Returns
    -------
    pandas.DataFrame
        The columns `lower` and `upper` hold each row's cost under a joint law that attains that bound, so they add
        up to the bounds. The split need not be the only one.
    """
    import pandas as pd

    try:
        costs, chances = np.asarray(losses, dtype=float), np.asarray(probabilities, dtype=float)
        shares = None if weights is None else np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError("losses, probabilities and weights must be tables of numbers") from None
    if not (costs.ndim == 2 and costs.size and np.isfinite(costs).all() and chances.shape == costs.shape[:1]):
        raise InputError(
            "losses must be finite, with a row for each of the probabilities and a column for each path"
        )
    if shares is not None and shares.shape != costs.shape[1:]:
        raise InputError(f"there must be a weight for each of the {costs.shape[1]} paths")
    # The solver starts from every fourth path, which is no fair sample of sorted or of Sobol paths.
    order = np.random.default_rng(0).permutation(costs.shape[1])
    found = cost_bounds(costs[:, order], chances, None if shares is None else shares[order])
    return pd.DataFrame({side: one.by_state for side, one in found._asdict().items()})


def first_default_shares(defaults: Floats, others: Floats | None, times: Floats) -> Floats:
    """For each of `times`, the share of scenarios with a default since the one before, and ahead of the other's.

    Assigning N equally likely scenarios to N paths is the transport problem with these shares: scenarios that
    default in the same period are interchangeable, and with whole supplies the best plan splits no path.
    """
    first = defaults if others is None else defaults[defaults < others]
    periods = np.maximum(np.searchsorted(times, first), 1)
    return np.bincount(periods, minlength=len(times))[: len(times)] / len(defaults)
