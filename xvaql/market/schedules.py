"""Many plain schedules at once, as arrays, on QuantLib's holidays. Building each in QuantLib takes far longer."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xvaql.market.dates import to_quantlib
from xvaql.numerics.arrays import Floats, Ints

Days = NDArray[np.datetime64]

PLAIN_DAY_COUNTS = ("30/360", "ACT/360", "ACT/365F")

_SERIAL_ZERO = np.datetime64("1899-12-30")


class Periods(NamedTuple):
    """Row by row: the number of a schedule, and one of its periods."""

    owner: Ints
    start: Days
    end: Days


def as_days(dates: Any) -> Days:
    """QuantLib's dates as NumPy's."""
    return np.asarray(_SERIAL_ZERO + np.array([day.serialNumber() for day in dates], dtype=np.int64))


def business_days(calendar: Any, first: np.datetime64, last: np.datetime64) -> np.busdaycalendar:
    """Those of a calendar whose weekend is Saturday and Sunday, from a month before `first` to one after `last`."""
    span = to_quantlib(first.item()) - 31, to_quantlib(last.item()) + 31
    return np.busdaycalendar(holidays=as_days(calendar.holidayList(*span)))


def periods(starts: Days, ends: Days, months: Ints, calendar: np.busdaycalendar) -> Periods:
    """Forward from each start in steps of `months`, Modified Following, without an end-of-month rule."""
    first = starts.astype("M8[M]")
    counts = (ends.astype("M8[M]") - first).astype(np.int64) // months + 2
    owner = np.repeat(np.arange(len(starts)), counts)
    month = first[owner] + (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) * months[owner]
    days = np.minimum(month.astype("M8[D]") + (starts - first)[owner], (month + 1).astype("M8[D]") - 1)
    days = np.busday_offset(np.minimum(days, ends[owner]), 0, roll="modifiedfollowing", busdaycal=calendar)
    kept = (owner[1:] == owner[:-1]) & (days[1:] > days[:-1])
    return Periods(owner[1:][kept], days[:-1][kept], days[1:][kept])


def year_fractions(day_count: str, start: Days, end: Days) -> Floats:
    """For one of `PLAIN_DAY_COUNTS`."""
    if day_count != "30/360":
        return np.asarray((end - start).astype(float) / {"ACT/360": 360, "ACT/365F": 365}[day_count])
    first, last = start.astype("M8[M]"), end.astype("M8[M]")
    early, late = np.minimum((start - first).astype(float) + 1, 30), (end - last).astype(float) + 1
    late = np.where(early == 30, np.minimum(late, 30), late)
    return np.asarray((30 * (last - first).astype(float) + late - early) / 360)
