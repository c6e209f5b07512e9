"""A local volatility as a function of arrays, from a QuantLib surface or from a table."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from xvaql.errors import InputError
from xvaql.market.dates import to_years, today
from xvaql.numerics.arrays import Floats

LocalVolatility = Callable[[float, Floats], Floats]  # lognormal, of a time in years and of prices

_DEVIATIONS = np.linspace(-4, 4, 65)
_CORE = 1.5  # standard deviations within which the surface must have a value
_MOST_TIMES = 120


def sampled_volatility(surface: Any, spot: float, horizon: float, deviation: float) -> LocalVolatility:
    """Up to `horizon` years, when the log of the price has this standard `deviation`. It is flat in the far wings."""
    days = np.unique(np.rint(np.linspace(1, 365 * horizon, _MOST_TIMES))).astype(int)
    times, logs = to_years(days), np.log(spot) + deviation * _DEVIATIONS
    rows = [(logs, _row(surface, day, logs, np.sqrt(day / days[-1]))) for day in days.tolist()]
    return lambda time, spots: _between(times, rows, time, np.log(spots))


def volatility_through(points: Sequence[Sequence[float]]) -> LocalVolatility:
    """Linear in the price and then in time between points of years, price and volatility, and flat beyond them."""
    table = np.array(sorted(map(tuple, points)))
    if len(np.unique(table[:, :2], axis=0)) < len(table):
        raise InputError("two points have the same time and price. Remove one")
    if table[:, 2].max() > 5:
        raise InputError(
            f"{table[:, 2].max():g} is not a volatility. List years, a price and a decimal, such as 0.25"
        )
    times = np.unique(table[:, 0])
    rows = [(table[table[:, 0] == time, 1], table[table[:, 0] == time, 2]) for time in times]
    return partial(_between, times, rows)


def _between(times: Floats, rows: Sequence[tuple[Floats, Floats]], time: float, levels: Floats) -> Floats:
    """Linear along each time's row of levels and volatilities, and then in time. It is flat beyond both."""
    place = float(np.interp(time, times, np.arange(len(times))))
    before, after = (np.interp(levels, *rows[k]) for k in (int(place), min(int(place) + 1, len(rows) - 1)))
    return np.asarray(before + place % 1 * (after - before))


def _row(surface: Any, day: int, logs: Floats, reach: float) -> Floats:
    found = np.full(len(logs), np.nan)
    for k, price in enumerate(np.exp(logs).tolist()):
        with suppress(RuntimeError):  # QuantLib refuses where the quotes allow an arbitrage
            found[k] = surface.localVol(today() + day, price, True)
    known = np.isfinite(found)
    if not known[np.abs(_DEVIATIONS) <= _CORE * reach].all():
        raise InputError(
            f"QuantLib finds no local volatility near the money on {(today() + day).ISO()}. Smooth the surface"
        )
    return np.asarray(np.interp(logs, logs[known], found[known]))
