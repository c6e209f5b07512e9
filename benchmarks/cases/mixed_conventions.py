"""The book with a seeded mix of rolling rules, stubs, lags and day counts on its swaps."""

import csv
import io
import random
from collections.abc import Iterator

from harness import Bench, Result

_CHOICES = {
    "roll": ["", "following"],
    "end_of_month": ["", "true"],
    "fixed_stub": ["", "short_front", "long_back"],
    "payment_lag": ["", "2"],
    "fixed_daycount": ["30/360", "30E/360", "ACT/360"],
}


def _mixed(trades: str) -> str:
    rows, draws, text = list(csv.DictReader(trades.splitlines())), random.Random(1), io.StringIO()
    for row in (row for row in rows if row["type"] == "swap"):
        row |= {column: draws.choice(values) for column, values in _CHOICES.items()}
        # The book has fixings only for its own dates.
        if row["start"] <= "2026-04-15":
            row |= {"roll": "", "end_of_month": ""}
    writer = csv.DictWriter(text, list(dict.fromkeys([*rows[0], *_CHOICES])))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def measure(bench: Bench) -> Iterator[Result]:
    ratio = bench.over_plain_run(bench.edited("trades.csv", _mixed))
    yield Result("swaps on mixed conventions, over the plain run", ratio, "x", under=1.5)
