"""Results as tables of exact values, and tables as CSV."""

import csv
import datetime
import io
from collections.abc import Sequence

from xvaql.book import BookResults
from xvaql.calibration.fit import FitRow
from xvaql.results.tables import Table
from xvaql.results.xva import ADJUSTMENT_SIGNS, signs

Cell = str | float | datetime.date | None

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
_LAST_COLUMNS = ("pfe_error", "days")  # so that those of the first release keep their places
_WHEN_ASKED = (
    "colva_error",
    "mva_error",
    "kva_error",
    "collateral_floor",
    "break_even_fee",
    "nonlinear_value",
    "nva",
    "nonlinear_value_error",
    "nva_error",
)


def to_csv(table: Table) -> bytes:
    """UTF-8, with every digit of each number and an apostrophe before text that looks like a formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, table.columns))
    writer.writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows
    )
    return text.getvalue().encode()


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def trade_values(results: BookResults) -> list[tuple[str, str, float]]:
    """Each trade's id, netting set and clean value."""
    return [
        (trade, name, npv)
        for name, one in results.netting_sets.items()
        for trade, npv in one.trade_npvs.items()
    ]


def npv_table(results: BookResults) -> Table:
    columns, rows = ("trade", "netting_set", "npv"), trade_values(results)
    if not results.market_npvs:
        return Table(columns, rows)
    return Table((*columns, "market_npv"), [(*row, results.market_npvs.get(row[0])) for row in rows])


def exposure_table(results: BookResults) -> Table:
    """Every column of the profiles, blank for a netting set that lacks one."""
    found = dict.fromkeys(column for one in results.netting_sets.values() for column in one.profile)
    columns = sorted(found, key=_LAST_COLUMNS.__contains__)
    rows: list[Sequence[Cell]] = []
    for name, one in results.netting_sets.items():
        blank = [None] * len(one.dates)
        series = [one.profile[column].tolist() if column in one.profile else blank for column in columns]
        rows.extend((name, *row) for row in zip(one.dates, *series, strict=True))
    return Table(("netting_set", "date", *columns), rows)


def xva_table(results: BookResults) -> Table:
    errors = ("cva_error", "dva_error", "fca_error", "fba_error")
    columns = ("netting_set", "counterparty", "npv", *ADJUSTMENT_SIGNS, *errors, "adjusted_npv")
    sets = results.netting_sets.values()
    asked = [name for name in _WHEN_ASKED if any(getattr(one, name) is not None for one in sets)]
    by_side = ["colca", "colba", "colca_error", "colba_error"] * any(one.colca is not None for one in sets)
    further = [name + end for name in signs(sets) if name not in ADJUSTMENT_SIGNS for end in ("", "_error")]
    names = (*columns, *asked, "peak_pfe", "peak_pfe_date", "peak_pfe_error", *by_side, *further)
    rows = [[getattr(one, name) for name in names] for one in sets]
    if incomplete := set(results.incomplete):
        return Table((*names, "incomplete"), [[*row, str(row[0] in incomplete).lower()] for row in rows])
    return Table(names, rows)


def calibration_table(results: BookResults) -> Table:
    return Table(FitRow._fields, results.calibration)
