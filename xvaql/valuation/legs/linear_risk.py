"""How the value of linear flows is about to move, path by path, from their key bonds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import Bonds, KeyBonds, sum_products
from xvaql.valuation.legs.linear import split_flows


class VolatilityAndGamma(NamedTuple):
    """Over a short time h the value moves by `volatility` sqrt(h) Z + `convexity` h (Z^2 - 1) / 2, with Z normal.

    With g and G its gradient and Hessian in the drivers, and S their covariance a year, volatility^2 = g'Sg, and
    convexity is G taken twice along Sg / volatility, the direction in which the value moves most.
    """

    volatility: Floats
    convexity: Floats


class LinearRisk:
    """The `VolatilityAndGamma` of several netting sets on `times`, deflated. `flows` is as for `LinearValuation`."""

    def __init__(
        self, flows: Sequence[Mapping[str, Flows]], times: Floats, dynamics: ModelParameters
    ) -> None:
        self._owners, self._times = len(flows), times
        currencies = sorted({currency for one in flows for currency in one if len(one[currency])})
        self._parts = {currency: _derivatives(flows, currency, times, dynamics) for currency in currencies}
        drivers = [name for currency in currencies for name in (currency, dynamics.pair(currency))]
        # The base currency's exchange rate is a driver that never moves.
        known = dynamics.volatilities
        sigmas = np.array([known[name](times + 1e-9) if name in known else 0 * times for name in drivers])
        self._covariances = [dynamics.correlation.matrix(drivers) * np.outer(one, one) for one in sigmas.T]

    def moves(self, paths: Paths) -> VolatilityAndGamma:
        """Shaped (netting sets, times, paths)."""
        moves = np.zeros((2, self._owners, len(self._times), paths.block.size))
        for date in range(max((len(weights) for _, weights in self._parts.values()), default=0)):
            terms = self._terms(date, paths)
            gradient = terms[:, :2].reshape(2 * len(terms), -1)
            direction = self._covariances[date] @ gradient
            variance = np.maximum(np.einsum("dp,dp->p", gradient, direction), 1e-200)
            slope, level, curvature = terms.swapaxes(0, 1)
            rate = direction[::2]
            fx = direction[1::2]
            along = np.einsum("cp,cp->p", rate, curvature * rate + 2 * slope * fx)
            along += np.einsum("cp,cp->p", fx, level * fx)
            moves[:, :, date] = np.reshape([np.sqrt(variance), along / variance], (2, self._owners, -1))
        return VolatilityAndGamma(*moves)

    def _terms(self, date: int, paths: Paths) -> Floats:
        """By currency: dV/dx, V (which is also dV/d ln X) and d2V/dx2, each over netting sets and paths."""
        terms = np.zeros((len(self._parts), 3 * self._owners, paths.block.size))
        time = self._times[date]
        for target, (currency, (keys, weights)) in zip(terms, self._parts.items(), strict=True):
            if date < len(weights):
                x, expanded = paths.rate(currency, time)[0], keys.expand(date, weights[date])
                states = np.empty((expanded.shape[-1], len(x)))
                keys.states(date, x, states)
                factors = keys.series.factors(date, x, paths.log_discount(currency, time))
                target[:] = sum_products(expanded, factors, states)
        return terms.reshape(len(self._parts), 3, -1)


def _derivatives(
    flows: Sequence[Mapping[str, Flows]], currency: str, times: Floats, dynamics: ModelParameters
) -> tuple[KeyBonds, Floats]:
    """Key bonds, and the weights on them of the three terms, shaped (times, 3 x netting sets, keys)."""
    factor, owners = dynamics.rates[currency], len(flows)
    times, unfixed, running, _ = split_flows(flows, currency, times, factor)
    # What a running coupon has fixed no longer moves: only its discounting does.
    bonds, powers = running.as_bonds(), (-running.loading, np.ones(len(running.loading)), running.loading**2)
    copies = [
        bonds._replace(owner=bonds.owner + owners * k, value=bonds.value * p) for k, p in enumerate(powers, 1)
    ]
    passing = Bonds(*map(np.concatenate, zip(*copies, strict=True)))
    keys = KeyBonds(factor, times, 4 * owners, unfixed, passing)
    held, loadings = keys.weights[:, :owners], keys.loadings[:, None]
    return keys, np.hstack([-loadings * held, held, loadings**2 * held]) + keys.weights[:, owners:]
