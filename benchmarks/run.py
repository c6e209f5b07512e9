"""Measure xvaql against its targets, and print a Markdown table. The exit status is 1 if a target is missed.

Each module in cases/ is one case, named after its file, with a function `measure(bench)` that yields results.
"""

import argparse
import importlib
import os
import pkgutil
import platform
import shlex
import sys
import tempfile
from pathlib import Path

from harness import Bench, CommandFailed

CASES = sorted(module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / "cases")]))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)} (default: all)")
    add("--book", type=Path, metavar="DIR", help="default: a seeded book of 1,000 trades in 20 netting sets")
    add("--peer", type=shlex.split, metavar="COMMAND", help="given BOOK --out DIR --engine amc-cg --paths N")
    add("--paths", type=int, default=4096, metavar="N", help="default: 4096")
    add("--repeats", type=int, default=3, metavar="N", help="runs of xvaql behind each median (default: 3)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {', '.join(unknown)}. Use any of {', '.join(CASES)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments


def main() -> int:
    arguments, missed = parse_arguments(), False
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )
    print("\n| Case | Measure | Result | Target | Verdict |\n|---|---|--:|---|---|")
    with tempfile.TemporaryDirectory(prefix="xvaql-bench-") as scratch:
        bench = Bench(Path(scratch), arguments.book, arguments.peer, arguments.paths, arguments.repeats)
        for name in arguments.cases or CASES:
            for result in importlib.import_module(f"cases.{name}").measure(bench):
                print(f"| {' | '.join([name, *result.cells()])} |", flush=True)
                missed |= result.missed
    return int(missed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CommandFailed as error:
        print(error, file=sys.stderr)
        sys.exit(2)
