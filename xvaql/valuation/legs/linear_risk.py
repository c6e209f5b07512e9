"""How the value of linear flows is about to move, path by path, from their key bonds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.models.cross_asset import ModelParameters
from xvaql.models.paths import Paths
from xvaql.models.rates import state_count
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.bond_series import sum_products
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import KeyBonds
from xvaql.valuation.legs.key_choice import Bonds
from xvaql.valuation.legs.linear import split_flows


class VolatilityAndGamma(NamedTuple):
    """Over a short time h the value moves by `volatility` sqrt(h) Z + `convexity` h (Z^2 - 1) / 2, with Z normal.

    With g and G its gradient and Hessian in the states, and S their covariance a year, volatility^2 = g'Sg, and
    convexity is G taken twice along Sg / volatility, the direction in which the value moves most.
    """

    volatility: Floats
    convexity: Floats


class LinearRisk:
    """The `VolatilityAndGamma` of several netting sets on `times`, deflated. See `LinearValuation` for the rest.

    The states are, for each currency, the log of its exchange rate and then those of its rates.
    """

    def __init__(
        self,
        flows: Sequence[Mapping[str, Flows]],
        times: Floats,
        dynamics: ModelParameters,
        scales: Mapping[str, Floats],
    ) -> None:
        self._owners, self._times, self._scales = len(flows), times, scales
        currencies = sorted({currency for one in flows for currency in one if len(one[currency])})
        self._parts = {currency: _derivatives(flows, currency, times, dynamics) for currency in currencies}
        self._covariances = _covariances(currencies, times, dynamics)

    def moves(self, paths: Paths) -> VolatilityAndGamma:
        """Shaped (netting sets, times, paths)."""
        moves = np.zeros((2, self._owners, len(self._times), paths.block.size))
        for date in range(max((len(weights) for _, weights in self._parts.values()), default=0)):
            gradients, hessians = zip(*(self._terms(date, paths, one) for one in self._parts), strict=True)
            gradient = np.concatenate(gradients)
            direction = self._covariances[date] @ gradient
            variance = np.maximum(np.einsum("dp,dp->p", gradient, direction), 1e-200)
            along, first = np.zeros_like(variance), 0
            for own, hessian in zip(gradients, hessians, strict=True):
                fx, rates = direction[first], direction[first + 1 : (first := first + len(own))]
                along += np.einsum(
                    "ip,ip->p", rates, np.einsum("ijp,jp->ip", hessian, rates) + 2 * fx * own[1:]
                )
                along += fx * fx * own[0]
            moves[:, :, date] = np.reshape([np.sqrt(variance), along / variance], (2, self._owners, -1))
        return VolatilityAndGamma(*moves)

    def _terms(self, date: int, paths: Paths, currency: str) -> tuple[Floats, Floats]:
        """V, which is also dV/d ln X, with dV/dx below it; and d2V/dx2. Each runs over netting sets and paths."""
        (keys, weights), time = self._parts[currency], self._times[date]
        count, size = len(keys.loadings), self._owners * paths.block.size
        if date < len(weights):
            x, expanded = paths.states(currency, time), keys.expand(date, weights[date])
            states = np.empty((expanded.shape[-1], paths.block.size))
            keys.states(date, x, states)
            factors = keys.series.factors(date, x, paths.log_discount(currency, time))
            terms = sum_products(expanded, factors, states).reshape(-1, size)
            if currency in self._scales:
                terms *= np.repeat(self._scales[currency][date], paths.block.size)
        else:
            terms = np.zeros((1 + count + count**2, size))
        return terms[: 1 + count], terms[1 + count :].reshape(count, count, size)


def _covariances(currencies: Sequence[str], times: Floats, dynamics: ModelParameters) -> Floats:
    """Those of the states over a year, shaped (times, states, states). The base's exchange rate never moves."""
    drivers, known = dynamics.market_drivers, dynamics.volatilities
    rows = [np.zeros((len(times), 0, len(drivers)))]
    for currency in currencies:
        factor, pair = dynamics.rates[currency], dynamics.quanto_pair(currency)
        shocks = np.zeros((len(times), 1 + state_count(factor), len(drivers)))
        if pair:
            shocks[:, 0, drivers.index(pair)] = known[pair](times + 1e-9)
        columns = [drivers.index(driver) for driver in dynamics.drivers_of(currency)]
        shocks[:, 1:, columns] = factor.volatility(times + 1e-9)[:, None, None] * factor.diffusion
        rows.append(shocks)
    shocks = np.concatenate(rows, axis=1)
    return np.asarray(shocks @ dynamics.correlation.matrix(drivers) @ shocks.swapaxes(1, 2))


def _derivatives(
    flows: Sequence[Mapping[str, Flows]], currency: str, times: Floats, dynamics: ModelParameters
) -> tuple[KeyBonds, Floats]:
    """Key bonds, and the weights on them of the terms, shaped (times, terms x netting sets, keys)."""
    factor, owners = dynamics.rates[currency], len(flows)
    times, unfixed, current, _ = split_flows(flows, currency, times, factor)
    # What a current coupon has fixed no longer moves: only its discounting does.
    bonds, powers = current.as_bonds(), _powers(current.loadings)
    copies = [
        bonds._replace(owner=bonds.owner + owners * k, value=bonds.value * p) for k, p in enumerate(powers, 1)
    ]
    passing = Bonds(*(np.concatenate(column, axis=-1) for column in zip(*copies, strict=True)))
    keys = KeyBonds(factor, times, (1 + len(powers)) * owners, unfixed, passing)
    held = [power[:, None] * keys.weights[:, :owners] for power in _powers(keys.loadings)]
    return keys, np.hstack(held) + keys.weights[:, owners:]


def _powers(loadings: Floats) -> list[Floats]:
    """What turns a bond into itself, its gradient and its Hessian in the states."""
    return [np.ones_like(loadings[0]), *-loadings, *(one * other for one in loadings for other in loadings)]
