"""Helmers, Rückmann and Werner (2016), Tight Semi-model-free Bounds on (Bilateral) CVA: Table 2.

Amounts are for a notional of 1. The paper gives no fixed rate or frequency, so the swap is half-yearly and at par.
"""

from functools import cache
from itertools import pairwise, product

import numpy as np
from _cases import Row, run
from _cir_swap import CirSwap
from scipy.integrate import quad

import xvaql as xq

PATHS = 32768
CIR = {"cir_r0": "initial", "cir_theta": "mean", "cir_kappa": "mean_reversion", "cir_sigma": "volatility"}
EXPOSURES = ("positive_exposure", "negative_exposure")
PROBABILITIES = ("counterparty_default_probability", "own_default_probability")
INDEPENDENT = {"independent_cva": (1, 0), "independent_dva": (0, 1), "independent_bcva": (1, -1)}
BOUNDS = ("min_bcva", "max_bcva")

SWAP = {"method": "cir_swap", "maturity": 4, "buckets": 8, "own_lgd": 1, "counterparty_lgd": 1}
SWAP |= {"cir_kappa": 0.0156, "cir_theta": 0.0311, "cir_sigma": 0.0313, "cir_r0": 0.03, "own_hazard": 0.015}
TABLE_2 = [
    {"quantity": quantity, "counterparty_hazard": hazard, "default_correlation": correlation, **SWAP}
    for hazard, correlation in product((0.015, 0.03), (0, 0.9))
    for quantity in ("independent_bcva", *BOUNDS)
]


@cache
def cir_swap(factor: xq.Cir, times: tuple[float, ...], fixed_rate: float | None) -> CirSwap:
    return CirSwap(factor, np.array(times), fixed_rate)


@cache
def simulated(swap: CirSwap) -> np.ndarray:
    return swap.paths(PATHS)[1:]


@cache
def bounds(costs: bytes, chances: tuple[float, ...], weights: bytes) -> list[float]:
    """Both come from one call, so the second row of a case is free."""
    losses = np.frombuffer(costs).reshape(len(chances), -1)
    return xq.cva_bounds(losses, chances, np.frombuffer(weights)).sum().tolist()


def swap_of(row: Row, times: np.ndarray) -> CirSwap:
    factor = xq.Cir(**{name: row.number(column) for column, name in CIR.items()})
    return cir_swap(factor, tuple(times), row.optional("fixed_rate"))


def paths_of(row: Row, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Discounted values shaped (buckets, paths), and the paths' weights."""
    ends = times[1:, None]
    if row["method"] == "paths":
        return np.reshape(row.numbers("path_values"), (-1, len(ends))).T, np.array(
            row.numbers("path_weights")
        )
    if row["method"] == "binomial_walk":
        walks = np.cumsum(list(product((1, -1), repeat=len(ends))), axis=1).T * np.sqrt(times[1])
        values = (times[-1] - ends) * (
            row.number("walk_drift") * ends + row.number("walk_volatility") * walks
        )
    elif row["method"] == "cir_swap":
        values = simulated(swap_of(row, times))
    else:
        raise ValueError("method must be one of cir_swap, paths, binomial_walk")
    return values, np.full(values.shape[1], 1 / values.shape[1])


def exposures(row: Row, times: np.ndarray) -> np.ndarray:
    if row["method"] == "cir_swap":
        return np.array(swap_of(row, times).exposures())[:, 1:]
    values, weights = paths_of(row, times)
    return np.maximum([values, -values], 0) @ weights


def probabilities(row: Row, times: np.ndarray) -> np.ndarray:
    copula = xq.GaussianCopula(row.number("default_correlation"))
    theirs, ours = (row.number(f"{party}_hazard") for party in ("counterparty", "own"))

    def first(time: float, hazard: float, other: float) -> float:
        """The density of a party's default while the other is alive."""
        alive = np.exp(-np.array([hazard, other]) * time)
        return hazard * alive[0] * float(copula.conditional(*alive))

    pairs = (theirs, ours), (ours, theirs)
    return np.array(
        [[quad(first, *period, pair, epsabs=1e-12)[0] for period in pairwise(times)] for pair in pairs]
    )


def price(row: Row) -> float:
    quantity, times = row["quantity"], np.linspace(0, row.number("maturity"), int(row.number("buckets")) + 1)
    if quantity == "par_rate":
        return swap_of(row, times).par_rate
    for names, by_bucket in ((EXPOSURES, exposures), (PROBABILITIES, probabilities)):
        if quantity in names:
            return by_bucket(row, times)[names.index(quantity), int(row.number("bucket")) - 1]
    if quantity not in (*INDEPENDENT, *BOUNDS):
        raise ValueError(
            f"quantity must be one of par_rate, {', '.join([*EXPOSURES, *PROBABILITIES, *INDEPENDENT, *BOUNDS])}"
        )
    losses, chances = (
        np.array([row.number("counterparty_lgd"), row.number("own_lgd")]),
        probabilities(row, times),
    )
    if quantity in INDEPENDENT:
        return INDEPENDENT[quantity] @ (losses * (chances * exposures(row, times)).sum(axis=1))
    values, weights = paths_of(row, times)
    costs = np.vstack([losses[0] * np.maximum(values, 0), losses[1] * np.minimum(values, 0)])
    return bounds(costs.tobytes(), tuple(chances.ravel()), weights.tobytes())[BOUNDS.index(quantity)]


if __name__ == "__main__":
    run(price, TABLE_2)
