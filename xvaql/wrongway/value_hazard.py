"""A hazard rate that depends on the portfolio's value: Hull and White (2012), CVA and Wrong-Way Risk."""

import math
from dataclasses import dataclass

import numpy as np

from xvaql.adjustments.costs import Parties
from xvaql.errors import require_finite
from xvaql.exposure.cube import Cube
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True)
class ValueHazard:
    """Over each period the counterparty's hazard rate is exp(a + `sensitivity` V), with V the value at its end.

    `sensitivity` is for each unit of the base currency: 1e-6 multiplies the hazard by e when V gains a million.
    Each a is fitted so that the mean survival over the paths is the market's. `own_sensitivity` does the same
    for our hazard and -V.
    """

    sensitivity: float
    own_sensitivity: float = 0.0

    def __post_init__(self) -> None:
        require_finite(sensitivity=self.sensitivity, own_sensitivity=self.own_sensitivity)

    def survival(self, cube: Cube, parties: Parties) -> dict[str, Floats]:
        given = ((parties.counterparty, self.sensitivity), (parties.own, -self.own_sensitivity))
        return {
            party.name: _survival(party.survival(cube.times), b * cube.value)
            for party, b in given
            if party and b
        }


def _survival(market: Floats, exponents: Floats) -> Floats:
    alive = np.ones_like(exponents)
    for k in range(1, len(market)):
        level = fit_level(alive[k - 1] / alive.shape[1], exponents[k], market[k - 1] - market[k])
        alive[k] = alive[k - 1] * (1 - default_chance(level + exponents[k]))
    return alive


def default_chance(log_hazards: Floats) -> Floats:
    """1 - exp(-h), from the log of the hazard accumulated over a period."""
    return np.asarray(-np.expm1(-np.exp(np.minimum(log_hazards, 6.0))))


def fit_level(masses: Floats, exponents: Floats, defaults: float) -> float:
    """The a for which the mass that defaults, sum masses (1 - exp(-exp(a + exponents))), is `defaults`."""
    from scipy.optimize import brentq

    if defaults <= 0:
        return -math.inf
    target = math.log(-math.log1p(-min(defaults / masses.sum(), 1 - 1e-15)))
    low, high = target - exponents.max() - 1e-9, target - exponents.min() + 1e-9

    def excess(level: float) -> float:
        return float(masses @ default_chance(level + exponents)) / defaults - 1

    return (
        high
        if excess(high) <= 0
        else low
        if excess(low) >= 0
        else float(brentq(excess, low, high, xtol=1e-13))
    )
