"""The wrong-way expansion in Greeks, for a payoff h of a Gaussian state.

Let k stand for a derivative in the state, so that k^n means the Greek G_n. Weighting paths by h then gives each
factor's driver a drift theta(t), its covariance rate with the state, which is linear in k. In the notation of
`expansion`, with n = L[v theta], w the variance of y1, and sums over the factors of a product:

    A = sum int b v theta      Z = sum int b v' n theta      f = sum_j rho_j b_j v_j      C = sum int b v f / 2
    K = sum int b v' (n f + theta L[v f])      T = sum int b theta (v' L[v' n theta] + v'' (n^2 + w) / 2)

    E[h exp(-sum int (y - m))] = 1 + C - A - Z + A^2 / 2         (order 2)
                                   - T + K + A (Z - C - A^2 / 6)  (order 3)

Iben Taarit, Pricing of XVA adjustments, theorems 4.3.9 and 4.3.14 and chapters 5 and 6. The thesis has C at the
running time in (4.3.44) and subtracts the cross term in (6.3.23); either slip costs an order of convergence.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.collateral.csa import Csa
from xvaql.credit.events import Term
from xvaql.credit.party import Parties
from xvaql.exposure.periods import Periods, lagged
from xvaql.methods.instant_margin import instant_exposures
from xvaql.models.correlation import Correlation
from xvaql.models.hull_white import decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_level
from xvaql.numerics.arrays import Floats
from xvaql.numerics.panels import Panels

GREEKS = 4  # G_0 to G_3
_ROWS_AT_ONCE = 48  # every horizon ends a panel, so this keeps the cost linear in the rows
_NEAR = 1 / 8  # of the way to the end of a period, where the slope is taken
_NEAR_ZERO = 3.0 ** -np.arange(1, 5)  # v(m(t)) is steep at first when a CIR factor starts low


class GaussianState(NamedTuple):
    """`loading(driver, rows, times)` is theta on a factor's driver, shaped (powers of k, rows, times).

    It holds k^0 alone, or k^0 and k^1. It is smooth between `breaks`, and decays no faster than `speed`.
    """

    loading: Callable[[str, slice, Floats], Floats]
    breaks: ArrayLike = ()
    speed: float = 0.0


class Survival(NamedTuple):
    """exp(-`power` int y) up to one horizon for each row. `resummed` is as in `Expansion`, for order 3."""

    factor: Intensity
    horizons: Floats
    power: float = 1.0
    resummed: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """A quantity's leading value, and what orders 2 and 3 each add to it. The three have one shape.

    `fourth` is the one later term that we know: the main correction to the covariance between two factors.
    """

    leading: Floats
    second: Floats
    third: Floats
    fourth: Floats

    def value(self, order: int) -> Floats:
        return self.leading + self.second + (self.third if order == 3 else 0)

    @property
    def neglected(self) -> Floats:
        """An estimate of what `value` leaves out at either order. Add it up before taking its size."""
        return self.third + self.fourth

    def applied(self, greeks: Floats) -> "Series":
        """Coefficients of k^n by row, applied to the first few Greeks, shaped (n, rows)."""
        return Series(*((part[: len(greeks)] * greeks).sum(axis=0) for part in self._parts))

    def __add__(self, other: "Series") -> "Series":
        return Series(*map(np.add, self._parts, other._parts))

    @property
    def _parts(self) -> tuple[Floats, ...]:
        return self.leading, self.second, self.third, self.fourth


class Coefficients(NamedTuple):
    """Of k^0 to k^3, shaped (4, rows). `convexity` is C for each factor alone, shaped (factors, rows).

    `raw` expands E[h exp(-sum int (y - m))]. `normalised` divides each factor's exponential by its mean, as a
    shift to the market's curve does: it is 1 + (raw - 1 - sum C) / prod (1 + C), and exactly 1 without correlation.
    """

    raw: Series
    normalised: Series
    convexity: Floats


def expand(product: Mapping[str, Survival], correlation: Correlation, state: GaussianState) -> Coefficients:
    """The expansion of a product of one or more factors, keyed by driver, for many rows at once."""
    count = len(next(iter(product.values())).horizons)
    chunks = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, max(count, 1), _ROWS_AT_ONCE)]
    parts = zip(*(_integrals(product, correlation, state, rows) for rows in chunks), strict=True)
    a, z, rest, alone, between, fourth = (np.concatenate(part, axis=-1) for part in parts)
    one, scale = np.eye(GREEKS, 1) * np.ones(count), 1 / np.prod(1 + alone, axis=0)
    square, own = _product(a, a), one * alone.sum(axis=0)
    second = square / 2 - a - z + one * between
    third = rest + _product(a, z - own - one * between - square / 6)
    return Coefficients(
        Series(one, second + own, third, one * fourth),
        Series(one, second * scale, third * scale, one * fourth * scale),
        alone,
    )


class ExposureGreeks(NamedTuple):
    """G_0 to G_3 of a discounted exposure in `state`, shaped (4, grid). The state has one row for each date."""

    grid: Floats
    state: GaussianState
    greeks: Floats


class ValueGreeks(NamedTuple):
    """G_0 to G_3 of E[D (V - level)+] for any level, of E[D V] and of E[D], each shaped (4, grid)."""

    grid: Floats
    state: GaussianState
    call: Callable[[float], Floats]
    mean: Floats
    discount: Floats

    def sides(self, csa: Csa | None) -> dict[str, ExposureGreeks]:
        """Those of "epe" and "ene" under instant collateral, which are linear in the three."""
        found = instant_exposures(self.call, self.mean, self.discount, csa)
        return {side: ExposureGreeks(self.grid, self.state, found[side]) for side in ("epe", "ene")}


def expand_terms(
    terms: Iterable[Term],
    parties: Parties,
    exposure: ExposureGreeks,
    periods: Periods,
    *,
    resummed: bool = False,
) -> Series:
    """An adjustment by grid date, from the terms of its `AdjustmentWeights` and the amount that it is paid on."""
    grid, state, greeks = exposure
    total, factors = Series(*np.zeros((4, len(grid)))), parties.factors
    for weights, product, _ in terms:
        if not product:
            total += Series(weights * greeks[0], *np.zeros((3, len(grid))))
            continue
        for share, horizon in _horizons(periods):
            survivals = {
                name: Survival(factors[name].model, horizon(lag), resummed=resummed)
                for name, lag in sorted(product)
            }
            total += expand(survivals, parties.correlation, state).normalised.applied(
                share * weights * greeks
            )
    return total


def _horizons(periods: Periods) -> list[tuple[float, Callable[[float], Floats]]]:
    """Where a weight is read for a lag. In an integral over time, it is continued along its slope on the date."""
    if periods.days is None:
        return [(1.0, partial(lagged, periods.times))]
    return [
        (1 / _NEAR, lambda lag: periods.times + _NEAR * periods.offsets(lag)),
        (1 - 1 / _NEAR, lambda _: periods.times),
    ]


class _Factor:
    """One factor on the nodes. `b` and `exposure` = b v are shaped (rows, nodes), and 0 beyond the horizon."""

    def __init__(self, survival: Survival, rows: slice, panels: Panels) -> None:
        kappa = survival.factor.mean_reversion
        self._weights = panels.weights
        self.v, self.slope, self.curvature = survival.factor.diffusion(
            expected_level(survival.factor, panels.nodes)
        )
        spans = np.maximum(survival.horizons[rows, None] - panels.nodes, 0)
        self.b = survival.power * decay_integral(kappa, spans)
        self._spread = self.curvature / 2 * panels.damped_integral(2 * kappa)(self.v**2)  # v'' w / 2
        self.correction = self._spread / np.maximum(self.v, 1e-100)  # E[v(y)] / v - 1, where it is left out
        if survival.resummed:
            self.v, self.correction = self.v / (1 - self.correction), self.correction**2
            self._spread = np.zeros_like(self.v)
        self.exposure, self._damped = self.b * self.v, panels.damped_integral(kappa)

    def integrals(self, theta: Floats, shared: Floats) -> Floats:
        """This factor's parts of A, Z and K - T, given theta and f."""
        theta = np.broadcast_to(theta, (len(theta), *self.b.shape))
        b, n = self.b * self._weights, self._damped(self.v * theta)
        drift, bend = b * theta, self.curvature / 2
        pushed = self.slope * _product(n, theta)
        inner = bend * _product(n, n) + self.slope * self._damped(pushed)
        inner[0] += self._spread - self.slope * self._damped(self.v * shared)
        result = np.zeros((3, GREEKS, len(b)))
        result[0, : len(theta)] = drift @ self.v
        result[1, : len(pushed)] = np.einsum("krt,rt->kr", pushed, b)
        result[2, : len(n)] = np.einsum("krt,rt->kr", n, b * self.slope * shared)
        for power, part in enumerate(drift):
            result[2, power : power + len(inner)] -= np.einsum("krt,rt->kr", inner, part)
        return result


def _integrals(
    product: Mapping[str, Survival], correlation: Correlation, state: GaussianState, rows: slice
) -> tuple[Floats, ...]:
    horizons = np.concatenate([survival.horizons[rows] for survival in product.values()])
    longest = 1 / max(1.0, state.speed, *(survival.factor.mean_reversion for survival in product.values()))
    breaks = np.concatenate([horizons, np.ravel(state.breaks), longest * _NEAR_ZERO])
    panels = Panels(max(horizons.max(initial=0), 1e-6), breaks, longest)
    factors = {name: _Factor(survival, rows, panels) for name, survival in product.items()}
    alone = np.array([factor.exposure**2 @ panels.weights / 2 for factor in factors.values()])
    totals = np.zeros((3, GREEKS, alone.shape[1]))
    between, fourth = np.zeros((2, alone.shape[1]))
    for name, factor in factors.items():
        shared = np.sum([correlation(name, other) * factors[other].exposure for other in factors], axis=0)
        totals += factor.integrals(state.loading(name, rows, panels.nodes), shared)
    for (name, first), (other, second) in combinations(factors.items(), 2):
        covariance = correlation(name, other) * first.exposure * second.exposure * panels.weights
        between += covariance.sum(axis=1)
        fourth += covariance @ (first.correction + second.correction)
    return *totals, alone, between, fourth


def _product(first: Floats, second: Floats) -> Floats:
    """Of two polynomials in k along the first axis, up to k^3."""
    result = np.zeros((min(len(first) + len(second) - 1, GREEKS), *second.shape[1:]))
    for power, part in enumerate(first):
        result[power : power + len(second)] += part * second[: len(result) - power]
    return result
