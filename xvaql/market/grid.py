"""The dates on which exposure is measured."""

import datetime
import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.market.dates import DateLike, to_quantlib, today
from xvaql.numerics.arrays import Ints

GridLike: TypeAlias = str | ql.Period | Iterable[DateLike]


class Grid:
    """Today plus whole steps of a tenor, rolled Following on TARGET; or today and a list of dates.

    None leaves the dates to the engine. They then include the quarterly ones, which `days` gives.
    """

    def __init__(self, grid: GridLike | None) -> None:
        self.given, grid = grid is not None, "3M" if grid is None else grid
        self._step: ql.Period | None = None
        self._serials: list[int] = []
        if isinstance(grid, str | ql.Period):
            if not re.fullmatch(r"(\d+[DWMY])+", str(grid).upper()) or ql.Period(str(grid)).length() == 0:
                raise InputError(
                    f"the grid {str(grid)!r} is not a tenor. Use one such as '3M', or a list of dates"
                )
            self._step = ql.Period(str(grid))
            return
        dates = list(grid) if isinstance(grid, Iterable) else []
        if not dates or not all(isinstance(day, ql.Date | datetime.date) for day in dates):
            raise InputError("the grid must be a tenor such as '3M', or a list of dates")
        self._serials = [to_quantlib(day).serialNumber() for day in dates]

    def days(self, horizon: int, start: ql.Date | None = None) -> Ints:
        """Days from `start`, by default today, from 0 to at least `horizon` unless a list of dates ends sooner."""
        start = today() if start is None else start
        days = [0, *(serial - start.serialNumber() for serial in self._serials)]
        if self._step is not None:
            calendar = ql.TARGET()
            while days[-1] < horizon:
                days.append(calendar.adjust(start + self._step * len(days)) - start)
        return np.unique(np.maximum(days, 0))


def days_at_risk(days: Ints, last_flow: int, mpor_days: int) -> Ints:
    """`days` up to the first on or after the last flow, and on while collateral from before it is still held."""
    matured, returned = np.searchsorted(days, [last_flow, last_flow + mpor_days if last_flow else 0])
    return days[: max(matured + 1, returned)]
