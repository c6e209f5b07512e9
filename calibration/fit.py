"""What every calibration returns: the fitted model, and how it meets its quotes as a table and as a chart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from xvaql.arguments import checked
from xvaql.display.charts import BLUE, ORANGE, Figure, figure, line, plain, to_plotly
from xvaql.display.tables import Display, notebook_html
from xvaql.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

ModelT = TypeVar("ModelT")

_POOR = 0.02  # of the quote
# Its rows hold average hazard rates before the factor's shift, which then closes the gap: that is no miss.
SHIFTED = "intensity"
_LARGEST_RATE = 5.0  # a quote above it is a price, as of a future


class FitRow(NamedTuple):
    """A quote and what the fitted model gives for it, in the quote's units: a row of calibration.csv."""

    type: str
    name: str
    expiry: str
    tenor: str
    quote: float
    model: float


@checked
@dataclass(frozen=True, eq=False)
class Fit(Generic[ModelT]):
    """The fitted curve or `model`, and how it met each quote when it was fitted."""

    model: ModelT
    rows: Sequence[FitRow]
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(self.rows))
        object.__setattr__(self, "warnings", tuple(self.warnings))

    @property
    def table(self) -> "pd.DataFrame":
        """The rows, with the columns type, name, expiry, tenor, quote and model."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(FitRow._fields))

    def plot(self, type: str | None = None) -> "go.Figure":
        """Quote against model, for one `type` of quote: by default that with the largest miss."""
        if not (groups := grouped(row for row in self.rows if type in (None, row.type))):
            hint = did_you_mean(str(type), (row.type for row in self.rows))
            raise InputError(f"this fit has no {type or 'fitted'} quotes. {hint}".strip())
        return to_plotly(fit_chart(next(iter(groups.values()))))

    def _repr_html_(self) -> str:
        return notebook_html("Quotes and the fitted model", [rows_table(self.rows)], self.warnings)


def poor_fit(rows: Sequence[FitRow], remedy: str) -> list[str]:
    """One warning, naming the worst, if any volatility is missed by more than 2% of itself."""
    missed = [row for row in rows if not abs(row.model - row.quote) <= _POOR * row.quote]
    if not missed:
        return []
    worst = max(missed, key=lambda row: abs(row.model / row.quote - 1))
    what, where = f"{worst.name} {worst.type}".strip(), " x ".join(filter(None, (worst.expiry, worst.tenor)))
    return [
        f"the model misses {len(missed)} of {len(rows)} {what} quotes by more than {_POOR:.0%}, most at "
        f"{where}: {worst.model:.4g} against {worst.quote:.4g}. {remedy}"
    ]


def grouped(rows: Iterable[FitRow]) -> dict[str, list[FitRow]]:
    """By type and name, with the worst miss first and then the most quotes."""
    groups: dict[str, list[FitRow]] = {}
    for row in rows:
        groups.setdefault(f"{row.type} {row.name}".strip(), []).append(row)
    return dict(sorted(groups.items(), key=lambda pair: (-round(_miss(pair[1]), 6), -len(pair[1]))))


def _gap(rows: Sequence[FitRow]) -> float:
    return max(abs(row.model - row.quote) for row in rows)


def _miss(rows: Sequence[FitRow]) -> float:
    return 0.0 if rows[0].type == SHIFTED else _gap(rows)


def _pillar(row: FitRow) -> str:
    return " x ".join(str(part) for part in (row.expiry, row.tenor) if part)


def _with_shifts(
    heads: Sequence[str], entries: Iterable[tuple[Sequence[str], str, float]], texts: int
) -> Display:
    """After each entry's cells comes its gap, as a miss or as a shift by its type. The last two `heads` name those."""
    rows, shifts = [], False
    for cells, kind, gap in entries:
        text, shifts = f"{gap * 1e4:z,.2f}", shifts or kind == SHIFTED
        rows.append((*cells, *(("", text) if kind == SHIFTED else (text, ""))))
    return Display(heads, rows, texts) if shifts else Display(heads[:-1], [row[:-1] for row in rows], texts)


def groups_table(groups: Mapping[str, Sequence[FitRow]]) -> Display:
    entries = (((name, str(len(rows))), rows[0].type, _gap(rows)) for name, rows in groups.items())
    return _with_shifts(("Quotes", "Number", "Largest miss (bp)", "Largest shift (bp)"), entries, 1)


def rows_table(rows: Iterable[FitRow]) -> Display:
    entries = (
        (
            (f"{row.type} {row.name}", _pillar(row), f"{row.quote:.6g}", f"{row.model:.6g}"),
            row.type,
            row.quote - row.model if row.type == SHIFTED else row.model - row.quote,
        )
        for row in rows
    )
    return _with_shifts(("Quotes", "Pillar", "Quote", "Model", "Miss (bp)", "Shift (bp)"), entries, 2)


def fit_chart(rows: Sequence[FitRow]) -> Figure:
    """Quote against model, for the quotes of one type and name."""
    pillars = [plain(_pillar(row)) for row in rows]
    kind = rows[0].type
    names = (
        ("Factor before its shift", "Curve's average hazard rate") if kind == SHIFTED else ("Model", "Quote")
    )
    marker = {"color": f"rgb({ORANGE})", "size": 10, "symbol": "circle-open", "line": {"width": 2}}
    traces = [
        line(names[0], pillars, np.array([row.model for row in rows]), BLUE) | {"mode": "lines+markers"},
        line(names[1], pillars, np.array([row.quote for row in rows]), ORANGE)
        | {"mode": "markers", "marker": marker},
    ]
    prices = kind == "discount" or any(row.quote > _LARGEST_RATE for row in rows)
    axis = {"rangemode": "tozero"} | ({} if prices else {"tickformat": ".3~%", "hoverformat": ".4~%"})
    return figure(traces, f"{kind} {rows[0].name}", {"type": "category"}, axis)
