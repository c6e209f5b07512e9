"""How soon the command answers."""

from collections.abc import Iterator

from harness import Bench, Result


def measure(bench: Bench) -> Iterator[Result]:
    yield Result("`xvaql --help`", bench.xvaql("--help").seconds, "s", under=0.3)
