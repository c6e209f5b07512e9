"""The files that a run writes. A new CSV report is one function in `tables`, and its entry here."""

from collections.abc import Callable, Mapping

from xvaql.book import BookResults
from xvaql.reports import tables
from xvaql.reports.page import render_page

PAGE = "report.html"
TABLES: Mapping[str, Callable[[BookResults], tables.Table]] = {
    "npv.csv": tables.npv_table,
    "exposure.csv": tables.exposure_table,
    "xva.csv": tables.xva_table,
    "calibration.csv": tables.calibration_table,
}
REPORT_NAMES = (*TABLES, PAGE)


def report_files(results: BookResults) -> dict[str, bytes]:
    """The content of each report, by file name."""
    return {name: table(results).to_csv() for name, table in TABLES.items()} | {PAGE: render_page(results)}
