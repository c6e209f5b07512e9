"""What the cases share: whole processes timed, and results held against targets."""

import csv
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import psutil
from seeded_book import write_book

ROOT = Path(__file__).parent.parent
XVAQL = Path(sys.executable).with_name("xvaql")

# A process's peak memory starts from its parent's, so each command gets a small parent of its own.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


class CommandFailed(Exception):
    """A command that fails has no time worth reporting."""


class Usage(NamedTuple):
    """Wall-clock time, and the peak resident memory of the command's largest process."""

    seconds: float
    megabytes: float


@dataclass(frozen=True, slots=True)
class Result:
    """One row of the table. A value of None was not measured."""

    measure: str
    value: float | None
    unit: str
    under: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        if self.value is None:
            return False
        too_high = self.under is not None and not self.value < self.under
        return too_high or (self.at_least is not None and not self.value >= self.at_least)

    def cells(self) -> list[str]:
        limits = {"under": self.under, "at least": self.at_least}
        target = ", ".join(f"{word} {x:,g} {self.unit}" for word, x in limits.items() if x is not None)
        if self.value is None:
            return [self.measure, "", target, "not measured"]
        shown = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return [self.measure, f"{shown} {self.unit}", target, target and ("MISSED" if self.missed else "met")]


def time_command(*command: object) -> Usage:
    words = [str(word) for word in command]
    done = subprocess.run([sys.executable, "-S", "-c", _STOPWATCH, *words], capture_output=True, text=True)
    if done.returncode:
        raise CommandFailed(f"{shlex.join(words)} failed:\n{done.stderr[-2000:]}")
    seconds, peak = map(float, done.stdout.split())
    return Usage(seconds, peak * _BYTES_PER_UNIT / 1e6)


def peak_megabytes(*command: object) -> float:
    """Of the command and its workers together, with shared pages counted once. Sampling would spoil a timing."""
    peak = 0
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
                sizes = (one.memory_full_info() for one in family)
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(0.05)
    if process.returncode:
        raise CommandFailed(f"{shlex.join(process.args)} failed")
    return peak / 1e6


def with_xva(settings: str, *keys: str) -> str:
    """The text of a run.toml with more lines in its [xva] table."""
    table = "\n".join(["[xva]", *keys])
    return settings.replace("[xva]", table) if "[xva]" in settings else f"{settings}\n{table}"


def column(report: Path, name: str) -> dict[str, float]:
    """By netting set."""
    return {row["netting_set"]: float(row[name]) for row in csv.DictReader(report.read_text().splitlines())}


@dataclass
class Bench:
    """What a case is given. The book and the plain runs are made once, for all the cases that compare with them."""

    scratch: Path
    given_book: Path | None
    peer: list[str] | None
    paths: int
    repeats: int
    curves: dict[str, dict[int, float]] = field(default_factory=dict)  # seconds by size, for the chart

    @cached_property
    def book(self) -> Path:
        return self.given_book or write_book(self.scratch / "book", trades=1000, netting_sets=20)

    def xvaql(self, *arguments: object) -> Usage:
        """The median time and the highest peak over the repeats."""
        runs = [time_command(XVAQL, *arguments) for _ in range(self.repeats)]
        return Usage(statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs))

    @cached_property
    def plain_run(self) -> Usage:
        return self.xvaql("run", self.book, "--out", self.scratch / "plain", "--paths", self.paths)

    @cached_property
    def counterparties(self) -> list[str]:
        with (self.book / "netting.csv").open() as file:
            return sorted({row["counterparty"] for row in csv.DictReader(file)})

    def memory(self, book: Path, paths: int) -> float:
        return peak_megabytes(XVAQL, "run", book, "--out", self.scratch / "xvaql", "--paths", paths)

    def edited(self, file: str, edit: Callable[[str], str]) -> Path:
        """A copy of the book with one file changed."""
        folder = shutil.copytree(self.book, Path(tempfile.mkdtemp(dir=self.scratch)), dirs_exist_ok=True)
        (folder / file).write_text(edit((folder / file).read_text()))
        return folder

    def over_plain_run(self, book: Path, command: str = "run") -> float:
        """The median ratio of a command's time to that of a plain run just before it, as the machine's speed drifts."""
        options = ("--out", self.scratch / "xvaql", "--paths", self.paths)
        pairs = (
            (time_command(XVAQL, "run", self.book, *options), time_command(XVAQL, command, book, *options))
            for _ in range(self.repeats)
        )
        return statistics.median(other.seconds / plain.seconds for plain, other in pairs)

    @cached_property
    def peer_run(self) -> Usage | None:
        """Run once, because it takes minutes."""
        options = ("--out", self.scratch / "peer", "--engine", "amc-cg", "--paths", self.paths)
        return time_command(*self.peer, self.book, *options) if self.peer else None
