"""What a run of a book returns."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from xvaql.arguments import checked
from xvaql.calibration.fit import FitRow
from xvaql.display.charts import Figure
from xvaql.display.results import Results, given
from xvaql.display.tables import Display
from xvaql.errors import InputError, did_you_mean
from xvaql.results.tables import Table, sets_table
from xvaql.results.xva import XvaResults, measure_names, totals, value_chart

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 20


@checked
@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BookResults(Results):
    """Each netting set's figures in the order of netting.csv, and what is needed to repeat the run.

    `calibration` has a row for each fitted quote. `warnings` holds those of the book and of every netting set,
    once each. `settings` is what the run used, under the dotted keys of run.toml. `input_hashes` is each file's
    SHA-256. `market_npvs` holds, for each option whose kind has quotes, its value at the quoted volatilities.

    `figures` are the book's totals, and `plot` draws the steps from its clean value to its adjusted one. The netting
    sets share their paths, so each of `errors`, which is the sum of theirs, is an upper bound.
    """

    asof: datetime.date
    base_currency: str
    netting_sets: Mapping[str, XvaResults]
    calibration: Sequence[FitRow]
    warnings: Sequence[str]
    settings: Mapping[str, object]
    input_hashes: Mapping[str, str]
    tables: Mapping[str, Table] = field(default_factory=dict)
    market_npvs: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Results.__post_init__(self)
        object.__setattr__(self, "calibration", tuple(self.calibration))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))

    def table(self, name: str) -> "pd.DataFrame":
        """One of `tables`, such as "sensitivities", with the columns of the report of that name."""
        if name not in self.tables:
            raise InputError(f"these results have no table {name}. {did_you_mean(name, self.tables)}".strip())
        return self.tables[name].frame()

    @property
    def incomplete(self) -> list[str]:
        """The netting sets that may lack a skipped trade: all of them, if such a trade names no known one."""
        named = (
            {row[1] for row in self.tables["skipped_trades"].rows}
            if "skipped_trades" in self.tables
            else set()
        )
        return [name for name in self.netting_sets if name in named or named - self.netting_sets.keys()]

    @property
    def value(self) -> float:
        return self.figures.get("adjusted_npv", 0.0)

    @property
    def figures(self) -> Mapping[str, float]:
        return totals(self.netting_sets.values(), errors=())

    @property
    def errors(self) -> Mapping[str, float]:
        total = totals(self.netting_sets.values(), errors=measure_names(self.netting_sets.values()))
        return given({name: total.get(f"{name}_error") for name in total})

    @property
    def _title(self) -> str:
        return f"Values on {self.asof}, in {self.base_currency}"

    def _chart(self) -> Figure:
        return value_chart(f"Values on {self.asof}", self.netting_sets.values(), self.base_currency)

    def _tables(self) -> list[Display]:
        return [sets_table(self.netting_sets.values(), _SHOWN, "netting_sets", counterparties=True)]
