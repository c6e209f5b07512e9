"""What the commands that value a book share. Imports wait until they are needed, to keep `--help` quick."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from xvaql.errors import InputError
from xvaql.storage import Drafts

if TYPE_CHECKING:
    from xvaql.book.book import Book
    from xvaql.book.results import BookResults

INCOMPLETE = 3  # the exit status after reports that leave trades out


@dataclass(frozen=True, slots=True)
class Job:
    book: Path
    out: Path
    paths: int | None
    seed: int | None
    workers: int | None
    scheduler: str | None
    cube: Path | None = None
    strict: bool = False
    skip_bad_trades: bool = False

    def report(
        self, method: "Callable[[Book], Callable[..., BookResults]]", tables: Iterable[str] = ()
    ) -> None:
        """Call that method of the book, which adds `tables`; write the reports, and show their summary."""
        from xvaql.cli import terminal

        with terminal.plain_errors(), ExitStack() as stack:
            status = stack.enter_context(terminal.Status("Reading and calibrating"))
            workers, drafts = self._workers(stack), stack.enter_context(Drafts())
            value = method(self._read(tables))
            with terminal.writing(self.cube) if self.cube else nullcontext():
                if self.cube:  # it takes its place together with the reports
                    value = partial(value, cube=drafts.path(self.cube.resolve()))
                results = value(paths=self.paths, seed=self.seed, workers=workers, progress=status.simulated)
            status.begin("Writing the reports")
            self._write(results, drafts)
        self._show(results)
        if "skipped_trades" in results.tables:
            raise SystemExit(INCOMPLETE)

    def _workers(self, stack: ExitStack) -> object:
        if self.scheduler is None:
            return self.workers
        if self.workers is not None:
            raise InputError(
                "--workers counts this machine's cores, and --scheduler uses a cluster's. Give one"
            )
        from xvaql.engines.cluster import connect

        return stack.enter_context(connect(self.scheduler))

    def _read(self, tables: Iterable[str]) -> "Book":
        from xvaql.book import read_book
        from xvaql.reports.files import ALWAYS_WRITTEN
        from xvaql.reports.folder import report_problems

        problems = report_problems(self.out, [*ALWAYS_WRITTEN, *(f"{name}.csv" for name in tables)])
        problems += self._cube_problems(self.cube) if self.cube else []
        try:
            opened = read_book(self.book, strict=self.strict, skip_bad_trades=self.skip_bad_trades)
        except InputError as error:
            raise InputError(*error.problems, *problems) from None
        if problems:
            raise InputError(*problems)
        return opened

    def _cube_problems(self, cube: Path) -> list[str]:
        from xvaql.engines.cube.format import target_problems

        if problems := target_problems(cube):
            return problems
        target, out = Path(os.path.realpath(cube)), Path(os.path.realpath(self.out))
        among_reports = target.parent == out and target.suffix.lower() in (".csv", ".html", ".json")
        if among_reports or out.is_relative_to(target):
            return [
                f"{cube} is where the reports may go. Name another file for the cube, such as cube.parquet."
            ]
        return []

    def _write(self, results: "BookResults", drafts: Drafts) -> None:
        from xvaql.cli import terminal
        from xvaql.reports.files import report_files
        from xvaql.reports.folder import publish_reports

        files = report_files(results)
        with terminal.writing(self.out):
            publish_reports(self.out, files, drafts)

    def _show(self, results: "BookResults") -> None:
        from xvaql.cli import terminal
        from xvaql.reports import desk
        from xvaql.reports.files import PAGE
        from xvaql.reports.summary import summary

        terminal.say(f"Values on {results.asof}, in {results.base_currency}")
        terminal.show_table(summary(results, limit=terminal.MAX_ROWS))
        for build, title in (
            (
                desk.what_if,
                "With the new trades less without them. We must receive the upfront, or the spread",
            ),
            (
                desk.ladders,
                "The quotes that move CVA most, for one bump each. sensitivities.csv has them all",
            ),
            (desk.contributors, "The trades with the largest CVA. allocation.csv has them all"),
            (desk.stress, "The whole book under each scenario"),
        ):
            if (section := build(results)) and section.table:
                terminal.say(title)
                terminal.show_table(section.table)
        terminal.show_warnings(results.warnings)
        if results.incomplete:
            terminal.say(
                f"Incomplete, as trades were skipped: {', '.join(results.incomplete)}. See skipped_trades.csv"
            )
        terminal.say(f"The reports are in {self.out}. Start with {self.out / PAGE}")
