"""One part of report.html."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from xvaql.display.charts import Figure
from xvaql.display.tables import Display

# Longer tables slow the page down, and are better read from the CSV files.
MAX_ROWS = 1000


@dataclass(frozen=True, slots=True)
class Section:
    """The reader picks one of `charts` at a time, by its key, from a list labelled `choice`.

    The table of an `appendix` is in small type, and wraps its long cells.
    """

    title: str
    note: str = ""
    table: Display | None = None
    charts: Mapping[str, Figure] = field(default_factory=dict)
    choice: str = "Netting set"
    appendix: bool = False
