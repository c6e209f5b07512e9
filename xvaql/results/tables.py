"""Netting sets' results as rounded tables, alike for the terminal, the page and a notebook."""

import math
from collections.abc import Collection, Iterable, Iterator

from xvaql.display.tables import Display, amounts, cut_caption, figures, label
from xvaql.results.xva import ADJUSTMENT_SIGNS, WrongWayResults, XvaResults

MEASURES = ("npv", *ADJUSTMENT_SIGNS, "nva", "adjusted_npv")


def totals(sets: Collection[XvaResults], errors: Collection[str] = ("cva",)) -> dict[str, float]:
    """Each measure that some netting set has, summed over them all, and the errors of those asked for.

    Netting sets share their paths, so the sum of their errors is an upper bound on the total's error.
    """
    summed = {}
    for measure in MEASURES:
        for name in (measure, f"{measure}_error") if measure in errors else (measure,):
            if given := [value for one in sets if (value := getattr(one, name, None)) is not None]:
                summed[name] = math.fsum(given)
    return summed


def ranked(sets: Iterable[XvaResults]) -> list[XvaResults]:
    return sorted(sets, key=lambda one: -one.cva)


def sets_table(
    sets: Collection[XvaResults], limit: int, whole: str, *, counterparties: bool = False
) -> Display:
    """The `limit` netting sets with the largest CVA, and the total of all when there are several."""
    shown = ranked(sets)[:limit]
    columns = {"Netting set": [*(one.netting_set for one in shown), "Total"]}
    if counterparties:
        columns["Counterparty"] = [*(one.counterparty for one in shown), ""]
    text_columns, several = len(columns), len(sets) > 1
    for measure, value in totals(sets).items():
        last = None if measure.endswith("_error") else value
        columns[label(measure)] = amounts([*(getattr(one, measure) for one in shown), last])
    rows = list(zip(*columns.values(), strict=True))
    caption = cut_caption(limit, len(sets), "netting sets with the largest CVA", whole)
    return Display(list(columns), rows if several else rows[:-1], text_columns, caption, several)


def set_tables(results: XvaResults) -> Iterator[Display]:
    names = (*MEASURES, "tva", "collateral_floor", "break_even_fee")
    yield figures(
        *({name: getattr(results, name + suffix, None) for name in names} for suffix in ("", "_error"))
    )
    if results.wrong_way:
        yield from wrong_way_tables(results.wrong_way)


def wrong_way_tables(results: WrongWayResults) -> Iterator[Display]:
    def table(heads: tuple[str, ...], names: Iterable[str], *columns: Iterable[float | None]) -> Display:
        return Display(heads, list(zip(names, *map(amounts, columns), strict=True)))

    parts = results.independent, results.add_on, results.add_on_error, results.truncation_error
    heads = "Adjustment", "Independent", "Add-on", "Standard error", "Truncation error"
    yield table(heads, map(label, results.add_on), *(map(part.get, results.add_on) for part in parts))
    if results.comparison_rows:
        yield table(("Method", "CVA", "Error", "CVA less DVA"), *zip(*results.comparison_rows, strict=True))
    if swept := results.sweep_columns:
        points = (f"{one:z.2f}" for one in swept["correlation"])
        yield table(
            (f"Correlation with {results.sweep_driver}", "CVA", "Error"),
            points,
            swept["cva"],
            swept["cva_error"],
        )
