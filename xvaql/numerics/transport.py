"""The cheapest transport between a few states and many paths.

The plan x(k, i) >= 0 has sum_i x = demand(k) and sum_k x = supply(i). Given the states' dual prices u, nearly every
path goes whole to the state where cost - u is least. So the prices from a quarter of the paths tell which links are
in doubt, and HiGHS solves for those alone. Links that its prices show to be missing are added until there are
none, which proves the plan optimal for the full problem.
"""

from typing import NamedTuple

import numpy as np

from xvaql.numerics.arrays import Bools, Floats, Ints

_FEW_PATHS = 32
_TOLERANCE = 1e-7  # of the largest cost, as in HiGHS
_NEAR = 1e-4  # the gap to the optimum at which prices will do as a start
_SPARE = 4
_UNMET = 6.0  # the cost of missing a demand, above that of any change of state


class Plan(NamedTuple):
    """`cost` is demand @ `state_prices` + supply @ `path_prices`, and the sum of what is spent `by_state`."""

    cost: float
    state_prices: Floats
    path_prices: Floats
    by_state: Floats


class _Flows(NamedTuple):
    """x as a sum of these entries."""

    states: Ints
    paths: Ints
    masses: Floats

    def cost_by_state(self, costs: Floats) -> Floats:
        return np.bincount(self.states, self.masses * costs[self.states, self.paths], len(costs)).astype(
            float
        )


def cheapest_plan(costs: Floats, demand: Floats, supply: Floats) -> Plan:
    """`costs` is shaped (states, paths). `demand` and `supply`, which is positive, have the same sum."""
    scale, unit = float(np.abs(costs).max()) or 1.0, float(supply.mean())
    prices, flows = _state_prices(costs / scale, demand / unit, supply / unit, exact=True)
    prices = scale * prices
    by_path = (costs - prices[:, None]).min(axis=0)
    return Plan(float(demand @ prices + supply @ by_path), prices, by_path, unit * flows.cost_by_state(costs))


def _state_prices(
    costs: Floats, demand: Floats, supply: Floats, *, exact: bool = False
) -> tuple[Floats, _Flows]:
    """With the plan, for costs of at most 1, and supplies of about 1."""
    if len(supply) <= _FEW_PATHS:
        return _solve(costs, demand, supply, np.ones(costs.shape, dtype=bool))
    fewer = supply[::4] / supply[::4].mean()
    prices, _ = _state_prices(costs[:, ::4], demand * fewer.sum() / supply.sum(), fewer)
    jitter = _tie_breaks(demand, len(supply))
    links = _likely_links(costs - prices[:, None] + jitter, demand, supply)
    while True:
        change, flows = _solve(costs - prices[:, None], demand, supply, links)
        prices = prices + change
        reduced = costs - prices[:, None]
        gains = np.where(links, reduced, np.inf).min(axis=0) - reduced
        # A price can move by only `_UNMET` in a round, and a plan that ends at that limit misses its demand.
        met = np.abs(np.bincount(flows.states, flows.masses, len(demand)) - demand).max() < 1e-6
        if (met and gains.max() <= _TOLERANCE) or (not exact and gains.max(axis=0).mean() < _NEAR):
            return prices, flows
        # Links that nearly gain come too, or each would take a round of its own.
        counts = np.minimum((gains > _TOLERANCE).sum(axis=1) + _SPARE, _margin(demand))
        links |= _least_in_rows(np.where(links, np.inf, jitter - gains), counts)


def _tie_breaks(demand: Floats, paths: int) -> Floats:
    """Negligible costs that share tied paths among the states in proportion to their demand."""
    waits = np.random.default_rng(0).exponential(size=(len(demand), paths))
    return np.asarray(_TOLERANCE * waits / (waits + 1e-3 + demand[:, None] / demand.max()))


def _likely_links(reduced: Floats, demand: Floats, supply: Floats) -> Bools:
    """Each path's best state, and for each state the paths that are nearest to joining it or to leaving it."""
    paths, best = np.arange(len(supply)), reduced.argmin(axis=0)
    gaps = reduced - reduced[best, paths]
    links = np.zeros(reduced.shape, dtype=bool)
    gaps[best, paths] = np.inf
    links[best, paths] = True
    short, second = demand - np.bincount(best, supply, len(demand)), gaps.argmin(axis=0)
    exits = np.where(links, gaps[second, paths], np.inf)
    leaving = (links & _least_in_rows(exits, np.maximum(-short, 0) + _margin(demand))).any(axis=0)
    links[second[leaving], paths[leaving]] = True
    return links | _least_in_rows(gaps, np.maximum(short, 0) + _margin(demand))


def _margin(demand: Floats) -> Floats:
    return np.asarray(4 + 3 * np.sqrt(demand))


def _least_in_rows(values: Floats, counts: Floats) -> Bools:
    """About each row's count of its least finite values."""
    last = np.minimum(counts.astype(int), values.shape[1] - 1)
    limits = np.array([np.partition(row, k)[k] for row, k in zip(values, last.tolist(), strict=True)])
    return np.asarray((values <= limits[:, None]) & np.isfinite(values))


def _solve(costs: Floats, demand: Floats, supply: Floats, links: Bools) -> tuple[Floats, _Flows]:
    """The states' prices and the plan when only `links` may be used.

    Each variable moves mass away from a path's cheapest link, so costs net of good prices start near the optimum.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, eye_array, hstack

    home, count = np.where(links, costs, np.inf).argmin(axis=0), len(demand)
    state, path = np.nonzero(links & (np.arange(count)[:, None] != home))
    moves = np.arange(len(path))
    ones = np.ones(len(path))
    size = len(path) + 2 * count
    arriving, leaving = (coo_array((ones, (k, moves)), shape=(count, len(path))) for k in (state, home[path]))
    shared, row = np.unique(path, return_inverse=True)
    plan = linprog(  # type: ignore[call-overload]  # the stubs do not know that it takes sparse matrices
        np.append(costs[state, path] - costs[home[path], path], np.full(2 * count, _UNMET)),
        A_ub=coo_array((ones, (row, moves)), shape=(len(shared), size)),
        b_ub=supply[shared],
        A_eq=hstack([arriving - leaving, eye_array(count), -eye_array(count)]),
        b_eq=demand - np.bincount(home, supply, count),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10},  # a state may be far less likely than a path
    )
    if not plan.success:
        raise RuntimeError(f"the transport problem was not solved: {plan.message}")
    moved = plan.x[: len(path)]
    flows = _Flows(
        np.concatenate([home, state, home[path]]),
        np.concatenate([np.arange(len(home)), path, path]),
        np.concatenate([supply, moved, -moved]),
    )
    return np.asarray(plan.eqlin.marginals), flows
