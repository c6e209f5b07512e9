"""One period's transition matrix, with risk premiums that give each rating its default probability.

With G the generator, M the diagonal matrix of the premiums and h the period in years:

    continuous:  exp(h M G)
    discrete:    I + h M (exp(G) - I)
    mixture:     (I - q) exp(h U / M) + q exp(h M D),  with U and D the upgrades and the downgrades of G

Iben Taarit (2018), Pricing of XVA adjustments, section 7.3.2.
"""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from xvaql.numerics.arrays import Floats

StepModel = Literal["continuous", "discrete", "mixture"]

_TOLERANCE = 1e-8  # on each default probability, relative
_LOG_PREMIUMS = -30.0, 14.0


class Step(NamedTuple):
    matrix: Floats
    premiums: Floats


def _continuous(generator: Floats, years: float, defaults: Floats, guess: Floats) -> Step | None:
    premiums = _premiums(years * generator, defaults, guess)
    step = Step(_exponential(years * generator, premiums), premiums)
    return step if np.allclose(step.matrix[:-1, -1], defaults, rtol=_TOLERANCE, atol=1e-15) else None


def _discrete(generator: Floats, years: float, defaults: Floats, guess: Floats) -> Step | None:
    identity = np.eye(len(generator))
    moves = years * (_exponential(generator, np.ones(len(defaults))) - identity)
    premiums = defaults / np.maximum(moves[:-1, -1], 1e-300)
    matrix = identity + np.append(premiums, 1)[:, None] * moves
    return Step(matrix, premiums) if matrix.min() >= 0 and moves[:-1, -1].all() else None


def _mixture(generator: Floats, years: float, defaults: Floats, guess: Floats) -> Step | None:
    """The premiums are fitted with q = 1/2, and q then makes up for what they miss."""
    up, down = (
        years * (part - np.diag(part.sum(axis=1))) for part in (np.tril(generator, -1), np.triu(generator, 1))
    )
    premiums = _premiums(down, np.minimum(2 * defaults, (1 + defaults) / 2), guess)
    falls, rises = _exponential(down, premiums), _exponential(up, 1 / premiums)
    shares = np.append(defaults / np.maximum(falls[:-1, -1], 1e-300), 0.5)[:, None]
    return Step(shares * falls + (1 - shares) * rises, premiums) if shares.max() < 1 else None


# Each takes the generator, the period, the default probabilities and a guess at the premiums. None: no solution.
STEP_MODELS: Mapping[str, Callable[[Floats, float, Floats, Floats], Step | None]] = {
    "continuous": _continuous,
    "discrete": _discrete,
    "mixture": _mixture,
}


def _exponential(rates: Floats, premiums: Floats) -> Floats:
    from scipy.linalg import expm

    return np.asarray(np.maximum(expm(np.append(premiums, 1)[:, None] * rates), 0))


def _premiums(rates: Floats, defaults: Floats, guess: Floats) -> Floats:
    """Those that come nearest to `defaults`, which they need not meet."""
    from scipy.optimize import least_squares, root

    def misses(logs: Floats) -> Floats:
        found = _exponential(rates, np.exp(np.clip(logs, *_LOG_PREMIUMS)))[:-1, -1]
        return np.asarray(np.log(np.maximum(found, 1e-300) / defaults))

    def shifted(logs: Floats) -> Floats:
        return misses(logs - 1)

    # The shift keeps the start off 0, where the solver's first step would be tiny.
    quick = root(shifted, np.log(guess) + 1, tol=1e-13)
    logs = quick.x - 1
    if not np.abs(quick.fun).max() < _TOLERANCE / 10:
        start = np.full(len(guess), 0.5)
        logs = least_squares(misses, start, bounds=_LOG_PREMIUMS, xtol=1e-14, ftol=1e-12, gtol=1e-14).x
    return np.asarray(np.exp(np.clip(logs, *_LOG_PREMIUMS)))
