"""Options on a CDS whose intensity is a shifted factor, with deterministic interest rates."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.intensities.law import distributions
from xvaql.models.intensities.pde import conditional_survival
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exercise_chances

_ACTUAL_360 = 365 / 360


@dataclass(frozen=True, slots=True, eq=False)
class ForwardCds:
    """A CDS that starts at times[0] and pays an Act/360 premium at the others. A default falls mid-period.

    Each leg is linear in the survival probabilities at `times`; `premium` is for a spread of 1.
    """

    times: Floats
    survival: Floats
    protection: Floats
    premium: Floats
    strike: float | None = None  # by default, at the money

    @classmethod
    def on(cls, times: Floats, survival: Curve, discount: Curve, recovery: float) -> "ForwardCds":
        alive, accrual = np.eye(len(times)), np.diff(times) * _ACTUAL_360
        default = -np.diff(alive) * discount((times[1:] + times[:-1]) / 2)
        premium = alive[:, 1:] @ (accrual * discount(times[1:])) + default @ accrual / 2
        return cls(times, survival(times), (1 - recovery) * default.sum(axis=1), premium)

    @property
    def spread(self) -> float:
        return float(self.protection @ self.survival / (self.premium @ self.survival))

    def struck(self, strike: float | None) -> "ForwardCds":
        return replace(self, strike=strike)

    @property
    def value(self) -> float:
        return float((self.protection - (self.strike or self.spread) * self.premium) @ self.survival)

    def payer_option(self, factor: Intensity, strike: float) -> float:
        """The right to buy the protection at `strike` when it starts, lost on an earlier default.

        Given y at the expiry T, survival to s is worth Q(s) P(s - T, y) exp(-int_0^T y) / P(s, y(0)) today, where
        Q is the market's curve and P the factor's. The denominator is taken on the same levels, which keeps parity.
        """
        ((levels, masses),) = distributions(factor, self.times[:1], scale=1.0)
        onward = conditional_survival(factor, levels, self.times - self.times[0])
        values = onward @ ((self.protection - strike * self.premium) * self.survival / (masses @ onward))
        return float(masses @ np.maximum(values, 0))

    def black_volatility(self, factor: Intensity) -> float:
        return self.implied_volatility(self.payer_option(factor, self.strike or self.spread))

    def implied_volatility(self, price: float) -> float:
        """Of the payer's option. At the money, Black's price is the protection times 2 N(deviation / 2) - 1."""
        from scipy.optimize import brentq

        share = min(price / float(self.protection @ self.survival), 1 - 1e-12)
        if self.strike is None:
            return 2 * float(ndtri((1 + share) / 2)) / math.sqrt(self.times[0])
        ratio = self.strike / self.spread

        def miss(deviation: float) -> float:
            on_spread, on_strike = exercise_chances(np.array(-math.log(ratio)), deviation, 1)
            return float(on_spread - ratio * on_strike - share)

        return float(brentq(miss, 1e-8, 30)) / math.sqrt(self.times[0]) if miss(1e-8) < 0 else 0.0
