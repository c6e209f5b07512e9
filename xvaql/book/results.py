"""What a run of a book returns."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING

from xvaql.arguments import checked
from xvaql.calibration.fit import FitRow
from xvaql.display.charts import to_plotly
from xvaql.display.tables import notebook_html
from xvaql.errors import InputError, did_you_mean
from xvaql.results.charts import value_chart
from xvaql.results.tables import sets_table
from xvaql.results.xva import XvaResults
from xvaql.risk.tables import Rows

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

_SHOWN = 20


@checked
@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BookResults:
    """Each netting set's figures in the order of netting.csv, and what is needed to repeat the run.

    `calibration` has a row for each fitted quote. `warnings` holds those of the book and of every netting set,
    once each. `settings` is what the run used, under the dotted keys of run.toml. `input_hashes` is each file's
    SHA-256. `market_npvs` holds, for each option whose kind has quotes, its value at the quoted volatilities.
    """

    asof: datetime.date
    base_currency: str
    netting_sets: Mapping[str, XvaResults]
    calibration: Sequence[FitRow]
    warnings: Sequence[str]
    settings: Mapping[str, object]
    input_hashes: Mapping[str, str]
    tables: Mapping[str, Rows] = field(default_factory=dict)
    market_npvs: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("netting_sets", "settings", "input_hashes", "tables", "market_npvs"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))
        object.__setattr__(self, "calibration", tuple(self.calibration))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))

    def table(self, name: str) -> "pd.DataFrame":
        """One of `tables`, such as "sensitivities", with the columns of the report of that name."""
        if name not in self.tables:
            raise InputError(f"these results have no table {name}. {did_you_mean(name, self.tables)}".strip())
        return self.tables[name].frame()

    def plot(self) -> "go.Figure":
        """The steps from the book's clean value to its adjusted one. Each netting set has a `plot` of its own."""
        return to_plotly(
            value_chart(f"Values on {self.asof}", self.netting_sets.values(), self.base_currency)
        )

    def _repr_html_(self) -> str:
        table = sets_table(self.netting_sets.values(), _SHOWN, "netting_sets", counterparties=True)
        return notebook_html(f"Values on {self.asof}, in {self.base_currency}", [table], self.warnings)
