"""How a model meets its quotes, as a table and as a chart."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from xvaql.calibration.fit import FitRow
from xvaql.display.charts import BLUE, ORANGE, Figure, figure, line, plain
from xvaql.display.tables import Display

# Its rows hold average hazard rates before the factor's shift, which then closes the gap: that is no miss.
SHIFTED = "intensity"
_LARGEST_RATE = 5.0  # a quote above it is a price, as of a future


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
