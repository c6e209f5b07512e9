"""Paths in blocks and scrambles, and the statistics that merge across blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from xvaql.errors import require_whole
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sobol import BITS

# Quasi-random paths are not independent, so errors come from the spread over independent scrambles.
SCRAMBLES = 16
BLOCK_SIZE = 1024

_VALUE_BITS = 2**63 - SCRAMBLES  # of a float, without its sign and the bits that name a scramble


class Block(NamedTuple):
    """`size` paths that depend only on the seed and `number`: an equal run of points from each scramble."""

    number: int
    size: int


@runtime_checkable
class Cluster(Protocol):
    """A Dask `Client`."""

    def submit(self, *arguments: Any, **options: Any) -> Any: ...

    def nthreads(self, *arguments: Any, **options: Any) -> Any: ...


Workers = int | Cluster | None  # a number of cores, by default all, or a cluster


def check_sampling(paths: int, seed: int, workers: Workers = None) -> None:
    require_whole("paths", paths, 1, SCRAMBLES * 2**BITS)
    require_whole("seed", seed, 0, 2**64 - 1)
    if not isinstance(workers, Cluster | None):
        require_whole("workers", workers, 1, 4096)


def whole_scrambles(paths: int) -> int:
    """`paths`, rounded up to a multiple of the scrambles."""
    return math.ceil(paths / SCRAMBLES) * SCRAMBLES


def blocks(paths: int) -> list[Block]:
    """Blocks that hold `paths`, in whole scrambles."""
    total = whole_scrambles(paths)
    return [Block(k, min(BLOCK_SIZE, total - first)) for k, first in enumerate(range(0, total, BLOCK_SIZE))]


def scramble_sums(samples: Floats) -> Floats:
    """Sums by scramble over the last axis, which holds one block's paths."""
    return np.asarray(np.einsum("...p->...", _by_scramble(samples)))


def scramble_products(first: Floats, second: Floats) -> Floats:
    """`scramble_sums` of a product, without forming it."""
    return np.asarray(np.einsum("...p,...p->...", _by_scramble(first), _by_scramble(second)))


def merge_scrambles(sums: Floats, count: int) -> Floats:
    """Sums by scramble, along the last axis, as `count` larger ones."""
    return np.asarray(sums.reshape(*sums.shape[:-1], count, SCRAMBLES // count).sum(axis=-1))


def join_blocks(parts: Sequence[Floats]) -> Floats:
    """The paths of several blocks, arranged as those of one."""
    joined = np.concatenate([_by_scramble(part) for part in parts], axis=-1)
    return joined.reshape(*joined.shape[:-2], -1)


def split_blocks(joined: Floats, parts: Sequence[Block]) -> list[Floats]:
    """The reverse of `join_blocks`."""
    ends = np.cumsum([block.size // SCRAMBLES for block in parts])[:-1]
    return [part.reshape(*joined.shape[:-1], -1) for part in np.split(_by_scramble(joined), ends, axis=-1)]


def _by_scramble(samples: Floats) -> Floats:
    return samples.reshape(*samples.shape[:-1], SCRAMBLES, samples.shape[-1] // SCRAMBLES)


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """Independent estimates of the same quantities, along the last axis of `replicates`.

    `time_error` is a further standard error that they all share, as a share of the value: that of their dates.
    """

    replicates: Floats
    time_error: float = 0.0

    @classmethod
    def exact(cls, value: Floats) -> "Estimate":
        return cls(np.stack([value, value], axis=-1))

    @property
    def value(self) -> Floats:
        return np.asarray(self.replicates.sum(axis=-1) / self.replicates.shape[-1])

    @property
    def error(self) -> Floats:
        """The standard error of `value`."""
        count = self.replicates.shape[-1]
        spread = self.replicates - self.replicates.sum(axis=-1, keepdims=True) / count
        of_paths = np.sqrt((spread * spread).sum(axis=-1) / (count * (count - 1)))
        return np.asarray(np.hypot(of_paths, self.time_error * self.value))

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.replicates + other.replicates, max(self.time_error, other.time_error))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + Estimate(-other.replicates, other.time_error)

    def total(self) -> "Estimate":
        """The sum over the first axis."""
        return Estimate(self.replicates.sum(axis=0), self.time_error)

    def weighted_sum(self, weights: Floats) -> "Estimate":
        """The sum over the first axis, whose error allows for the correlation between its terms."""
        return Estimate(weights @ self.replicates, self.time_error)


def mean_of(samples: Floats) -> Estimate:
    """Over the last axis, which holds all the paths, with each scramble's together."""
    return Estimate(scramble_sums(samples) * SCRAMBLES / samples.shape[-1])


class UpperQuantile:
    """A quantile by row of samples that arrive in parts of the same law, holding only their upper tail.

    It is exact unless some parts hold 11 standard deviations more than their share of that tail. Samples must not
    be negative. The last four bits of each one that is kept name its scramble, which gives the standard error.
    """

    def __init__(self, level: float) -> None:
        self._level = level
        self.count = 0
        self._parts: list[Ints] = []

    def tail(self, samples: Floats) -> Ints:
        """The samples of each row of one block that can matter, in no order."""
        # As whole numbers, the bits of such floats keep their order.
        marked = np.ascontiguousarray(samples, dtype=float).view(np.int64) & _VALUE_BITS
        marked |= np.arange(samples.shape[-1]) * SCRAMBLES // samples.shape[-1]
        return self._largest(marked, samples.shape[-1])

    def _largest(self, marked: Ints, count: int) -> Ints:
        if (spare := marked.shape[-1] - self._kept(count)) <= 0:
            return marked
        marked.partition(spare)
        return marked[..., spare:].copy()

    def add(self, tail: Ints, count: int) -> None:
        self._parts.append(tail)
        self.count += count
        if sum(part.shape[-1] for part in self._parts) >= 1.5 * self._kept(self.count):
            self._parts = [self._largest(np.concatenate(self._parts, axis=-1), self.count)]

    def value_and_error(self) -> tuple[Floats, Floats]:
        """The error is that of the share of samples above the quantile, over the density around it."""
        below, fraction = divmod(self._level * (self.count - 1), 1)
        marked = np.sort(np.concatenate(self._parts, axis=-1))
        place, values = int(below) - self.count + marked.shape[-1], (marked & _VALUE_BITS).view(float)
        found = values[..., place] + fraction * (values[..., place + 1] - values[..., place])
        scrambles = (marked[..., place + 1 :] & (SCRAMBLES - 1)).reshape(-1, marked.shape[-1] - place - 1)
        cells = scrambles + SCRAMBLES * np.arange(len(scrambles))[:, None]
        above = np.bincount(cells.ravel(), minlength=SCRAMBLES * len(cells)).reshape(*found.shape, SCRAMBLES)
        reach = math.ceil(math.sqrt(scrambles.shape[-1]))
        low, high = max(place - reach, 0), min(place + reach, marked.shape[-1] - 1)
        spacing = (values[..., high] - values[..., low]) / (high - low)
        return np.asarray(found), spacing * Estimate(SCRAMBLES * above.astype(float)).error

    def _kept(self, count: int) -> int:
        expected = (1 - self._level) * count
        return math.ceil(expected + 11 * math.sqrt(expected)) + 2
