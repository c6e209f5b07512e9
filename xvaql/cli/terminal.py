"""What the commands show. All text goes through `_literal`, so none of it is read as markup or escape codes."""

import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from xvaql.errors import InputError, XvaqlWarning, by_kind
from xvaql.reports.summary import Display

MAX_ROWS = 20
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(message: str) -> None:
    Console().print(_literal(message), soft_wrap=True)


def show_warnings(messages: Iterable[str]) -> None:
    _complain("Warning", "yellow", by_kind(messages))


def show_table(shown: Display) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for number, column in enumerate(shown.columns):
        table.add_column(column, justify="left" if number < shown.text_columns else "right")
    for row in shown.rows:
        table.add_row(*map(_literal, row))
    # At the terminal's own width Rich would cut digits off to make a wide table fit.
    Console(width=10_000).print(Text(), table, Text(), sep="")
    if shown.caption:
        say(shown.caption)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn bad input into a list of problems and exit status 2. Warnings wait for `show_warnings`."""
    try:
        with warnings.catch_warnings(action="ignore", category=XvaqlWarning):
            yield
    except InputError as error:
        _complain("Error", "red", error.problems)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        _complain("Stopped", "yellow", ["the earlier reports are as they were."])
        if threading.active_count() > 1:  # an ordinary exit would wait for the blocks that are under way
            os._exit(INTERRUPTED)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn a failure to write, such as a full disk, into one line and exit status 1."""
    try:
        yield
    except OSError as error:
        _complain(
            "Error", "red", [f"cannot write to {folder}: {error.strerror or error}. Nothing was changed."]
        )
        raise typer.Exit(FAILED) from None


class Status:
    """A progress bar that names the current step. It shows on a terminal only, and leaves no trace."""

    def __init__(self, step: str) -> None:
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,  # its thread would keep the simulation from forking
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task(step, total=None)

    def begin(self, step: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(step, total=None)
        self._bar.refresh()

    def simulated(self, done: int, total: int) -> None:
        self._bar.update(self._task, description="Simulating", completed=done, total=total, refresh=True)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bar.disable:  # older versions of Rich print a blank line even so
            self._bar.stop()


def _complain(kind: str, colour: str, messages: Iterable[str]) -> None:
    console = Console(stderr=True)
    for message in dict.fromkeys(messages):
        console.print(Text.assemble((f"{kind}: ", colour), _literal(message)), soft_wrap=True)


def _literal(text: str) -> Text:
    visible = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible.encode(encoding, "backslashreplace").decode(encoding))
