"""A party's rating as a Markov chain, and the ratings from which it defaults.

With p(j) the chance of rating j at the start of a period and b(j) that of default from it within the period, and
primes for the other party (Iben Taarit (2018), Pricing of XVA adjustments, section 7.2):

    default from j:                               p(j) b(j)
    default from j, while the other survives l:   p(j) p'(l) (b(j) - N2(Ninv(b(j)), Ninv(b'(l)); correlation))
"""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Self

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.numerics.arrays import Bools, Floats
from xvaql.numerics.normal import joint_probability

if TYPE_CHECKING:
    import pandas as pd


@checked
@dataclass(frozen=True, slots=True, eq=False)
class RatingChain:
    """The risk-neutral migration of a party that has `rating` today. Every array has a first axis of periods.

    `steps` holds each period's transition matrix, with default last, and `premiums` the factors on the generator's
    rows that gave it. `gammas` holds each period's gamma, and `table` the fit.
    """

    ratings: tuple[str, ...]
    rating: str
    steps: Floats = field(repr=False)
    premiums: Floats = field(repr=False)
    warnings: tuple[str, ...] = ()
    gammas: tuple[float, ...] = field(default=(), repr=False)
    rows: tuple[tuple[float, str, float, float], ...] = field(default=(), repr=False)

    @classmethod
    def unrated(cls, survival: Floats) -> Self:
        """That of a party whose rating changes nothing, from its survival to today and to each period's end."""
        steps = np.tile(np.eye(2), (len(survival) - 1, 1, 1))
        steps[:, 0, 0] = survival[1:] / survival[:-1]
        steps[:, 0, 1] = 1 - steps[:, 0, 0]
        return cls(("",), "", steps, np.ones((len(steps), 1)))

    @property
    def table(self) -> "pd.DataFrame":
        """By `time` and fitted `rating`, the default probability that was the `quote`, and the `model`'s."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=["time", "rating", "quote", "model"])

    @property
    def transitions(self) -> Floats:
        """The transition matrix from today to the end of each period."""
        return np.array(list(accumulate(self.steps, np.matmul)))

    def alive(self, termination: str | None = None) -> Floats:
        """The chance of each rating as a period starts, with no start so far at `termination` or below."""
        size, kept = len(self.ratings), above(self.ratings, termination)
        chances = np.eye(size)[self.ratings.index(self.rating)]
        found = np.zeros((len(self.steps), size))
        for period, step in enumerate(self.steps):
            found[period] = chances * kept
            chances = found[period] @ step[:-1, :-1]
        return found

    def defaults(self, survivor: "RatingChain | None" = None, correlation: float = 0.0) -> Floats:
        """The chance of a default in each period from each rating, while any `survivor` outlives the period."""
        if survivor is None:
            return np.asarray(self.alive() * self.steps[:, :-1, -1])
        firsts = self.defaults_first(survivor, correlation)
        return np.asarray(np.einsum("kj,kl,kjl->kj", self.alive(), survivor.alive(), firsts))

    def defaults_first(self, survivor: "RatingChain", correlation: float) -> Floats:
        """By period, our rating and the `survivor`'s at its start: the chance that we default in it and they do not."""
        require_correlation(correlation)
        if len(survivor.steps) != len(self.steps):
            raise InputError("the two chains must be calibrated on the same times")
        ours, theirs = self.steps[:, :-1, -1, None], survivor.steps[:, None, :-1, -1]
        return np.asarray(ours - joint_probability(ours, theirs, correlation))


def above(ratings: tuple[str, ...], termination: str | None) -> Bools:
    """Which of `ratings` are better than `termination`."""
    return np.arange(len(ratings)) < (len(ratings) if termination is None else ratings.index(termination))


def require_correlation(correlation: float) -> None:
    if not -1 <= correlation <= 1:
        raise InputError(f"the rating correlation is {correlation:g}, outside [-1, 1]")
