"""The law of linear flows in the base currency, date by date.

Under the forward measure of t each flow is its value today times exp(Z - Var Z / 2), with Z = -b y + e Gaussian: y is
the centred rate, and e is what a running coupon has fixed beyond it. The flows' e's are replaced by their means given
their weighted sum, which leaves two factors and an error of second order in e. In the direction in which the value
moves, the integral has a closed form; across it, the value hardly moves, and a few Gauss-Hermite nodes are enough.
"""

import numpy as np

from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.swaption import swaption_price
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.normal import even_quantiles
from xvaql.numerics.quadrature import gauss_hermite
from xvaql.valuation.legs.current_coupons import CurrentCoupons
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import KeyBonds
from xvaql.valuation.legs.linear import split_flows

_ACROSS, _WEIGHTS = gauss_hermite(5)
_STRATA = even_quantiles(210)  # so that 5% and 95% are the middles of two of them


class OneFactorLaw:
    """On `times`, which start at 0. The flows' amounts are their values today."""

    def __init__(self, flows: Flows, market: Market, times: Floats) -> None:
        self.flows, self.times, self.currency = flows, times, market.dynamics.base
        self.factor, self._discount = hull_white(market.dynamics), market.discount(times)
        self.discount = market.discount
        self._values, on_rate, on_rest, self._drifts = flow_terms(flows, self.factor, times)
        by_rest, by_rate = ((self._values * part).sum(axis=1, keepdims=True) for part in (on_rest, on_rate))
        angle = np.arctan2(by_rest, by_rate)
        self._along = on_rate * np.cos(angle) + on_rest * np.sin(angle)
        self._across = on_rest * np.cos(angle) - on_rate * np.sin(angle)

    def call(self, level: float) -> Floats:
        """E[D (V - level)+]."""
        given = self._values * np.exp(self._across * (_ACROSS[:, None, None] - self._across / 2))
        strike = np.broadcast_to(-level * self._discount[:, None], (len(_ACROSS), len(self.times), 1))
        loadings = np.pad(self._along, ((0, 0), (0, 1)))
        return np.asarray(_WEIGHTS @ swaption_price(np.concatenate([given, strike], axis=-1), loadings, 1.0))

    def quantile(self, probability: float) -> Floats:
        """That of V under the risk-neutral measure, along the main direction."""
        z = _STRATA[:, None, None]
        values = (self._values * np.exp(self._drifts + self._along * (z - self._along / 2))).sum(axis=-1)
        return np.asarray(np.quantile(values, probability, axis=0, method="hazen") / self._discount)


def flow_terms(flows: Flows, factor: HullWhiteFactor, times: Floats) -> Floats:
    """Shaped (4, times, terms): values, loadings on the two standard normal factors, and Cov(Z, I)."""
    if not len(flows):
        return np.zeros((4, len(times), 1))
    alive, unfixed, running, _ = split_flows([{"": flows}], "", times, factor)
    keys, moments = KeyBonds(factor, alive, 1, unfixed, running[:0].as_bonds()), factor.moments(times)
    bounds, rank = np.searchsorted(running.date, np.arange(len(times) + 1)), keys.loadings.shape[-1]
    column = rank + np.arange(len(running.date)) - bounds[running.date]
    values, loadings, on_rest, means = np.zeros((4, len(times), rank + np.diff(bounds).max()))
    values[: len(alive), :rank], loadings[: len(alive), :rank] = keys.weights[:, 0], keys.loadings[0]
    place = running.date, column
    values[place] = running.value
    loadings[place] = running.loadings[0] - running.slope[0]
    on_rest[place] = _with_sum(running, bounds, factor, moments.xx)
    means[place] = running.rest_mean
    floor = 1e-30 * (values**2).sum(axis=1, keepdims=True) + 1e-300
    on_rest /= np.sqrt(np.maximum((values * on_rest).sum(axis=1, keepdims=True), floor))
    on_rate = -loadings * np.sqrt(moments.xx)[:, None]
    return np.array([values, on_rate, on_rest, -loadings * moments.xi[:, None] - means])


def _with_sum(running: CurrentCoupons, bounds: Ints, factor: HullWhiteFactor, variances: Floats) -> Floats:
    """Each coupon's Cov(e, sum of value x e over the coupons of its date)."""
    counts = np.diff(bounds)[running.date]
    first = np.repeat(np.arange(len(counts)), counts)
    second = np.arange(len(first)) + (bounds[running.date] + counts - np.cumsum(counts))[first]
    overnight = running.overnight.astype(float)
    # What a coupon has fixed is beta x - I at its fixing, and I where it stops; the I's only if it is overnight.
    parts = np.array(
        [[running.fixing, running.beta[0], -overnight], [running.until, 0 * overnight, overnight]]
    )
    covariance = -running.slope[0, first] * running.slope[0, second] * variances[running.date[first]]
    observed = parts if overnight.any() else parts[:1]
    for one in observed:
        for other in observed:
            covariance += _covariance(one[:, first], other[:, second], factor)
    return np.asarray(np.bincount(first, covariance * running.value[second], len(counts)), dtype=float)


def _covariance(one: Floats, other: Floats, factor: HullWhiteFactor) -> Floats:
    """Of two combinations of x and I, each given as rows of times, weights on x and weights on I."""
    (early, on_x, on_i), (late, late_x, late_i) = np.where(one[0] <= other[0], [one, other], [other, one])
    moments = factor.moments(early)
    with_x, with_i = on_x * moments.xx + on_i * moments.xi, on_x * moments.xi + on_i * moments.ii
    return np.asarray(
        late_x * factor.decay(late - early) * with_x
        + late_i * (with_i + factor.loading(late - early) * with_x)
    )
