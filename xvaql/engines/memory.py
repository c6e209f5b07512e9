"""What a simulation will need of this machine's memory, so that one too large is refused before it starts."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from xvaql.errors import InputError
from xvaql.exposure.grouping import GROUP_ROWS
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.profile import PFE_LEVEL
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.paths import REMEMBERED_BYTES
from xvaql.numerics.sampling import BLOCK_SIZE

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ROW = 8 * BLOCK_SIZE  # bytes of one number on a block's paths
# Bytes for each of: a weight's date, netting set and currency; and a cube's date and path.
_WEIGHTS, _CUBE = 900, 160
_SHARING = 2  # with default dates, a netting set also has weights on those of others in its group


def simulation_needs(
    positions: Sequence[ResolvedNettingSet], dynamics: ModelParameters, paths: int, threads: int
) -> dict[str, float]:
    """Bytes, each under what would make it smaller."""
    dates, valued = sum(len(one.grid) for one in positions), [len(one.times) for one in positions]
    distinct = len(np.unique(np.concatenate([[0.0], *(one.times for one in positions)])))
    rows = (
        min(sum(valued), GROUP_ROWS)
        + 16 * max(valued, default=0)
        + min(4 * len(dynamics.drivers) * distinct, REMEMBERED_BYTES / _ROW)
        + 1600 * len(dynamics.drivers)
        + dates / 4
    )
    weights = _WEIGHTS * sum(len(one.times) * (_SHARING if one.integration else 1) for one in positions)
    return {
        "fewer paths, whose largest exposures PFE keeps": 2.5 * 8 * dates * (1 - PFE_LEVEL) * paths,
        "fewer netting sets in a run, or a grid of fewer dates": weights * len(dynamics.rates),
        "fewer workers, or a grid of fewer dates": threads * rows * _ROW,
    }


def cube_needs(positions: Sequence[ResolvedNettingSet], paths: int, together: bool) -> dict[str, float]:
    """For the methods that hold a netting set on all paths, or all of them `together`."""
    dates = [
        len(one.grid) * (1 + len(one.ratings.regimes) / 2 if one.ratings else 1) for one in positions
    ] or [0]
    return {
        "fewer paths or dates, since this method holds all at once": _CUBE
        * paths
        * (sum if together else max)(dates)
    }


def require_memory(needs: Mapping[str, float]) -> None:
    if (total := sum(needs.values())) > (room := machine_memory()):
        raise InputError(
            f"this run would need about {total / 1e9:,.1f} GB of memory, and the machine has {room / 1e9:,.1f} GB. "
            f"Use {max(needs, key=needs.__getitem__)}"
        )


def machine_memory() -> float:
    """In bytes, within a container's limit; infinite where the system does not tell."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _LIMIT_FILES:
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    return min(limits)
