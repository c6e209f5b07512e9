"""The exact value of a payoff on a lognormal asset that is received only on survival.

Let ln S have covariance a dt with the factor's driver. Weighting by S^z adds z a v(y) to the factor's drift, so

    E[S^z exp(-scale int y)] = E[S^z] Phi(z),

where Phi is the tilted survival, a PDE in y alone. The part of Phi that is linear in z inverts to Black's formula.
The rest has no poles, and is inverted along the line through the Gaussian's saddle point, where nothing oscillates.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xvaql.errors import InputError, require_non_negative
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.intensities.pde import tilted_survival
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import density, exercise_chances

Kind = Literal["call", "put", "forward", "digital_call", "digital_put"]
Complexes = NDArray[np.complex128]

# Frequencies are in standard deviations. The midpoint rule's error falls like exp(-2 pi^2 / step^2).
_STEP, _BATCH, _BATCHES = 0.5, 4, 8
_NEGLIGIBLE = 1e-10
_FAR = 7.0  # a strike this many deviations away leaves only the linear part


@dataclass(frozen=True, slots=True)
class LognormalClaim:
    """A payoff h(S), where S has mean `forward` and ln S has `variance`. Nothing is discounted.

    A forward pays S - strike, and a digital pays 1.
    """

    kind: Kind
    strike: float
    forward: float
    variance: float

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"the payoff must be one of {', '.join(get_args(Kind))}, got {self.kind!r}")
        require_non_negative(strike=self.strike, variance=self.variance)
        if not 0 < self.forward < math.inf:
            raise InputError(f"the forward price must be a positive number, got {self.forward}")

    @property
    def sign(self) -> int:
        return -1 if self.kind.endswith("put") else 1

    @property
    def deviation(self) -> float:
        return max(math.sqrt(self.variance), 1e-12)

    def with_variance(self, variance: float) -> Self:
        return replace(self, variance=max(variance, 0.0))

    @property
    def d2(self) -> float:
        return self._log_moneyness / self.deviation - self.deviation / 2

    def value(self, shifts: ArrayLike = 0.0) -> Floats:
        """E[h(S exp(shift))] for each shift: Black's formula."""
        asset, cash = self._legs(shifts)
        return cash if self.kind.startswith("digital") else asset - self.sign * self.strike * cash

    def derivatives(self, order: int) -> Floats:
        """E[h(S)] and its first `order` derivatives in ln `forward`."""
        d2, s = self.d2, self.deviation
        # Those of N(d2) are Hermite polynomials times the normal density.
        hermite = np.polynomial.hermite_e.hermevander(np.clip(d2, -40, 40), order)[0]
        slopes = density(d2) / s * hermite * (-1 / s) ** np.arange(order + 1)
        if self.kind.startswith("digital"):
            return np.append(self.value(), self.sign * slopes[:order])
        convexity = np.cumsum(np.append(0.0, self.strike * slopes))[:order] * (self.kind != "forward")
        return np.append(self.value(), self._legs(0.0)[0] + convexity)

    @property
    def _log_moneyness(self) -> float:
        return math.log(self.forward) - math.log(max(self.strike, 1e-300))

    def _legs(self, shifts: ArrayLike) -> tuple[Floats, Floats]:
        """The signed value of the asset when exercised, and the chance of exercise."""
        moneyness = np.add(math.inf if self.kind == "forward" else self._log_moneyness, shifts)
        on_asset, on_cash = exercise_chances(moneyness, self.deviation, self.sign)
        return np.asarray(self.sign * self.forward * np.exp(shifts) * on_asset), np.asarray(on_cash)


def surviving_value(
    claim: LognormalClaim, factor: Intensity, horizon: float, covariance: float, scale: float = 1.0
) -> float:
    """E[h(S) exp(-scale int y)], with y integrated for `horizon` years, which may end before S is observed.

    `covariance` is a: the asset's volatility times its correlation with the factor.
    """

    def survival(powers: Complexes) -> Complexes:
        return np.asarray(tilted_survival(factor, [horizon], powers * covariance, scale)).reshape(-1)

    plain, by_asset = survival(np.array([0, 1], dtype=complex)).real
    value, delta = claim.derivatives(1)
    d2, s = claim.d2, claim.deviation
    digital = claim.kind.startswith("digital")
    linear = plain * value + (0.0 if digital else (by_asset - plain) * delta)
    if claim.kind == "forward" or covariance == 0 or abs(d2) > _FAR:
        return float(linear)

    def remainder(frequencies: Floats) -> Complexes:
        z = np.asarray((1j * frequencies - d2) / s, dtype=complex)
        slope = (survival(z) - plain) / z
        return np.asarray(claim.sign * slope if digital else (slope - (by_asset - plain)) / (z - 1))

    return float(linear + (1 if digital else claim.strike) * density(d2) / s * _normal_mean(remainder))


def _normal_mean(function: Callable[[Floats], Complexes]) -> float:
    """E[f(Z)] for f(-Z) the conjugate of f(Z). At a high correlation f grows fast, so the range adapts."""
    total = size = 0.0
    for batch in range(_BATCHES):
        nodes = (np.arange(_BATCH) + batch * _BATCH + 0.5) * _STEP
        terms = 2 * _STEP * density(nodes) * function(nodes)
        total, size = total + float(terms.real.sum()), size + float(np.abs(terms).sum())
        if abs(terms[-1]) <= _NEGLIGIBLE * size:
            break
    return total
