"""Marked branching diffusion: a polynomial driver, whose powers are products over independent offspring.

Henry-Labordere, Cutting CVA's complexity; with a hedge in the driver, Henry-Labordere, Oudjane, Tan, Touzi and Warin,
Branching diffusion representation of semilinear PDEs and Monte Carlo approximation.
"""

import math
from dataclasses import dataclass

import numpy as np

from xvaql.arguments import checked, unchecked
from xvaql.errors import InputError
from xvaql.methods.nonlinear.equation import Arrival, ParticleEquation, Solution
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import SobolDraws
from xvaql.numerics.quadrature import gauss_legendre
from xvaql.numerics.sampling import check_sampling, mean_of, whole_scrambles

_DEGREE, _HEDGE_DEGREE = 4, 2
_FERTILITY = 4.0  # a power's chance of offspring, over its expected share of the value
_LARGEST_FAMILY = 200  # particles a tree, on average


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class MarkedBranching:
    """`paths` trees, with neither a time grid nor a regression.

    At each particle the driver is replaced by its least-squares quartic, and one power w^i z^j is drawn, which
    i + j offspring then estimate. The fit covers `polynomial_range` on each side: of the amount funded for a credit
    portfolio, and of the adjustment w for a stock. By default it covers the adjustment's own likely size, which
    leaves far less bias. The standard error does not include that bias.
    """

    paths: int = 32768
    seed: int = 42
    polynomial_range: float | None = None

    def __post_init__(self) -> None:
        check_sampling(self.paths, self.seed)
        if self.polynomial_range is not None and not 0 < self.polynomial_range < math.inf:
            raise InputError(f"polynomial_range must be a positive amount, got {self.polynomial_range}")

    @unchecked
    def solve(self, equation: ParticleEquation) -> Solution:
        if not isinstance(equation, ParticleEquation):
            raise InputError("MarkedBranching solves stocks and common shocks only. Use FujiiTakahashi")
        draws = SobolDraws(whole_scrambles(self.paths), self.seed)
        roots = equation.move(equation.start(draws.paths), draws)
        forest = _Forest(equation, roots, draws, self.polynomial_range)
        coefficients = forest.coefficients(roots)
        if (limit := forest.explosion_time(coefficients)) <= equation.maturity:
            raise _explosion(f"after about {limit:.3g} years, before the maturity of {equation.maturity:.3g}")
        values = forest.values(roots, coefficients)
        found = mean_of(values)
        warnings = []
        centred = values - found.value * roots.weight / roots.weight.mean()  # the score has mean 0
        reached = abs(found.value - (0 if roots.kink is None else np.median(roots.kink)))
        if self.polynomial_range and reached > self.polynomial_range:
            warnings.append(f"the solution reaches {reached:.3g}, beyond the polynomial_range. Widen that")
        return Solution(
            value=float(found.value),
            error=float(found.error),
            replicates=found.replicates,
            hedge=float(np.mean(centred * roots.score)) if equation.hedge_scale else None,
            warnings=tuple(warnings),
        )


class _Forest:
    """Amounts are in units of `size`, the root mean square of the driver's integral at w = 0."""

    def __init__(
        self, equation: ParticleEquation, roots: Arrival, draws: SobolDraws, reach: float | None
    ) -> None:
        self._equation, self._draws, self._reach = equation, draws, reach
        self._born = 0
        zero = np.zeros(draws.paths)
        self._size = max(math.sqrt(np.mean((roots.weight * roots.local(zero, zero)) ** 2)), 1e-9)
        hedges = _HEDGE_DEGREE if equation.hedge_scale else 0
        self._powers = np.array([(i, j) for j in range(hedges + 1) for i in range(_DEGREE + 1 - j)])
        # A rule on each half makes the fit exact for a driver that bends in the middle.
        w, w_weights = (part.ravel() for part in gauss_legendre([-1, 0], [0, 1], _DEGREE + 1))
        z, z_weights = gauss_legendre(-1, 1, hedges + 1)
        self._nodes = np.array([(one, other) for one in w for other in z])
        root = np.sqrt(np.outer(w_weights, z_weights).ravel())
        basis = np.prod(self._nodes[:, None] ** self._powers, axis=-1)
        self._projection = np.linalg.pinv(basis * root[:, None]) * root

    def coefficients(self, arrival: Arrival) -> Floats:
        """Of each power, times the particle's weight; shaped (powers, particles)."""
        zero = np.zeros(len(arrival.weight))
        reach = self._reach or self._size
        centre = arrival.kink if self._reach and arrival.kink is not None else zero
        hedge = reach * self._equation.hedge_scale
        fitted = self._projection @ [
            arrival.local(centre + reach * w, zero + hedge * z) for w, z in self._nodes
        ]
        if not np.isfinite(fitted).all():
            raise InputError("the driver is not finite on every branch. Check it, and its rates")
        about_zero = np.zeros_like(fitted)
        for row, (i, _) in enumerate(self._powers.tolist()):
            for k in range(i + 1):
                about_zero[row - i + k] += math.comb(i, k) * (-centre / reach) ** (i - k) * fitted[row]
        scales = (self._size / reach) ** self._powers.sum(axis=1, keepdims=True)
        return np.asarray(about_zero * scales * arrival.weight / self._size)

    def explosion_time(self, coefficients: Floats) -> float:
        """When v' = sum mean|coefficient| v^degree, which bounds the trees' absolute values, blows up from 0."""
        sizes = np.bincount(self._powers.sum(axis=1), np.abs(coefficients).mean(axis=1))
        v = np.geomspace(1e-9, 1e9, 400)
        speed = np.maximum(np.polynomial.polynomial.polyval(v, sizes), 1e-200)
        return float(self._equation.maturity * np.sum(v / speed) * math.log(v[1] / v[0]))

    def values(self, arrival: Arrival, coefficients: Floats) -> Floats:
        """One estimate of w for each particle's parent."""
        return self._size * self._grow(arrival, coefficients)

    def _grow(self, arrival: Arrival, coefficients: Floats) -> Floats:
        left = np.maximum(1 - arrival.states[0] / self._equation.maturity, 0)
        chances = _FERTILITY * np.abs(coefficients[1:]) * left ** (self._powers[1:] @ [[0.75], [0.5]])
        chances /= np.maximum(chances.sum(axis=0), 1)
        drawn = (self._draws.plain(len(left))(1) > np.cumsum(chances, axis=0)).sum(axis=0)
        values, parents = coefficients[0].copy(), np.flatnonzero(drawn < len(chances))
        if len(parents):
            drawn = drawn[parents]
            levels = values[parents] / arrival.weight[parents]
            products = self._products(arrival.states[:, parents], self._powers[1 + drawn], levels)
            values[parents] += coefficients[1 + drawn, parents] / chances[drawn, parents] * products
        return np.asarray(values)

    def _products(self, states: Floats, powers: Floats, levels: Floats) -> Floats:
        """w^i z^j at each state, from i + j independent offspring. The driver's `levels` there steady each z."""
        counts = powers.sum(axis=1).astype(int)
        self._born += counts.sum()
        if self._born > _LARGEST_FAMILY * self._draws.paths:
            raise _explosion(f"with over {_LARGEST_FAMILY} particles a tree")
        hedging = np.repeat(np.tile([False, True], len(counts)), powers.ravel().astype(int))
        arrival = self._equation.move(np.repeat(states, counts, axis=1), self._draws.plain(len(hedging)))
        w = self._grow(arrival, self.coefficients(arrival))
        surprise = w - np.repeat(levels, counts) * arrival.weight
        z = surprise * arrival.score / (self._equation.hedge_scale or 1)
        return np.multiply.reduceat(np.where(hedging, z, w), np.cumsum(counts) - counts)


def _explosion(when: str) -> InputError:
    return InputError(
        f"the branching scheme explodes {when}. Use another solver, or a wider polynomial_range"
    )
