"""Risk-neutral rating migration, fitted to market default probabilities one period at a time.

Each period first finds b(j), the default probability from each rating, and then the premiums that give it.
Iben Taarit (2018), Pricing of XVA adjustments, Algorithms 7.2 to 7.4.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError, did_you_mean, warn
from xvaql.models.ratings.chain import RatingChain
from xvaql.models.ratings.matrix import RatingMatrix
from xvaql.models.ratings.premiums import STEP_MODELS, Step, StepModel
from xvaql.numerics.arrays import Floats

_STEEPEST = 1000.0  # gamma
_NEGLIGIBLE = 1e-13  # a default probability that is only rounding
_FLATTER = 0.85  # what each further try leaves of the log of gamma
_Curves = tuple[tuple[str, tuple[float, ...]], ...]


@checked
def calibrate_ratings(
    matrix: RatingMatrix,
    times: ArrayLike,
    default_probabilities: Mapping[str, ArrayLike],
    *,
    gamma: float | None = None,
    model: StepModel = "continuous",
) -> RatingChain:
    """The chain of a party with the first rating in `default_probabilities`, which are from today to `times` (years).

    Given one rating, b(j) grows by the factor `gamma` a notch. By default that is the matrix's own, lowered from the
    first period in which it has no solution. Given two, gamma is chosen in each period so that the second is met too,
    with a warning if it cannot be. Given all, b meets them all. The chain's `table` shows the fit.
    `model` says how premiums act on the generator. An `InputError` names the first period with no solution.
    """
    chain = fit_chain(matrix, times, default_probabilities, gamma, model)
    warn(chain.warnings)
    return chain


def fit_chain(
    matrix: RatingMatrix,
    times: ArrayLike,
    curves: Mapping[str, ArrayLike],
    gamma: float | Sequence[float] | None,
    model: str,
) -> RatingChain:
    """`calibrate_ratings`, with its warnings left in the chain. A list of gammas is tried first, period by period."""
    ends = np.atleast_1d(np.asarray(times, dtype=float))
    given = {rating: np.atleast_1d(np.asarray(one, dtype=float)) for rating, one in curves.items()}
    if model not in STEP_MODELS:
        raise InputError(f"model cannot be {model!r}. {did_you_mean(model, STEP_MODELS)}")
    if not (np.isfinite(ends).all() and (np.diff(ends, prepend=0) > 0).all()):
        raise InputError("times must be years after today, in increasing order")
    if len(given) not in (1, 2, len(matrix.ratings)):
        raise InputError(
            f"give default probabilities for one rating, for two or for all, not for {len(given)}"
        )
    fixed, preferred = (None, tuple(gamma)) if isinstance(gamma, Sequence) else (gamma, ())
    if fixed is not None and len(given) > 1:
        raise InputError("gamma follows from the default probabilities of several ratings. Leave it out")
    require_gamma(fixed)
    for rating, one in given.items():
        if one.shape != ends.shape or not ((np.diff(one, prepend=0) >= -_NEGLIGIBLE) & (one < 1)).all():
            raise InputError(f"{rating} needs a default probability in [0, 1) for each time, never falling")
    frozen = tuple((rating, tuple(one.tolist())) for rating, one in given.items())
    return _fitted(matrix, tuple(ends.tolist()), frozen, fixed or preferred, model)


def require_gamma(gamma: float | None) -> None:
    if gamma is not None and not 1 <= gamma <= _STEEPEST:
        raise InputError(
            f"gamma is {gamma:g}, outside [1, {_STEEPEST:g}]. It is the factor by which the default probability "
            "grows with each notch, such as 2"
        )


@lru_cache(maxsize=256)  # a risk run asks for the same chain again after every bump of the market
def _fitted(
    matrix: RatingMatrix,
    ends: tuple[float, ...],
    curves: _Curves,
    gamma: float | tuple[float, ...],
    model: str,
) -> RatingChain:
    size, fit = len(matrix.ratings), _Fit(matrix, [rating for rating, _ in curves], model)
    targets, preferred = (
        np.array([one for _, one in curves]).T,
        iter(gamma if isinstance(gamma, tuple) else ()),
    )
    steps, gammas, reached = [], [matrix.gamma], []
    for start, end, target in zip((0.0, *ends), ends, targets, strict=False):
        tries = fit.gammas(target, next(preferred, gammas[-1])) if isinstance(gamma, tuple) else [gamma]
        step, taken = fit.step(start, end, target, tries)
        steps.append(step)
        gammas.append(taken)
        reached.append(fit.so_far[:, -1])
    matrices = np.reshape([step.matrix for step in steps], (-1, size + 1, size + 1))
    premiums = np.reshape([step.premiums for step in steps], (-1, size))
    for array in (matrices, premiums):
        array.setflags(write=False)
    rows = tuple(
        (end, rating, float(quote), float(found))
        for end, *pair in zip(ends, targets, reached, strict=True)
        for (rating, _), quote, found in zip(curves, *pair, strict=True)
    )
    warnings = []
    if (worst := max((abs(quote - found) for *_, quote, found in rows), default=0)) > 1e-6:
        warnings.append(
            f"no gamma from 1 to {_STEEPEST:g} meets the default probabilities of {curves[-1][0]} too: the nearest "
            f"misses them by up to {worst:.2g}. Check that the worse rating has the wider spread"
        )
    shown = tuple(gammas[1:]) if len(curves) < max(size, 2) else ()
    return RatingChain(tuple(matrix.ratings), curves[0][0], matrices, premiums, tuple(warnings), shown, rows)


class _Fit:
    """The chain so far, as the chances of each rating and of default from those ratings that are fitted."""

    def __init__(self, matrix: RatingMatrix, ratings: Sequence[str], model: str) -> None:
        self._matrix, self._model, self._guess = matrix, model, np.ones(len(matrix.ratings))
        self._notches = np.array(matrix.notches, dtype=float) - matrix.notches[-1]
        self.so_far = np.eye(len(matrix.ratings) + 1)[[matrix.index(rating) for rating in ratings]]

    def gammas(self, target: Floats, preferred: float) -> list[float]:
        """Those to try in turn: the best, then flatter ones, and last steeper ones."""
        alive, due = self.so_far[:, :-1], target - self.so_far[:, -1]
        if len(due) == alive.shape[1]:
            return [preferred]
        best = _adapted(self._notches, alive, due) if len(due) == 2 else preferred
        flatter = [best ** (_FLATTER**k) for k in range(24)]
        return [*flatter, *(one for one in (1.2, 1.5, 2.0, 3.0, 5.0) if one > best)]

    def step(self, start: float, end: float, target: Floats, gammas: Sequence[float]) -> tuple[Step, float]:
        """The period's step at the first gamma that has one, and that gamma."""
        troubles = []
        for gamma in gammas:
            found = self._solved(end - start, self._defaults(target - self.so_far[:, -1], gamma))
            if isinstance(found, Step):
                self.so_far, self._guess = (
                    self.so_far @ found.matrix,
                    found.premiums if found.premiums.any() else self._guess,
                )
                return found, gamma
            troubles.append(found)
        remedy = (
            "another model"
            if len(gammas) > 1
            else "a lower gamma or none"
            if len(target) == 1
            else "a fixed gamma"
        )
        raise InputError(
            f"the rating calibration has no solution from {start:.2f} to {end:.2f} years: {troubles[0]}. "
            f"Try {remedy}, shorter periods or a higher default_floor"
        )

    def _defaults(self, due: Floats, gamma: float) -> Floats:
        """b, which gives the first rating its default probability, or each rating if all are fitted."""
        alive = self.so_far[:, :-1]
        if abs(due[0]) < _NEGLIGIBLE:
            return np.zeros(alive.shape[1])
        if len(due) == alive.shape[1]:
            return np.asarray(np.linalg.lstsq(alive, due, rcond=None)[0])
        shape = gamma**self._notches
        return np.asarray(shape * due[0] / (alive[0] @ shape))

    def _solved(self, years: float, defaults: Floats) -> Step | str:
        """The step, or why there is none."""
        if not defaults.any():
            return Step(np.eye(len(defaults) + 1), np.zeros(len(defaults)))
        if trouble := _inadmissible(self._matrix, defaults):
            return trouble
        found = STEP_MODELS[self._model](self._matrix.generator, years, defaults, self._guess)
        return (
            found or f"no risk premiums of the {self._model} model give each rating its default probability"
        )


def _adapted(notches: Floats, alive: Floats, due: Floats) -> float:
    """The lowest gamma that meets the second rating as well as the first, or else the one that comes nearest."""
    from scipy.optimize import brentq

    def miss(log_gamma: float) -> float:
        first, second = alive @ np.exp(log_gamma * notches)
        return float(due[0] * second / first - due[1])

    logs = np.linspace(0, math.log(_STEEPEST), 70)
    misses = np.array([miss(one) for one in logs])
    if len(crossings := np.flatnonzero(misses[:-1] * misses[1:] <= 0)):
        return math.exp(brentq(miss, logs[crossings[0]], logs[crossings[0] + 1], xtol=1e-14))
    return math.exp(logs[np.abs(misses).argmin()])


def _inadmissible(matrix: RatingMatrix, defaults: Floats) -> str | None:
    for rating, chance, better in zip(matrix.ratings, defaults, (0.0, *defaults), strict=False):
        if defaults.any() and not 0 < chance < 1:
            return f"{rating} would need a default probability of {chance:.3g}"
        if chance < better * (1 - 1e-9):
            return f"{rating} would have to default less often than the rating above it"
    return None
