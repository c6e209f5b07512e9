"""default_times.csv: a column for each party, and a row for each scenario of a default model."""

import math

from xvaql.book.files.cells import Number
from xvaql.book.files.tables import Folder
from xvaql.book.problems import Place, Problem

DEFAULT_TIMES = "default_times.csv"

_years = Number("a default time", "Use years from asof, or inf for no default", 0)


def read_default_times(folder: Folder, parties: list[str]) -> dict[str, list[float]]:
    """Those of `parties`, which must all have a column. Other names may have one too."""
    if not folder.has(DEFAULT_TIMES):
        return {}
    times: dict[str, list[float]] = {name: [] for name in parties}
    with folder.problems.at(Place(DEFAULT_TIMES)):
        for row in folder.table(DEFAULT_TIMES, [*times, *folder.header(DEFAULT_TIMES)], required=times):
            for name, column in times.items():
                column.append(row.get(name, _time) or 0.0)
        if not (any(times.values()) or folder.problems):
            raise Problem("it has no scenario", "Add a row for each, or remove the file")
    return times


def _time(text: str) -> float:
    return math.inf if text.lower() in ("inf", "infinity", "never", "∞") else _years(text)
