"""The figures that a reader sees first, rounded alike for the terminal and the page."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from xvaql.adjustments.results import ADJUSTMENT_SIGNS, XvaResults
from xvaql.book import BookResults

_LABELS = {"colva": "ColVA", "cva_error": "CVA error", "adjusted_npv": "Adjusted"}


@dataclass(frozen=True, slots=True)
class Display:
    """A table for reading. The first `text_columns` hold names, and the rest hold rounded numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""


def label(measure: str) -> str:
    return _LABELS.get(
        measure, measure.upper() if len(measure) == 3 else measure.replace("_", " ").capitalize()
    )


def amounts(values: Iterable[float | None]) -> list[str]:
    """One column's amounts in whole units, or with enough decimals to give the largest four digits."""
    column = list(values)
    largest = max((abs(value) for value in column if value), default=math.inf)
    decimals = 0 if largest >= 1000 else min(3 - math.floor(math.log10(largest)), 10)
    return ["" if value is None else f"{value:z,.{decimals}f}" for value in column]


def totals(results: BookResults) -> dict[str, float]:
    """Each measure that some netting set has, summed over the book.

    Netting sets share their paths, so the sum of their errors is an upper bound on the total's error.
    """
    summed = {}
    for measure in dict.fromkeys(("npv", "cva", "cva_error", *ADJUSTMENT_SIGNS, "nva", "adjusted_npv")):
        values = [getattr(one, measure) for one in results.netting_sets.values()]
        if given := [value for value in values if value is not None]:
            summed[measure] = math.fsum(given)
    return summed


def by_cva(results: BookResults) -> list[XvaResults]:
    return sorted(results.netting_sets.values(), key=lambda one: -one.cva)


def summary(results: BookResults, *, limit: int, counterparties: bool = False) -> Display:
    """The `limit` netting sets with the largest CVA, and the total of all when there are several."""
    ranked, total = by_cva(results), totals(results)
    shown = ranked[:limit]
    columns = {"Netting set": [*(one.netting_set for one in shown), "Total"]}
    if counterparties:
        columns["Counterparty"] = [*(one.counterparty for one in shown), ""]
    text_columns = len(columns)
    for measure, value in total.items():
        last = None if measure.endswith("_error") else value
        columns[label(measure)] = amounts([*(getattr(one, measure) for one in shown), last])
    rows = list(zip(*columns.values(), strict=True))
    caption = cut_caption(limit, len(ranked), "netting sets with the largest CVA", "xva.csv")
    return Display(list(columns), rows if len(ranked) > 1 else rows[:-1], text_columns, caption)


def cut_caption(limit: int, count: int, what: str, file: str) -> str:
    """What a table that was cut to `limit` of its `count` rows says about it."""
    return f"The {limit:,} {what}, of {count:,}. {file} has them all." if count > limit else ""


def shown(columns: Sequence[str], rows: Sequence[Sequence[Any]], text_columns: int) -> Display:
    """Exact rows rounded for reading, without the columns that are blank throughout."""
    cells = {
        label(name): [str(row[k]) for row in rows] if k < text_columns else amounts(row[k] for row in rows)
        for k, name in enumerate(columns)
        if any(row[k] is not None for row in rows)
    }
    return Display(list(cells), list(zip(*cells.values(), strict=True)), text_columns)
