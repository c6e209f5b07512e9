"""Credit default swaps and tranches, valued in any state of their pool.

With N(s) the outstanding share, a contract's discounted flows after t come to

    c(t) N(t) + sum over dates s > t of mu(s) E[N(s)],

where c(t) is paid on a loss at t. With N from before a default in the first term, this includes what the default
triggers. On paths E[N] is computed on four dates and interpolated, so the cost does not grow with the coupons.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from xvaql.errors import InputError
from xvaql.methods.credit_portfolios.states import Basket, Outlook, PoolModel, PoolStates
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.claims.defaultable_flows import DefaultableFlows
from xvaql.valuation.claims.references import Reference
from xvaql.valuation.claims.tranche import TrancheFlows
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Claim, ResolvedTrade

# Gauss-Lobatto nodes, as shares of the time left that remain after each.
_NODES = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.linalg.inv(np.vander(_NODES, increasing=True).T)
_POWERS = np.arange(len(_NODES))[:, None]
_STATES_TIMES_NAMES = 2**15  # valued at once


class BasketFlows:
    """One basket's flows, discounted to today."""

    def __init__(self, basket: Basket, rows: CreditFlows, quantity: float, discount: Curve) -> None:
        amounts, on_loss = quantity * rows.flows.amount * discount(rows.flows.pay), np.isfinite(rows.until)
        self.basket, self.coupon_dates = basket, rows.after[~on_loss]
        self.dates, place = np.unique(np.append(rows.after, rows.until[on_loss]), return_inverse=True)
        self._weights = np.bincount(place, np.append(amounts, -amounts[on_loss])).astype(float)
        on_loss_weights = np.bincount(place, np.append(amounts * on_loss, -amounts[on_loss]))
        self._on_loss = -_tails(on_loss_weights.astype(float))
        self._moments = _tails(self._weights * (self.dates[-1] - self.dates) ** _POWERS)
        between = self._weights[:-1][self.dates[:-1] > 0]
        self._bullet = np.abs(between).sum() < 1e-10 * np.abs(amounts).max()

    def value(self, before: PoolStates, after: PoolStates, outlook: Outlook) -> Floats:
        """Of all that falls due after `before`, as known in `after`. Losses in between count from the start."""
        first, last = (np.searchsorted(self.dates, states.times, side="right") for states in (before, after))
        then, now = self._outstanding(before), self._outstanding(after)
        value = self._on_loss[first] * then + (self._moments[0, first] - self._moments[0, last]) * now
        if not (left := np.maximum(self.dates[-1] - after.times, 0)).any():
            return np.asarray(value)
        if len(left) == 1:
            dates, weights = self.dates[last[0] :, None], self._weights[last[0] :, None]
        elif self._bullet:
            dates, weights = (after.times + left)[None], self._moments[:1, last]
        else:
            weights = _WEIGHTS @ (self._moments[:, last] / np.maximum(left, 1e-9) ** _POWERS)
            value += weights[-1] * now
            dates, weights = after.times + left * (1 - _NODES[:-1, None]), weights[:-1]
        return np.asarray(value + (weights * outlook(self.basket, dates)).sum(axis=0))

    def _outstanding(self, states: PoolStates) -> Floats:
        lost = states.defaults[self.basket.names] <= self.dates[-1]
        return self.basket.outstanding(self.basket.units.astype(float) @ lost)


@dataclass(frozen=True, slots=True, eq=False)
class PoolTrades:
    """`contracts`, and `certain` flows that no default of a reference name stops."""

    contracts: Sequence[BasketFlows]
    certain: Flows
    discount: Curve
    names: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, payoffs: Sequence[ResolvedTrade], names: Mapping[str, int], discount: Curve) -> "PoolTrades":
        """Of payoffs without `obstacles`. `names` numbers the model's."""
        contracts = [
            BasketFlows(_basket(claim, names), claim.rows, quantity, discount)
            for payoff in payoffs
            for quantity, claim in payoff.holdings
            if isinstance(claim, DefaultableFlows | TrancheFlows)
        ]
        certain = Flows.join([flows for payoff in payoffs for flows in payoff.flows.values()])
        return cls(contracts, certain, discount, names)

    def only(self, payoff: ResolvedTrade) -> "PoolTrades":
        return self.of([payoff], self.names, self.discount)

    def today(self, model: PoolModel) -> float:
        return float(self.values(model, model.start(1))[0])

    @property
    def maturity(self) -> float:
        return float(max([self.certain.pay.max(initial=0), *(one.dates[-1] for one in self.contracts)]))

    def values(self, model: PoolModel, before: PoolStates, after: PoolStates | None = None) -> Floats:
        """The clean value; or, in the money of `before`, the value in `after` with what has gone unpaid since."""
        after, size = after or before, max((len(one.basket.names) for one in self.contracts), default=1)
        paid = self.certain.amount * self.discount(self.certain.pay)
        values = paid @ (self.certain.pay[:, None] > before.times)
        width = _STATES_TIMES_NAMES // len(after.defaults) + 1
        for part in (slice(first, first + width) for first in range(0, len(values), width)):
            outlook = model.outlook(after.take(part), size)
            for contract in self.contracts:
                values[part] += contract.value(before.take(part), after.take(part), outlook)
        return np.asarray(values / self.discount(before.times))


def obstacles(payoff: ResolvedTrade) -> Iterator[str]:
    """Why a trade cannot be valued on a pool's states."""
    credit = [claim for _, claim in payoff.holdings if isinstance(claim, DefaultableFlows | TrancheFlows)]
    flows = [*payoff.flows.values(), *(claim.rows.flows for claim in credit)]
    if len(credit) < len(payoff.holdings) or any((one.end > one.start).any() for one in flows):
        yield "which depends on more than defaults"
    if any(claim.rows.lost_share != 1 for claim in credit):
        yield "which recovers a share of its market value"
    if any(isinstance(claim, DefaultableFlows) and claim.correlation.names for claim in credit):
        yield "whose reference name has correlations"


def pool_of(payoffs: Sequence[ResolvedTrade], others: Sequence[Reference] = ()) -> list[Reference]:
    """Each name once, in order, with the curve that was read furthest."""
    named = [
        *others,
        *(one for payoff in payoffs for _, claim in payoff.holdings for one in _references(claim)),
    ]
    pool: dict[str, Reference] = {}
    for one in sorted(named, key=lambda one: (one.name, -one.survival.times[-1])):
        kept, curve = pool.setdefault(one.name, one), one.survival
        if kept.intensity != one.intensity or not np.allclose(kept.survival.log(curve.times), curve.logs):
            raise InputError(
                f"{one.name} has two different default curves or intensities. Use one xq.Party for it"
            )
    return list(pool.values())


def _references(claim: Claim) -> Sequence[Reference]:
    if isinstance(claim, TrancheFlows):
        return claim.pool
    return [claim.reference] if isinstance(claim, DefaultableFlows) else []


def _basket(claim: DefaultableFlows | TrancheFlows, names: Mapping[str, int]) -> Basket:
    members = np.array([names[reference.name] for reference in _references(claim)])
    if isinstance(claim, DefaultableFlows):
        return Basket(members, np.ones(1, dtype=np.int64))
    unit = claim.losses[0]
    if np.ptp(claim.losses):
        unit = np.gcd.reduce(np.rint(100 * claim.losses).astype(int)) / 100
    units = np.rint(claim.losses / max(unit, 1e-9)).astype(np.int64)
    if not np.allclose(units * unit, claim.losses, rtol=0, atol=1e-9):
        raise InputError("the recoveries in a tranche's pool must be equal, or whole percentages. Round them")
    return Basket(members, units, claim.attachment * len(units) / unit, claim.detachment * len(units) / unit)


def _tails(weights: Floats) -> Floats:
    """The sums from each place on, and then 0."""
    padded = np.concatenate([weights, np.zeros((*weights.shape[:-1], 1))], axis=-1)
    return np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1]
