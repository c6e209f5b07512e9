"""A Gaussian copula between exposure and default: appendix B.2 of Iben Taarit's thesis, on simulated paths."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from xvaql.arguments import checked
from xvaql.credit.party import Parties
from xvaql.errors import InputError
from xvaql.exposure.cube import Cube
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import even_quantiles
from xvaql.numerics.sampling import SCRAMBLES


@checked
@dataclass(frozen=True, slots=True)
class ExposureCopula:
    """Early default goes with high exposure when `correlation` is positive.

    On each date a path's exposure is given the normal score z of its rank. With y(t) = N^-1(P(default by t)), the
    chance of default in the period up to that date is then the rise of N((y + rho z) / sqrt(1 - rho^2)) over it.
    `own_correlation` does the same for our default and their exposure to us.
    """

    correlation: float
    own_correlation: float = 0.0

    def __post_init__(self) -> None:
        for value in (self.correlation, self.own_correlation):
            if not -0.99 <= value <= 0.99:
                raise InputError(f"the exposure copula's correlation is {value:g}, outside [-0.99, 0.99]")

    def survival(self, cube: Cube, parties: Parties) -> dict[str, Floats]:

        count = cube.value.shape[1]
        scores = np.empty_like(cube.value)
        # Ties, as at a threshold or after exercise, are dealt out evenly, or they would set the scrambles apart.
        in_turn = np.broadcast_to(np.arange(count) % max(count // SCRAMBLES, 1), scores.shape)
        order = np.lexsort((in_turn, cube.value, cube.amounts["epe"] - cube.amounts["ene"]))
        np.put_along_axis(scores, order, even_quantiles(count), axis=1)
        given = ((parties.counterparty, self.correlation), (parties.own, -self.own_correlation))
        return {
            party.name: _survival(party.survival(cube.times), scores, rho)
            for party, rho in given
            if party and rho
        }


def _survival(market: Floats, scores: Floats, rho: float) -> Floats:

    barriers, shifts = ndtri(1 - market)[:, None], rho * scores[1:]
    before, after = (ndtr((edge + shifts) / math.sqrt(1 - rho**2)) for edge in (barriers[:-1], barriers[1:]))
    chances = after - before + 1e-200
    # A finite sample misses the tail that a small probability lies in, so each period is scaled to the market's.
    chances *= -np.diff(market)[:, None] / chances.mean(axis=1, keepdims=True)
    return np.vstack([np.ones(scores.shape[1]), 1 - np.cumsum(chances, axis=0)])
