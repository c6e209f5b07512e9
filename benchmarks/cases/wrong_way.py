"""What the expansion and a sweep add to the plain run, with a different CIR factor for each counterparty."""

import csv
import shutil
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Result


def with_factors(bench: Bench, name: str, options: str) -> Path:
    folder = shutil.copytree(bench.book, bench.scratch / name)
    with (folder / "netting.csv").open() as file:
        names = sorted({row["counterparty"] for row in csv.DictReader(file)})
    pairs = "".join(f'\n"EUR:{name}" = 0.3' for name in names)
    settings = (folder / "run.toml").read_text().replace("[correlation]", f"[correlation]{pairs}")
    settings = (
        settings.replace("[xva]", f"[xva]\n{options}")
        if "[xva]" in settings
        else f"{settings}\n[xva]\n{options}"
    )
    for k, name in enumerate(names):
        speed = 0.5 + k / len(names)
        settings += f'\n[model.{name}]\ntype = "cir"\nmean_reversion = {speed}\n'
        settings += "initial = 0.003\nmean = 0.003\nvolatility = 0.05"
    (folder / "run.toml").write_text(settings)
    return folder


def measure(bench: Bench) -> Iterator[Result]:
    expansion = with_factors(bench, "expansion", 'wwr = "expansion"')
    yield Result("the expansion, over the plain run", bench.over_plain_run(expansion), "x", under=1.25)
    sweep = with_factors(bench, "sweep", 'sweep = "EUR"')
    yield Result("a sweep of 21 correlations, over the plain run", bench.over_plain_run(sweep), "x", under=2)
