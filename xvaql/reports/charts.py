"""Charts as plain dictionaries, which plotly.js draws and `plotly.graph_objects.Figure` accepts."""

import html
import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from xvaql.adjustments.results import ComparisonRow, WrongWayResults, XvaResults
from xvaql.calibration.fit import FitRow
from xvaql.numerics.arrays import Floats

Figure = dict[str, Any]

BAND_ERRORS = 2
# Told apart with any kind of colour blindness.
_BLUE, _ORANGE, _GREY = "0,114,178", "213,94,0", "90,100,112"
_SERIES = (_BLUE, _ORANGE, "86,180,233", "230,159,0", _GREY, "0,158,115")


def exposure_chart(results: XvaResults, currency: str = "") -> Figure:
    """EPE and ENE by date, each in a band of two standard errors, and PFE."""
    dates, profile = [date.isoformat() for date in results.dates], results.profile
    traces = []
    for name, colour in (("epe", _BLUE), ("ene", _ORANGE)):
        if (error := profile.get(f"{name}_error")) is not None:
            traces.append(_band(name.upper(), dates, profile[name], BAND_ERRORS * error, colour))
        traces.append(_line(name.upper(), dates, profile[name], colour))
        if (at_default := profile.get(f"{name}_wrong_way")) is not None:
            traces.append(_line(f"{name.upper()} given default", dates, at_default, colour, dash="dash"))
    if "pfe" in profile:
        traces.append(_line("PFE 95%", dates, profile["pfe"], _GREY, dash="dot"))
    title = f"{results.netting_set}, facing {results.counterparty}"
    axis = {"title": {"text": _plain(currency)}, "rangemode": "tozero", "hoverformat": ",.6~r"}
    return _figure(traces, title, {"type": "date", "hoverformat": "%Y-%m-%d"}, axis)


def sweep_chart(name: str, results: WrongWayResults, currency: str = "") -> Figure:
    """CVA against correlation, in a band of two standard errors plus the truncation error."""
    columns = results.sweep_columns
    correlations, width = (
        _rounded(columns["correlation"]),
        BAND_ERRORS * columns["cva_error"] + columns["truncation_error"],
    )
    traces = [
        _band("CVA", correlations, columns["cva"], width, _BLUE),
        _line("CVA", correlations, columns["cva"], _BLUE),
    ]
    xaxis = {"title": {"text": _plain(f"Correlation with {results.sweep_driver}")}, "hoverformat": ".2f"}
    figure = _figure(traces, name, xaxis, {"title": {"text": _plain(currency)}, "hoverformat": ",.6~r"})
    return figure | {"layout": figure["layout"] | {"showlegend": False}}


def margin_chart(results: XvaResults, currency: str = "") -> Figure:
    """EPE before and after collateral, and the discounted means of the collateral and the initial margins."""
    dates = [date.isoformat() for date in results.dates]
    lines = {
        "epe_gross": ("EPE before collateral", _BLUE, "dash"),
        "epe": ("EPE after", _BLUE, "solid"),
        "collateral": ("Collateral held", _GREY, "solid"),
        "guaranteed": ("Guaranteed", _GREY, "dot"),
        "im_received": ("Initial margin received", _ORANGE, "solid"),
        "im_posted": ("Initial margin posted", _ORANGE, "dash"),
    }
    traces = [
        _line(name, dates, results.profile[key], *style)
        for key, (name, *style) in lines.items()
        if key in results.profile
    ]
    axis = {"title": {"text": _plain(currency)}, "rangemode": "tozero", "hoverformat": ",.6~r"}
    return _figure(traces, results.netting_set, {"type": "date", "hoverformat": "%Y-%m-%d"}, axis)


def comparison_chart(name: str, rows: Sequence[ComparisonRow], currency: str = "") -> Figure:
    """CVA by method, between lines at the bounds."""
    models = [row for row in rows if not row.method.endswith("bound")]
    labels, errors = (
        [_plain(row.method) for row in models],
        [BAND_ERRORS * row.cva_error for row in models],
    )
    points = _line("CVA", labels, np.array([row.cva for row in models]), _BLUE)
    points |= {
        "mode": "markers",
        "marker": {"size": 11, "color": f"rgb({_BLUE})"},
        "error_y": {"array": errors},
    }
    bounds = [
        _line(row.method, labels, np.full(len(labels), row.cva), _GREY, "dash")
        for row in rows
        if row not in models
    ]
    bounds = [trace | {"mode": "lines+markers"} for trace in bounds]
    axis = {"title": {"text": _plain(currency)}, "rangemode": "tozero", "hoverformat": ",.6~r"}
    return _figure([points, *bounds], name, {"type": "category"}, axis)


def ladder_chart(title: str, bars: Mapping[str, Mapping[str, float]], currency: str = "") -> Figure:
    """For each series, a bar on each pillar."""
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": [_plain(key) for key in values],
            "y": _rounded(np.array(list(values.values()))),
        }
        | {"marker": {"color": f"rgb({colour})"}}
        for (name, values), colour in zip(bars.items(), cycle(_SERIES))
    ]
    return _figure(
        traces, title, {"type": "category"}, {"title": {"text": _plain(currency)}, "hoverformat": ",.6~r"}
    )


def fit_chart(fits: Sequence[FitRow]) -> Figure:
    """Quote against model, for the quotes of one type and name."""
    pillars = [_plain(" x ".join(str(part) for part in (fit.expiry, fit.tenor) if part)) for fit in fits]
    marker = {"color": f"rgb({_ORANGE})", "size": 10, "symbol": "circle-open", "line": {"width": 2}}
    quotes = _rounded(np.array([fit.quote for fit in fits]))
    traces = [
        _line("Model", pillars, np.array([fit.model for fit in fits]), _BLUE) | {"mode": "lines+markers"},
        {"type": "scatter", "name": "Quote", "x": pillars, "y": quotes, "mode": "markers", "marker": marker},
    ]
    axis = {"rangemode": "tozero", "exponentformat": "none"}
    return _figure(traces, f"{fits[0].type} {fits[0].name}", {"type": "category"}, axis)


def _figure(traces: list[Figure], title: str, xaxis: Figure, yaxis: Figure) -> Figure:
    axis = {"gridcolor": "#e6e9ed", "zerolinecolor": "#c5cbd3", "automargin": True}
    layout = {
        "title": {"text": _plain(title), "x": 0, "xref": "paper", "font": {"size": 15}},
        "xaxis": axis | xaxis,
        "yaxis": axis | yaxis,
        "hovermode": "x unified",
        "legend": {"orientation": "h"},
        "margin": {"l": 60, "r": 20, "t": 50, "b": 40},
        "font": {"family": "system-ui, sans-serif"},
        "plot_bgcolor": "white",
    }
    return {"data": traces, "layout": layout}


def _line(name: str, x: list[Any], y: Floats, colour: str, dash: str = "solid") -> Figure:
    line = {"color": f"rgb({colour})", "dash": dash}
    return _trace(name, x, y) | {"name": name, "line": line}


def _band(name: str, x: list[Any], y: Floats, width: Floats, colour: str) -> Figure:
    outline = np.concatenate([y + width, np.maximum(y - width, 0)[::-1]])
    fill = {"fill": "toself", "fillcolor": f"rgba({colour},0.25)", "line": {"width": 0}}
    return _trace(name, x + x[::-1], outline) | fill | {"hoverinfo": "skip", "showlegend": False}


def _trace(group: str, x: list[Any], y: Floats) -> Figure:
    return {"type": "scatter", "mode": "lines", "legendgroup": group, "x": x, "y": _rounded(y)}


def _rounded(values: Floats) -> list[float]:
    """Seven digits of the largest value: more than a chart shows, and under half the size of all of them."""
    largest = float(np.abs(values).max(initial=0))
    rounded: list[float] = values.round(6 - math.floor(math.log10(max(largest, 1e-30)))).tolist()
    return rounded


def _plain(text: str) -> str:
    # plotly reads tags, links among them, in any text that it draws.
    return html.escape(text, quote=False)
