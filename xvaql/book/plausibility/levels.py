"""Rough market levels straight from the quotes: enough to tell a slip, and there even if a curve does not fit."""

import datetime
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from xvaql.book.market import BookMarket
from xvaql.book.problems import Place, Problem, Problems
from xvaql.book.quotes import Quote
from xvaql.book.settings import Settings
from xvaql.calibration.quotes import tenor_years
from xvaql.market.dates import DAYS_A_YEAR


class Point(NamedTuple):
    """A quote on its curve. The `level` of a discount factor is its zero rate."""

    years: float
    level: float
    quote: Quote


class Doubts:
    """Warns once of a cell, as one slip may fail several checks."""

    def __init__(self, problems: Problems) -> None:
        self._problems, self._doubted = problems, problems.doubted

    def __contains__(self, place: Place) -> bool:
        return place in self._doubted

    def warn(self, place: Place, trouble: str, remedy: str) -> None:
        cells = {place._replace(rows=(row,)) for row in place.rows}
        if not cells <= self._doubted:
            self._doubted |= cells
            self._problems.warn(place, trouble, remedy)


class Levels:
    """Each is None where the quotes do not give it."""

    def __init__(self, settings: Settings, quotes: Iterable[Quote]) -> None:
        self.settings, self._market = settings, BookMarket(settings, quotes)
        self.spot, self._curve = cache(self._spot), cache(self._points_of)

    def years(self, term: str | datetime.date) -> float:
        if isinstance(term, datetime.date):
            return (term - self.settings.asof).days / DAYS_A_YEAR
        return tenor_years(term) if term[:1].isdigit() else 1 / DAYS_A_YEAR  # ON, TN or SN

    def points(self, quotes: Iterable[Quote]) -> list[Point]:
        """Those that end after today, in order."""
        found = []
        for quote in quotes:
            if quote.is_level and (years := self.years(quote.expiry or quote.tenor)) > 0:
                level = -math.log(quote.value) / years if quote.type == "discount" else quote.value
                found.append(Point(years, level, quote))
        return sorted(found, key=lambda point: point.years)

    def rate(self, curve: str, start: float, end: float) -> float | None:
        """The forward rate between two times, with par rates taken for zero rates."""
        times, levels = self._curve("curve", curve)
        if not times or end <= (start := max(start, 0.0)):
            return None
        first, last = np.interp([start, end], times, levels)
        return float((last * end - first * start) / (end - start))

    def discount_curve(self, currency: str) -> str:
        return self.settings.discounting.get(currency, "")

    def credit_spread(self, name: str, end: float) -> float | None:
        times, levels = self._curve("credit", name)
        if not (times and (recovery := self._market.quotes("recovery", name))):
            return None
        is_hazard = self._market.quotes("credit", name)[0].type == "hazard"
        return float(np.interp(end, times, levels)) * (1 - recovery[0].value * is_hazard)

    def share_price(self, name: str) -> float | None:
        return next((quote.value for quote in self._market.quotes("equity", name)), None)

    def _spot(self, currency: str) -> float | None:
        with suppress(Problem, ZeroDivisionError):
            return spot if 1e-100 < (spot := self._market.spot(currency, as_quoted=True)) < 1e100 else None
        return None

    def _points_of(self, family: str, name: str) -> tuple[Sequence[float], Sequence[float]]:
        points = self.points(self._market.quotes(family, name))
        return [point.years for point in points], [point.level for point in points]


def percent(rate: float) -> str:
    return f"{100 * rate:.3g}%"


def times_apart(first: float, second: float) -> float:
    """The larger of two positive numbers over the smaller."""
    return max(first, second) / max(min(first, second), 1e-300)
