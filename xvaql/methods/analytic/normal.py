"""Exposure under a normal approximation, straight from quoted volatilities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr

from xvaql.arguments import checked
from xvaql.calibration.quotes import When
from xvaql.calibration.swaption_matrix import Point
from xvaql.credit.party import Parties
from xvaql.errors import InputError, did_you_mean
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.market.handles import Quoted, observables_among
from xvaql.methods.analytic.distributions.normal import ImpliedQuotes, NormalLaw
from xvaql.methods.analytic.engine import AnalyticEngine, ValueLaw
from xvaql.methods.analytic.implied_quotes import correlation_surface, fx_surface, swaption_surface
from xvaql.methods.greeks.expansion import GaussianState, ValueGreeks
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import density

_TABLES = ("swaption_volatilities", "swap_rate_correlations", "fx_volatilities")


@checked
@dataclass(frozen=True, eq=False, kw_only=True)
class NormalEngine(AnalyticEngine):
    """Swaps and FX forwards in any number of currencies, with their value on each date taken as normal.

        EPE = m N(m / s) + s n(m / s),   s^2 = t sum_ij h_i h_j rho_ij sigma_i sigma_j,

    where m is the discounted forward value and h its sensitivity to each swap rate and log exchange rate.
    `swaption_volatilities` are normal and at the money, as in {"EUR": {("1Y", "10Y"): 0.007}}; `fx_volatilities` are
    Black's, as in {"USDEUR": {"1Y": 0.08}}; `swap_rate_correlations` are between tenors, and 1 if left out, as in
    {"EUR": {"2Y:10Y": 0.8}}. The model gives the curves, the spots, the correlations between drivers, which hold for
    every tenor, and the volatility of whatever has no quotes. `grid`, `first_to_default` and `wrong_way` are as in
    `MonteCarloEngine`.

    Iben Taarit (2018), Pricing of XVA adjustments, section 5.5.2.
    """

    swaption_volatilities: Mapping[str, Mapping[Point, Quoted]] = field(default_factory=dict)
    swap_rate_correlations: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)
    fx_volatilities: Mapping[str, Mapping[When, Quoted]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _TABLES:
            tables = getattr(self, name)
            object.__setattr__(self, name, {driver: {**one} for driver, one in tables.items()})
        self._quotes()

    def observables(self) -> list[Any]:
        tables: list[Mapping[Any, Quoted]] = [
            *self.swaption_volatilities.values(),
            *self.fx_volatilities.values(),
        ]
        return [*super().observables(), *observables_among(*(q for one in tables for q in one.values()))]

    def obstacles(self, market: Market, position: ResolvedNettingSet) -> Iterator[str]:
        yield from super().obstacles(market, position)
        for payoff in position.payoffs:
            if shares := sorted(payoff.flows.keys() & market.dynamics.equities):
                yield f"trade {payoff.id}, which delivers {' and '.join(shares)}"

    def law(self, market: Market, position: ResolvedNettingSet) -> ValueLaw:
        dynamics = market.dynamics
        for name in _TABLES:
            known = [*map(dynamics.pair, dynamics.fx)] if name == "fx_volatilities" else [*dynamics.rates]
            for driver in sorted(getattr(self, name).keys() - known):
                remedy = did_you_mean(driver, known) or "Remove it"
                raise InputError(f"{name} has {driver}, which the model does not. {remedy}")
        return _Law(position.present_flows(market), market, position.grid, self._quotes())

    def _quotes(self) -> ImpliedQuotes:
        with QUANTLIB_LOCK:
            return ImpliedQuotes(
                {name: swaption_surface(name, one) for name, one in self.swaption_volatilities.items()},
                {name: correlation_surface(name, one) for name, one in self.swap_rate_correlations.items()},
                {name: fx_surface(name, one) for name, one in self.fx_volatilities.items()},
            )


class _Law(NormalLaw):
    def greeks(self, parties: Parties) -> ValueGreeks:
        """Bachelier's, in the value's standardised move, which builds up evenly until its date."""
        s, times = self.deviation, self.times
        rates = {
            name: self._correlation(name, parties) / np.sqrt(np.maximum(times, 1e-9))
            for name in parties.factors
        }

        def loading(driver: str, rows: slice, nodes: Floats) -> Floats:
            theta = rates[driver][rows, None] * (nodes < times[rows, None])
            return np.array([np.zeros_like(theta), theta])

        def call(level: float) -> Floats:
            d = np.clip((self.mean - level * self._discount) / np.maximum(s, 1e-100), -40, 40)
            return np.array([self.call(level), s * ndtr(d), s * density(d), -s * d * density(d)])

        mean, discount = np.array([self.mean, s, 0 * s, 0 * s]), np.eye(4, 1) * self._discount
        return ValueGreeks(times, GaussianState(loading, times), call, mean, discount)

    def _correlation(self, factor: str, parties: Parties) -> Floats:
        """That of a credit or funding factor with the value, by date."""
        covariance = sum(parties.correlation(factor, driver) * move for driver, move in self.moves.items())
        correlation = covariance / np.maximum(self.deviation, 1e-100)
        if (most := np.abs(correlation[self.deviation > 0.1 * self.deviation.max()]).max(initial=0)) > 1.02:
            self.warnings.append(
                f"the correlations of {factor} with every swap rate imply one of {most:.2f} with the value, "
                "so it is capped at 1. Move them closer to 0"
            )
        return np.asarray(np.clip(correlation, -1, 1))
