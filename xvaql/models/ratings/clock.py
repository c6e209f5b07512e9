"""Rating migration as a function of the cumulative hazard, so that it can follow a stochastic one.

A calibrated chain reaches each cumulative hazard H = -ln(survival) at some time. On a path, the chain is run until it
reaches that path's H. All its rates, of migration and of default, then scale with the path's hazard rate, and its
chance of default is exactly the path's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from xvaql.models.ratings.chain import RatingChain, above
from xvaql.numerics.arrays import Floats

_DOUBLINGS, _STEPS_EACH = 16, 8  # beyond the chain's end, its steps double in length after this many
_EXTINCT = 1e-4  # a survival probability below which the chances stay as they are


@dataclass(frozen=True, slots=True, eq=False)
class RatingClock:
    """The chance of each group of ratings, with no termination so far, by cumulative hazard.

    Attributes
    ----------
    hazards : ndarray, shape (rows,)
        Cumulative hazards at the starts of the chain's periods, increasing from 0.
    alive, defaulting, surviving : ndarray, shape (rows, groups)
        The chances given survival to that start, given a default in the period, and given survival of the period.
    """

    hazards: Floats
    alive: Floats
    defaulting: Floats
    surviving: Floats

    @classmethod
    def of(cls, chain: RatingChain, termination: str | None, groups: Floats) -> Self:
        """`groups` is shaped (ratings, groups), with 1 where a rating belongs to a group."""
        if len(chain.ratings) == 1 or not chain.steps[:, :-1, -1].any():
            today = groups[[chain.ratings.index(chain.rating)]]
            return cls(np.zeros(1), today, today, today)
        alive, running, defaults = map(np.array, zip(*_periods(chain, termination), strict=True))
        survival = alive.sum(axis=1, keepdims=True)
        shares, usual = running / survival, (alive * defaults).sum(axis=1, keepdims=True) / survival
        return cls(
            -np.log(survival[:, 0]),
            shares @ groups,
            shares * defaults / usual @ groups,
            shares * (1 - defaults) / (1 - usual) @ groups,
        )

    def read(self, chances: Floats, survival: Floats) -> Floats:
        """One of its tables where the party's survival probability is `survival`, with the groups first."""
        hazards = -np.log(np.maximum(survival, _EXTINCT))
        return np.array([np.interp(hazards, self.hazards, column) for column in chances.T])


def _periods(chain: RatingChain, termination: str | None) -> Iterator[tuple[Floats, Floats, Floats]]:
    """By rating: the chance to start a period in it, the same with no termination, and that of default from it.

    A period without default moves no rating, and is left out. The last is repeated, for paths that outrun the market.
    """
    moving = chain.steps[:, :-1, -1].any(axis=1)
    steps, starts, unterminated = chain.steps[moving], chain.alive()[moving], chain.alive(termination)[moving]
    yield from zip(starts, unterminated, steps[:, :-1, -1], strict=True)
    alive, running, step = starts[-1], unterminated[-1], steps[-1, :-1, :-1]
    kept_step = step * above(chain.ratings, termination)
    for _ in range(_DOUBLINGS):
        for _ in range(_STEPS_EACH):
            if alive.sum() < _EXTINCT:
                return
            alive, running = alive @ step, running @ kept_step
            yield alive, running, steps[-1, :-1, -1]
        step, kept_step = step @ step, kept_step @ kept_step
