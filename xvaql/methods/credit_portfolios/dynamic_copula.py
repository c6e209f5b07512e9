"""The dynamic Gaussian copula: default times whose normal variables are revealed by Brownian motions.

Name i has a factor m_i = B_i / sqrt(H), and defaults at the time at which h_i(t) = N^-1(1 - S_i(t)) reaches m_i(H).
Given the factors and the defaults at t, and the common part y of the moves still to come, the names are independent:

    P(alive at s) = N(-x_i(s)) / N(-x_i(t)),
    x_i(s) = ((h_i(s) - m_i(t)) / sqrt(1 - t / H) - sqrt(rho) y) / sqrt(1 - rho),

and y has a density proportional to n(y), times n(x_i(tau_i)) for each default and N(-x_i(t)) for each survivor. A
default shifts that density, so the survivors' intensities and the trades' values jump.

Crepey and Nguyen, Nonlinear Monte Carlo Schemes for Counterparty Risk on Credit Derivatives.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri

from xvaql.methods.credit_portfolios.states import (
    Basket,
    Branch,
    DailyRates,
    Outlook,
    PoolStates,
    expected_outstanding,
)
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import Draw
from xvaql.numerics.normal import finite_quantile

_TINY = 1e-300
_FEW_STATES = 8  # these get a far finer rule


@dataclass(frozen=True, slots=True, eq=False)
class CopulaModel:
    """A state's factors are the m_i. `horizon` is H, which lies beyond every date that is used."""

    hazards: DailyRates
    correlation: float
    horizon: float

    @property
    def size(self) -> int:
        return len(self.hazards.integrals)

    def start(self, paths: int) -> PoolStates:
        return PoolStates(np.zeros(paths), np.full((self.size, paths), np.inf), np.zeros((self.size, paths)))

    def outlook(self, states: PoolStates, basket_size: int) -> Outlook:
        shifts, weights, alive = self._common_part(states, basket_size)

        def outstanding(basket: Basket, dates: Floats) -> Floats:
            names, dead = basket.names, np.isfinite(states.defaults[basket.names])
            barriers = _barrier(self.hazards[names].integral(dates))
            distances = (barriers - states.factors[names, None]) / self._scale(states)
            chances = (1 - ndtr(shifts - distances[:, :, None]) / alive[names, None]) * ~dead[:, None, None]
            branch = Branch(len(names), basket.units.astype(float) @ dead, weights)
            return np.asarray(expected_outstanding(basket, chances, [branch]).sum(axis=1))

        return outstanding

    def intensity(self, states: PoolStates, name: int) -> Floats:
        """That of a name that is alive, after today: minus the slope of its conditional survival."""
        shifts, weights, _ = self._common_part(states, 1)
        hazard = self.hazards[[name]]
        integral, rate = hazard.integral(states.times)[0], hazard.rate(states.times)[0]
        barrier, scale = _barrier(integral), self._scale(states)
        speed = rate * np.exp(barrier**2 / 2 - integral) * math.sqrt(2 * math.pi)
        distance = (barrier - states.factors[name]) / scale
        return np.asarray(speed / scale * (weights * _mills(distance - shifts)).sum(axis=0))

    def default_times(self, name: int, integrals: Floats) -> Floats:
        """When the name's hazard integrates to these."""
        return np.interp(integrals, self.hazards.integrals[name], self.hazards.times, right=np.inf)

    def simulate(
        self, times: Floats, draw: Draw, given: tuple[int, Floats] | None = None
    ) -> list[PoolStates]:
        """The states at `times`, shaped (steps, paths) and increasing; if `given`, with that name's default times."""
        rho, normals = self.correlation, ndtri(draw(self.size + 1))
        if given:
            end = _barrier(self.hazards[[given[0]]].integral(given[1])[0])
            normals[0] = math.sqrt(rho) * end + math.sqrt(1 - rho) * normals[0]
        factors = self._correlated(normals)
        defaults = np.array([self.default_times(name, -log_ndtr(-m)) for name, m in enumerate(factors)])
        if given:
            factors[given[0]], defaults[given[0]] = end, given[1]
        states, later = [], np.full(times.shape[1], self.horizon)
        for now in times[::-1]:
            share, noise = now / np.maximum(later, _TINY), self._correlated(ndtri(draw(self.size + 1)))
            factors, later = share * factors + np.sqrt(now * (1 - share) / self.horizon) * noise, now
            states.append(PoolStates(now, np.where(defaults <= now, defaults, np.inf), factors))
        return states[::-1]

    def _correlated(self, normals: Floats) -> Floats:
        return np.asarray(
            math.sqrt(self.correlation) * normals[0] + math.sqrt(1 - self.correlation) * normals[1:]
        )

    def _scale(self, states: PoolStates) -> Floats:
        return np.sqrt((1 - states.times / self.horizon) * (1 - self.correlation))

    def _common_part(self, states: PoolStates, basket_size: int) -> tuple[Floats, Floats, Floats]:
        """What each node y takes off the x_i, its weight, and N(-x_i(t)) there: an even rule about the mode of y."""
        dead, loading = states.dead, math.sqrt(self.correlation / (1 - self.correlation))
        seen = zip(np.minimum(states.defaults, states.times), self.hazards.integrals, strict=True)
        barriers = _barrier(np.array([np.interp(times, self.hazards.times, row) for times, row in seen]))
        distances = (barriers - states.factors) / self._scale(states)
        precision = 1 + loading**2 * dead.sum(axis=0)
        mode = mean = loading * (distances * dead).sum(axis=0) / precision
        distances[dead] = -1e3
        for _ in range(3):  # Newton's steps, which cannot overshoot here
            mills = _mills(x := distances - loading * mode)
            slope = loading * mills.sum(axis=0) - precision * (mode - mean)
            mode = mode + slope / (precision + loading**2 * (mills * (mills - x)).sum(axis=0))
        count = 8 * math.sqrt(1 + loading**2 * max(1.5, math.sqrt(basket_size)))
        if len(mode) <= _FEW_STATES:
            count *= 8
        offsets = np.linspace(-5.5, 5, math.ceil(count) + 1 if loading else 1)
        nodes = mode + offsets[:, None] / np.sqrt(precision)
        alive = np.maximum(ndtr(loading * nodes - distances[:, None]), _TINY)
        logs = np.log(np.maximum(alive.prod(axis=0), _TINY)) - precision * (nodes - mean) ** 2 / 2
        weights = np.exp(logs - logs.max(axis=0))
        return loading * nodes, weights / weights.sum(axis=0), alive


def _barrier(integrals: Floats) -> Floats:
    return finite_quantile(-np.expm1(-integrals))


def _mills(x: Floats) -> Floats:
    """n(x) / N(-x)."""
    return np.asarray(math.sqrt(2 / math.pi) / erfcx(x / math.sqrt(2)))
