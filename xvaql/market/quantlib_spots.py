"""QuantLib's Black-Scholes and Garman-Kohlhagen processes, as shares and exchange rates.

QuantLib's engines read a process's volatility as Black's, which already holds the effect of moving rates. So the
spot's own volatility is fitted to it at the money, and European options keep their prices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.errors import InputError
from xvaql.market.dates import to_days, to_years, today
from xvaql.market.handles import observables_among, read_curve
from xvaql.market.rates import RatesModel
from xvaql.market.spots import Equity, FxRate, SpotModel
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.curve import Curve
from xvaql.models.forward_variance import fit_spot_volatility, forward_kernels
from xvaql.models.volatility import PiecewiseVolatility

Process: TypeAlias = ql.GeneralizedBlackScholesProcess

_MONTHS = [*range(1, 12), *range(12, 36, 3), *range(36, 120, 12), *range(120, 361, 24)]
_SMILE = 0.05  # of the volatility, one standard deviation from the forward
_FORWARD_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class _OnProcess(SpotModel):
    process: Process = field(kw_only=True)

    def read_volatility_in(self, rates: ModelParameters) -> PiecewiseVolatility:
        return self._fit(rates)[0]

    def observables(self) -> list[Any]:
        return observables_among(self.process)

    def warnings(self, rates: ModelParameters, models: dict[str, RatesModel], horizon: float) -> list[str]:
        quoted = {time: self._black(time) for time in self._expiries()}
        needed = list(quoted)[: np.searchsorted(list(quoted), horizon) + 1]
        fitted = dict(zip(quoted, self._fit(rates)[1], strict=True))
        found = []
        if missed := [time for time in needed if fitted[time] > 1.01 * quoted[time]]:
            found.append(
                f"from {missed[0]:.2g} years on, the rates alone give {self.name} more than the volatility of its "
                "process, so its options are too dear. Check the volatilities and the correlations"
            )
        time, money = needed[-1], quoted[needed[-1]]
        wings = (self._black(time, math.exp(side * money * time**0.5)) for side in (-1, 1))
        if any(abs(wing - money) > _SMILE * money for wing in wings):
            found.append(
                f"the process of {self.name} has a volatility smile, of which only the volatility at the money is "
                "used. Wrap options that are far from the money in a RepricedTrade"
            )
        return found

    def _fit(self, rates: ModelParameters) -> tuple[PiecewiseVolatility, list[float]]:
        quotes = {time: self._black(time) for time in self._expiries()}
        kernels = partial(forward_kernels, rates, *rates.assets_of(self.name))
        return fit_spot_volatility(self.name, quotes, kernels, rates.correlation)

    def _expiries(self) -> list[float]:
        days = [7, 14, *(today() + ql.Period(months, ql.Months) - today() for months in _MONTHS)]
        last = max(self.process.blackVolatility().maxDate() - today(), days[0])
        return sorted(set(to_years(np.minimum(days, last)).tolist()))

    def _forward(self, time: float) -> float:
        day, process = today() + int(to_days(time)), self.process
        growth = process.dividendYield().discount(day, True) / process.riskFreeRate().discount(day, True)
        return float(self.read_spot() * growth)

    def _black(self, time: float, moneyness: float = 1.0) -> float:
        day = today() + int(to_days(time))
        try:
            variance = self.process.blackVolatility().blackVariance(
                day, moneyness * self._forward(time), True
            )
        except RuntimeError as error:
            raise InputError(f"QuantLib cannot read the process of {self.name}: {error}") from None
        return math.sqrt(variance / time)


@dataclass(frozen=True, eq=False)
class FxProcess(_OnProcess, FxRate):
    """Its forwards are those of the two currencies' discount curves, which leave no arbitrage."""

    def warnings(self, rates: ModelParameters, models: dict[str, RatesModel], horizon: float) -> list[str]:
        return [*super().warnings(rates, models, horizon), *self._other_forward(models, horizon)]

    def _other_forward(self, models: dict[str, RatesModel], horizon: float) -> Iterator[str]:
        foreign, base = (read_curve(models[c].curve, [horizon], c) for c in (self.pair[:3], self.pair[3:]))
        ours, theirs = self.read_spot() * float(foreign(horizon) / base(horizon)), self._forward(horizon)
        if abs(ours / theirs - 1) > _FORWARD_GAP:
            yield (
                f"the {horizon:.2g}-year forward of {self.pair} is {theirs:.6g} on its process, but {ours:.6g} on the "
                "curves of the rates models, which are used. Build the process on those curves"
            )


@dataclass(frozen=True, eq=False)
class EquityProcess(_OnProcess, Equity):
    """It keeps the process's forwards: any gap between its rate and the discount curve is a repo spread."""

    def read_dividends(self, discount: Curve, times: ArrayLike) -> Curve:
        handles = self.process.dividendYield(), self.process.riskFreeRate()
        dividends, growth = (read_curve(one, times, f"the process of {self.name}") for one in handles)
        return Curve(growth.times, dividends.logs - growth.logs + discount.log(growth.times))


def as_fx_rate(pair: str, rate: FxRate | Process) -> FxRate:
    return rate if isinstance(rate, FxRate) else FxProcess(pair, rate.stateVariable(), 0.0, process=rate)


def as_equity(label: str, share: Equity | Process) -> Equity:
    """`label` is the name, followed by any currency as in "ACME/USD"."""
    if isinstance(share, Equity):
        return share
    name, slash, currency = label.rpartition("/")
    if not (slash and len(currency) == 3 and currency.isalpha()):
        name, currency = label, ""
    return EquityProcess(name, share.stateVariable(), 0.0, currency=currency or None, process=share)
