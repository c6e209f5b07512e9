"""Risk-neutral rating migration, fitted to market default probabilities one period at a time.

Each period first finds b(j), the default probability from each rating, and then the premiums that give it.
Iben Taarit (2018), Pricing of XVA adjustments, Algorithms 7.2 to 7.4.
"""

import math
from collections.abc import Mapping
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

    Given one rating, b(j) grows by the factor `gamma` a notch, by default the matrix's own. Given two, gamma is
    chosen in each period so that the second is met too, with a warning if it cannot be. Given all, b meets them all.
    `model` says how premiums act on the generator. An `InputError` names the first period with no solution.
    """
    chain = fit_chain(matrix, times, default_probabilities, gamma, model)
    warn(chain.warnings)
    return chain


def fit_chain(
    matrix: RatingMatrix, times: ArrayLike, curves: Mapping[str, ArrayLike], gamma: float | None, model: str
) -> RatingChain:
    """`calibrate_ratings`, with its warnings left in the chain."""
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
    if gamma is not None and len(given) > 1:
        raise InputError("gamma follows from the default probabilities of several ratings. Leave it out")
    require_gamma(gamma)
    for rating, one in given.items():
        if one.shape != ends.shape or not ((np.diff(one, prepend=0) >= -_NEGLIGIBLE) & (one < 1)).all():
            raise InputError(f"{rating} needs a default probability in [0, 1) for each time, never falling")
    frozen = tuple((rating, tuple(one.tolist())) for rating, one in given.items())
    return _fitted(matrix, tuple(ends.tolist()), frozen, gamma or matrix.gamma, model)


def require_gamma(gamma: float | None) -> None:
    if gamma is not None and not 1 <= gamma <= _STEEPEST:
        raise InputError(
            f"gamma is {gamma:g}, outside [1, {_STEEPEST:g}]. It is the factor by which the default probability "
            "grows with each notch, such as 2"
        )


@lru_cache(maxsize=256)  # a risk run asks for the same chain again after every bump of the market
def _fitted(
    matrix: RatingMatrix, ends: tuple[float, ...], curves: _Curves, gamma: float, model: str
) -> RatingChain:
    rows = [matrix.index(rating) for rating, _ in curves]
    size = len(matrix.ratings)
    targets, so_far = np.array([one for _, one in curves]).T, np.eye(size + 1)[rows]
    steps: list[Step] = []
    guess = np.ones(size)
    worst = 0.0
    for start, end, target in zip((0.0, *ends), ends, targets, strict=False):
        defaults = _period_defaults(matrix, so_far[:, :-1], target - so_far[:, -1], gamma)
        step = Step(np.eye(size + 1), np.zeros(size))
        if (trouble := _inadmissible(matrix, defaults)) is None and defaults.any():
            if found := STEP_MODELS[model](matrix.generator, end - start, defaults, guess):
                step, guess = found, found.premiums
            else:
                trouble = f"no risk premiums of the {model} model give each rating its default probability"
        if trouble:
            remedy = "a lower gamma" if len(rows) == 1 else "a fixed gamma"
            raise InputError(
                f"the rating calibration has no solution from {start:.2f} to {end:.2f} years: {trouble}. "
                f"Try {remedy}, shorter periods or a higher default_floor"
            )
        steps.append(step)
        so_far = so_far @ step.matrix
        worst = max(worst, float(np.abs(so_far[:, -1] - target).max()))
    matrices = np.reshape([step.matrix for step in steps], (-1, size + 1, size + 1))
    premiums = np.reshape([step.premiums for step in steps], (-1, size))
    for array in (matrices, premiums):
        array.setflags(write=False)
    warnings = []
    if worst > 1e-6:
        warnings.append(
            f"no gamma from 1 to {_STEEPEST:g} meets the default probabilities of {curves[-1][0]} too: the nearest "
            f"misses them by up to {worst:.2g}. Check that the worse rating has the wider spread"
        )
    return RatingChain(tuple(matrix.ratings), curves[0][0], matrices, premiums, tuple(warnings))


def _period_defaults(matrix: RatingMatrix, alive: Floats, due: Floats, gamma: float) -> Floats:
    """b such that `alive` @ b = `due`, which have a row for each rating that is fitted."""
    if abs(due[0]) < _NEGLIGIBLE:
        return np.zeros(alive.shape[1])
    if len(due) == alive.shape[1]:
        return np.asarray(np.linalg.lstsq(alive, due, rcond=None)[0])
    notches = np.array(matrix.notches, dtype=float) - matrix.notches[-1]
    shape = (gamma if len(due) == 1 else _adapted(notches, alive, due)) ** notches
    return np.asarray(shape * due[0] / (alive[0] @ shape))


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
