"""A swap under Cox, Ingersoll and Ross's short rate: a model of exposure that is not Gaussian, on one curve.

A zero bond is A(span) exp(-B(span) r). Under the measure of the bond due at T, r(t) is a non-central chi-square
variable over 2 (rho + psi + B(T - t)), with gamma^2 = kappa^2 + 2 sigma^2, rho = 2 gamma / (sigma^2 (e^(gamma t) - 1))
and psi = (kappa + gamma) / sigma^2. Feller's condition need not hold.

Brigo and Mercurio (2006), Interest Rate Models: Theory and Practice, 2nd ed., section 3.2.3.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.special import chndtr, ndtri
from scipy.stats import qmc

import xvaql as xq

STEPS_A_YEAR = 12


def increments(times: np.ndarray, paths: int, seed: int) -> np.ndarray:
    """Standard normals by step and path. The first Sobol coordinates go to the largest moves of the motion."""
    variances, axes = np.linalg.eigh(np.minimum.outer(times[1:], times[1:]))
    normals = ndtri(qmc.Sobol(len(variances), seed=seed).random(paths) + 2.0**-32)
    motion = (axes * np.sqrt(variances))[:, ::-1] @ normals.T
    return np.diff(motion, axis=0, prepend=0) / np.sqrt(np.diff(times))[:, None]


@dataclass(frozen=True, slots=True, eq=False)
class CirSwap:
    """On a notional of 1, we pay `fixed_rate` (by default par) and receive floating on each of `times` but the first.

    `times` are years, increasing from 0. Values are those just after a payment, discounted to today along the path.
    """

    short_rate: xq.Cir
    times: np.ndarray
    fixed_rate: float | None = None

    @property
    def par_rate(self) -> float:
        bonds = self.short_rate.survival(self.times[1:])
        return float((1 - bonds[-1]) / (bonds @ np.diff(self.times)))

    def paths(self, paths: int, seed: int = 42) -> np.ndarray:
        """Shaped (times, paths), on scrambled Sobol paths."""
        count = math.ceil(STEPS_A_YEAR * self.times[-1] / (len(self.times) - 1))
        fine = np.interp(
            np.arange(count * (len(self.times) - 1) + 1) / count, range(len(self.times)), self.times
        )
        rates = [np.full(paths, self.short_rate.initial)]
        for span, normals in zip(np.diff(fine), increments(fine, paths, seed), strict=True):
            rates.append(self.short_rate.step(rates[-1], span, normals))
        integrals = cumulative_trapezoid(rates, fine, axis=0, initial=0)[::count]
        values = [self._value(k, level) for k, level in enumerate(rates[:-1:count])]
        return np.array([*values, np.zeros(paths)]) * np.exp(-integrals)

    def exposures(self) -> tuple[np.ndarray, np.ndarray]:
        """EPE and ENE at each time, exactly: the value rises with r, so each bond is cut at the same root."""
        positive, means = np.zeros((2, len(self.times)))
        for k in range(len(self.times) - 1):
            today = np.append(1, -self._coupons(k)) * self.short_rate.survival(self.times[k:])
            means[k], positive[k] = today.sum(), today @ self._chances_in_the_money(k)
        return np.maximum(positive, 0), np.maximum(positive - means, 0)

    def _coupons(self, k: int) -> np.ndarray:
        """Those of the fixed bond after time number k. The floating one is then worth 1."""
        coupons = np.diff(self.times[k:]) * (self.par_rate if self.fixed_rate is None else self.fixed_rate)
        coupons[-1] += 1
        return coupons

    def _bonds(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """ln A and B, from time number k to each later one."""
        spans = self.times[k + 1 :] - self.times[k]
        at_zero, at_one = (
            np.log(replace(self.short_rate, initial=rate).survival(spans)) for rate in (0.0, 1.0)
        )
        return at_zero, at_zero - at_one

    def _value(self, k: int, rates: np.ndarray) -> np.ndarray:
        logs, loadings = self._bonds(k)
        return np.asarray(1 - self._coupons(k) @ np.exp(logs[:, None] - loadings[:, None] * rates))

    def _chances_in_the_money(self, k: int) -> np.ndarray:
        """Under the measure of the bond due at time number k, and of each later one."""

        def value(rate: float) -> float:
            return float(self._value(k, np.array([rate]))[0])

        model = self.short_rate
        time = float(self.times[k])
        loadings = np.append(0, self._bonds(k)[1])
        if not time or not model.volatility:
            certain = model.mean + (model.initial - model.mean) * math.exp(-model.mean_reversion * time)
            return np.full(len(loadings), float(value(certain) > 0))
        root = brentq(value, 0, 1e3, xtol=1e-15) if value(0) < 0 else 0.0
        kappa, variance = model.mean_reversion, model.volatility**2
        gamma = math.sqrt(kappa**2 + 2 * variance)
        rho = 2 * gamma / (variance * math.expm1(gamma * time))
        scales = rho + (kappa + gamma) / variance + loadings
        centres = 2 * rho**2 * model.initial * math.exp(gamma * time) / scales
        freedom = max(4 * kappa * model.mean / variance, 1e-12)
        return np.asarray(1 - chndtr(2 * root * scales, freedom, centres))
