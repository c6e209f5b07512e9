"""How soon the command answers, also straight after a real installation."""

import sys
from collections.abc import Iterator

from harness import ROOT, Bench, Result, time_command


def measure(bench: Bench) -> Iterator[Result]:
    yield Result("`xvaql --help`", bench.xvaql("--help").seconds, "s", under=0.3)
    run = (
        "run",
        ROOT / "tests/data/books/single_swap",
        "--out",
        bench.scratch / "xvaql",
        "--paths",
        bench.paths,
    )
    yield Result("a book of one swap", bench.xvaql(*run).seconds, "s", under=2)
    target = bench.scratch / "installed"
    time_command(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, ROOT)
    script = f"import sys; sys.path[0] = {str(target)!r}; from xvaql.cli import main; main()"
    yield Result(
        "its first run after installing",
        time_command(sys.executable, "-c", script, *run).seconds,
        "s",
        under=2,
    )
