"""The names that credit trades are written on: their survival, and their default, along paths.

A name defaults when its integrated intensity first exceeds an exponential number of its own. So defaults are
independent given the intensities, and every trade on one name sees the same default. Time runs in whole days.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xvaql.errors import InputError
from xvaql.models.curve import Curve
from xvaql.models.intensities.factors import Cev, Cir, Lognormal, Vasicek, affine_terms
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.intensities.pde import conditional_survival
from xvaql.models.paths import Paths
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.draws import block_uniforms
from xvaql.numerics.sobol import direction_numbers

_NODES = 32
_HIGHEST_LEVEL = 5.0  # a year: hardly a path gets there alive


class Reference(NamedTuple):
    name: str
    survival: Curve
    intensity: Intensity | None


class DefaultModel:
    """One name on the days from 0 to `last_day`, for flows that lose the share `lost_share` at its default."""

    def __init__(self, credit: Reference, last_day: int, lost_share: float) -> None:
        self._name, self._times = credit.name, np.arange(last_day + 1) / 365
        self._factor, self._lost_share = credit.intensity, lost_share
        self._shift = -credit.survival.log(self._times)  # the integral of the intensity's known part
        if self._factor is not None:
            self._shift += np.log(self._factor.survival(self._times))
            self._given = _survival_given(_scaled(self._factor, lost_share, self._name), self._times)

    def survival(self, day: int, level: Floats, until: Ints) -> Floats:
        """E[exp(-lost_share int lambda)] from `day` to each of `until`, given the factor: (until, levels)."""
        until = np.maximum(until, day)
        known: Floats = np.exp(self._lost_share * (self._shift[day] - self._shift[until]))[:, None]
        return known if self._factor is None else known * self._given(until - day, self._lost_share * level)

    def levels(self, paths: Paths, days: Ints) -> Floats:
        """The factor on each of `days`, shaped (days, paths); without one, a column of zeros."""
        if self._factor is None:
            return np.zeros((len(days), 1))
        return paths.intensity_levels(self._name, self._times[days])

    def default_days(self, paths: Paths) -> Ints:
        """By path; beyond the last day if it survives."""
        thresholds = -np.log1p(-_uniforms(self._name, paths))
        if self._factor is None:
            return np.searchsorted(np.maximum.accumulate(self._shift), thresholds)
        factor = paths.intensity(self._name, self._times[-1])
        days = np.full(len(thresholds), len(self._times))
        near = np.flatnonzero(thresholds < self._shift.max() + factor.integrals.max(axis=0))
        integrals = replace(factor, integrals=factor.integrals[:, near]).integral(self._times)
        crossed = self._shift[:, None] + integrals >= thresholds[near]
        days[near] = np.where(crossed.any(axis=0), crossed.argmax(axis=0), len(self._times))
        return days


def _uniforms(name: str, paths: Paths) -> Floats:
    """Evenly spread over each scramble, and shuffled so as to be independent of the market and of other names."""
    key, block = [paths.generator.seed, zlib.crc32(name.encode()), 2], paths.block
    points = block_uniforms(direction_numbers(1), block, np.random.default_rng(key))[0]
    return np.random.default_rng([*key, block.number + 1]).permuted(points, axis=1).ravel()


def _scaled(factor: Intensity, scale: float, name: str) -> Intensity:
    """The factor scale x y, which is of the same family."""
    if scale == 1:
        return factor
    if not isinstance(factor, Vasicek | Cir | Lognormal | Cev):
        raise InputError(
            f"recovery of market value cannot be valued on paths with the {type(factor).__name__} of {name}. "
            "Use recovery of par, or a Vasicek, Cir, Lognormal or Cev factor"
        )
    at_one, at_scale = replace(factor, volatility=1.0).diffusion(np.array([1.0, scale]))[0].tolist()
    volatility = factor.volatility * scale * at_one / at_scale
    return replace(factor, initial=scale * factor.initial, mean=scale * factor.mean, volatility=volatility)


def _survival_given(factor: Intensity, spans: Floats) -> Callable[[Ints, Floats], Floats]:
    """From places in `spans` and levels of y to E[exp(-int y)], shaped (places, levels)."""
    if isinstance(factor, Vasicek | Cir):
        logs, loadings = affine_terms(factor, spans)
        return partial(_affine, np.column_stack([logs, -loadings]))
    if not factor.diffusion(np.ones(1))[1].any():  # Gaussian too
        zero, one = np.log(conditional_survival(factor, np.array([0.0, 1.0]), spans))
        return partial(_affine, np.column_stack([zero, one - zero]))
    levels = _HIGHEST_LEVEL * ((chebyshev.nodes(_NODES) + 1) / 2) ** 2
    return partial(_interpolated, conditional_survival(factor, levels, spans).T)


def _affine(coefficients: Floats, places: Ints, levels: Floats) -> Floats:
    return np.asarray(np.exp(coefficients[places, :1] + coefficients[places, 1:] * levels))


def _interpolated(on_nodes: Floats, places: Ints, levels: Floats) -> Floats:
    points = 2 * np.sqrt(np.clip(levels / _HIGHEST_LEVEL, 0, 1)) - 1
    return np.asarray(on_nodes[places] @ chebyshev.lagrange_weights(points, _NODES).T)
