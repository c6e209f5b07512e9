"""The stretch of time that each exposure date stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xvaql.numerics.arrays import Floats

# Where in its period a survival probability is read, as a lag behind the period's end.
START, MIDDLE, END = 1, 0.5, 0


@dataclass(frozen=True, eq=False)
class Periods:
    """Exposure dates, and the periods whose defaults and costs are charged on them.

    Parameters
    ----------
    times : ndarray, shape (dates,)
        The dates in years (Act/365F), increasing from 0.
    days : ndarray, shape (dates,), optional
        In an integral over time, how many days each date stands for, which is 0 for one that is only shown. The
        periods then follow each other from today. Without it, each date ends its own period, and today has none.
    error : float
        The standard error that an integral over time has from all but its paths, as a share of an adjustment.
    """

    times: Floats
    days: Floats | None = None
    error: float = 0.0

    @cached_property
    def bounds(self) -> Floats:
        """Today, and the end of each period."""
        return self.times if self.days is None else np.append(0.0, np.cumsum(self.days) / 365)

    @property
    def quarterly(self) -> Floats:
        """Times from 0 for what needs no fine dates: a given grid, or else steps of up to a quarter."""
        if self.days is None:
            return self.times
        return np.linspace(0, self.times[-1], int(np.ceil(4 * self.times[-1])) + 1)

    def by_date(self, by_period: Floats) -> Floats:
        """A row for each date, from one for each period between `bounds`."""
        return np.append(0.0, by_period) if self.days is None else by_period

    def by_bound(self, by_date: Floats) -> Floats:
        """A row for each of `bounds`: today's, and then that of the date which stands for the period up to it."""
        return by_date if self.days is None else np.concatenate([by_date[:1], by_date])

    def at(self, on_bounds: Floats, lag: float) -> Floats:
        """A row for each date, read at the `START`, `MIDDLE` or `END` of its period."""
        return lagged(on_bounds, lag) if self.days is None else within(on_bounds, lag)

    def offsets(self, lag: float) -> Floats:
        """The years from each date to that point of its period. The date itself counts as the middle."""
        return np.zeros(len(self.times)) if lag == MIDDLE else self.at(self.bounds, lag) - self.times


def within(on_bounds: Floats, lag: float) -> Floats:
    """A row for each period between the bounds, read at its `START`, `MIDDLE` or `END`."""
    return np.asarray(lag * on_bounds[:-1] + (1 - lag) * on_bounds[1:])


def lagged(values: Floats, lag: float) -> Floats:
    """Rows moved on by `lag` dates, with the first repeated."""
    return values[np.maximum(np.arange(len(values)) - int(lag), 0)] if lag else values


@dataclass(frozen=True, slots=True, eq=False)
class Integration:
    """How a netting set's dates add up to the integral over time.

    Parameters
    ----------
    days, error
        As in `Periods`.
    payments : ndarray
        The mean of what we receive on each day from today, which daily margin calls put back between the dates.
    harmless_minimum : float
        The minimum transfer up to which calls on the valued dates alone are as good as daily ones.
    """

    days: Floats
    error: float
    payments: Floats
    harmless_minimum: float = 0.0
