"""The value of linear flows as a normal variable, from the volatilities and correlations of swap and exchange rates.

On a date t the discounted value has its exact mean, and the variance sum_ij h_i h_j rho_ij sigma_i sigma_j t. Here h
is its forward sensitivity to a swap rate or to the log of an exchange rate, and sigma is that rate's implied volatility
at the expiry t. Exposure is then Bachelier's formula.

Iben Taarit (2018), Pricing of XVA adjustments, sections 5.5.2 and 5.6.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xvaql.errors import InputError
from xvaql.methods.analytic.distributions.swap_rate_risk import SwapRateRisk
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.forward_variance import forward_kernels, variance
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier
from xvaql.valuation.legs.flows import Flows

_WIDE_FX = 0.25  # a log deviation at which the lognormal tail begins to tell
_UNQUOTED = 2.0  # years past the last quote, over which rates would raise an FX volatility
_CURVED = 0.08  # what convexity would add to a date's standard deviation, over the largest one


class Surface(NamedTuple):
    """`values` by `rows` and `columns` of years, linear between them and flat outside."""

    rows: Floats
    columns: Floats
    values: Floats

    def __call__(self, rows: Floats, columns: Floats) -> Floats:
        return np.asarray(_hats(rows, self.rows) @ self.values @ _hats(columns, self.columns).T)


class ImpliedQuotes(NamedTuple):
    """Normal volatilities by expiry and tenor and correlations by two tenors, for each currency; and for each pair,
    Black volatilities by expiry, as one column."""

    swaptions: Mapping[str, Surface]
    correlations: Mapping[str, Surface]
    fx: Mapping[str, Surface]


class NormalLaw:
    """On `times`. `flows` are by currency, with their values today as amounts. The model fills in for missing quotes.

    `moves` holds the sum of h sigma sqrt(t) over each driver's rates: a correlation with the driver is one with each.
    """

    def __init__(
        self, flows: Mapping[str, Flows], market: Market, times: Floats, quotes: ImpliedQuotes
    ) -> None:
        self.times = times
        self._discount = market.discount(times)
        dynamics = market.dynamics
        self.moves: dict[str, Floats] = {}
        fx_deviations: dict[str, Floats] = {}
        self.mean, own, bend = np.zeros((3, len(times)))
        for currency, part in flows.items():
            risk = SwapRateRisk(part, market.curves[currency], times)
            self.moves[currency], rate_variance, curvature = _rate_moves(risk, currency, dynamics, quotes)
            self.mean += risk.values
            own += rate_variance
            bend += curvature**2
            if currency != dynamics.base:
                pair = dynamics.pair(currency)
                fx_deviations[pair] = _fx_deviations(currency, dynamics, times, quotes)
                self.moves[pair] = risk.values * fx_deviations[pair]
                own += self.moves[pair] ** 2
        self.deviation = np.sqrt(self._total_variance(own, dynamics))
        self.warnings = list(self._doubts(np.sqrt(bend), fx_deviations, quotes))

    def call(self, level: float) -> Floats:
        """E[D (V - level)+]."""
        return bachelier(self.mean - level * self._discount, self.deviation)

    def quantile(self, probability: float) -> Floats:
        """That of V. The approximation does not tell the risk-neutral measure from the forward one."""
        return np.asarray((self.mean + ndtri(probability) * self.deviation) / self._discount)

    def _doubts(
        self, curvature: Floats, fx_deviations: Mapping[str, Floats], quotes: ImpliedQuotes
    ) -> Iterator[str]:
        peak, remedy = self.deviation.max(), "Compare with a MonteCarloEngine"
        if (np.sqrt(self.deviation**2 + 2 * curvature**2) - self.deviation).max() > _CURVED * peak:
            yield f"its convexity is large beside its net rate risk, so its value is far from normal. {remedy}"
        for pair, deviations in fx_deviations.items():
            matters = np.abs(self.moves[pair]) > peak / 2
            if pair in quotes.fx and (self.times[matters] > quotes.fx[pair].rows[-1] + _UNQUOTED).any():
                yield f"the volatility of {pair} is held flat for years after its last quote. Add longer expiries"
            if (wide := matters & (deviations > _WIDE_FX)).any():
                yield (
                    f"after {self.times[wide][0]:.1f} years {pair} has a standard deviation above {_WIDE_FX:.0%}, "
                    f"where the normal law misses its skew and its drift with the rates. {remedy}"
                )

    def _total_variance(self, own: Floats, dynamics: ModelParameters) -> Floats:
        drivers = list(self.moves)
        moves = np.reshape(list(self.moves.values()), (len(drivers), len(own)))
        between = dynamics.correlation.matrix(drivers) - np.eye(len(drivers))
        total = own + ((between @ moves) * moves).sum(axis=0)
        if (total < -1e-9 * own).any():
            raise InputError(
                f"the correlations between {', '.join(drivers)} cannot hold for every tenor together with those "
                "between the tenors: they give a negative variance. Move the former closer to 0"
            )
        return np.asarray(np.maximum(total, 0))


def _rate_moves(
    risk: SwapRateRisk, currency: str, dynamics: ModelParameters, quotes: ImpliedQuotes
) -> tuple[Floats, Floats, Floats]:
    """The sum of one currency's moves, its variance, and roughly what the annuities' own moves would add."""
    factor = hull_white(dynamics, currency)
    if currency in quotes.swaptions:
        deviations = quotes.swaptions[currency](risk.times, risk.tenors) * np.sqrt(risk.times)[:, None]
    else:
        deviations = risk.model_deviations(factor)
    moves = risk.deltas * deviations
    correlation = np.ones((len(risk.tenors),) * 2)
    if currency in quotes.correlations:
        # Interpolating the rates, and not their correlations, keeps the matrix semidefinite with a unit diagonal.
        covariance = quotes.correlations[currency](risk.tenors, risk.tenors)
        variances = np.diag(covariance)
        correlation = covariance / np.sqrt(np.maximum(np.outer(variances, variances), 1e-100))
    own = ((moves @ correlation) * moves).sum(axis=1) + (risk.fixed * deviations[:, 0]) ** 2
    return moves.sum(axis=1), own, (moves * deviations) @ risk.tenors / 2


def _fx_deviations(currency: str, dynamics: ModelParameters, times: Floats, quotes: ImpliedQuotes) -> Floats:
    if (pair := dynamics.pair(currency)) in quotes.fx:
        return np.asarray(quotes.fx[pair](times, np.zeros(1))[:, 0] * np.sqrt(times))
    deviations = np.zeros(len(times))
    for k, time in enumerate(times[1:].tolist(), start=1):
        forward = forward_kernels(dynamics, currency, dynamics.base, time)
        deviations[k] = np.sqrt(variance(forward, dynamics.correlation, 0.0, time))
    return deviations


def _hats(points: Floats, knots: Floats) -> Floats:
    """Each knot's weight at each point."""
    return np.transpose([np.interp(points, knots, unit) for unit in np.eye(len(knots))])
