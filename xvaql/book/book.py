"""A book, read, checked and ready to run."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

from xvaql.arguments import checked
from xvaql.book.desk.risk import risk_tables
from xvaql.book.desk.stress import Stress
from xvaql.book.desk.what_if import what_if_tables
from xvaql.book.engines.credit_portfolio import CREDIT_PORTFOLIO, tva_rows
from xvaql.book.engines.table import MONTE_CARLO
from xvaql.book.files.sources import is_workbook
from xvaql.book.files.tables import Folder
from xvaql.book.inputs import Skipped, read_inputs
from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.proxies import proxy_table
from xvaql.book.results import BookResults
from xvaql.book.skipping import without_bad_trades
from xvaql.book.used_settings import used_settings
from xvaql.book.valuation import Options, Valuation, build
from xvaql.credit.costs import Adjustment
from xvaql.engines.cube.format import check_target
from xvaql.engines.cube.writer import write_cube
from xvaql.errors import InputError, warn
from xvaql.numerics.sampling import Workers
from xvaql.results.plan import Plan
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults, check_adjustments
from xvaql.risk.allocation import allocate
from xvaql.risk.capital import capital_rows

Progress = Callable[[int, int], None]


@checked
@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A valuation from `read_book`, with its trades resolved and its model fitted.

    It holds no QuantLib object, so it can be run at any time and from any thread. In each method, `paths` and `seed`
    replace those in run.toml, `workers` (cores, by default all, or a Dask `Client`) changes no result, and
    `progress(done, total)` counts paths. The results' warnings are also issued, as `XvaqlWarning`s.
    """

    _valuation: Valuation

    def __repr__(self) -> str:
        inputs = self._valuation.inputs
        sizes = {"trades": inputs.trades, "netting sets": inputs.agreements, "quotes": inputs.quotes}
        counts = ", ".join(f"{name}: {len(records):,}" for name, records in sizes.items())
        return f"Book of {inputs.settings.asof} in {inputs.settings.base_currency} ({counts})"

    def check(self) -> list[str]:
        """The warnings so far, or an `InputError` if the engine refuses the netting sets. No figure is produced."""
        self._valuation.check()
        return [*_skip_warnings(self._valuation), *self._valuation.warnings]

    def plan(self) -> Plan:
        """How each netting set and trade will be valued. Nothing is simulated."""
        return self._valuation.plan()

    def run(
        self,
        *,
        paths: int | None = None,
        seed: int | None = None,
        workers: Workers = None,
        progress: Progress | None = None,
        cube: str | os.PathLike[str] | None = None,
    ) -> BookResults:
        """The values, exposures and adjustments of every netting set.

        `cube` names a Parquet file that also gets the values on every path and date.
        """
        options, valuation = Options(paths, seed, workers, progress), self._valuation
        settings = valuation.inputs.settings
        method = settings.xva.allocation
        if cube is None and method is None:
            sets = valuation.results(options)
            tables = {"tva": tva_rows(sets)} if settings.simulation.engine == CREDIT_PORTFOLIO else {}
            return _results(valuation, options, sets, tables)
        if cube is not None:
            check_target(cube)
        run = valuation.prepare(options) if method else valuation.simulate(options)
        tables = {"allocation": allocate(run, method)} if method else {}
        results = _results(valuation, options, run.results(), tables)
        if cube is not None:
            write_cube(run, cube)
        return results

    def risk(
        self,
        *,
        paths: int | None = None,
        seed: int | None = None,
        workers: Workers = None,
        progress: Progress | None = None,
        full: bool = False,
    ) -> BookResults:
        """The same, with the tables "sensitivities", "cross_gamma", "jump_to_default" and "allocation".

        With capital rules and a spread's volatility, "hedge" and "hedge_effect" hold the optimal CDS hedge.
        `full` rebuilds and simulates the book for every bump, up and down: the slow check.
        """
        options = Options(paths, seed, workers, progress)
        return _results(self._valuation, options, *risk_tables(self._valuation, options, full))

    def what_if(
        self,
        trades: str | os.PathLike[str],
        *,
        paths: int | None = None,
        seed: int | None = None,
        workers: Workers = None,
        progress: Progress | None = None,
    ) -> BookResults:
        """The netting sets that a file of new `trades` goes into, with those trades, and the table "what_if"."""
        options = Options(paths, seed, workers, progress)
        self._valuation.require_trades()
        extended, sets, tables = what_if_tables(self._valuation, Path(trades), options)
        return _results(extended, options, sets, tables)

    def stress(
        self,
        scenarios: str | os.PathLike[str],
        *,
        paths: int | None = None,
        seed: int | None = None,
        workers: Workers = None,
        progress: Progress | None = None,
    ) -> BookResults:
        """The book as it stands, and the table "stress" with its figures under each of a file's `scenarios`."""
        options, valuation = Options(paths, seed, workers, progress), self._valuation
        valuation.require_trades()
        stress, sets = Stress(valuation, Path(scenarios)), valuation.results(options)
        table = stress.table(sets, lambda changed: changed.results(options))
        inputs = replace(valuation.inputs, hashes={**valuation.inputs.hashes, **stress.hashes})
        noted = replace(valuation, inputs=inputs, warnings=[*valuation.warnings, *stress.warnings])
        return _results(noted, options, sets, {"stress": table})


@checked
def read_book(
    folder: str | os.PathLike[str],
    *,
    strict: bool = False,
    adjustments: Sequence[Adjustment] = (),
    skip_bad_trades: bool = False,
) -> Book:
    """Read a book's folder or workbook, resolve its trades and fit its curves and model.

    One `InputError` lists every problem found, each with its file, row and field. QuantLib's evaluation date
    and fixings play no part, and are left as they were.

    Parameters
    ----------
    folder
        The folder that holds run.toml, or an .xlsx workbook in it.
    strict
        Make an error of every warning about a file, also about the new trades of `Book.what_if` and the
        scenarios of `Book.stress`. Warnings about a fit or a simulation stay warnings.
    adjustments
        Further adjustments of your own, as in `MonteCarloEngine`.
    skip_bad_trades
        Leave out the trades that would be refused. Every result then warns of them, lists them in its table
        "skipped_trades", and names their netting sets as `incomplete`. Any other problem still refuses the book.
    """
    path = Path(folder)
    if not (os.path.isdir(path) or (is_workbook(path) and os.path.isfile(path))):
        raise InputError(
            f"{path} is not a folder. Name the one that holds {SETTINGS}, or an .xlsx workbook in it."
        )
    check_adjustments(adjustments)
    read = partial(_read, tuple(adjustments))
    if skip_bad_trades:
        return Book(without_bad_trades(path, read, strict=strict))
    return Book(read(Folder(path, Problems(strict=strict))))


def _read(adjustments: Sequence[Adjustment], folder: Folder) -> Valuation:
    inputs, problems = replace(read_inputs(folder), adjustments=adjustments), folder.problems
    if adjustments and inputs.settings.simulation.engine != MONTE_CARLO:
        problems.add(
            Place(SETTINGS, (), "simulation.engine"), "it takes no further adjustments", "Remove the key"
        )
    return build(inputs, problems)


def _skip_warnings(valuation: Valuation) -> list[str]:
    return [f"the trade {one.trade} was skipped: {one.reason}" for one in valuation.inputs.skipped]


def _results(
    valuation: Valuation, options: Options, sets: Sequence[XvaResults], tables: Mapping[str, Table]
) -> BookResults:
    settings, rules = valuation.inputs.settings, valuation.inputs.capital
    if rules and len(sets) == len(valuation.inputs.agreements):  # a CVA charge is the whole book's
        tables = {**tables, "capital": capital_rows(sets, rules)}
    if settings.proxies:
        tables = {**tables, "proxy_curves": proxy_table(settings.proxies)}
    if skipped := valuation.inputs.skipped:
        tables = {**tables, "skipped_trades": Table(Skipped._fields, list(skipped))}
    paths = max(one.paths or 0 for one in sets) or None
    results = BookResults(
        asof=settings.asof,
        base_currency=settings.base_currency,
        netting_sets={one.netting_set: one for one in sets},
        calibration=valuation.calibration,
        warnings=list(
            chain(
                _skip_warnings(valuation),
                valuation.warnings,
                *(one.warnings for one in sets),
                *(one.warnings for one in tables.values()),
            )
        ),
        settings=used_settings(valuation, paths, options.seed),
        input_hashes=valuation.inputs.hashes,
        tables=tables,
        market_npvs={
            trade: npv + valuation.price_gaps[trade]
            for one in sets
            for trade, npv in one.trade_npvs.items()
            if trade in valuation.price_gaps
        },
    )
    warn(results.warnings, stacklevel=4)
    return results
