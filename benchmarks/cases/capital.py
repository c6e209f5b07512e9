"""What SA-CCR on every path, and KVA, add to the plain run."""

import csv
import shutil
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Result


def with_capital(book: Path, folder: Path) -> Path:
    shutil.copytree(book, folder)
    with (folder / "netting.csv").open() as file:
        names = sorted({row["counterparty"] for row in csv.DictReader(file)})
    (folder / "obligors.csv").write_text("name,rating\n" + "".join(f"{name},BBB\n" for name in names))
    (folder / "run.toml").write_text((book / "run.toml").read_text() + "\n[capital]\n")
    return folder


def measure(bench: Bench) -> Iterator[Result]:
    book = with_capital(bench.book, bench.scratch / "capital")
    yield Result("capital and KVA, over the plain run", bench.over_plain_run(book), "x", under=2)
