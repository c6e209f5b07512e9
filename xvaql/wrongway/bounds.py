"""The least and the most that default can cost, over all dependence between default and the paths.

With the law of each fixed, the joint law is a transport plan: x(k, i) >= 0 is the chance of default state k on path
i, with sum_i x = p(k) and sum_k x <= w(i). The mean cost is linear in it.

Helmers, Rückmann and Werner (2016), Tight Semi-model-free Bounds on (Bilateral) CVA.
"""

from typing import NamedTuple

import numpy as np

from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats


class Bounds(NamedTuple):
    lower: float
    upper: float


def cost_bounds(costs: Floats, probabilities: Floats, weights: Floats | None = None) -> Bounds:
    """`costs` is shaped (default states, paths). No default costs nothing. Paths are equally likely by default."""
    weights = np.full(costs.shape[1], 1 / costs.shape[1]) if weights is None else weights
    if (probabilities < 0).any() or probabilities.sum() > weights.sum() + 1e-12:
        raise InputError("the default states' probabilities must be at least 0 and add up to at most 1")
    costs, probabilities = costs[probabilities > 0], probabilities[probabilities > 0]
    return Bounds(_least(costs, probabilities, weights), -_least(-costs, probabilities, weights))


def _least(costs: Floats, probabilities: Floats, weights: Floats) -> float:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    if not (scale := float(np.abs(costs).max(initial=0))):
        return 0.0
    # All states together take this much weight, so none needs a path beyond that much of its cheapest.
    order = np.argsort(costs, axis=1)
    state, rank = np.nonzero(np.cumsum(weights[order], axis=1) - weights[order] < probabilities.sum())
    path, columns, count = order[state, rank], np.arange(len(state)), len(weights)
    plan = linprog(  # type: ignore[call-overload]  # the stubs do not know that it takes sparse matrices
        costs[state, path] / scale,
        A_ub=coo_array((np.ones(len(path)), (path, columns)), shape=(count, len(path))),
        b_ub=weights * count,
        A_eq=coo_array((np.ones(len(path)), (state, columns))),
        b_eq=probabilities * count,
        method="highs",
    )
    if not plan.success:
        raise RuntimeError(f"the transport problem behind the bounds was not solved: {plan.message}")
    return float(plan.fun or 0.0) * scale / count
