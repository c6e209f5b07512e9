"""Brownian paths that are a function of time alone: asking for one time never changes another.

Time is cut into intervals of doubling length, and each is halved as often as a requested time needs. Every
cut draws the path W and its integral J from their exact law given both ends, with two normal numbers that
belong to that cut: Sobol coordinates for the cuts that matter most, and a counter-based generator for the
rest. See Jelincic, Foster and Kidger (2024), Single-seed generation of Brownian paths and integrals for
adaptive and high order SDE solvers.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.draws import block_uniforms
from xvaql.numerics.recent_arrays import FewArrays, RecentArrays
from xvaql.numerics.sampling import SCRAMBLES, Block
from xvaql.numerics.sobol import Words, direction_numbers

# Times are whole ticks. A power of two to the day puts every date on a cut after a few halvings.
TICKS_A_DAY = 2**12
TICKS_A_YEAR = 365 * TICKS_A_DAY

_FIRST_INTERVAL = 512 * TICKS_A_DAY
_SOBOL_NUMBERS = 96  # for each factor
_KEPT_SPACING = 32 * TICKS_A_DAY  # cuts this far apart are needed again and again, and only they are Sobol's
_REMEMBERED_NORMALS = 32  # fine cuts, which neighbouring times share
_REMEMBERED_COARSE = 2048  # 179 years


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
    """One block of a source's paths. Of the times between coarse cuts, it keeps the last `remembered`."""

    def __init__(self, source: BrownianSource, block: Block, remembered: int = 8) -> None:
        self._shape = (source.factors, 2, block.size)
        self._sobol = _sobol_normals(source, block)
        self._keys = np.random.Philox(np.random.SeedSequence([source.seed, source.first, 1, block.number]))
        self._generator = np.random.Generator(np.random.SFC64(0))
        self._key_state, self._generator_state = self._keys.state, self._generator.bit_generator.state
        self._coarse = RecentArrays(_REMEMBERED_COARSE * 8 * math.prod(self._shape))
        self._fine, self._fine_normals = FewArrays(remembered), FewArrays(_REMEMBERED_NORMALS)

    def at(self, tick: int) -> Floats:
        """W and J at a time, shaped (factors, 2, paths)."""
        if tick % _KEPT_SPACING:
            return self._fine.get(self._draw_fine, tick)
        return self._coarse.get(self._draw_coarse, tick)

    def first_motion(self, ticks: Iterable[int]) -> Floats:
        """W of the first factor, shaped (ticks, paths)."""
        return np.array([self.at(tick)[0, 0] for tick in ticks])

    def _draw_coarse(self, tick: int) -> Floats:
        if not tick:
            return np.zeros(self._shape)
        if _ends_interval(tick):
            start = tick // 2 if tick > _FIRST_INTERVAL else 0
            known, weights = [self.at(start)], _step_weights(tick - start)
        else:
            half = tick & -tick
            known, weights = [self.at(tick - half), self.at(tick + half)], _bridge_weights(2 * half)
        return np.asarray(weights @ np.concatenate([*known, self._coarse_normals(tick)], axis=1))

    def _draw_fine(self, tick: int) -> Floats:
        """All cuts from the coarse ones down to `tick` at once: their noise is summed before it is mirrored."""
        start = tick - tick % _KEPT_SPACING
        cuts, on_ends, on_normals = _descent(tick - start)
        normals = [self._fine_normals.get(self._half_normals, start + cut) for cut in cuts]
        drawn: Floats = on_ends @ np.concatenate([self.at(start), self.at(start + _KEPT_SPACING)], axis=1)
        drawn += self._mirrored(on_normals @ np.concatenate(normals, axis=1))
        return drawn

    def _coarse_normals(self, tick: int) -> Floats:
        ranks = _sobol_ranks().get(tick, ())
        if len(ranks) == 2:
            return self._sobol[ranks].swapaxes(0, 1)
        normals = self._mirrored(self._half_normals(tick))
        if ranks:
            normals[:, 0] = self._sobol[ranks[0]]
        return normals

    def _half_normals(self, tick: int) -> Floats:
        """A cut's numbers for the first half of each scramble's paths."""
        # The counter-based generator only seeds a faster one.
        self._key_state["state"]["counter"][2] = tick
        self._keys.state = self._key_state
        self._generator_state["state"]["state"] = self._keys.random_raw(4)
        self._generator.bit_generator.state = self._generator_state
        factors, _, size = self._shape
        return self._generator.standard_normal((factors, 2, SCRAMBLES * ((size // SCRAMBLES + 1) // 2)))

    def _mirrored(self, half: Floats) -> Floats:
        """Drawing is the dearest step, so half of each scramble's paths take the other half's numbers, negated."""
        half = half.reshape(2 * SCRAMBLES * len(half), -1)
        return np.concatenate([half, -half], axis=1)[:, : self._shape[2] // SCRAMBLES].reshape(self._shape)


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


@lru_cache(maxsize=4096)
def _descent(offset: int) -> tuple[list[int], Floats, Floats]:
    """The cuts that lead to a time `offset` ticks after a coarse cut, as offsets too.

    With them come the weights that give (W, J) there: on (W, J) at both coarse cuts, and on the cuts' normals.
    """
    depth = (_KEPT_SPACING // (offset & -offset)).bit_length() - 1
    left, right, *normals = np.split(np.eye(4 + 2 * depth), 2 + depth)
    start, length, cuts = 0, _KEPT_SPACING, []
    for own in normals:
        middle = _bridge_weights(length) @ np.vstack([left, right, own])
        length //= 2
        cuts.append(start + length)
        start, left, right = (cuts[-1], middle, right) if offset > cuts[-1] else (start, left, middle)
    return cuts, middle[:, :4].copy(), middle[:, 4:].copy()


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
