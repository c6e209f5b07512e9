"""A historical rating transition matrix, and its generator."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal, Self

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError, require_choices
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

Regularisation = Literal["diagonal", "weighted"]

_ROUNDING = 1e-3  # how far from 1 the printed digits of a row may add up


@checked
@dataclass(frozen=True, eq=False)
class RatingMatrix:
    """One-year `probabilities`: a row for each of `ratings`, best first, with a last column for default.

    Default probabilities are raised to `default_floor`, at the diagonal's expense. `generator` is the matrix's
    logarithm with its negative migration rates set to 0, and its rows brought back to a sum of 0: by the diagonal
    alone, or "weighted", with each entry g losing |g| (the row's sum) / (the sum of its sizes).
    `notches` places the ratings on the scale along which gamma works; by default they are one apart.

    Iben Taarit (2018), Pricing of XVA adjustments, Algorithm 7.1.
    """

    ratings: Sequence[str]
    probabilities: Sequence[Sequence[float]] | Floats = field(repr=False)
    _: KW_ONLY
    default_floor: float = 0.0
    regularisation: Regularisation = "diagonal"
    notches: Sequence[float] = field(default=(), repr=False)
    generator: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        require_choices(self)
        object.__setattr__(self, "ratings", tuple(self.ratings))
        object.__setattr__(self, "notches", tuple(self.notches) or tuple(range(len(self.ratings))))
        object.__setattr__(self, "probabilities", tuple(tuple(map(float, row)) for row in self.probabilities))
        if problems := list(self._problems()):
            raise InputError(*problems)
        generator = _regularised(_logarithm(self._floored()), self.regularisation)
        generator.setflags(write=False)
        object.__setattr__(self, "generator", generator)

    def index(self, rating: str) -> int:
        """The rating's row, from 0 for the best."""
        if rating not in self.ratings:
            raise InputError(
                f"the transition matrix has no rating {rating}. Use one of {', '.join(self.ratings)}"
            )
        return self.ratings.index(rating)

    @property
    def gamma(self) -> float:
        """The factor by which the one-year default probability grows per notch: a log-linear fit, at least 1."""
        from scipy.linalg import expm

        if len(self.ratings) == 1:
            return 1.0
        logs = np.log(np.maximum(expm(self.generator)[:-1, -1], 1e-12))
        return max(float(np.exp(np.polyfit(self.notches, logs, 1)[0])), 1.0)

    def reduced(self, starts: Collection[str], rating: str | None = None, years: float = 1.0) -> Self:
        """Each of `starts`, and the best rating, merged with those below it down to the next, under its own name.

        A group's row is the mean of its members' rows (section 7.3.3.1 of the thesis). Given today's `rating`, each
        member counts by the time that the party is expected to spend there over `years`.
        """
        from scipy.linalg import expm

        firsts = sorted({0, *map(self.index, starts)})
        weights = np.ones(len(self.ratings))
        if rating is not None:
            times, spans = gauss_legendre(0.0, years, 8)
            weights = spans @ expm(times[:, None, None] * self.generator)[:, self.index(rating), :-1]
            weights = np.maximum(weights, 1e-30)
        totals = np.add.reduceat(weights, firsts)
        columns = np.add.reduceat(self._floored()[:-1], [*firsts, len(self.ratings)], axis=1)
        return replace(
            self,
            ratings=[self.ratings[first] for first in firsts],
            probabilities=np.minimum(
                np.add.reduceat(weights[:, None] * columns, firsts) / totals[:, None], 1
            ),
            notches=(np.add.reduceat(weights * self.notches, firsts) / totals).tolist(),
        )

    def _problems(self) -> Iterator[str]:
        size = len(self.ratings)
        if not size or len(set(self.ratings)) < size or not all(isinstance(one, str) for one in self.ratings):
            yield f"ratings must be different names, best first, got {list(self.ratings)}"
        elif len(self.probabilities) != size or any(len(row) != size + 1 for row in self.probabilities):
            yield f"{size} ratings need {size} rows of {size + 1} probabilities, with default last and no row for it"
        else:
            yield from filter(None, map(row_problem, self.ratings, self.probabilities))
        if len(self.notches) != size or not (np.diff(self.notches) > 0).all():
            yield "notches must hold one number for each rating, in increasing order"
        if not 0 <= self.default_floor < 1:
            yield f"default_floor is {self.default_floor:g}, outside [0, 1). Use a decimal, such as 0.0003"

    def _floored(self) -> Floats:
        """Square, with default absorbing."""
        matrix = np.vstack([self.probabilities, np.eye(len(self.ratings) + 1)[-1]])
        matrix[:, -1] = np.maximum(matrix[:, -1], self.default_floor)
        matrix += np.diag(1 - matrix.sum(axis=1))
        if matrix.min() < 0:
            rating = self.ratings[int(matrix.diagonal().argmin())]
            raise InputError(f"default_floor leaves {rating} a negative chance of staying {rating}. Lower it")
        return np.asarray(matrix)


def row_problem(rating: str, row: Sequence[float] | Floats) -> str | None:
    """What is wrong with one rating's transition probabilities."""
    if not all(0 <= one <= 1 for one in row):
        return f"the probabilities from {rating} must lie in [0, 1]. Use decimals, such as 0.9 for 90%"
    if abs(sum(row) - 1) > _ROUNDING:
        return (
            f"the probabilities from {rating} add up to {sum(row):.6g}, not 1. "
            "Correct the row, or share out its withdrawn ratings"
        )
    return None


def _logarithm(matrix: Floats) -> Floats:
    from scipy.linalg import logm

    roots = np.linalg.eigvals(matrix)
    if ((np.abs(roots.imag) < 1e-8) & (roots.real < 1e-8)).any():
        raise InputError(
            "the transition matrix has no real logarithm, so no generator. Check that its columns are in the "
            "order of its rows, and that most names keep their rating over a year"
        )
    return np.asarray(np.real(logm(matrix)))


def _regularised(logarithm: Floats, regularisation: Regularisation) -> Floats:
    rates = np.where(np.eye(len(logarithm), dtype=bool), logarithm, np.maximum(logarithm, 0))
    rates[-1] = 0
    excess = rates.sum(axis=1)
    if regularisation == "diagonal":
        return np.asarray(rates - np.diag(excess))
    sizes = np.abs(rates)
    return np.asarray(rates - sizes * (excess / np.maximum(sizes.sum(axis=1), 1e-300))[:, None])
