"""Measure xvaql against its targets, and print a Markdown table. The exit status is 1 if a target is missed.

Each module in cases/ is one case, named after its file, with a function `measure(bench)` that yields results.
"""

import argparse
import compileall
import importlib
import os
import pkgutil
import platform
import re
import shlex
import sys
import tempfile
from pathlib import Path

import page
from harness import ROOT, Bench, CommandFailed

CASES = sorted(module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / "cases")]))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)} (default: all)")
    add("--book", type=Path, metavar="DIR", help="default: a seeded book of 1,000 trades in 20 netting sets")
    add("--peer", type=shlex.split, metavar="COMMAND", help="given BOOK --out DIR --engine amc-cg --paths N")
    add("--paths", type=int, default=4096, metavar="N", help="default: 4096")
    add("--repeats", type=int, default=3, metavar="N", help="runs of xvaql behind each median (default: 3)")
    add("--page", type=Path, metavar="FILE", help="a page whose table and chart the results replace")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {', '.join(unknown)}. Use any of {', '.join(CASES)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}."


def main() -> int:
    arguments, missed, rows = parse_arguments(), False, dict[str, list[str]]()
    compileall.compile_dir(ROOT / "xvaql", quiet=1)  # as an installation does
    for linked in ("instruments", "calibration"):
        compileall.compile_dir(ROOT / linked, quiet=1)
    print(machine(), page.HEADER, sep="\n\n")
    with tempfile.TemporaryDirectory(prefix="xvaql-bench-") as scratch:
        bench = Bench(Path(scratch), arguments.book, arguments.peer, arguments.paths, arguments.repeats)
        for name in arguments.cases or CASES:
            for result in importlib.import_module(f"cases.{name}").measure(bench):
                rows.setdefault(name, []).append(f"| {' | '.join([name, *result.cells()])} |")
                print(rows[name][-1], flush=True)
                missed |= result.missed
    if arguments.page:
        page.write_results(arguments.page, machine(), rows)
        if bench.curves:
            page.write_chart(arguments.page.with_name("scaling.svg"), bench.curves)
    return int(missed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CommandFailed as error:
        print(error, file=sys.stderr)
        sys.exit(2)
