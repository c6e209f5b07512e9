"""The distribution of any intensity factor, carried forward by quadrature of its own steps."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from xvaql.models.intensities.intensity import Intensity
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_hermite

_SLICES, _SHOCKS = 300, 16
_FEWEST_STEPS, _LONGEST_STEP = 24, 1 / 12
_EDGES = np.r_[0, ndtr(np.linspace(-4.5, 5, _SLICES - 1)), 1]  # of the slices, as probabilities


def distributions(factor: Intensity, times: Floats, scale: float = 0.0) -> Iterator[tuple[Floats, Floats]]:
    """Increasing levels of y and their masses at each of some increasing times, weighted by exp(-scale int y).

    Each step sends every level along Gauss-Hermite shocks, and merges the outcomes into fixed slices of
    probability. Nothing is random, so the result moves continuously with the parameters.
    """
    shocks, weights = gauss_hermite(_SHOCKS)
    levels = np.array([float(factor.initial)])
    masses = np.ones(1)
    now = 0.0
    for time in times.tolist():
        steps = math.ceil((time - now) / min(_LONGEST_STEP, time / _FEWEST_STEPS) - 1e-9) if time > now else 0
        for _ in range(steps):
            span, before = (time - now) / steps, np.tile(levels, _SHOCKS)
            after = factor.step(before, span, np.repeat(shocks, len(levels)))
            # Near 0 a step is far from polynomial in its shock, and the quadrature alone would miss its mean.
            exact = levels - (factor.mean - levels) * math.expm1(-factor.mean_reversion * span)
            found = weights @ after.reshape(_SHOCKS, -1)
            after *= np.tile(np.divide(exact, found, out=np.ones_like(found), where=found > 1e-12), _SHOCKS)
            reached = np.outer(weights, masses).ravel() * np.exp(-scale * span / 2 * (before + after))
            levels, masses = _merged(after, reached)
        now = time
        yield levels, masses


def _merged(levels: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The mean level and the mass between each two quantiles."""
    order = np.argsort(levels, kind="stable")
    lowest = levels[order[0]]
    below = np.zeros(len(order) + 1)
    moment = np.zeros(len(order) + 1)
    np.cumsum(masses[order], out=below[1:])
    np.cumsum((masses * (levels - lowest))[order], out=moment[1:])
    shares = np.diff(_EDGES) * below[-1]
    return lowest + np.diff(np.interp(_EDGES * below[-1], below, moment)) / shares, shares
