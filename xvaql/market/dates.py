"""Dates as model times, and the lock on QuantLib's global state."""

import datetime
import threading
from typing import TypeAlias

import numpy as np
import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.numerics.arrays import Floats, Ints

DAYS_A_YEAR = 365

# Held while QuantLib is read or its evaluation date or fixings are borrowed: they are shared by all threads.
QUANTLIB_LOCK = threading.RLock()

DateLike: TypeAlias = ql.Date | datetime.date


def today() -> ql.Date:
    """QuantLib's evaluation date."""
    return ql.Settings.instance().evaluationDate


def to_quantlib(day: DateLike) -> ql.Date:
    return day if isinstance(day, ql.Date) else ql.Date(day.day, day.month, day.year)


def years(day: ql.Date) -> float:
    """Act/365F years from the evaluation date."""
    return float(day - today()) / DAYS_A_YEAR


def to_days(times: ArrayLike) -> Ints:
    return np.asarray(np.rint(np.asarray(times, dtype=float) * DAYS_A_YEAR), dtype=np.int64)


def to_years(days: ArrayLike) -> Floats:
    return np.asarray(np.divide(days, DAYS_A_YEAR))
