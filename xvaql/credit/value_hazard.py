"""A hazard rate that depends on the portfolio's value: Hull and White (2012), CVA and Wrong-Way Risk."""

import math
from dataclasses import dataclass

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.party import Credit, Parties
from xvaql.errors import InputError, require_finite
from xvaql.exposure.cube import Cube
from xvaql.numerics.arrays import Floats

_CERTAIN = 6.0  # a log hazard at which nothing survives
_REACH = 1e8  # beyond it, rounding in a + b V would spoil the fit


@checked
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

    def slopes(self, parties: Parties) -> list[tuple[Credit, float]]:
        """Each party, with the rise of its log hazard for each unit of V."""
        given = ((parties.counterparty, self.sensitivity), (parties.own, -self.own_sensitivity))
        return [(party, slope) for party, slope in given if party]

    def survival(self, cube: Cube, parties: Parties) -> dict[str, Floats]:
        return {
            party.name: _survival(party.survival(cube.times), slope * cube.value)
            for party, slope in self.slopes(parties)
            if slope
        }


def _survival(market: Floats, exponents: Floats) -> Floats:
    alive = np.ones_like(exponents)
    for k in range(1, len(market)):
        level = fit_level(alive[k - 1] / alive.shape[1], exponents[k], market[k - 1] - market[k])
        alive[k] = alive[k - 1] * (1 - default_chance(level + exponents[k]))
    return alive


def default_chance(log_hazards: Floats) -> Floats:
    """1 - exp(-h), from the log of the hazard accumulated over a period."""
    return np.asarray(-np.expm1(-np.exp(np.minimum(log_hazards, _CERTAIN))))


def fit_level(masses: Floats, exponents: Floats, defaults: float, guess: float = 0.0) -> float:
    """The a for which the mass that defaults, sum masses (1 - exp(-exp(a + exponents))), is `defaults`.

    Newton's method on the log of that mass, from `guess`, with bisection whenever it leaves the bracket.
    """
    if defaults <= 0:
        return -math.inf
    defaults = min(defaults, float(masses.sum()) * (1 - 1e-15))
    flat = math.log(-math.log1p(-defaults / masses.sum()))
    low, high = max(flat - exponents.max(), -_REACH) - 1e-6, min(flat - exponents.min(), _REACH) + 1e-6
    level = min(max(guess, low), high)
    for _ in range(200):
        hazards = np.exp(np.minimum(level + exponents, _CERTAIN))
        changes = np.expm1(-hazards)
        mass, slope = -float(masses @ changes), float(masses @ (hazards * (1 + changes)))
        miss = math.log(defaults / max(mass, 1e-300))
        step = miss * mass / slope if slope > 1e-300 else math.inf
        if abs(miss) < 1e-7:
            return level + step if abs(step) < 1e-3 else level
        low, high = (level, high) if miss > 0 else (low, level)
        level = level + step if low < level + step < high else (low + high) / 2
    raise InputError(
        "the hazard rate cannot be fitted to the credit curve, as its sensitivity is too large. "
        "It is for each unit of currency: try 1 over a typical exposure"
    )
