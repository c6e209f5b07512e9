"""Brownian paths that are a function of time alone: asking for one time never changes another.

Time is cut into intervals of doubling length, and each is halved as often as a requested time needs. Every
cut draws the path W and its integral J from their exact law given both ends, with two normal numbers that
belong to that cut: Sobol coordinates for the cuts that matter most, and a counter-based generator for the
rest. See Jelincic, Foster and Kidger (2024), Single-seed generation of Brownian paths and integrals for
adaptive and high order SDE solvers.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.draws import block_uniforms
from xvaql.numerics.sampling import SCRAMBLES, Block
from xvaql.numerics.sobol import Words, direction_numbers

# Times are whole ticks. A power of two to the day puts every date on a cut after a few halvings.
TICKS_A_DAY = 2**12
TICKS_A_YEAR = 365 * TICKS_A_DAY

_FIRST_INTERVAL = 512 * TICKS_A_DAY
_SOBOL_NUMBERS = 96  # for each factor
_KEPT_SPACING = 32 * TICKS_A_DAY  # cuts this far apart are needed again and again


def to_ticks(times: ArrayLike) -> Ints:
    return np.asarray(np.rint(np.multiply(times, TICKS_A_YEAR)), dtype=np.int64)


@dataclass(frozen=True, slots=True, eq=False)
class BrownianSource:
    """Independent standard Brownian motions.

    A source that is used beside others is told by `first` how many factors they hold, so that it takes Sobol
    coordinates and random numbers of its own.
    """

    factors: int
    seed: int
    first: int = 0
    directions: Words = field(init=False, repr=False)

    def __post_init__(self) -> None:
        directions = direction_numbers(_SOBOL_NUMBERS * (self.first + self.factors))
        object.__setattr__(self, "directions", directions[:, _SOBOL_NUMBERS * self.first :])


class BrownianPaths:
    """One block of a source's paths."""

    def __init__(self, source: BrownianSource, block: Block, remembered: int = 128) -> None:
        self._remembered = remembered  # of the fine cuts; one that was forgotten is drawn again
        self._shape = (source.factors, 2, block.size)
        self._sobol = _sobol_normals(source, block)
        self._keys = np.random.Philox(np.random.SeedSequence([source.seed, source.first, 1, block.number]))
        self._generator = np.random.Generator(np.random.SFC64(0))
        self._key_state, self._generator_state = self._keys.state, self._generator.bit_generator.state
        self._coarse: dict[int, Floats] = {}
        self._fine: OrderedDict[int, Floats] = OrderedDict()

    def at(self, tick: int) -> Floats:
        """W and J at a time, shaped (factors, 2, paths)."""
        if tick % _KEPT_SPACING == 0:
            if tick not in self._coarse:
                self._coarse[tick] = self._draw(tick) if tick else np.zeros(self._shape)
            return self._coarse[tick]
        if tick in self._fine:
            self._fine.move_to_end(tick)
        else:
            self._fine[tick] = self._draw(tick)
            if len(self._fine) > self._remembered:
                self._fine.popitem(last=False)
        return self._fine[tick]

    def first_motion(self, ticks: Iterable[int]) -> Floats:
        """W of the first factor, shaped (ticks, paths)."""
        return np.array([self.at(tick)[0, 0] for tick in ticks])

    def _draw(self, tick: int) -> Floats:
        if _ends_interval(tick):
            start = tick // 2 if tick > _FIRST_INTERVAL else 0
            known, weights = [self.at(start)], _step_weights(tick - start)
        else:
            half = tick & -tick
            known, weights = [self.at(tick - half), self.at(tick + half)], _bridge_weights(2 * half)
        return np.asarray(weights @ np.concatenate([*known, self._normals(tick)], axis=1))

    def _normals(self, tick: int) -> Floats:
        ranks = _sobol_ranks().get(tick, ())
        if len(ranks) == 2:
            return self._sobol[ranks].swapaxes(0, 1)
        # The counter-based generator only seeds a faster one.
        self._key_state["state"]["counter"][2] = tick
        self._keys.state = self._key_state
        self._generator_state["state"]["state"] = self._keys.random_raw(4)
        self._generator.bit_generator.state = self._generator_state
        # Drawing is the dearest step, so half of each scramble's paths take the other half's numbers, negated.
        factors, _, size = self._shape
        drawn = self._generator.standard_normal((factors, 2, SCRAMBLES, (size // SCRAMBLES + 1) // 2))
        normals = np.concatenate([drawn, -drawn], axis=-1)[..., : size // SCRAMBLES].reshape(self._shape)
        if ranks:
            normals[:, 0] = self._sobol[ranks[0]]
        return normals


def _sobol_normals(source: BrownianSource, block: Block) -> Floats:
    uniforms = block_uniforms(source.directions, block, np.random.default_rng([source.seed, source.first, 0]))
    return ndtri(uniforms).reshape(_SOBOL_NUMBERS, source.factors, block.size)


def _ends_interval(tick: int) -> bool:
    return tick >= _FIRST_INTERVAL and tick.bit_count() == 1


@cache
def _step_weights(ticks: int) -> Floats:
    """(W, J) after a step, from (W, J) before it and two normals."""
    h = ticks / TICKS_A_YEAR
    return np.array([[1, 0, math.sqrt(h), 0], [h, 1, h**1.5 / 2, h**1.5 / math.sqrt(12)]])


@cache
def _bridge_weights(ticks: int) -> Floats:
    """(W, J) in the middle of an interval, from (W, J) at both ends and two normals.

    The means are the cubic Hermite interpolant of J and its slope; the variances are h / 16 and h^3 / 192.
    """
    h = ticks / TICKS_A_YEAR
    return np.array(
        [
            [-1 / 4, -1.5 / h, -1 / 4, 1.5 / h, math.sqrt(h / 16), 0],
            [h / 8, 1 / 2, -h / 8, 1 / 2, 0, math.sqrt(h**3 / 192)],
        ]
    )


@cache
def _sobol_ranks() -> dict[int, list[int]]:
    """By cut, the places of its normals among the Sobol coordinates.

    They are ranked by the variance that they add to W, integrated against a weight that falls with time as
    exposure does. The ranking ignores the trades, so that the paths do too.
    """

    def weight_after(tick: float) -> float:
        return 1 / (1 + tick / TICKS_A_YEAR / 8) ** 2

    scores: dict[tuple[int, int], float] = {}
    for tick in range(32 * TICKS_A_DAY, 64 * _FIRST_INTERVAL + 1, 32 * TICKS_A_DAY):
        if _ends_interval(tick):
            h = max(tick // 2, _FIRST_INTERVAL)
            first, second = weight_after(tick - h / 2), (weight_after(tick - h) - weight_after(tick)) / 10
        else:
            h = 2 * (tick & -tick)
            inside = weight_after(tick - h / 2) - weight_after(tick + h / 2)
            first, second = inside / 40, inside / 41
        scores[tick, 0], scores[tick, 1] = h * first, h * second
    ranks: dict[int, list[int]] = {}
    for rank, (tick, _) in enumerate(sorted(scores, key=scores.__getitem__, reverse=True)[:_SOBOL_NUMBERS]):
        ranks.setdefault(tick, []).append(rank)
    return ranks
