"""The commands and their options. Each imports what it needs when it runs, to keep `--help` quick."""

import gc
import os
import shlex
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import xvaql
from xvaql.cli.job import Job
from xvaql.errors import InputError

# Plain help starts in half the time of Rich's, and never reads an argument as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

BookFolder = Annotated[
    Path,
    typer.Argument(
        metavar="BOOK", help="The folder with run.toml and the tables, or an .xlsx workbook in it."
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the reports.")]
Paths = Annotated[int | None, typer.Option(metavar="N", min=1, help="Paths, in place of those in run.toml.")]
Seed = Annotated[int | None, typer.Option(metavar="N", min=0, help="Seed, in place of that in run.toml.")]
Workers = Annotated[int | None, typer.Option(metavar="N", min=1, help="Cores to use; by default, all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")]
Strict = Annotated[bool, typer.Option("--strict", help="Make every warning about the input an error.")]
Skip = Annotated[
    bool,
    typer.Option("--skip-bad-trades", help="Value the rest if some trades are refused, and exit with 3."),
]

RISK_TABLES = ("sensitivities", "cross_gamma", "jump_to_default", "allocation")


class Example(StrEnum):
    SMALL, BANK = "small", "bank"


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"xvaql {xvaql.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Counterparty risk on QuantLib: exposure and valuation adjustments, with their errors."""


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the book.")],
    kind: Annotated[Example, typer.Option(help="Six trades, or a bank's 300 of many kinds.")] = Example.SMALL,
) -> None:
    """Write a realistic book to start from."""
    from xvaql.book.bank_example import bank_files
    from xvaql.book.example import example_files
    from xvaql.cli import terminal
    from xvaql.storage import folder_problems, write_files

    with terminal.plain_errors():
        files = bank_files() if kind is Example.BANK else example_files()
        present = [folder / name for name in sorted(files) if os.path.isfile(folder / name)]
        problems = [
            f"{path} exists and is not the example's. Name a new folder, or move the file."
            for path in present
            if path.read_bytes() != files.pop(path.name)
        ]
        problems += [
            f"{folder / name} is a broken link. Remove it, or name a new folder."
            for name in files
            if os.path.islink(folder / name) and not os.path.exists(folder / name)
        ]
        if problems := [*problems, *folder_problems(folder, files)]:
            raise InputError(*problems)
        with terminal.writing(folder):
            write_files(folder, files)
    terminal.say(f"The example book is in {folder}. Its README.md says what it holds. To value it:")
    terminal.say(f"  xvaql run {shlex.quote(str(folder))} --out reports")


@app.command()
def check(
    book: BookFolder,
    strict: Strict = False,
    plan: Annotated[
        bool, typer.Option("--plan", help="Also show how each netting set will be valued.")
    ] = False,
) -> None:
    """List what is wrong with a book, without simulating it."""
    from xvaql.book import read_book
    from xvaql.cli import terminal

    with terminal.plain_errors(), terminal.Status("Reading and calibrating"):
        warnings = (opened := read_book(book, strict=strict)).check()
        planned = f"{opened.plan()}\n" if plan else ""
    terminal.show_warnings(warnings)
    for line in planned.split("\n") if plan else ():
        terminal.say(line)
    terminal.say(f"{opened}: no errors{', but see the warnings' if warnings else ''}.")


@app.command()
def run(
    book: BookFolder,
    out: Out,
    paths: Paths = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    strict: Strict = False,
    skip_bad_trades: Skip = False,
    cube: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the values by path and date, as Parquet.")
    ] = None,
) -> None:
    """Value a book: its trades, exposures and adjustments."""
    Job(
        book, out, paths, seed, workers, scheduler, cube, strict=strict, skip_bad_trades=skip_bad_trades
    ).report(lambda opened: opened.run)


@app.command()
def risk(
    book: BookFolder,
    out: Out,
    paths: Paths = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    strict: Strict = False,
    skip_bad_trades: Skip = False,
) -> None:
    """Value a book, with its sensitivities and each trade's share."""
    Job(book, out, paths, seed, workers, scheduler, strict=strict, skip_bad_trades=skip_bad_trades).report(
        lambda opened: opened.risk, RISK_TABLES
    )


@app.command()
def what_if(
    book: BookFolder,
    add: Annotated[
        Path, typer.Option(metavar="TRADES.csv", help="The new trades, with the columns of trades.csv.")
    ],
    out: Out,
    paths: Paths = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    strict: Strict = False,
    skip_bad_trades: Skip = False,
) -> None:
    """What new trades change, and the spread that pays for it."""
    Job(book, out, paths, seed, workers, scheduler, strict=strict, skip_bad_trades=skip_bad_trades).report(
        lambda opened: partial(opened.what_if, add), ["what_if"]
    )


@app.command()
def stress(
    book: BookFolder,
    out: Out,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, scenarios.csv in BOOK.")
    ] = None,
    paths: Paths = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    strict: Strict = False,
    skip_bad_trades: Skip = False,
) -> None:
    """Value a book under named shifts of its quotes and terms."""
    file = scenarios or book / "scenarios.csv"
    Job(book, out, paths, seed, workers, scheduler, strict=strict, skip_bad_trades=skip_bad_trades).report(
        lambda opened: partial(opened.stress, file), ["stress"]
    )


def main() -> None:
    gc.set_threshold(100_000)  # imports and a book's rows make many objects and few cycles
    try:
        app(prog_name="xvaql")
    finally:
        gc.freeze()  # spares the last collection
