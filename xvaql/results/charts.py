"""Charts of an exposure profile, which is a plain table: its dates, and its columns by name."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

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
    line,
)
from xvaql.numerics.arrays import Floats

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
_BELOW_ZERO = [_MARGIN[column][0] for column in ("ene_gross", "ene", "im_posted")]


class ProfileTable(NamedTuple):
    title: str
    dates: Sequence[datetime.date]
    columns: Mapping[str, Floats]


def exposure_chart(table: ProfileTable, currency: str = "") -> Figure:
    """EPE and ENE by date, each in a band of two standard errors, and PFE."""
    return _by_date(table, _EXPOSURE, currency)


def margin_chart(table: ProfileTable, currency: str = "") -> Figure:
    """Exposure before and after collateral, and the discounted means of the collateral and the initial margins."""
    chart = _by_date(table, _MARGIN, currency)
    # Under a two-way CSA the two sides are nearly equal, and one would hide the other.
    for trace in (trace for trace in chart["data"] if trace["legendgroup"] in _BELOW_ZERO):
        trace["y"] = [-value for value in trace["y"]]
    return chart


def _by_date(table: ProfileTable, styles: dict[str, tuple[str, str, str]], currency: str) -> Figure:
    dates, profile = [date.isoformat() for date in table.dates], table.columns

    def traces() -> Iterator[Figure]:
        for column, (name, colour, dash) in styles.items():
            if (error := profile.get(f"{column}_error")) is not None:
                yield band(name, dates, profile[column], BAND_ERRORS * error, colour)
            if column in profile:
                yield line(name, dates, profile[column], colour, dash)

    return figure(
        list(traces()), table.title, {"type": "date", "hoverformat": "%Y-%m-%d"}, amount_axis(currency)
    )
