"""Rounded tables, and their HTML."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

_LABELS = {
    "colva": "ColVA",
    "colca": "ColCA",
    "colba": "ColBA",
    "adjusted_npv": "Adjusted",
    "adjusted_npv_change": "Adjusted change",
    "add_on": "Add-on",
}
_ACRONYMS = {"npv", "cva", "dva", "fca", "fba", "mva", "kva", "nva", "tva", "ead", "epe"}
_MOST_WARNINGS = 10


@dataclass(frozen=True, slots=True)
class Display:
    """A table for reading. The first `text_columns` hold names, and the rest hold rounded numbers.

    With `total`, the last row is the sum of all.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""
    total: bool = False


def label(measure: str) -> str:
    words = " ".join(word.upper() if word in _ACRONYMS else word for word in measure.split("_"))
    return _LABELS.get(measure, words[:1].upper() + words[1:])


def amounts(values: Iterable[float | None]) -> list[str]:
    """One column's amounts in whole units, or with enough decimals to give the largest four digits."""
    column = list(values)
    largest = max((abs(value) for value in column if value), default=math.inf)
    decimals = 0 if largest >= 1000 else min(3 - math.floor(math.log10(largest)), 10)
    return ["" if value is None else f"{value:z,.{decimals}f}" for value in column]


def cut_caption(limit: int, count: int, what: str, file: str) -> str:
    """What a table that was cut to `limit` of its `count` rows says about it."""
    return f"The {limit:,} {what}, of {count:,}. {file} has them all." if count > limit else ""


def figures(values: Mapping[str, float], errors: Mapping[str, float]) -> Display:
    """A row for each figure, with its error if any has one. Each is rounded by its own size."""
    rows = [
        (label(name), *amounts([value]), *(amounts([errors.get(name)]) if errors else ()))
        for name, value in values.items()
    ]
    return Display(("Figure", "Value", "Error")[: 3 if errors else 2], rows)


def named_amounts(heads: Sequence[str], names: Iterable[str], *columns: Iterable[float | None]) -> Display:
    """A column of names, and then columns of amounts."""
    return Display(heads, list(zip(names, *map(amounts, columns), strict=True)))


def notebook_html(title: str, tables: Iterable[Display], warnings: Sequence[str] = ()) -> str:
    """The classes keep a notebook from reading text between two dollar signs as a formula."""
    notes = [f"<li>Warning: {escape(text)}</li>" for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        notes.append(f"<li>{len(warnings) - _MOST_WARNINGS:,} more are in <code>warnings</code>.</li>")
    body = "".join(_table(table) for table in tables if table.rows) + (
        f"<ul>{''.join(notes)}</ul>" if notes else ""
    )
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{body}</div>'


def _table(shown: Display) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["left"] * shown.text_columns + ["right"] * len(cells)
        pairs = zip(sides, cells, strict=False)
        return "".join(
            [
                "<tr>",
                *(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for side, cell in pairs),
                "</tr>",
            ]
        )

    body = "".join(row("td", cells) for cells in shown.rows)
    caption = f"<p>{escape(shown.caption)}</p>" if shown.caption else ""
    return f"<table><thead>{row('th', shown.columns)}</thead><tbody>{body}</tbody></table>{caption}"
