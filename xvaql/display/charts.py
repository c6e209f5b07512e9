"""Charts as plain dictionaries, which plotly.js draws and `plotly.graph_objects.Figure` accepts."""

import html
import math
from collections.abc import Mapping
from itertools import accumulate, cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from xvaql.display.tables import amounts
from xvaql.numerics.arrays import Floats

if TYPE_CHECKING:
    import plotly.graph_objects as go

Figure = dict[str, Any]

BAND_ERRORS = 2
# Told apart with any kind of colour blindness.
BLUE, ORANGE, GREY, GREEN = "0,114,178", "213,94,0", "90,100,112", "0,158,115"
_SERIES = (BLUE, ORANGE, "86,180,233", "230,159,0", GREY, GREEN, "204,121,167")


def to_plotly(chart: Figure) -> "go.Figure":
    import plotly.graph_objects as go

    return go.Figure(chart).update_layout(template="none")


def waterfall_chart(
    title: str, ends: tuple[str, str], start: float, steps: Mapping[str, float], currency: str = ""
) -> Figure:
    """From `start` through `steps` to their sum. The two `ends` are marks, so the axis need not reach 0."""
    levels, names = list(accumulate(steps.values(), initial=start)), [*map(plain, (ends[0], *steps, ends[1]))]
    signed = [
        f"{'+' if step > 0 else ''}{text}"
        for step, text in zip(steps.values(), amounts(steps.values()), strict=True)
    ]
    first, last = amounts([start, levels[-1]])
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": names[1:-1],
        "x": list(steps.values()),
        "base": levels[:-1],
        "width": 0.6,
        "marker": {"color": [f"rgb({BLUE if step > 0 else ORANGE})" for step in steps.values()]},
    }
    marks: Figure = {
        "type": "scatter",
        "mode": "markers",
        "y": [names[0], names[-1]],
        "x": [start, levels[-1]],
    }
    marks["marker"] = {"symbol": "diamond", "size": 14, "color": "#1c2430"}
    thread: Figure = {
        "type": "scatter",
        "mode": "lines",
        "y": names,
        "x": [*levels, levels[-1]],
        "zorder": -1,
    }
    thread["line"] = {"shape": "vh", "width": 1, "color": f"rgb({GREY})"}
    # The amounts stand in a column of their own, where no bar can hide them.
    column: list[Figure] = [
        {
            "text": text,
            "x": 1,
            "xref": "paper",
            "xanchor": "right",
            "xshift": 104,
            "y": row,
            "showarrow": False,
        }
        for row, text in enumerate((first, *signed, last))
    ]
    column[0]["font"] = column[-1]["font"] = {"weight": 700}
    rows = {
        "type": "category",
        "categoryarray": names,
        "autorange": "reversed",
        "showgrid": False,
    }
    layout = {
        "annotations": column,
        "showlegend": False,
        "hovermode": False,
        "margin": {"l": 60, "r": 108, "t": 40, "b": 40},
    }
    return figure([bars, marks, thread], title, {"title": {"text": plain(currency)}}, rows, **layout)


def ladder_chart(title: str, bars: Mapping[str, Mapping[str, float]], currency: str = "") -> Figure:
    """For each series, a bar on each of its keys."""
    traces = [
        {
            "type": "bar",
            "name": plain(name),
            "x": [plain(key) for key in values],
            "y": rounded(np.array(list(values.values()))),
            "marker": {"color": f"rgb({colour})"},
        }
        for (name, values), colour in zip(bars.items(), cycle(_SERIES))
    ]
    return figure(traces, title, {"type": "category"}, amount_axis(currency))


def amount_axis(currency: str) -> Figure:
    return {"title": {"text": plain(currency)}, "rangemode": "tozero", "hoverformat": ",.6~r"}


def figure(traces: list[Figure], title: str, xaxis: Figure, yaxis: Figure, **changes: object) -> Figure:
    axis = {"gridcolor": "#e6e9ed", "zerolinecolor": "#c5cbd3", "automargin": True, "ticklabelstandoff": 4}
    layout = {
        "title": {"text": plain(title), "x": 0, "font": {"size": 15}},
        "xaxis": axis | xaxis,
        "yaxis": axis | yaxis,
        "hovermode": "x unified",
        # Below the axis, however long its labels are.
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "margin": {"l": 50, "r": 10, "t": 40, "b": 40},
        "font": {"family": "system-ui, sans-serif"},
        "plot_bgcolor": "white",
    }
    return {"data": traces, "layout": layout | changes}


def line(name: str, x: list[Any], y: Floats, colour: str, dash: str = "solid") -> Figure:
    return _trace(plain(name), x, y) | {
        "name": plain(name),
        "line": {"color": f"rgb({colour})", "dash": dash},
    }


def band(name: str, x: list[Any], y: Floats, width: Floats, colour: str) -> Figure:
    """Around the line of that name, and never below 0."""
    outline = np.concatenate([y + width, np.maximum(y - width, 0)[::-1]])
    fill = {"fill": "toself", "fillcolor": f"rgba({colour},0.25)", "line": {"width": 0}}
    return _trace(plain(name), x + x[::-1], outline) | fill | {"hoverinfo": "skip", "showlegend": False}


def _trace(group: str, x: list[Any], y: Floats) -> Figure:
    return {"type": "scatter", "mode": "lines", "legendgroup": group, "x": x, "y": rounded(y)}


def rounded(values: Floats) -> list[float]:
    """Seven digits of the largest value: more than a chart shows, and under half the size of all of them."""
    largest = float(np.abs(values).max(initial=0))
    decimals = 6 - math.floor(math.log10(max(largest, 1e-30)))
    short = values.round(decimals)
    listed: list[float] = (short.astype(np.int64) if decimals <= 0 and largest < 2**53 else short).tolist()
    return listed


def plain(text: str) -> str:
    # plotly reads tags, links among them, in any text that it draws.
    return html.escape(text, quote=False)
