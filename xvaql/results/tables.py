"""Tables of results: exact ones, and the rounded summary that the terminal, the page and a notebook share."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from xvaql.display.tables import Display, amounts, cut_caption, label
from xvaql.results.xva import XvaResults, totals

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Table:
    """A table of exact figures, with the columns of the CSV report of the same name.

    Attributes
    ----------
    columns : sequence of str
    rows : sequence of sequences
        A None is a figure that was not asked for.
    warnings : sequence of str
        What the table leaves out or approximates.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    warnings: Sequence[str] = ()

    def frame(self) -> "pd.DataFrame":
        """The table as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns))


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
