"""A swap under Cox, Ingersoll and Ross's short rate: a model of exposure that is not Gaussian, on one curve.

A zero bond is A(span) exp(-B(span) r). Under the measure of the bond due at T, r(t) is a non-central chi-square
variable over 2 (rho + psi + B(T - t)), with gamma^2 = kappa^2 + 2 sigma^2, rho = 2 gamma / (sigma^2 (e^(gamma t) - 1))
and psi = (kappa + gamma) / sigma^2. Feller's condition need not hold.

Brigo and Mercurio (2006), Interest Rate Models: Theory and Practice, 2nd ed., section 3.2.3.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chndtr

from xvaql.errors import InputError, require_finite
from xvaql.models.intensities.factors import Cir, affine_terms
from xvaql.models.intensities.intensity import expected_level
from xvaql.models.intensities.paths import FactorPaths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.brownian import BrownianPaths, BrownianSource, to_ticks
from xvaql.numerics.sampling import blocks, check_sampling, join_blocks

_STEPS_A_YEAR = 12


@dataclass(frozen=True, slots=True, eq=False)
class CirSwap:
    """On a notional of 1, we pay `fixed_rate` (by default par) and receive floating on each of `times` but the first.

    `times` are years, increasing from 0. Values are those just after a payment, discounted to today along the path.
    """

    short_rate: Cir
    times: Floats
    fixed_rate: float | None = None

    def __post_init__(self) -> None:
        require_finite(fixed_rate=self.fixed_rate)
        if len(self.times) < 2 or self.times[0] != 0 or not (np.diff(self.times) > 0).all():
            raise InputError("a swap's times must start at 0 and increase")

    @property
    def par_rate(self) -> float:
        bonds = self.short_rate.survival(self.times[1:])
        return float((1 - bonds[-1]) / (bonds @ np.diff(self.times)))

    def paths(self, paths: int, seed: int = 42) -> Floats:
        """Shaped (times, paths), on scrambled Sobol paths."""
        check_sampling(paths, seed)
        count = math.ceil(_STEPS_A_YEAR * self.times[-1])
        fine = np.union1d(self.times.round(9), np.linspace(0, self.times[-1], count + 1).round(9))
        source, ticks = BrownianSource(1, seed), to_ticks(fine).tolist()
        driver = join_blocks([BrownianPaths(source, block).first_motion(ticks) for block in blocks(paths)])
        rates = FactorPaths.simulate(self.short_rate, fine, driver)
        values = [self._value(k, level) for k, level in enumerate(rates.level(self.times[:-1]))]
        values.append(np.zeros(driver.shape[1]))
        return np.asarray(np.array(values) * np.exp(-rates.integral(self.times)))

    def exposures(self) -> tuple[Floats, Floats]:
        """EPE and ENE at each time, exactly: the value rises with r, so each bond is cut at the same root."""
        positive, means = np.zeros((2, len(self.times)))
        for k in range(len(self.times) - 1):
            today = np.append(1, -self._coupons(k)) * self.short_rate.survival(self.times[k:])
            means[k], positive[k] = today.sum(), today @ self._chances_in_the_money(k)
        return np.maximum(positive, 0), np.maximum(positive - means, 0)

    def _coupons(self, k: int) -> Floats:
        """Those of the fixed bond after time number k. The floating one is then worth 1."""
        coupons = np.diff(self.times[k:]) * (self.par_rate if self.fixed_rate is None else self.fixed_rate)
        coupons[-1] += 1
        return coupons

    def _bonds(self, k: int) -> tuple[Floats, Floats]:
        """ln A and B, from time number k to each later one."""
        return affine_terms(self.short_rate, self.times[k + 1 :] - self.times[k])

    def _value(self, k: int, rates: Floats) -> Floats:
        logs, loadings = self._bonds(k)
        return np.asarray(1 - self._coupons(k) @ np.exp(logs[:, None] - loadings[:, None] * rates))

    def _chances_in_the_money(self, k: int) -> Floats:
        """Under the measure of the bond due at time number k, and of each later one."""
        from scipy.optimize import brentq

        def value(rate: float) -> float:
            return float(self._value(k, np.array([rate]))[0])

        model = self.short_rate
        time = float(self.times[k])
        loadings = np.append(0, self._bonds(k)[1])
        if not time or not model.volatility:
            certain = float(expected_level(model, time))
            return np.full(len(loadings), float(value(certain) > 0))
        root = brentq(value, 0, 1e3, xtol=1e-15) if value(0) < 0 else 0.0
        kappa, variance = model.mean_reversion, model.volatility**2
        gamma = math.sqrt(kappa**2 + 2 * variance)
        rho = 2 * gamma / (variance * math.expm1(gamma * time))
        scales = rho + (kappa + gamma) / variance + loadings
        centres = 2 * rho**2 * model.initial * math.exp(gamma * time) / scales
        freedom = max(4 * kappa * model.mean / variance, 1e-12)
        return np.asarray(1 - chndtr(2 * root * scales, freedom, centres))
