"""Options on floating coupons: caplets and floorlets, on term and compounded overnight rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.models.rates import Moments, RateFactor, covariance_between
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exchange_option
from xvaql.valuation.claims.flow_values import FlowValues
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.regulatory_terms import RegulatoryTerms
from xvaql.valuation.trade import Pricer


@dataclass(frozen=True, slots=True, eq=False)
class Caplets:
    """Each row pays (amount x R + known)+, with R as in `Flow`: a caplet, or with a negative amount a floorlet.

    R is lognormal, so Black's formula on the two flows' deflated values is exact, with the variance of ln R that
    is still to come: that of (B(end - s) - B(start - s)) . x(s) for a term rate that fixes at s, and that of
    the short rate's integral over the rest of the period for an overnight rate.
    """

    valued = "valued in closed form"

    currency: str
    floating: Flows
    known: Floats
    contracts: Sequence[RegulatoryTerms]  # each row as regulation reads it

    @property
    def currencies(self) -> set[str]:
        return {self.currency}

    @property
    def times(self) -> Floats:
        return self.floating.pay

    @property
    def maturity(self) -> float:
        return float(self.floating.pay.max())

    @property
    def jumps(self) -> Floats:
        return self.floating.pay

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        currency = self.currency or market.dynamics.base
        both = Flows.join([self.floating, Flows.known(self.known, self.floating.pay)])
        return [(currency, both.present(market, currency).scaled(0.5))]

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        currency, flows = self.currency or market.dynamics.base, self.floating
        strikes = Flows.known(self.known, flows.pay).present(market, currency)
        floating, factor = flows.present(market, currency), market.dynamics.rates[currency]
        deviations = np.sqrt(_variance_to_come(flows, factor, times[:, None]))
        values = _CapletValues(
            FlowValues(Flows.join([floating, strikes]), currency, times, factor), deviations
        )
        return Pricer(float(exchange_option(floating.amount, strikes.amount, deviations[0]).sum()), values)


@dataclass(frozen=True, slots=True, eq=False)
class _CapletValues:
    flows: FlowValues  # the floating ones, then the strikes
    deviations: Floats  # by time and caplet

    def __call__(self, paths: Paths) -> Floats:
        values = np.zeros((len(self.deviations), paths.block.size))
        for date, deviations in enumerate(self.deviations):
            if len(rows := self.flows.rows(date)):
                floating, strikes = np.split(self.flows.values(date, paths)[np.argsort(rows)], 2)
                unpaid = np.sort(rows)[: len(floating), None]
                values[date] = exchange_option(floating, strikes, deviations[unpaid]).sum(axis=0)
        return values


def _variance_to_come(flows: Flows, factor: RateFactor, times: Floats) -> Floats:
    until_fixing = Moments.of(covariance_between(factor, np.minimum(times, flows.fixing), flows.fixing))
    variance = np.maximum(until_fixing.variance(flows.fixing_loadings(factor)), 0)
    if flows.overnight.any():
        compounding = covariance_between(factor, np.clip(times, flows.start, flows.end), flows.end)
        variance += flows.overnight * compounding[-1, -1]
    return np.asarray(variance)
