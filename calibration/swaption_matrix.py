"""At-the-money normal volatilities by expiry and tenor, and the baskets drawn from them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby, product
from typing import Any, TypeAlias

import numpy as np
import QuantLib as ql

from xvaql.calibration.quotes import QuoteError, Tenor, period, tenor_years
from xvaql.calibration.swaptions import check_volatility
from xvaql.errors import InputError
from xvaql.market.handles import Quoted, value_of

Point: TypeAlias = tuple[Tenor, Tenor]  # expiry and tenor

Structure: TypeAlias = ql.SwaptionVolatilityStructure | ql.SwaptionVolatilityStructureHandle

_OVERHANG = 0.1  # years, so that a spot-starting 10-year swap has a 10-year basket
_SAMPLED = ("3M", "6M", "1Y", "2Y", "5Y", "10Y", "20Y", "30Y"), ("1Y", "2Y", "5Y", "10Y", "20Y", "30Y")


class SwaptionMatrix:
    """Linear in tenor within each quoted expiry, then linear in expiry, and flat outside: it may be ragged."""

    def __init__(self, name: str, quotes: Mapping[Point, Quoted]) -> None:
        if not quotes or not all(isinstance(key, tuple) and len(key) == 2 for key in quotes):
            raise InputError(f"{name} needs swaption quotes keyed by expiry and tenor, such as ('1Y', '10Y')")
        places: dict[tuple[float, float], Point] = {}
        self._rows: dict[float, list[tuple[float, float]]] = defaultdict(list)
        for point in sorted(quotes, key=in_years):
            expiry, tenor = in_years(point)
            where = f"{name}, swaption_vol {_label(point)}"
            if (first := places.setdefault((expiry, tenor), point)) is not point:
                raise QuoteError(f"{where}: it is also quoted as {_label(first)}. Keep one", first, point)
            self._rows[expiry].append((tenor, check_volatility(value_of(quotes[point]), where, point)))
        self.points = list(places.values())
        self.last_expiry = max(self._rows)

    def __call__(self, point: Point) -> float:
        return self.at(*in_years(point))

    def at(self, expiry: float, tenor: float) -> float:
        """From the quoted points, for any expiry and tenor in years."""
        by_expiry = [np.interp(tenor, *np.transpose(row)) for row in self._rows.values()]
        return float(np.interp(expiry, list(self._rows), by_expiry))

    def coterminal(self, horizon: float) -> list[Point]:
        """Each quoted expiry before the horizon and each whole year among them, into whole years that reach it."""
        end, first = _whole_years(horizon), self.points[0][0]
        annual = {float(k): f"{k}Y" for k in range(1, end) if tenor_years(first) <= k <= self.last_expiry}
        quoted = {tenor_years(expiry): expiry for expiry, _ in self.points if tenor_years(expiry) < end}
        expiries = sorted((annual | quoted).items())
        return [(expiry, f"{end - int(time)}Y") for time, expiry in expiries] or [self.points[0]]

    def benchmark(self) -> list[Point]:
        """For each quoted expiry, the quoted tenor nearest to ten years, which is the most traded."""
        by_expiry = groupby(self.points, key=lambda point: in_years(point)[0])
        return [min(row, key=lambda point: abs(math.log(in_years(point)[1] / 10))) for _, row in by_expiry]

    def within(self, horizon: float) -> list[Point]:
        """The quotes that end by the horizon, as the co-terminal basket counts it."""
        end = _whole_years(horizon)
        return [point for point in self.points if int(tenor_years(point[0])) + tenor_years(point[1]) <= end]


class StructureMatrix(SwaptionMatrix):
    """A QuantLib volatility structure, with its own interpolation, read at the money.

    A handle does not tell where it was quoted, so the usual expiries and tenors within its range stand in.
    """

    def __init__(self, name: str, structure: Any) -> None:
        if not structure or structure.volatilityType() != ql.Normal:
            raise InputError(
                f"the swaption volatilities of {name} must be normal. Use helpers for other kinds"
            )
        self._name, self._structure = name, structure
        listed = hasattr(structure, "optionTenors")
        grid = (structure.optionTenors(), structure.swapTenors()) if listed else _SAMPLED
        quotes: dict[Point, Quoted] = {}
        for point in product(*grid):
            with suppress(RuntimeError):  # outside its range
                quotes[point] = self._read(*point)
        super().__init__(name, quotes)

    def __call__(self, point: Point) -> float:
        try:
            return check_volatility(self._read(*point), f"{self._name}, swaption_vol {_label(point)}", point)
        except RuntimeError:
            return super().__call__(point)

    def _read(self, expiry: Tenor, tenor: Tenor) -> float:
        smile = self._structure.smileSection(period(expiry), period(tenor))
        return float(smile.volatility(0.0 if smile.atmLevel() == ql.nullDouble() else smile.atmLevel()))


def in_years(point: Point) -> tuple[float, float]:
    expiry, tenor = map(tenor_years, point)
    if not (expiry > 0 and tenor > 0 and expiry + tenor <= 150):
        raise QuoteError(
            f"the swaption {_label(point)} needs a positive expiry and tenor, within 150Y", point
        )
    return expiry, tenor


def _whole_years(horizon: float) -> int:
    return max(math.ceil(horizon - _OVERHANG), 1)


def _label(point: Point) -> str:
    return f"{point[0]} x {point[1]}"
