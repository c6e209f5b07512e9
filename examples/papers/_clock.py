"""The papers' plain years as QuantLib's dates."""

import math
from fractions import Fraction

import QuantLib as ql

import xvaql as xq

TODAY, YEAR = ql.Date(31, 3, 2026), ql.Actual365Fixed()


class Clock:
    """Dates fall on whole days, so time is rescaled until `step` years do, and rates are rescaled to match.

    No price changes with the unit of time. Making one sets QuantLib's evaluation date.
    """

    def __init__(self, step: float, days: int | None = None) -> None:
        if step <= 0:
            raise ValueError("times and periods must be positive")
        ql.Settings.instance().evaluationDate = TODAY
        self.days = days or max(round(365 * step), 1)
        self.scale = 365 * step / self.days  # the paper's years in one of ours

    @classmethod
    def through(cls, *times: float, steps: int = 1, days: int | None = None) -> "Clock":
        """One with at least so many `steps` up to the last of these times, and with each at the end of one."""
        parts = math.lcm(*(Fraction(time / max(times)).limit_denominator(2000).denominator for time in times))
        return cls(max(times) / (parts * math.ceil(steps / parts)), days)

    def at(self, time: float) -> ql.Date:
        return TODAY + round(365 * time / self.scale)

    def date(self, steps: float) -> ql.Date:
        return TODAY + round(self.days * steps)

    def curve(self, rate: float) -> ql.YieldTermStructureHandle:
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * self.scale, YEAR))

    def hazard(self, rate: float) -> ql.FlatHazardRate:
        return ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(rate * self.scale), YEAR)

    def process(
        self, spot: float, volatility: float, rates: ql.YieldTermStructureHandle, dividend_yield: float = 0.0
    ) -> ql.BlackScholesMertonProcess:
        flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility * self.scale**0.5, YEAR)
        dividends = self.curve(dividend_yield)
        return ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(spot), dividends, rates, ql.BlackVolTermStructureHandle(flat)
        )

    def intensity(
        self, kind: type, initial: float, mean: float, speed: float, volatility: float
    ) -> xq.Intensity:
        power = {xq.Vasicek: 1.5, xq.Cir: 1.0, xq.Lognormal: 0.5}[kind]
        levels = {
            "initial": initial * self.scale,
            "mean": mean * self.scale,
            "mean_reversion": speed * self.scale,
        }
        return kind(**levels, volatility=volatility * self.scale**power)
