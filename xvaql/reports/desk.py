"""Sensitivities, allocation, what-if and stress in the reports."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from xvaql.book import BookResults
from xvaql.display.charts import ladder_chart
from xvaql.reports.section import MAX_ROWS, Section
from xvaql.reports.summary import Display, label, shown
from xvaql.results.tables import Table

Ladders = dict[str, dict[str, dict[str, float]]]  # by group of quotes, measure and pillar

_LARGEST, _LARGEST_RISKS = 20, 10
_CHANGES = {
    "cva_change": "Change in CVA",
    "adjusted_npv_change": "Change in adjusted value",
    "npv_change": "Change in clean value",
}


def ladders(results: BookResults) -> Section | None:
    if not (table := results.tables.get("sensitivities")):
        return None
    totals = _ladders(table)
    largest = sorted(totals, key=lambda group: -sum(abs(value) for value in totals[group]["CVA"].values()))
    charts = {
        group: ladder_chart(group, totals[group], results.base_currency) for group in largest[:MAX_ROWS]
    }
    note = (
        "The change in the book's adjustments for a basis point on a rate or spread, a point on a recovery, "
        "Black volatility or correlation, and 1% on a spot price. sensitivities.csv has each netting set's."
    )
    return Section("Risk", note, _largest(totals), charts, "Quotes")


def _ladders(table: Table) -> Ladders:
    totals: Ladders = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    for _, measure, kind, name, expiry, tenor, _, sensitivity, _ in table.rows:
        pillar = " x ".join(filter(None, (expiry, tenor)))
        if measure != "npv":
            totals[f"{kind} {name}" if pillar else kind][label(measure)][pillar or name] += sensitivity
    return totals


def _largest(totals: Ladders) -> Display:
    """The quotes that move CVA most."""
    measures = list(dict.fromkeys(measure for ladder in totals.values() for measure in ladder))
    rows: list[tuple[Any, ...]] = [
        (f"{group} {pillar}", *(ladder.get(measure, {}).get(pillar, 0.0) for measure in measures))
        for group, ladder in totals.items()
        for pillar in ladder["CVA"]
    ]
    return shown(["quote", *measures], sorted(rows, key=lambda row: -abs(row[1]))[:_LARGEST_RISKS], 1)


def contributors(results: BookResults) -> Section | None:
    if not (table := results.tables.get("allocation")):
        return None
    rows = sorted(table.rows, key=lambda row: -abs(row[2]))[:_LARGEST]
    method = results.settings.get("xva.allocation", "euler")
    note = (
        f'By the method "{method}". A trade that offsets the rest is negative. allocation.csv has them all.'
    )
    return Section("Largest contributors to CVA", note, shown(table.columns, rows, 2))


def what_if(results: BookResults) -> Section | None:
    if not (table := results.tables.get("what_if")):
        return None
    note = (
        "With the new trades less without them. The upfront amount, or the spread in basis points on their coupons, "
        "is what we must receive to pay for the change in the adjustments. The rest of this page includes them."
    )
    rows = [(*row[:-1], row[-1] and row[-1] * 1e4) for row in table.rows]
    return Section("What if", note, shown([*table.columns[:-1], "spread (bp)"], rows, 1))


def stress(results: BookResults) -> Section | None:
    if not (table := results.tables.get("stress")):
        return None
    summed = [k for k, name in enumerate(table.columns) if k > 1 and name != "cva_error"]
    by_scenario = defaultdict(list)
    for row in table.rows:
        by_scenario[row[0]].append(row)
    totals: list[tuple[Any, ...]] = [
        (name, *(_total(row[k] for row in rows) for k in summed)) for name, rows in by_scenario.items()
    ]
    note = "The whole book, fitted again under each scenario. stress.csv has each netting set."
    columns = ["scenario", *(table.columns[k] for k in summed)]
    charts = {}
    for name, title in _CHANGES.items():
        changes = {row[0]: row[columns.index(name)] for row in totals[1:]}
        charts[title] = ladder_chart(title, {title: changes}, results.base_currency)
    return Section("Stress", note, shown(columns, totals, 1), charts, "Figure")


def _total(values: Iterable[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return sum(given) if given else None
