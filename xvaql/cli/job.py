"""What the commands that value a book share. Imports wait until they are needed, to keep `--help` quick."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from xvaql.errors import InputError

if TYPE_CHECKING:
    from xvaql.book.book import Book
    from xvaql.book.results import BookResults


@dataclass(frozen=True, slots=True)
class Job:
    book: Path
    out: Path
    paths: int | None
    seed: int | None
    workers: int | None
    scheduler: str | None
    cube: Path | None = None

    def report(self, method: "Callable[[Book], Callable[..., BookResults]]") -> None:
        """Call that method of the book, write the reports, and show their summary."""
        from xvaql.cli import terminal

        with terminal.plain_errors(), ExitStack() as stack:
            status = stack.enter_context(terminal.Status("Reading and calibrating"))
            workers = self._workers(stack)
            value = method(self._read())
            with terminal.writing(self.cube) if self.cube else nullcontext():
                results = value(paths=self.paths, seed=self.seed, workers=workers, progress=status.simulated)
            status.begin("Writing the reports")
            self._write(results)
        self._show(results)

    def _workers(self, stack: ExitStack) -> object:
        if self.scheduler is None:
            return self.workers
        if self.workers is not None:
            raise InputError(
                "--workers counts this machine's cores, and --scheduler uses a cluster's. Give one"
            )
        from xvaql.engines.cluster import connect

        return stack.enter_context(connect(self.scheduler))

    def _read(self) -> "Book":
        from xvaql.book import read_book
        from xvaql.reports.files import REPORT_NAMES
        from xvaql.reports.folder import folder_problems

        problems = list(folder_problems(self.out, REPORT_NAMES))
        problems += folder_problems(self.cube.parent, [self.cube.name]) if self.cube else []
        try:
            opened = read_book(self.book)
        except InputError as error:
            raise InputError(*error.problems, *problems) from None
        if problems:
            raise InputError(*problems)
        return opened

    def _write(self, results: "BookResults") -> None:
        from xvaql.cli import terminal
        from xvaql.reports.files import REPORT_NAMES, report_files
        from xvaql.reports.folder import write_files

        files = report_files(results)
        with terminal.writing(self.out):
            write_files(self.out, files, outdated=REPORT_NAMES)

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
        terminal.say(f"The reports are in {self.out}. Start with {self.out / PAGE}")
