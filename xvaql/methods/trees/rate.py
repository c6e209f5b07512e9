"""A swaption on Hull and White's trinomial tree, in the state x of `xvaql.models.hull_white`.

Every exercise is on a step, and the swap is in closed form at each node. After physical exercise a row of nodes
holds the swap. A node does not know the rate at which a running coupon fixed, so that takes its mean given the node.
"""

import math
from itertools import pairwise

import numpy as np

from xvaql.methods.one_factor import hull_white
from xvaql.methods.trees.tree import Branches, Step, Tree
from xvaql.models.cross_asset import Market
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.legs.flows import Flows

_DEVIATIONS = 6.0
_MOVES = np.array([[-1], [0], [1]])


def rate_tree(swaption: Swaption, market: Market, count: int, lingering: bool) -> Tree:
    """With about `count` steps, for a swaption in the base currency. `lingering` is for cash settlement."""
    times = _times(swaption, count)
    states, lattice = _lattice(market, times)
    swap = _Swap(swaption, market, times, states)
    numbers = {int(k): number for number, k in enumerate(np.searchsorted(times, swaption.exercises))}
    values = np.zeros(len(states[-1]))
    steps: list[Step] = []
    if (last := numbers.get(len(lattice))) is not None:
        values = np.maximum(swap.values(len(lattice), np.array([last]))[0], 0)
    for k, branches in reversed(list(enumerate(lattice))):
        holding = branches.roll_back(values)
        entered = swap.values(k, np.array([numbers[k]]))[0] if k in numbers else holding
        before, during = swap.rows(k), swap.rows(k + 1)
        # Row 0 holds the option. The others keep what they entered, and join a later row once that is the same.
        rows = np.zeros((1 + len(before), len(holding)), dtype=np.int64)
        rows[1:] = 1 + np.searchsorted(during, before)[:, None]
        opening, onward = np.vstack([holding, swap.held(k, before)]), branches.in_rows(rows, len(values))
        if k in numbers:
            shares = np.zeros_like(opening)
            rows[0], shares[0] = len(during), _exercised_shares(entered - holding)
            onward = onward.mixed(branches.in_rows(rows, len(values)), shares.ravel())
            opening[0] += shares[0] * (entered * swaption.physical - holding)
        closing = np.vstack([values, swap.held(k + 1, during, unpaid_at=k)])
        driver = np.tile(values, len(closing)) if lingering else closing.ravel()
        steps.append(Step(onward, opening.ravel(), closing.ravel(), driver))
        values = np.maximum(holding, entered)
    tree = Tree(float(steps[-1].opening[0]), times, steps[::-1], times)
    if swaption.physical:
        swap.recall_fixings(tree)
    return tree


def _exercised_shares(gains: Floats) -> Floats:
    """The part of each node's cell in which exercise gains. Whole nodes would make exposure jump with the steps."""
    slopes = np.abs(np.gradient(gains)) if len(gains) > 1 else np.zeros(1)
    on_boundary = np.abs(gains) < slopes / 2
    return np.where(on_boundary, 0.5 + gains / np.where(on_boundary, slopes, 1), gains > 0)


def _times(swaption: Swaption, count: int) -> Floats:
    paid = swaption.flows.pay if swaption.physical else np.zeros(0)
    events = np.unique(np.concatenate([[0.0], swaption.exercises, paid]))
    pieces = (
        np.linspace(start, end, math.ceil(count * (end - start) / events[-1] - 1e-9) + 1)[1:]
        for start, end in pairwise(events)
    )
    return np.concatenate([[0.0], *pieces])


def _lattice(market: Market, times: Floats) -> tuple[list[Floats], list[Branches]]:
    """The states at each time, and branches that match the mean and variance of each step."""
    factor, spans = hull_white(market.dynamics), np.diff(times)
    moments, added = factor.moments(times), factor.moments_between(times[:-1], times[1:]).xx
    discounts = np.exp(np.diff(market.discount.log(times) - moments.ii / 2))
    deviations, decays = np.sqrt(moments.xx[1:]), factor.decay(spans)
    # A step with next to no variance would otherwise need nodes without number.
    spacings = np.maximum(np.sqrt(3 * added), deviations / 100 + 1e-12)
    states = [np.zeros(1)]
    lattice = []
    for k, spacing in enumerate(spacings.tolist()):
        means = states[-1] * (decays[k] / spacing)
        reach = min(round(means[-1]), math.ceil(_DEVIATIONS * deviations[k] / spacing)) + 1
        middle = np.clip(np.rint(means), 1 - reach, reach - 1)
        offset = np.clip(means - middle, -0.5, 0.5)
        square = np.maximum(added[k] / spacing**2 + offset**2, np.abs(offset))
        chances = np.array([(square - offset) / 2, 1 - square, (square + offset) / 2])
        targets, reached = middle.astype(np.int64) + reach + _MOVES, spacing * np.arange(-reach, reach + 1)
        growth = np.exp((states[-1] + reached[targets]) * (spans[k] / 2))
        lattice.append(Branches(targets, chances, chances * discounts[k] / growth))
        states.append(reached)
    return states, lattice


class _Swap:
    """What each exercise enters, undiscounted, at the nodes."""

    def __init__(self, swaption: Swaption, market: Market, times: Floats, states: list[Floats]) -> None:
        base = market.dynamics.base
        flows, factor = swaption.flows.present(market, base), hull_white(market.dynamics)
        self._swaption, self._states = swaption, states
        self._unpaid = flows.pay > times[:, None]
        xx, xi, _ = factor.moments(times[:, None])
        self._loadings = b = _regressed_loadings(flows, factor, times[:, None])
        self._weights = flows.amount / market.discount(times)[:, None] * np.exp(-b * (xi + b * xx / 2))
        self._growths = _growths(flows, factor, times)
        self._passed = np.searchsorted(swaption.exercises, times)

    def rows(self, k: int) -> Ints:
        """The exercises before time number k that leave different holdings on the way there."""
        if not (passed := int(self._passed[k])) or not self._swaption.physical:
            return np.arange(passed)[-1:]
        oldest = self._swaption.last_exercise[self._unpaid[k - 1]].min(initial=passed - 1)
        return np.arange(oldest, passed)

    def values(self, k: int, exercises: Ints, unpaid_at: int | None = None) -> Floats:
        """Shaped (exercises, nodes)."""
        live = self._unpaid[k if unpaid_at is None else unpaid_at]
        weights = (self._swaption.last_exercise[live] >= exercises[:, None]) * self._weights[k, live]
        return np.asarray(weights @ np.exp(np.multiply.outer(-self._loadings[k, live], self._states[k])))

    def held(self, k: int, exercises: Ints, unpaid_at: int | None = None) -> Floats:
        """What is left of those earlier exercises."""
        if self._swaption.physical and len(exercises):
            return self.values(k, exercises, unpaid_at)
        return np.zeros((len(exercises), len(self._states[k])))

    def recall_fixings(self, tree: Tree) -> None:
        """Add to the tree's values what a node's row tells of the running coupons, beyond what x does.

        A path that exercised has come from higher or lower rates than others that reach the same x.
        """
        masses = tree.chances
        for flow in np.flatnonzero(self._growths.any(axis=0)).tolist():
            growths = self._growths[:, flow]
            moment = np.zeros(1)
            for k in range(int(np.flatnonzero(growths)[0]), int(self._unpaid[:, flow].sum())):
                step, x = tree.steps[k], self._states[k]
                moment = moment + growths[k] * (masses[k].reshape(-1, len(x)) * x).ravel()
                moment = step.spread(step.branches.chances * moment)
                change = self._change(flow, k + 1, moment, masses[k + 1])
                step.closing[:] += change
                if self._unpaid[k + 1, flow]:
                    tree.steps[k + 1].opening[:] += change

    def _change(self, flow: int, k: int, moment: Floats, masses: Floats) -> Floats:
        """To first order in the log of what the flow has fixed, whose mean at a node is `moment` / `masses`."""
        width = len(self._states[k])
        moment = moment.reshape(-1, width)
        masses = masses.reshape(-1, width) + 1e-300
        surprise = moment / masses - moment.sum(axis=0) / masses.sum(axis=0)
        holds = np.append(False, self.rows(k) <= self._swaption.last_exercise[flow])
        value = self._weights[k, flow] * np.exp(-self._loadings[k, flow] * self._states[k])
        return np.asarray(holds[:, None] * value * surprise).ravel()


def _growths(flows: Flows, factor: HullWhiteFactor, times: Floats) -> Floats:
    """How much of x at each step's start goes into the log of what each flow fixes. Shaped (steps, flows)."""
    first, last = times[:-1, None], times[1:, None]
    term = flows.fixing_loadings(factor)[0]
    overnight = np.maximum(np.minimum(last, flows.end) - np.maximum(first, flows.start), 0)
    return np.asarray(
        np.where(flows.overnight, overnight, term * ((first <= flows.fixing) & (flows.fixing < last)))
    )


def _regressed_loadings(flows: Flows, factor: HullWhiteFactor, times: Floats) -> Floats:
    """`Flows.loadings` at any time: what a coupon has fixed so far is regressed on x. Shaped (times, flows)."""
    start, end = np.minimum(flows.start, times), np.minimum(flows.end, times)
    fixing = np.minimum(flows.fixing, times)
    growth = factor.loading(flows.end - fixing) - factor.loading(flows.start - fixing)
    term = growth * factor.decay(times - fixing) * factor.moments(np.maximum(fixing, 0)).xx
    first, last = (factor.decay(times - t) * factor.moments(np.maximum(t, 0)).xi for t in (start, end))
    variance = np.maximum(factor.moments(times).xx, 1e-300)
    to_come = factor.loading(flows.end - end) - factor.loading(flows.start - start)
    floating = np.where(flows.overnight, (last - first) / variance + to_come, term / variance)
    return np.asarray(factor.loading(np.maximum(flows.pay - times, 0)) - floating)
