"""Flows on survival, when the intensity moves with the Hull-White rate: by expansion and by simulation.

A flow worth v without default, paid on survival to S, is worth v Q(S)^q E[M X(S)^q]. Q is the market's survival
curve, q the share lost at default, M the deflated flow over v, and X = exp(-int y) / E[exp(-int y)].
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.credit.joint_simulation import JointSimulation
from xvaql.credit.party import Parties
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.methods.greeks.expansion import Series, Survival, expand
from xvaql.methods.greeks.rates import flow_state
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market
from xvaql.models.intensities.pde import tilted_survival
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block, scramble_sums
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.legs.current_coupons import BridgedCoupons, CurrentCoupons


@dataclass(frozen=True, slots=True, eq=False)
class SurvivalClaims:
    """`rows` are paid on the survival of the counterparty in `parties`, as `CreditFlows.on_survival` gives them."""

    rows: CreditFlows
    market: Market
    parties: Parties

    @property
    def default_free(self) -> Floats:
        """v, by row."""
        return self.rows.flows.amount * self.market.curves[self.market.dynamics.base](self.rows.flows.pay)

    @property
    def on_curves(self) -> Floats:
        """v Q^q: the value by row under a deterministic intensity."""
        survival = self.parties.counterparty.survival(self.rows.after)
        return np.asarray(self.default_free * survival**self.rows.lost_share)


def expand_claims(claims: SurvivalClaims, *, resummed: bool = False) -> Series:
    """The value by row. Its leading part is the exact value without correlation, v Q^q E[X^q]."""
    rows, name, values = claims.rows, claims.parties.counterparty.name, claims.on_curves
    if (factor := claims.parties.counterparty.intensity) is None:
        return Series(values, *np.zeros((3, len(values))))
    dynamics, correlation, q = claims.market.dynamics, claims.parties.correlation, rows.lost_share
    if q != 1:
        values = values * tilted_survival(factor, rows.after, scale=q) / factor.survival(rows.after) ** q
    state = flow_state(rows.flows, hull_white(dynamics), partial(correlation, dynamics.base))
    found = expand({name: Survival(factor, rows.after, q, resummed)}, correlation, state)
    return found.normalised.applied(values[None])


class ClaimSimulation:
    """Gives one block's sums by scramble of the value without correlation and of the add-on: (2, legs, scrambles).

    M and X have mean 1, so E[M X^q] = E[X^q - q (X - 1)] + E[(M - 1) (X^q - 1)], which has far less variance.
    """

    def __init__(self, claims: SurvivalClaims, method: JointSimulation, seed: int) -> None:
        self._claims = claims
        dynamics, flows = claims.market.dynamics, claims.rows.flows
        self._generator = PathGenerator(dynamics, claims.rows.times.max(), seed)
        grid, self._horizon = np.unique(claims.rows.after, return_inverse=True)
        self._weights = method.prepare(claims.parties, ResolvedNettingSet("", [], grid), self._generator)
        self._pay_times, date = np.unique(flows.pay, return_inverse=True)
        paid = CurrentCoupons.of(
            flows, np.zeros_like(date), date, self._pay_times, dynamics.rates[dynamics.base]
        )
        self._paid = BridgedCoupons(paid, dynamics.base, self._pay_times, 1)
        self._splits = np.flatnonzero(np.diff(date)) + 1

    def __call__(self, block: Block) -> Floats:
        claims, paths = self._claims, self._generator.paths(block)
        deflated = np.empty((len(self._horizon), block.size))
        base = claims.market.dynamics.base
        for date, out in enumerate(np.split(deflated, self._splits)):
            self._paid.values(date, paths, paths.log_discount(base, self._pay_times[date]), out)
        survival = frozenset({(claims.parties.counterparty.name, 0)})
        excess = self._weights(paths)(survival).excess[self._horizon]
        q, values = claims.rows.lost_share, claims.on_curves[:, None]
        powered = (1 + excess) ** q
        parts = powered - q * excess, (deflated - 1) * (powered - 1)
        return np.array([claims.rows.by_leg(values * scramble_sums(part)) for part in parts])
