"""The simulation engine."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from xvaql.adjustments.results import XvaResults
from xvaql.engines.assembly import assemble
from xvaql.engines.cubes import cubes
from xvaql.engines.snapshot import take_snapshot
from xvaql.engines.tally import BlockTask, Totals
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model
from xvaql.numerics.sampling import blocks, check_sampling
from xvaql.wrongway.analysis import Request, WrongWayAnalysis
from xvaql.wrongway.comparison import Comparison
from xvaql.wrongway.sweep import CorrelationSweep
from xvaql.wrongway.weights import Method, check_method


@dataclass(frozen=True, eq=False)
class MonteCarloEngine:
    """Exposure and adjustments on scrambled Sobol paths of a `HullWhite` or a `CrossAssetModel`.

    `paths` is rounded up to a multiple of 16, the number of scrambles behind each standard error; a power of
    two works best. `grid` is a tenor or a list of dates. With `first_to_default`, each party's loss counts only
    while the other survives. `exact_fixings` forces running coupons to be simulated on their fixing dates
    (True) or taken from their conditional law (False); by default netting sets of up to 200 floating coupons
    get the first. `workers` (default: every core) changes no result. `progress(done, total)` counts paths.

    `wrong_way` makes default depend on the market: `Expansion` and `JointSimulation` through the parties'
    stochastic factors, `ExposureCopula` and `ValueHazard` through the netting set's own value. `sweep` adds CVA
    against one correlation to `results.wrong_way`, and `comparison` its CVA under other methods, with bounds.
    """

    model: Model
    _: KW_ONLY
    paths: int = 8192
    seed: int = 42
    grid: GridLike = "3M"
    first_to_default: bool = True
    wrong_way: Method | None = None
    sweep: CorrelationSweep | None = None
    comparison: Comparison | None = None
    exact_fixings: bool | None = None
    workers: int | None = None
    progress: Callable[[int, int], None] | None = None
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be an xvaql HullWhite or CrossAssetModel, got {type(self.model)}")
        if self.wrong_way is not None:
            check_method(self.wrong_way)
        for name, kind in (("sweep", CorrelationSweep), ("comparison", Comparison)):
            if not isinstance(given := getattr(self, name), kind | None):
                raise InputError(f"{name} must be an xq.{kind.__name__}, got {given!r}")
        check_sampling(self.paths, self.seed, self.workers)
        object.__setattr__(self, "_grid", Grid(self.grid))

    def observables(self) -> list[Any]:
        return self.model.observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        """Each netting set's results, all from one simulation."""
        snapshot = take_snapshot(netting_sets, self.model, self._grid, self.first_to_default)
        positions = [one.position for one in snapshot.sets]
        simulation = ExposureSimulation(snapshot.market, positions, self.seed, self.exact_fixings)
        snapshot = replace(snapshot, warnings=(*snapshot.warnings, *simulation.warnings))
        request = Request(self.wrong_way, self.sweep, self.comparison)
        analyses = [
            WrongWayAnalysis(request, one.parties, one.position, simulation) if any(request) else None
            for one in snapshot.sets
        ]
        for number, cube in (
            cubes(simulation, blocks(self.paths), self.workers) if request.needs_all_paths else ()
        ):
            if analysis := analyses[number]:
                analysis.weigh(cube)
        results, all_totals = [], self._run(simulation, analyses)
        for one, trades, totals, analysis in zip(
            snapshot.sets, simulation.trades, all_totals, analyses, strict=True
        ):
            profile = totals.profile(one.position.grid)
            findings = analysis.findings(totals.means(), profile) if analysis else None
            results.append(assemble(snapshot, one, trades, profile, findings))
        return results

    def _run(
        self, simulation: ExposureSimulation, analyses: Sequence[WrongWayAnalysis | None]
    ) -> list[Totals]:
        run = blocks(self.paths)
        paths, done = sum(block.size for block in run), 0
        totals = [Totals(paths) for _ in simulation.positions]
        tallied = map_blocks(BlockTask(simulation, analyses, paths), run, self.workers)
        for block, by_position in zip(run, tallied, strict=True):
            for position, tally in by_position.items():
                totals[position].add(tally)
            if self.progress:
                self.progress(done := done + block.size, paths)
        return totals
