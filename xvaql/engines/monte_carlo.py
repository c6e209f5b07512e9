"""The simulation engine."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from xvaql.arguments import checked
from xvaql.capital.projection import CapitalTerms
from xvaql.capital.rules import Capital
from xvaql.credit.comparison import Comparison
from xvaql.credit.costs import Adjustment
from xvaql.credit.sweep import CorrelationSweep
from xvaql.credit.weights import Method
from xvaql.engines.accuracy import refine
from xvaql.engines.cube.format import FileName, check_target
from xvaql.engines.cube.writer import write_cube
from xvaql.engines.plan import plan_of
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio, resolve_portfolio
from xvaql.engines.run import Run, Sampling
from xvaql.errors import InputError, require_whole, warn
from xvaql.exposure.integration.dates import TOLERANCE
from xvaql.exposure.integration.plan import Accuracy
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model, as_cross_asset
from xvaql.measures.nonlinear import Nonlinear
from xvaql.measures.wrong_way import Request
from xvaql.numerics.sampling import BLOCK_SIZE, Workers, check_sampling
from xvaql.results.plan import Plan
from xvaql.results.xva import XvaResults, check_adjustments


@checked
@dataclass(frozen=True, eq=False)
class MonteCarloEngine:
    """Exposure and adjustments by simulation, on scrambled Sobol paths.

    Parameters
    ----------
    model : HullWhite, G2, CrossAssetModel, ql.HullWhite, ql.Gsr or ql.G2
        The engine follows later changes to its quotes, and a recalibration of QuantLib's models.
    paths : int, default 8192
        It is rounded up to a multiple of 16, the number of scrambles behind each standard error. A power of two
        works best.
    target_error : float, optional
        Each netting set's paths are doubled, from `paths` up to `max_paths`, until the standard error of its CVA is
        at most this share of it.
    max_paths : int, default 2**20
    seed : int, default 42
    grid : tenor or list of dates, optional
        Without it, each adjustment is the integral over time, on dates that the engine chooses, and its standard
        error covers those too. With it, exposure is taken at the end of each period, and a warning tells when that
        is likely to be over 2% from the integral.
    first_to_default : bool, default True
        Whether each party's loss counts only while the other survives.
    wrong_way : optional
        It makes default depend on the market: `Expansion` and `JointSimulation` through the parties' stochastic
        factors, `ExposureCopula` and `ValueHazard` through the netting set's own value.
    sweep : CorrelationSweep, optional
        It adds CVA against one correlation to `results.wrong_way`.
    comparison : Comparison, optional
        It adds CVA under other methods, with bounds.
    nonlinear : Nonlinear, optional
        It also solves for funding and close-out together.
    capital : Capital, optional
        It adds regulatory exposure and KVA.
    adjustments : list, optional
        Further adjustments of your own, which the manual's page on extending describes.
    exact_fixings : bool, optional
        Whether current coupons are simulated on their fixing dates, or interpolated. By default they are
        interpolated only in a netting set of over 200 floating coupons, and only if that moves it little.
    workers : int or Dask Client, optional
        By default all cores. It changes no result.
    progress : callable, optional
        It is called with the paths that are done, and their total.
    """

    model: Model
    _: KW_ONLY
    paths: int = 8192
    target_error: float | None = None
    max_paths: int = 2**20
    seed: int = 42
    grid: GridLike | None = None
    first_to_default: bool = True
    wrong_way: Method | None = None
    sweep: CorrelationSweep | None = None
    comparison: Comparison | None = None
    nonlinear: Nonlinear | None = None
    capital: Capital | None = None
    adjustments: Sequence[Adjustment] = ()
    exact_fixings: bool | None = None
    workers: Workers = None
    progress: Callable[[int, int], None] | None = None
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "adjustments", tuple(self.adjustments))
        check_adjustments(self.adjustments)
        check_sampling(self.paths, self.seed, self.workers)
        require_whole("max_paths", self.max_paths, BLOCK_SIZE, 2**28)
        if self.target_error is not None and not 0 < self.target_error < 0.5:
            raise InputError(
                f"target_error is {self.target_error:g}. Use a decimal, such as 0.002 for 0.2% of CVA"
            )
        object.__setattr__(self, "_grid", Grid(self.grid))

    def observables(self) -> list[Any]:
        return as_cross_asset(self.model).observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        """Each netting set's results, all from one simulation."""
        return self.simulate(self.snapshot(netting_sets)).results()

    def plan(self, netting_sets: Sequence[NettingSet]) -> Plan:
        """How each netting set and trade will be valued. Nothing is simulated."""
        return plan_of(self.snapshot(netting_sets), self._sampling, self._request, self.nonlinear)

    def write_cube(self, netting_sets: Sequence[NettingSet], file: FileName) -> list[XvaResults]:
        """`calculate`, and write the values on every path and date to a Parquet file that `CubeEngine` reads."""
        check_target(file)
        results = (run := self.simulate(self.snapshot(netting_sets))).results()
        write_cube(run, file)
        warn(text for one in results for text in one.warnings)
        return results

    def simulate(self, snapshot: ResolvedPortfolio) -> Run:
        if self.target_error is None:
            return self.prepare(snapshot).simulate()
        run = replace(self, paths=-(-self.paths // BLOCK_SIZE) * BLOCK_SIZE).prepare(snapshot).simulate()
        return refine(run, self.target_error, self.max_paths)

    def settled(self, snapshot: ResolvedPortfolio) -> Run:
        """Prepared on the paths that meet any target in every netting set, for figures that need a fixed number."""
        if self.target_error is None:
            return self.prepare(snapshot)
        run = self.simulate(snapshot)  # whose netting sets carry the warning of a missed target
        return replace(self, paths=run.paths).prepare(replace(snapshot, sets=run.snapshot.sets))

    @property
    def accuracy(self) -> Accuracy:
        """What the default dates must meet. They leave half of any target for the error to the paths."""
        return Accuracy(
            tolerance=min(TOLERANCE, (self.target_error or 1) / 2),
            first_year=self.capital is not None,
            together=bool(self.nonlinear and self.nonlinear.net_funding),
        )

    def snapshot(
        self, netting_sets: Sequence[NettingSet], dates: Accuracy | Sequence[ResolvedNettingSet] | None = None
    ) -> ResolvedPortfolio:
        """The netting sets and the market as arrays: the only step that reads QuantLib. See `resolve_portfolio`."""
        dates = self.accuracy if dates is None else dates
        snapshot = resolve_portfolio(netting_sets, self.model, self._grid, self.first_to_default, dates)
        if self.capital is None and not self.adjustments:
            return snapshot
        return replace(snapshot, sets=list(map(self._with_measures, snapshot.sets)))

    def _with_measures(self, one: PortfolioEntry) -> PortfolioEntry:
        capital = CapitalTerms(self.capital, one.parties.counterparty.name) if self.capital else None
        return replace(one, position=replace(one.position, capital=capital, adjustments=self.adjustments))

    def prepare(self, snapshot: ResolvedPortfolio) -> Run:
        return Run(snapshot, self._sampling, self._request, self.nonlinear)

    @property
    def _sampling(self) -> Sampling:
        return Sampling(self.paths, self.seed, self.exact_fixings, self.workers, self.progress)

    @property
    def _request(self) -> Request:
        return Request(self.wrong_way, self.sweep, self.comparison)
