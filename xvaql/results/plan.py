"""How a simulation will value each netting set and trade."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from xvaql.arguments import checked
from xvaql.display.tables import Display, notebook_html
from xvaql.results.tables import Table


@checked
@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Plan:
    """The decisions of a simulation, before any path is drawn. Printing it gives a summary by netting set.

    Attributes
    ----------
    simulation : str
        The paths, the seed and the models.
    netting_sets : Table
        For each, its dates, how its floating coupons fix, its clauses in order, its credit model and its figures.
    trades : Table
        For each, its netting set and its method of valuation. `frame()` makes a DataFrame of either table.
    """

    simulation: str
    netting_sets: Table
    trades: Table

    def __repr__(self) -> str:
        lines = [self.simulation]
        for name, entries in self._entries():
            lines += ["", name, *(f"  {key:<9}{text}" for key, text in entries)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        tables = [Display((name, ""), entries, 2) for name, entries in self._entries()]
        return notebook_html(self.simulation, tables)

    def _entries(self) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        counts: dict[str, Counter[str]] = {row[0]: Counter() for row in self.netting_sets.rows}
        for _, name, method in self.trades.rows:
            counts[name][method] += 1
        for name, *cells in self.netting_sets.rows:
            trades = [
                ("" if k else "trades", f"{n:,} {how}")
                for k, (how, n) in enumerate(counts[name].most_common())
            ]
            yield str(name), [*trades, *zip(self.netting_sets.columns[1:], cells, strict=True)]
