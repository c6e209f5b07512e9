"""A QuantLib local volatility surface, sampled once into a function of arrays."""

from collections.abc import Callable
from contextlib import suppress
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
    table = np.array([_row(surface, day, logs, np.sqrt(day / days[-1])) for day in days.tolist()])

    def volatility(time: float, spots: Floats) -> Floats:
        place = float(np.interp(time, times, np.arange(len(times))))
        row = (1 - place % 1) * table[int(place)] + place % 1 * table[min(int(place) + 1, len(times) - 1)]
        return np.asarray(np.interp(np.log(spots), logs, row))

    return volatility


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
