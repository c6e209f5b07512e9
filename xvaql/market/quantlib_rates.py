"""QuantLib's own short-rate models, read afresh for each run so that they follow a recalibration."""

from dataclasses import dataclass
from itertools import groupby
from typing import TypeAlias

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.market.dates import DAYS_A_YEAR, today
from xvaql.market.rates import G2, HullWhite, RatesModel
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.models.rates import RateFactor
from xvaql.models.volatility import PiecewiseVolatility

QuantLibModel: TypeAlias = ql.HullWhite | ql.Gsr | ql.G2
AnyRatesModel: TypeAlias = HullWhite | G2 | RatesModel | QuantLibModel

_CENTURY = 100 * DAYS_A_YEAR


def as_rates_model(model: AnyRatesModel) -> RatesModel:
    return model if isinstance(model, RatesModel) else QuantLibRates(model.termStructure(), model)


@dataclass(frozen=True, eq=False)
class QuantLibRates(RatesModel):
    """QuantLib measures time in the curve's day count, so the parameters are converted to Act/365F."""

    model: QuantLibModel

    def factor(self) -> RateFactor:
        if not self.curve:
            raise InputError(f"the curve of the ql.{type(self.model).__name__} is an empty handle. Link it")
        # A rate is per unit of time, so its variance scales with the cube of that unit.
        speed = (self._time(20 * DAYS_A_YEAR) - self._time(0)) / 20
        size = speed**1.5
        if isinstance(self.model, ql.G2):
            a, sigma, b, eta, rho = self.model.params()
            return G2(self.curve, a * speed, sigma * size, b * speed, eta * size, rho).factor()
        if isinstance(self.model, ql.Gsr):
            return HullWhiteFactor(self._reversion() * speed, self._steps().scaled(size))
        a, sigma = self.model.params()
        return HullWhiteFactor(a * speed, PiecewiseVolatility.constant(sigma * size))

    def _time(self, days: int) -> float:
        return float(self.curve.timeFromReference(today() + days))

    def _reversion(self) -> float:
        if len(distinct := set(self.model.reversion())) > 1:
            raise InputError(
                "the ql.Gsr has a mean reversion that changes with time, which cannot be simulated here. "
                "Give it one reversion, and calibrate its volatilities again"
            )
        return float(distinct.pop())

    def _steps(self) -> PiecewiseVolatility:
        """A `ql.Gsr` hides its step dates, so its volatility is read day by day, up to the last step."""
        process = ql.as_gsr_process(self.model.stateProcess())
        values = [value for value, _ in groupby(self.model.volatility())]
        times: list[float] = []
        piece = 0
        for day in range(_CENTURY):
            if piece == len(values) - 1:
                break
            # Just after the day's start: under 30/360, a day can have no length.
            if (value := process.sigma(max(self._time(day), 0) + 1e-9)) != values[piece]:
                reached = values.index(value, piece)
                times += [day / DAYS_A_YEAR] * bool(day)
                del values[piece + bool(day) : reached]
                piece = len(times)
        return PiecewiseVolatility(times, [abs(value) for value in values[: len(times) + 1]])
