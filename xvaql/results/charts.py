"""Charts of netting sets' results."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from xvaql.display.charts import (
    BAND_ERRORS,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Figure,
    amount_axis,
    band,
    figure,
    ladder_chart,
    line,
    plain,
    rounded,
    waterfall_chart,
)
from xvaql.display.tables import label
from xvaql.errors import InputError, did_you_mean
from xvaql.results.tables import totals
from xvaql.results.xva import ADJUSTMENT_SIGNS, ComparisonRow, WrongWayResults, XvaResults

# By the profile's column: the name, the colour and the dash.
_EXPOSURE = {
    "epe": ("EPE", BLUE, "solid"),
    "epe_wrong_way": ("EPE given default", BLUE, "dash"),
    "epe_at_default": ("EPE given default", BLUE, "dash"),
    "ene": ("ENE", ORANGE, "solid"),
    "ene_wrong_way": ("ENE given default", ORANGE, "dash"),
    "ene_at_default": ("ENE given default", ORANGE, "dash"),
    "pfe": ("PFE 95%", GREY, "dot"),
}
_MARGIN = {
    "epe_gross": ("EPE before", BLUE, "dash"),
    "epe": ("EPE after", BLUE, "solid"),
    "ene_gross": ("ENE before", ORANGE, "dash"),
    "ene": ("ENE after", ORANGE, "solid"),
    "collateral": ("Collateral held", GREY, "solid"),
    "guaranteed": ("Guaranteed", GREY, "dot"),
    "im_received": ("Initial margin received", GREEN, "solid"),
    "im_posted": ("Initial margin posted", GREEN, "dash"),
}
_OURS = [_MARGIN[column][0] for column in ("ene_gross", "ene", "im_posted")]


def set_chart(results: XvaResults, kind: str, currency: str = "") -> Figure:
    kinds = ["exposure", "waterfall", *(["collateral"] if "epe_gross" in results.profile else [])]
    if kind not in kinds:
        raise InputError(f"{results.netting_set} has no chart {kind!r}. {did_you_mean(str(kind), kinds)}")
    if kind == "waterfall":
        return value_chart(results.netting_set, [results], currency)
    return (exposure_chart if kind == "exposure" else margin_chart)(results, currency)


def value_chart(title: str, sets: Collection[XvaResults], currency: str = "") -> Figure:
    """A waterfall from the clean value of these netting sets to the adjusted one."""
    total = totals(sets)
    steps = {label(name): sign * total[name] for name, sign in ADJUSTMENT_SIGNS.items() if name in total}
    if any(one.nonlinear_value is not None for one in sets):
        steps["Nonlinear"] = total["adjusted_npv"] - total["npv"] - sum(steps.values())
    return waterfall_chart(title, ("Clean", "Adjusted"), total["npv"], steps, currency)


def exposure_chart(results: XvaResults, currency: str = "") -> Figure:
    """EPE and ENE by date, each in a band of two standard errors, and PFE."""
    return _by_date(results, _EXPOSURE, currency)


def margin_chart(results: XvaResults, currency: str = "") -> Figure:
    """Exposure before and after collateral, and the discounted means of the collateral and the initial margins."""
    chart = _by_date(results, _MARGIN, currency)
    # Under a two-way CSA the two sides are nearly equal, and one would hide the other.
    for trace in (trace for trace in chart["data"] if trace["legendgroup"] in _OURS):
        trace["y"] = [-value for value in trace["y"]]
    return chart


def _by_date(results: XvaResults, styles: dict[str, tuple[str, str, str]], currency: str) -> Figure:
    dates, profile = [date.isoformat() for date in results.dates], results.profile

    def traces() -> Iterator[Figure]:
        for column, (name, colour, dash) in styles.items():
            if (error := profile.get(f"{column}_error")) is not None:
                yield band(name, dates, profile[column], BAND_ERRORS * error, colour)
            if column in profile:
                yield line(name, dates, profile[column], colour, dash)

    title = f"{results.netting_set}, facing {results.counterparty}"
    return figure(list(traces()), title, {"type": "date", "hoverformat": "%Y-%m-%d"}, amount_axis(currency))


def wrong_way_chart(results: WrongWayResults) -> Figure:
    if results.sweep_driver:
        return sweep_chart("CVA", results)
    if results.comparison_rows:
        return comparison_chart("CVA", results.comparison_rows)
    parts = {"Independent": results.independent, "Add-on": results.add_on}
    return ladder_chart("", {part: {label(key): one[key] for key in one} for part, one in parts.items()})


def sweep_chart(name: str, results: WrongWayResults, currency: str = "") -> Figure:
    """CVA against correlation, in a band of two standard errors plus the truncation error."""
    columns = results.sweep_columns
    correlations, cva = rounded(columns["correlation"]), columns["cva"]
    width = BAND_ERRORS * columns["cva_error"] + columns["truncation_error"]
    traces = [band("CVA", correlations, cva, width, BLUE), line("CVA", correlations, cva, BLUE)]
    xaxis = {"title": {"text": plain(f"Correlation with {results.sweep_driver}")}, "hoverformat": ".2f"}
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
