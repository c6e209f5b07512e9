"""The simulation engine."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

from xvaql.adjustments.results import XvaResults
from xvaql.engines.assembly import assemble
from xvaql.engines.snapshot import take_snapshot
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.exposure.profile import BlockTally, ProfileTally, tally_block
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model
from xvaql.numerics.sampling import SCRAMBLES, Block, blocks
from xvaql.numerics.sobol import BITS


@dataclass(frozen=True, eq=False)
class MonteCarloEngine:
    """Exposure and adjustments on scrambled Sobol paths of a `HullWhite` or a `CrossAssetModel`.

    `paths` is rounded up to a multiple of 16, the number of scrambles behind each standard error; a power of
    two works best. `grid` is a tenor or a list of dates. With `first_to_default`, each party's loss counts only
    while the other survives. `exact_fixings` forces running coupons to be simulated on their fixing dates
    (True) or taken from their conditional law (False); by default netting sets of up to 200 floating coupons
    get the first. `workers` (default: every core) changes no result. `progress(done, total)` counts paths.
    """

    model: Model
    _: KW_ONLY
    paths: int = 8192
    seed: int = 42
    grid: GridLike = "3M"
    first_to_default: bool = True
    exact_fixings: bool | None = None
    workers: int | None = None
    progress: Callable[[int, int], None] | None = None
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be an xvaql HullWhite or CrossAssetModel, got {type(self.model)}")
        _require_whole("paths", self.paths, 1, SCRAMBLES * 2**BITS)
        _require_whole("seed", self.seed, 0, 2**64 - 1)
        if self.workers is not None:
            _require_whole("workers", self.workers, 1, 4096)
        object.__setattr__(self, "_grid", Grid(self.grid))

    def observables(self) -> list[Any]:
        return self.model.observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        """Each netting set's results, all from one simulation."""
        snapshot = take_snapshot(netting_sets, self.model, self._grid, self.first_to_default)
        positions = [one.position for one in snapshot.sets]
        simulation = ExposureSimulation(snapshot.market, positions, self.seed, self.exact_fixings)
        run = blocks(self.paths)
        total, done = sum(block.size for block in run), 0
        tallies = [ProfileTally(position.grid, total) for position in positions]
        tallied = map_blocks(partial(_tally, simulation, total), run, self.workers)
        for block, by_position in zip(run, tallied, strict=True):
            for position, block_tally in by_position.items():
                tallies[position].add(block_tally)
            if self.progress:
                self.progress(done := done + block.size, total)
        return [
            assemble(snapshot, one, tally.profile(), total, simulation.warnings)
            for one, tally in zip(snapshot.sets, tallies, strict=True)
        ]


def _tally(simulation: ExposureSimulation, paths: int, block: Block) -> dict[int, BlockTally]:
    netted = simulation.exposures(simulation.generator.paths(block))
    return {position: tally_block(exposure, deflator, paths) for position, exposure, deflator in netted}


def _require_whole(name: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}")
