"""An option on a share or an exchange rate, on Cox, Ross and Rubinstein's binomial tree.

Every step carries the same variance v of the log forward to expiry, so the tree recombines under any volatility.
The spot moves by u = exp(sqrt(v)) or 1 / u, up with the chance (g - 1 / u) / (u - 1 / u), where g is the growth of
today's forward over the step. Rates follow today's curves.
"""

import math
from collections.abc import Iterator

import numpy as np

from xvaql.errors import InputError
from xvaql.methods.one_factor import hull_white
from xvaql.methods.trees.tree import Branches, Step, Tree
from xvaql.models.cross_asset import Market
from xvaql.models.forward_variance import Kernel, forward_kernels, variance
from xvaql.numerics.arrays import Bools, Floats
from xvaql.valuation.claims.american_options import AT_ONCE, EarlyExercise, step_times
from xvaql.valuation.claims.spot_options import SpotContract

_LARGEST_RATE_SHARE = 0.05  # of the forward's standard deviation
_LARGEST_RATE_MOVE = 0.001  # the short rate's standard deviation at expiry, where there is early exercise
_WIDEST = 300.0  # nodes this far out in the log spot have no mass, and further ones would overflow


def spot_tree(claim: SpotContract | EarlyExercise, market: Market, count: int, lingering: bool) -> Tree:
    """With `count` steps, for an option that is priced in the base currency."""
    option = claim.option if isinstance(claim, EarlyExercise) else claim
    asset, currency = option.assets(market.dynamics)
    kernels = forward_kernels(market.dynamics, asset, currency, option.expiry)
    times, move = _even_in_variance(kernels, market, option.expiry, count)
    discounts = market.discount(times)
    chances = _chances(market.delivery_value(asset, times) / discounts, move)
    prices = chances * (discounts[1:] / discounts[:-1])[:, None, None]
    allowed, events = _exercises(claim, times)
    spots = market.spot(asset) * np.exp(np.minimum(move * np.arange(-count, count + 1), _WIDEST))
    payoffs = np.maximum(option.sign * (spots - option.strike), 0)
    targets = np.arange(count) + np.array([[0], [1]])
    values = payoffs[::2]
    steps: list[Step] = []
    early = False
    for k in reversed(range(count)):
        branches = Branches(targets[:, : k + 1], chances[k], prices[k])
        holding, payoff = branches.roll_back(values), payoffs[count - k : count + k + 1 : 2]
        exercised = (payoff > holding) & allowed[k]
        steps.append(_step(branches, holding, exercised, values, lingering))
        values = np.where(exercised, payoff, holding)
        early = early or bool(exercised.any())
    warnings = list(_warnings(kernels, market, option.expiry, early))
    return Tree(float(values[0]), times, steps[::-1], events, warnings)


def _step(branches: Branches, holding: Floats, exercised: Bools, after: Floats, lingering: bool) -> Step:
    """Two rows of nodes: the option is held, or it is gone. The first time has one node, in which it is held.

    `after` is its value at the step's end. If `lingering`, that value drives the hazard even when it is gone.
    """
    count = 1 if len(holding) == 1 else 2
    rows, opening = np.ones((count, len(holding)), dtype=np.int64), np.zeros((count, len(holding)))
    rows[0], opening[0] = exercised, holding * ~exercised
    closing = np.concatenate([after, np.zeros(len(after))])
    driver = np.concatenate([after, after]) if lingering else closing
    return Step(branches.in_rows(rows, len(after)), opening.ravel(), closing, driver)


def _even_in_variance(
    kernels: list[Kernel], market: Market, expiry: float, count: int
) -> tuple[Floats, float]:
    """The times, and ln u."""
    changes = [time for kernel in kernels for time in kernel.volatility.times if time < expiry]
    knots = np.union1d(np.linspace(0, expiry, 65), changes)
    to_come = variance(kernels, market.dynamics.correlation, knots, expiry)
    times = np.interp(np.linspace(-to_come[0], 0, count + 1), -to_come, knots)
    times[0] = 0
    times[-1] = expiry
    return times, math.sqrt(to_come[0] / count)


def _chances(forwards: Floats, move: float) -> Floats:
    """Down and up, shaped (steps, 2, 1)."""
    if move <= np.abs(np.diff(np.log(forwards))).max():
        raise InputError(
            "its volatility is too low for a binomial tree to follow the forward. "
            "Use more steps, or a MonteCarloEngine"
        )
    up = (forwards[1:] / forwards[:-1] - math.exp(-move)) / (2 * math.sinh(move))
    return np.column_stack([1 - up, up])[:, :, None]


def _exercises(claim: SpotContract | EarlyExercise, times: Floats) -> tuple[Bools, Floats]:
    """Whether each time allows early exercise, and `Tree.events`. A Bermudan date moves to the nearest step."""
    allowed = np.zeros(len(times), dtype=bool)
    events = times.copy()
    if isinstance(claim, EarlyExercise):
        dates, every_day = claim.exercises, step_times(claim.maturity)
        nearest = np.rint(np.interp(dates, times, np.arange(len(times)))).astype(int)
        nearest = np.maximum(nearest, dates > AT_ONCE)
        if np.array_equal(dates[1:], every_day[every_day > dates[0]]):
            allowed[nearest[0] :] = True
        else:
            allowed[nearest] = True
            events[nearest] = dates
            events[[0, -1]] = times[[0, -1]]
    return allowed, events


def _warnings(kernels: list[Kernel], market: Market, expiry: float, early: bool) -> Iterator[str]:
    rates = [kernel for kernel in kernels if kernel.driver in market.dynamics.rates]
    part, whole = (float(variance(one, market.dynamics.correlation, 0.0, expiry)) for one in (rates, kernels))
    move = max(math.sqrt(hull_white(market.dynamics, kernel.driver).moments(expiry).xx) for kernel in rates)
    if early and move > _LARGEST_RATE_MOVE:
        yield (
            f"the tree ignores how a move in interest rates of {1e4 * move:.0f} bp would change its exercise, which "
            "can move CVA by several percent. Check it against a MonteCarloEngine"
        )
    elif (share := math.sqrt(part / whole)) > _LARGEST_RATE_SHARE:
        yield (
            f"interest rates make up {share:.0%} of its volatility, but the tree moves only the spot. "
            "Check it against a MonteCarloEngine"
        )
