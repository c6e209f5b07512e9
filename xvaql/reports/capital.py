"""Regulatory capital and its hedge in report.html."""

import math
from dataclasses import replace

from xvaql.book import BookResults
from xvaql.display.charts import ladder_chart
from xvaql.reports.section import MAX_ROWS, Section
from xvaql.reports.summary import Display, cut_caption, shown
from xvaql.results.tables import Table

_FIGURES = {
    "replacement_cost": "Replacement cost",
    "add_on": "Add-on",
    "effective_epe": "Effective EPE",
    "ead": "EAD",
    "incurred_cva": "Incurred CVA",
    "default_rwa": "Default RWA",
    "cva_rwa": "CVA RWA",
    "capital": "Capital",
    "kva": "KVA",
}


def _columns(table: Table, *names: str) -> list[tuple[float, ...]]:
    places = [table.columns.index(name) for name in names]
    return [tuple(row[k] for k in places) for row in table.rows]


def _totals(table: Table, *names: str) -> list[float]:
    return [math.fsum(column) for column in zip(*_columns(table, *names), strict=True)]


def _titled(display: Display, *titles: str) -> Display:
    return replace(display, columns=titles)


def capital(results: BookResults) -> Section | None:
    if not (table := results.tables.get("capital")):
        return None
    ranked = sorted(_columns(table, "netting_set", *_FIGURES), key=lambda row: -row[-2])[:MAX_ROWS]
    rows = [*ranked, ("Total", *_totals(table, *_FIGURES))] if len(table.rows) > 1 else ranked
    display = _titled(shown(["netting_set", *_FIGURES], rows, 1), "Netting set", *_FIGURES.values())
    caption = cut_caption(MAX_ROWS, len(table.rows), "netting sets with the most capital", "capital.csv")
    charts = {}
    for one in (results.netting_sets[str(row[0])] for row in ranked):
        profile = dict(zip(map(str, one.dates), one.profile["capital"].tolist(), strict=True))
        charts[one.netting_set] = ladder_chart(one.netting_set, {"Capital": profile}, results.base_currency)
    note = (
        "The table has today's exposure at default (EAD), risk-weighted assets (RWA) and capital, with each netting "
        "set's share of the book's hedged CVA charge. The chart has the discounted expected capital that KVA is paid "
        "on, which takes the netting set alone and unhedged."
    )
    return Section("Capital", note, replace(display, caption=caption), charts)


def cva_charges(results: BookResults) -> Section | None:
    if not (table := results.tables.get("capital")):
        return None
    titles = {"basic": "Basic approach", "standardised": "Standardised (2010)"}
    rows = [(title, *_totals(table, f"{name}_cva_unhedged", f"{name}_cva")) for name, title in titles.items()]
    note = "The whole book's capital for CVA risk, without and with the hedges of hedges.csv."
    return Section("CVA charges", note, shown(["approach", "unhedged", "hedged"], rows, 1))


def hedge_effect(results: BookResults) -> Section | None:
    if not (table := results.tables.get("hedge_effect")):
        return None
    rows = [(name.replace("_", " ").capitalize(), *rest) for name, *rest in table.rows]
    titles = "Strategy", "CDS notional", "Standardised CVA charge", "Volatility of profit and loss"
    strategies, charts = [row[0] for row in table.rows[1:]], {}
    for name, *notionals in _columns(results.tables["hedge"], "counterparty", *strategies)[:MAX_ROWS]:
        bars = {row[0]: notional for row, notional in zip(rows[1:], notionals, strict=True)}
        charts[str(name)] = ladder_chart(str(name), {"CDS notional": bars}, results.base_currency)
    note = (
        "The accounting hedge removes a year's profit and loss from spreads, and the regulatory one the charge. The "
        "optimal hedge minimises the sum of their variances. hedge.csv has each counterparty's notionals."
    )
    return Section("CDS hedge", note, _titled(shown(table.columns, rows, 1), *titles), charts, "Counterparty")
