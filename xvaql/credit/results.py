"""What wrong-way risk adds to a netting set's adjustments, as users receive it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xvaql.display.charts import (
    BAND_ERRORS,
    BLUE,
    GREY,
    Figure,
    amount_axis,
    band,
    figure,
    ladder_chart,
    line,
    plain,
    rounded,
)
from xvaql.display.results import Results
from xvaql.display.tables import Display, label, named_amounts
from xvaql.models.intensities.shift import ShiftReport
from xvaql.numerics.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

ADD_ON_HEADS = ("Adjustment", "Independent", "Add-on", "Standard error", "Truncation error")


class ComparisonRow(NamedTuple):
    """CVA under one model of dependence, or a bound on it.

    `bilateral` is CVA less DVA. The `method` of a bound, and of nothing else, ends in "bound".
    """

    method: str
    cva: float
    cva_error: float
    bilateral: float | None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class WrongWayResults(Results):
    """What dependence between default and the market adds to a netting set's adjustments.

    `value` is the add-on to CVA. `plot` draws the sweep or else the comparison, or otherwise each add-on.

    Attributes
    ----------
    independent, add_on : mapping of str to float
        The two parts of each adjustment, by its name: "cva", "dva" and so on.
    add_on_error : mapping of str to float
        The standard error of each add-on.
    truncation_error : mapping of str to float
        An estimate of what an expansion leaves out of each add-on.
    shifts : mapping of str to ShiftReport
        How well each stochastic factor suits its curve, by driver.
    """

    independent: Mapping[str, float]
    add_on: Mapping[str, float]
    add_on_error: Mapping[str, float]
    truncation_error: Mapping[str, float]
    shifts: Mapping[str, ShiftReport]
    sweep_driver: str | None = None
    sweep_columns: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    comparison_rows: tuple[ComparisonRow, ...] = ()
    bound_columns: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    @property
    def value(self) -> float:
        return self.add_on.get("cva", 0.0)

    @property
    def figures(self) -> Mapping[str, float]:
        return self.add_on

    @property
    def errors(self) -> Mapping[str, float]:
        return self.add_on_error

    @property
    def sweep(self) -> "pd.DataFrame":
        """`cva`, `cva_error` and `truncation_error` by `correlation`; empty unless the engine had a `sweep`."""
        import pandas as pd

        return pd.DataFrame(dict(self.sweep_columns), copy=True)

    @property
    def comparison(self) -> "pd.DataFrame":
        """`cva`, `cva_error` and `bilateral` by method, with the bounds; empty unless the engine had a `comparison`."""
        import pandas as pd

        return pd.DataFrame(list(self.comparison_rows), columns=list(ComparisonRow._fields)).set_index(
            "method"
        )

    @property
    def bounds(self) -> "pd.DataFrame":
        """Each bound of the comparison, split by the period that ends at `time`, under a law that attains it."""
        import pandas as pd

        return pd.DataFrame(dict(self.bound_columns), copy=True)

    @property
    def _title(self) -> str:
        return "Wrong-way risk"

    def _chart(self) -> Figure:
        if self.sweep_driver:
            return sweep_chart("CVA", self.sweep_driver, self.sweep_columns)
        if self.comparison_rows:
            return comparison_chart("CVA", self.comparison_rows)
        parts = {"Independent": self.independent, "Add-on": self.add_on}
        return ladder_chart("", {part: {label(key): one[key] for key in one} for part, one in parts.items()})

    def _tables(self) -> Iterator[Display]:
        parts = self.independent, self.add_on, self.add_on_error, self.truncation_error
        yield named_amounts(
            ADD_ON_HEADS, map(label, self.add_on), *(map(part.get, self.add_on) for part in parts)
        )
        if self.comparison_rows:
            yield named_amounts(
                ("Method", "CVA", "Error", "CVA less DVA"), *zip(*self.comparison_rows, strict=True)
            )
        if swept := self.sweep_columns:
            heads = f"Correlation with {self.sweep_driver}", "CVA", "Error"
            points = (f"{one:z.2f}" for one in swept["correlation"])
            yield named_amounts(heads, points, swept["cva"], swept["cva_error"])


def sweep_chart(name: str, driver: str, columns: Mapping[str, Floats], currency: str = "") -> Figure:
    """CVA against correlation, in a band of two standard errors plus the truncation error."""
    correlations, cva = rounded(columns["correlation"]), columns["cva"]
    width = BAND_ERRORS * columns["cva_error"] + columns["truncation_error"]
    traces = [band("CVA", correlations, cva, width, BLUE), line("CVA", correlations, cva, BLUE)]
    xaxis = {"title": {"text": plain(f"Correlation with {driver}")}, "hoverformat": ".2f"}
    return figure(traces, name, xaxis, amount_axis(currency) | {"rangemode": "normal"}, showlegend=False)


def comparison_chart(name: str, rows: Sequence[ComparisonRow], currency: str = "") -> Figure:
    """CVA by method, between lines at the bounds."""
    models = [row for row in rows if not row.method.endswith("bound")]
    labels = [plain(row.method) for row in models]
    points = line("CVA", labels, np.array([row.cva for row in models]), BLUE) | {
        "mode": "markers",
        "marker": {"size": 11, "color": f"rgb({BLUE})"},
        "error_y": {"array": [BAND_ERRORS * row.cva_error for row in models]},
    }
    bounds = [
        line(row.method, labels, np.full(len(labels), row.cva), GREY, "dash") | {"mode": "lines+markers"}
        for row in rows
        if row not in models
    ]
    return figure([points, *bounds], name, {"type": "category"}, amount_axis(currency))
