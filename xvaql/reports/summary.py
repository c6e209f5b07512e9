"""A book's figures, rounded for the terminal and the page."""

from collections.abc import Sequence
from typing import Any

from xvaql.book import BookResults
from xvaql.display.tables import Display, amounts, cut_caption, label
from xvaql.results.tables import ranked, sets_table
from xvaql.results.xva import XvaResults

__all__ = ["Display", "amounts", "by_cva", "cut_caption", "label", "shown", "summary"]


def by_cva(results: BookResults) -> list[XvaResults]:
    return ranked(results.netting_sets.values())


def summary(results: BookResults, *, limit: int, counterparties: bool = False) -> Display:
    return sets_table(results.netting_sets.values(), limit, "xva.csv", counterparties=counterparties)


def shown(columns: Sequence[str], rows: Sequence[Sequence[Any]], text_columns: int) -> Display:
    """Exact rows rounded for reading, without the columns that are blank throughout."""
    cells = {
        label(name): [str(row[k]) for row in rows] if k < text_columns else amounts(row[k] for row in rows)
        for k, name in enumerate(columns)
        if any(row[k] is not None for row in rows)
    }
    return Display(list(cells), list(zip(*cells.values(), strict=True)), text_columns)
