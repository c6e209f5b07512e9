"""The book with every foreign currency falling by a fifth when any counterparty defaults."""

import csv
from collections.abc import Iterator

from harness import Bench, Result


def _with_jumps(market: str) -> str:
    rows = list(csv.DictReader(market.splitlines()))
    pairs, names = ([row["name"] for row in rows if row["type"] == kind] for kind in ("fx", "recovery"))
    jumps = [f"jump,{name},,{pair},-0.2" for name in names if name != "BANK" for pair in pairs]
    return "\n".join([*market.splitlines(), *jumps, ""])


def measure(bench: Bench) -> Iterator[Result]:
    ratio = bench.over_plain_run(bench.edited("market.csv", _with_jumps))
    yield Result("a jump at default in every netting set, over the plain run", ratio, "x", under=1.5)
