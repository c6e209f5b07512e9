"""What options are worth at their own quoted volatilities, which a model that is fitted to other quotes may miss."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xvaql.calibration.rate_volatility import volatility_for
from xvaql.calibration.swaption_matrix import SwaptionMatrix
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.models.rates import moments
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exchange_option
from xvaql.valuation.claims.american_options import EarlyExercise
from xvaql.valuation.claims.caplets import Caplets
from xvaql.valuation.claims.spot_options import SpotContract
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.trade import ResolvedTrade


class RateQuotes(NamedTuple):
    """A currency's swaption quotes, and what its fixed and floating legs accrue in 365 days."""

    matrix: SwaptionMatrix
    fixed_accrual: float
    floating_accrual: float


class Prices(NamedTuple):
    """Those of a trade's options alone, in the base currency."""

    model: float
    quoted: float


@dataclass(frozen=True, eq=False)
class QuotedPrices:
    """`rates` is keyed by currency. `spots` holds Black volatilities by expiry in years, for each pair or equity.

    All quotes are at the money, so no price has a smile.
    """

    market: Market
    rates: Mapping[str, RateQuotes]
    spots: Mapping[str, Mapping[float, float]]

    def of(self, payoff: ResolvedTrade) -> Prices | None:
        """None if it holds no option that has quotes. An American option is compared by its European twin."""
        for claim in payoff.claims():
            if isinstance(claim, Swaption | Caplets) and self._currency(claim) in self.rates:
                return self._on_rates(payoff, claim)
        for quantity, claim in payoff.holdings:
            option = claim.option if isinstance(claim, EarlyExercise) else claim
            if isinstance(option, SpotContract) and option.optional and option.underlying in self.spots:
                model = _price(ResolvedTrade.of(option), self.market)
                return Prices(quantity * model, quantity * self._black(option))
        return None

    def swaption(self, currency: str, expiry: float, tenor: float) -> tuple[float, float]:
        """The model's normal volatility, to first order, and the quoted one."""
        quotes, factor = self.rates[currency], self.market.dynamics.rates[currency]
        variance = moments(factor, expiry).variance(self._slopes(currency, expiry, tenor))
        return math.sqrt(variance / expiry) / quotes.fixed_accrual, quotes.matrix.at(expiry, tenor)

    def _on_rates(self, payoff: ResolvedTrade, option: Swaption | Caplets) -> Prices | None:
        """Under the same model fitted to the option's own expiries and tenors, as the market prices Bermudans."""
        currency, dynamics = self._currency(option), self.market.dynamics
        quotes, factor = self.rates[currency], dynamics.rates[currency]
        if not (tenors := _tenors(option)):
            return None
        accrual = quotes.fixed_accrual if isinstance(option, Swaption) else quotes.floating_accrual
        variances = [
            expiry * (quotes.matrix.at(expiry, tenor) * accrual) ** 2 for expiry, tenor in tenors.items()
        ]
        slopes = np.column_stack([self._slopes(currency, *pair) for pair in tenors.items()])
        volatility = volatility_for(factor, np.array(list(tenors)), slopes, np.array(variances))
        rates = {**dynamics.rates, currency: replace(factor, volatility=volatility)}
        fitted = replace(self.market, dynamics=replace(dynamics, rates=rates))
        return Prices(_price(payoff, self.market), _price(payoff, fitted))

    def _slopes(self, currency: str, expiry: float, tenor: float) -> Floats:
        """The rise in a forward swap rate, with about annual payments, for a unit of each state."""
        times = np.linspace(0, tenor, max(round(tenor), 1) + 1)
        bonds = self.market.curves[currency](expiry + times)
        moves, annuity = bonds * self.market.dynamics.rates[currency].loadings(times), bonds[1:].sum()
        rises = moves[:, -1] + (bonds[0] - bonds[-1]) * moves[:, 1:].sum(axis=1) / annuity
        return np.asarray(rises / (annuity * times[1]))

    def _black(self, option: SpotContract) -> float:
        """Variance is linear between the quoted expiries, and the volatility flat outside them."""
        expiries, volatilities = np.array(sorted(self.spots[option.underlying].items())).T
        nearest = np.clip(option.expiry, expiries[0], expiries[-1])
        variance = np.interp(nearest, expiries, expiries * volatilities**2) * option.expiry / nearest
        first, second = (
            one.present(self.market, name).amount for name, one in option.forward(self.market).items()
        )
        return float(exchange_option(first, second, np.sqrt([variance]))[0])

    def _currency(self, option: Swaption | Caplets) -> str:
        return option.currency or self.market.dynamics.base


def _tenors(option: Swaption | Caplets) -> dict[float, float]:
    """By expiry after today, in order, the length of the rate that the option is on."""
    if isinstance(option, Swaption):
        expiries, tenors = option.exercises, option.flows.pay.max() - option.exercises
    else:
        flows = option.floating[option.floating.floating]
        expiries, tenors = np.where(flows.overnight, flows.end, flows.fixing), flows.end - flows.start
    pairs = sorted(zip(expiries.tolist(), tenors.tolist(), strict=True))
    return {expiry: tenor for expiry, tenor in pairs if expiry > 0 and tenor > 0}


def _price(payoff: ResolvedTrade, market: Market) -> float:
    generator = PathGenerator(market.dynamics, 0.0, seed=0)
    return sum(size * claim.prepare(market, np.zeros(1), generator).npv for size, claim in payoff.holdings)
