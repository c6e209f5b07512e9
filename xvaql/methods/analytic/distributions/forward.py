"""Exposure by the forward equation, for linear flows under Gaussian rates and lognormal prices.

With m(s) the forward expectation of V(t) at s, h the rate of its quadratic variation and q the state's density,

    E[D(t) (V(t) - c)+] = P(0, t) ((m(0) - c)+ + 1/2 int_0^t ds int_{m = c} h q / |grad m|).

Any martingale that ends with the law of V(t) gives the same sum, so the factors may be revealed in any order. Those
across the value's first-order move come first, on Gauss-Hermite nodes. The level set of the last is then a few roots,
and the integrand stays finite where the level curve of the joint motion would fold.

Iben Taarit (2018), Pricing of XVA adjustments, theorems 3.3.1 and 3.4.2.
"""

from collections.abc import Iterator, Mapping
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from xvaql.methods.analytic.distributions.lognormal_terms import Terms, lognormal_terms, term_values
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.local_time import growth, positive_part
from xvaql.numerics.normal import even_quantiles
from xvaql.numerics.quadrature import gauss_hermite
from xvaql.valuation.legs.flows import Flows

# A factor's nodes, by the size of its second-order effect over the value's standard deviation.
_EFFECTS, _NODES = (2e-3, 0.03, 0.08, 0.16, 0.3), np.array([1, 3, 5, 9, 15, 25])
_MOST_NODES = np.array([25, 9, 3, 3, 1, 1])  # from the factor that matters most to the one that matters least
_STRATA = even_quantiles(110)  # so that 5% and 95% are the middles of two of them
_BUMP, _WIDE_BUMP = 1e-4, 0.05  # in standard deviations of the value


class _Dates(NamedTuple):
    """Dates with the same nodes. `given` is each term's mean on a node over its own, by date, node and term."""

    rows: Ints
    given: Floats
    weights: Floats


class ForwardLaw:
    """On `times`, which start at 0. `flows` are by asset, with their values today as amounts."""

    def __init__(self, flows: Mapping[str, Flows], market: Market, times: Floats) -> None:
        self.market, self.times = market, times
        self._discount = market.discount(times)
        self.flows = {market.dynamics.base: Flows.of([]), **flows}
        values, loadings, drifts = lognormal_terms(self.flows, market.dynamics, times)
        # One more term, which does not move, will hold the level.
        terms = Terms(*(np.insert(part, 0, 0.0, axis=1) for part in (values, loadings, drifts)))
        self._values, self._drifts = terms.values, terms.drifts
        self._along, across, effects, self._deviation = _factors(terms)
        self._groups = list(_groups(across, effects))

    def call(self, level: float) -> Floats:
        """E[D (V - level)+]."""
        return self._combined(self._less(level)[:, None], np.ones(1))

    def delta(self, driver: str) -> "ForwardDelta":
        """Derivatives in a currency's short rate today, or in the spot price of a pair or a share."""
        return self._moves(driver, 1)

    def gamma(self, driver: str) -> "ForwardGamma":
        """Second derivatives in the same."""
        return ForwardGamma(self._moves(driver, 1), self._moves(driver, 2))

    def bend(self, level: float, moves: Floats) -> Floats:
        """The second derivative of `call` along a straight line, by extrapolated differences."""
        size = np.abs(moves.sum(axis=1)) + np.abs(moves * self._along).sum(axis=1) + 1e-100
        values = self._less(level)
        random = self._deviation > 1e-9 * np.abs(values).sum(axis=1)
        step = _WIDE_BUMP * np.where(random, self._deviation, 1.0) / size
        bumped = values[:, None] + (step[:, None] * moves)[:, None] * np.arange(-2.0, 3)[:, None]
        return np.asarray(
            random * self._combined(bumped, np.array([-1, 16, -30, 16, -1]) / 12, fine=True) / step**2
        )

    def _moves(self, driver: str, order: int) -> "ForwardDelta":
        dynamics = self.market.dynamics
        moves: dict[str, Flows] = {}
        for asset, flows in self.flows.items():
            if asset == driver and asset in dynamics.rates:
                moves[asset] = flows.scaled((-flows.loadings(dynamics.rates[asset], 0.0)[0]) ** order)
            else:
                follows = order == 1 and driver in (asset, dynamics.pair(asset))
                moves[asset] = flows.scaled(1 / self.market.spot(asset) if follows else 0.0)
        loading = hull_white(dynamics).loading(self.times) * (driver == dynamics.base)
        return ForwardDelta(
            self, term_values(moves, dynamics, self.times), (-loading) ** order * self._discount
        )

    def change(self, level: float, moves: Floats) -> Floats:
        """The derivative of `call` when the level's term and then the others move at these rates."""
        size = np.abs(moves.sum(axis=1)) + np.abs(moves * self._along).sum(axis=1) + 1e-100
        values = self._less(level)
        step = _BUMP * np.maximum(self._deviation, 1e-5 * np.abs(values).sum(axis=1) + 1e-50) / size
        bumped = values[:, None] + (step[:, None] * moves)[:, None] * np.array([[1.0], [-1.0]])
        return np.asarray(self._combined(bumped, np.array([0.5, -0.5]), fine=True) / step)

    def quantile(self, probability: float) -> Floats:
        """That of V under the risk-neutral measure."""
        result = np.zeros(len(self.times))
        values = self._values * np.exp(self._drifts)
        for rows, given, weights in self._groups:
            outcomes = (values[rows, None] * given) @ growth(self._along[rows, :, None], _STRATA)
            masses = np.repeat(weights, len(_STRATA)) / len(_STRATA)
            for row, one in zip(rows, outcomes.reshape(len(rows), -1), strict=True):
                order = np.argsort(one)
                result[row] = np.interp(probability, np.cumsum(masses[order]) - masses[order] / 2, one[order])
        return result / self._discount

    def _less(self, level: float) -> Floats:
        return np.column_stack([-level * self._discount, self._values[:, 1:]])

    def _combined(self, cases: Floats, signs: Floats, *, fine: bool = False) -> Floats:
        result = np.zeros(len(self.times))
        for rows, given, weights in self._groups:
            values = (cases[rows, :, None] * given[:, None]).reshape(len(rows), -1, given.shape[-1])
            signed = np.outer(signs, weights).ravel()
            result[rows] = positive_part(values, self._along[rows], signed, fine=fine)
        return result


class ForwardDelta(NamedTuple):
    """The derivatives of the terms' values and of E[D] in one driver."""

    law: ForwardLaw
    values: Floats
    discount: Floats

    def call(self, level: float) -> Floats:
        """That of E[D (V - level)+]."""
        return self.law.change(level, self.moves(level))

    def moves(self, level: float) -> Floats:
        return np.column_stack([-level * self.discount, self.values])


class ForwardGamma(NamedTuple):
    """From the first and the second derivatives of the terms."""

    first: ForwardDelta
    second: ForwardDelta

    @property
    def discount(self) -> Floats:
        return self.second.discount

    def call(self, level: float) -> Floats:
        return self.first.law.bend(level, self.first.moves(level)) + self.second.call(level)


def _factors(terms: Terms) -> tuple[Floats, Floats, Floats, Floats]:
    """Loadings along the value's gradient and across it, the effects of the latter, and the value's deviation.

    Across the gradient the value moves through its Hessian H alone, so the factors there are ranked by |H w|.
    """
    values, loadings, _ = terms
    gradient = np.einsum("dt,dtf->df", values, loadings)
    hessian = (loadings * values[..., None]).transpose(0, 2, 1) @ loadings
    deviation = np.sqrt((gradient**2).sum(axis=1) + (hessian**2).sum(axis=(1, 2)) / 2)
    # An orthonormal frame whose first axis is the gradient, or any axis if there is none.
    frame = np.linalg.qr(gradient[..., None], mode="complete")[0]
    _, effects, axes = np.linalg.svd(hessian @ frame[..., 1:], full_matrices=False)
    rotated, floor = loadings @ frame, 1e-12 * np.abs(values).sum(axis=1) + 1e-100
    across = rotated[..., 1:] @ axes.transpose(0, 2, 1)
    return rotated[..., 0], across, effects / np.maximum(deviation, floor)[:, None], deviation


def _groups(across: Floats, effects: Floats) -> Iterator[_Dates]:
    counts = np.minimum(_NODES[np.searchsorted(_EFFECTS, effects)], _MOST_NODES[: effects.shape[1]])
    for chosen in sorted(set(map(tuple, counts.tolist()))):
        rows = np.flatnonzero((counts == chosen).all(axis=1))
        nodes, weights = _product_rule(chosen)
        given = np.exp(nodes @ across[rows].transpose(0, 2, 1))
        yield _Dates(rows, given / (weights @ given)[:, None], weights)


@cache
def _product_rule(counts: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes for several standard normal factors, without the nodes that weigh nothing."""
    nodes, weights = zip(*map(gauss_hermite, counts), strict=True)
    joint = reduce(np.outer, weights).ravel()
    kept = joint > 1e-9 * joint.sum()
    return np.array(list(product(*nodes)))[kept], joint[kept] / joint[kept].sum()
