"""What the expansion and a sweep add to the plain run, with a different CIR factor for each counterparty."""

from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Result, with_xva


def with_factors(bench: Bench, option: str) -> Path:
    names = bench.counterparties
    pairs = "".join(f'\n"EUR:{name}" = 0.3' for name in names)
    models = "".join(
        f'\n[model.{name}]\ntype = "cir"\nmean_reversion = {0.5 + k / len(names)}\n'
        "initial = 0.003\nmean = 0.003\nvolatility = 0.05"
        for k, name in enumerate(names)
    )
    return bench.edited(
        "run.toml",
        lambda text: with_xva(text.replace("[correlation]", f"[correlation]{pairs}"), option) + models,
    )


def measure(bench: Bench) -> Iterator[Result]:
    expansion = with_factors(bench, 'wwr = "expansion"')
    yield Result("the expansion, over the plain run", bench.over_plain_run(expansion), "x", under=1.25)
    sweep = with_factors(bench, 'sweep = "EUR"')
    yield Result("a sweep of 21 correlations, over the plain run", bench.over_plain_run(sweep), "x", under=2)
