"""Linear flows under one Hull-White rate, as the states and Greeks that `greeks` expands in.

A deflated flow is its value today times exp(Y - Var Y / 2), with Y = -int sigma(t) l(t) dW. For a known amount
l(t) = B(pay - t); a floating one takes off the loading of its growth until that is fixed.
"""

from collections.abc import Callable

import numpy as np

from xvaql.methods.greeks.expansion import GREEKS, GaussianState, ValueGreeks
from xvaql.models.curve import Curve
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.swaption import swaption_price
from xvaql.numerics.arrays import Floats
from xvaql.numerics.panels import Panels
from xvaql.valuation.legs.flows import Flows

RateCorrelation = Callable[[str], float]  # of a factor's driver with the rate

# Prices are smooth over a standard deviation of the state, so five of them give G_3 to about 1e-4.
_BUMPS = 0.02 * np.arange(-2, 3)
_TO_GREEKS = np.linalg.inv(np.vander(_BUMPS, increasing=True) / [1, 1, 2, 6, 24])[:GREEKS]


def flow_state(flows: Flows, rate: HullWhiteFactor, correlation: RateCorrelation) -> GaussianState:
    """One row for each flow. Its derivative in Y is itself, so theta = -rho sigma l, and only G_0 is needed."""

    def loading(driver: str, rows: slice, times: Floats) -> Floats:
        loadings = flows[rows].loadings_until_paid(rate, times)[0]
        return np.asarray(-correlation(driver) * rate.volatility(times) * loadings)[None]

    return GaussianState(loading, _breaks(flows, rate), abs(rate.mean_reversion))


def value_greeks(
    flows: Flows, rate: HullWhiteFactor, grid: Floats, correlation: RateCorrelation, discount: Curve
) -> ValueGreeks:
    """For `flows` whose amounts are their values today.

    The state on a date T is z, the first-order move of the value, scaled to unit variance, and the value is
    replaced by its mean given z. Without a running coupon z is x(T) and that is exact; with one, the error is
    of second order in the moves since its fixing. With z = int sigma u dW, theta = rho sigma (k u - B(T - t)).
    """
    live = flows.amount * (flows.pay > grid[:, None])
    speed, breaks = abs(rate.mean_reversion), _breaks(flows, rate)

    def kernels(rows: slice, times: Floats) -> tuple[Floats, Floats]:
        """B(T - t), and u before it is scaled."""
        spans = grid[rows, None] - times
        bond = rate.loading(np.maximum(spans, 0))
        move = live[rows].sum(axis=1)[:, None] * bond - live[rows] @ flows.loadings_until_paid(rate, times)[0]
        # The small multiple of x(T) takes over when the flows' durations cancel.
        floor = 1e-9 * np.abs(live[rows]).sum(axis=1)[:, None] * rate.decay(np.maximum(spans, 0))
        return bond, (move + floor) * (spans > 0)

    panels = Panels(grid[-1], np.append(grid, breaks), 1 / max(1.0, speed))
    bond, move = kernels(slice(None), panels.nodes)
    weighted = move * rate.volatility(panels.nodes) ** 2 * panels.weights
    scale = 1 / np.sqrt(np.maximum((weighted * move).sum(axis=1), 1e-200))[:, None]
    covariances = weighted @ flows.loadings_until_paid(rate, panels.nodes)[0].T
    covariances -= (weighted * bond).sum(axis=1)[:, None]

    def loading(driver: str, rows: slice, times: Floats) -> Floats:
        bond, move = kernels(rows, times)
        by_power = np.array([-bond, move * scale[rows]])
        return np.asarray(correlation(driver) * rate.volatility(times) * by_power)

    # One more term, which does not move with z, will hold the level.
    deviations, bonds = np.pad(scale * covariances * (live != 0), ((0, 0), (0, 1))), discount(grid)
    growth = np.exp(-deviations * _BUMPS[:, None, None])

    def call(level: float) -> Floats:
        bumped = np.column_stack([live, -level * bonds]) * growth
        return np.asarray(_TO_GREEKS @ swaption_price(bumped, deviations, 1.0))

    mean = _TO_GREEKS @ (live * growth[..., :-1]).sum(axis=-1)
    return ValueGreeks(grid, GaussianState(loading, breaks, speed), call, mean, np.eye(GREEKS, 1) * bonds)


def _breaks(flows: Flows, rate: HullWhiteFactor) -> Floats:
    return np.concatenate([flows.pay, flows.fixing, flows.end[flows.overnight], rate.volatility.times])
