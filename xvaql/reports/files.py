"""The files that a run writes. A new CSV report is one function in `tables`, and its entry here."""

from collections.abc import Callable, Mapping

from xvaql.book import BookResults
from xvaql.reports import tables, wrong_way
from xvaql.reports.page import render_page
from xvaql.results.tables import Table

PAGE = "report.html"
TABLES: Mapping[str, Callable[[BookResults], Table | None]] = {
    "npv.csv": tables.npv_table,
    "exposure.csv": tables.exposure_table,
    "xva.csv": tables.xva_table,
    "calibration.csv": tables.calibration_table,
    "wrong_way.csv": wrong_way.add_on_table,
    "correlation_sweep.csv": wrong_way.sweep_table,
    "comparison.csv": wrong_way.comparison_table,
    "bounds.csv": wrong_way.bounds_table,
}
ALWAYS_WRITTEN = ("npv.csv", "exposure.csv", "xva.csv", "calibration.csv", PAGE)


def report_files(results: BookResults) -> dict[str, bytes]:
    """The content of each report, by file name. A table of something that was not asked for is left out."""
    built = {name: table for name, build in TABLES.items() if (table := build(results))}
    built |= {f"{name}.csv": table for name, table in results.tables.items()}
    return {name: tables.to_csv(table) for name, table in built.items()} | {PAGE: render_page(results)}
