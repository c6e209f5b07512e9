"""A European option bought from a seller who can default, on plain years.

    dS / S = (r - q) dt + sigma(t) dB,   lambda = y + psi,   u = E[exp(-int (r + lambda)) h(S(T))].

On default the buyer recovers a share R of the default-free value c, so CVA = (1 - R)(c - u).

Antonelli, Ramponi and Scarlatti (2018), CVA and vulnerable options pricing by correlation expansions.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from xvaql.display.charts import Figure, waterfall_chart
from xvaql.display.results import Results
from xvaql.errors import InputError
from xvaql.methods.vulnerable.transform import LognormalClaim
from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.forward_variance import Kernel, bond_kernels, variance
from xvaql.models.hull_white import HullWhiteFactor, decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_level
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre


@dataclass(frozen=True, slots=True)
class VulnerableResults(Results):
    """The value of an option whose seller can default. `plot` draws the steps from `npv` to `adjusted_npv`.

    `npv` is the default-free value and `cva` a positive cost.
    `cva_error` is a simulation's standard error, and `truncation_error` an estimate of what an approximation
    misses. `independent_cva` is the exact figure when the intensity is independent of the asset.
    """

    npv: float
    cva: float
    independent_cva: float
    cva_error: float | None = None
    truncation_error: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def adjusted_npv(self) -> float:
        return self.npv - self.cva

    @property
    def value(self) -> float:
        return self.adjusted_npv

    @property
    def figures(self) -> Mapping[str, float]:
        return self._fields("npv", "cva", "independent_cva", "truncation_error", "adjusted_npv")

    @property
    def _title(self) -> str:
        return "Vulnerable option"

    def _chart(self) -> Figure:
        steps = {"Independent CVA": -self.independent_cva, "Dependence": self.independent_cva - self.cva}
        return waterfall_chart(self._title, ("Clean", "Adjusted"), self.npv, steps)


@dataclass(frozen=True, kw_only=True, eq=False)
class VulnerableModel:
    """The option, its market and its seller. `forward` and `discount` are to `maturity`, in years.

    `correlation` links the asset to the intensity `factor`, and `rate_correlation` links it to the short rate,
    which is independent of the intensity. The factor is shifted to fit `curve`, or else is the whole intensity.
    """

    kind: Literal["call", "put"]
    strike: float
    maturity: float
    forward: float
    discount: float
    volatility: PiecewiseVolatility
    factor: Intensity
    correlation: float
    recovery: float
    curve: Curve | None = None
    rates: HullWhiteFactor | None = None
    rate_correlation: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.maturity < math.inf:
            raise InputError(f"maturity must be a positive number of years, got {self.maturity}")
        if not 0 <= self.recovery < 1:
            raise InputError(f"recovery must be in [0, 1), got {self.recovery}")
        pairs = {"asset:intensity": self.correlation, "asset:rate": self.rate_correlation}
        Correlation.of(pairs).check(["asset", "intensity", "rate"])

    @cached_property
    def claim(self) -> LognormalClaim:
        """The payoff under the forward measure, which leaves the intensity's law as it is."""
        return LognormalClaim(self.kind, self.strike, self.forward, self.variance(self.rate_correlation))

    def variance(self, rate_correlation: float) -> float:
        """That of ln S(T): the integral of sigma^2 + 2 delta sigma nu B + nu^2 B^2, with B the bond's loading."""
        kernels = [Kernel("asset", self.volatility)]
        if self.rates is not None:
            kernels += bond_kernels("rate", self.rates, self.maturity, -1)
        return float(variance(kernels, Correlation.of({"asset:rate": rate_correlation}), 0.0, self.maturity))

    @cached_property
    def factor_survival(self) -> float:
        return float(self.factor.survival(self.maturity))

    @cached_property
    def survival(self) -> float:
        return self.factor_survival if self.curve is None else float(self.curve(self.maturity))

    @cached_property
    def covariance(self) -> float:
        """rho sigma. A varying sigma(t) is averaged by how much a shock at t moves the intensity's integral."""
        if not self.volatility.times:
            return self.correlation * self.volatility.values[0]
        times, weights = self.response()
        if not weights.any():
            return 0.0
        return self.correlation * float(weights @ self.volatility(times) / weights.sum())

    def response(self) -> tuple[Floats, Floats]:
        """Times, and weights for integrals against v(m(t)) (1 - exp(-kappa (T - t))) / kappa, with m = E[y]."""
        edges = [0.0, *(time for time in self.volatility.times if time < self.maturity), self.maturity]
        starts, ends = np.array(list(pairwise(edges))).T
        times, weights = (part.ravel() for part in gauss_legendre(starts, ends, max(64 // len(ends), 4)))
        diffusion = self.factor.diffusion(expected_level(self.factor, times))[0]
        return times, weights * diffusion * decay_integral(self.factor.mean_reversion, self.maturity - times)

    def cva(self, surviving: float) -> float:
        """From u, undiscounted."""
        return float((1 - self.recovery) * self.discount * (self.claim.value() - surviving))

    def results(
        self,
        surviving: float,
        *,
        error: float | None = None,
        truncation: float | None = None,
        warnings: Iterable[str] = (),
    ) -> VulnerableResults:
        """From u and its errors, all undiscounted."""
        clean, loss = float(self.claim.value()), (1 - self.recovery) * self.discount
        if not math.isfinite(cva := self.cva(surviving)):
            raise InputError("the option's CVA is not a finite number. Check the intensity's parameters")
        if cva < -1e-12 * self.forward:
            warnings = [
                *warnings,
                f"the option's CVA is negative ({cva:.4g}), which no positive intensity gives",
            ]
        return VulnerableResults(
            npv=self.discount * clean,
            cva=cva,
            independent_cva=self.cva(self.survival * clean),
            cva_error=None if error is None else loss * error,
            truncation_error=None if truncation is None else loss * truncation,
            warnings=tuple(warnings),
        )
