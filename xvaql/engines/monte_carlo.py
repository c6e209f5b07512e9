"""The simulation engine."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from xvaql.adjustments.results import XvaResults
from xvaql.engines.run import Run, Sampling
from xvaql.engines.snapshot import Snapshot, take_snapshot
from xvaql.errors import InputError
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model
from xvaql.nonlinear.netting_sets import Nonlinear
from xvaql.numerics.sampling import check_sampling
from xvaql.wrongway.analysis import Request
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
    `nonlinear` also solves for funding and close-out together.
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
    nonlinear: Nonlinear | None = None
    exact_fixings: bool | None = None
    workers: int | None = None
    progress: Callable[[int, int], None] | None = None
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be an xvaql HullWhite or CrossAssetModel, got {type(self.model)}")
        if self.wrong_way is not None:
            check_method(self.wrong_way)
        for name, kind in (("sweep", CorrelationSweep), ("comparison", Comparison), ("nonlinear", Nonlinear)):
            if not isinstance(given := getattr(self, name), kind | None):
                raise InputError(f"{name} must be an xq.{kind.__name__}, got {given!r}")
        if self.nonlinear and self.wrong_way:
            raise InputError("nonlinear valuation cannot be combined with wrong_way. Run each on its own")
        check_sampling(self.paths, self.seed, self.workers)
        object.__setattr__(self, "_grid", Grid(self.grid))

    def observables(self) -> list[Any]:
        return self.model.observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        """Each netting set's results, all from one simulation."""
        return self.prepare(self.snapshot(netting_sets)).simulate().results()

    def snapshot(self, netting_sets: Sequence[NettingSet]) -> Snapshot:
        """The netting sets and the market as arrays: the only step that reads QuantLib."""
        return take_snapshot(netting_sets, self.model, self._grid, self.first_to_default)

    def prepare(self, snapshot: Snapshot) -> Run:
        sampling = Sampling(self.paths, self.seed, self.exact_fixings, self.workers, self.progress)
        return Run(snapshot, sampling, Request(self.wrong_way, self.sweep, self.comparison), self.nonlinear)
