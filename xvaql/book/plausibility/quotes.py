"""Quotes and fixings that are far from their neighbours."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from xvaql.book.fixings import Fixing
from xvaql.book.market import FUNDING_SPREADS
from xvaql.book.plausibility.levels import Doubts, Levels, Point, percent, times_apart
from xvaql.book.problems import FIXINGS, Place
from xvaql.book.quotes import QUOTE_TYPES, Quote

CHECK = "Check its decimal point, sign and unit"

_RATES = ("curve", *FUNDING_SPREADS)  # these may change sign, and the others are positive
# By family, how many times off its neighbours a positive quote may be.
_TIMES = {"credit": 4.0, "fx_vol": 3.0, "equity_vol": 3.0, "cds_option_vol": 3.5, "swaption_vol": 4.0}
_USUAL = {  # where the parsers set no bound of their own
    "swaption_vol": (2e-4, math.inf),
    "fx_vol": (2e-3, math.inf),
    "equity_vol": (0.01, math.inf),
    "cds_option_vol": (0.02, math.inf),
    "recovery": (0.05, math.inf),
    "dividend_yield": (0, 0.12),
}
_NEAREST = 6  # the neighbours of a quote in a matrix

_IsFar = Callable[[float, float, float], bool]  # a level, and the range that its neighbours allow


def check_quotes(quotes: Sequence[Quote], levels: Levels, doubts: Doubts) -> list[Quote]:
    """Returns those that are not in doubt."""
    series: dict[tuple[str, str], list[Quote]] = defaultdict(list)
    for quote in quotes:
        if quote.is_level and (quote.family in _RATES or quote.family in _TIMES):
            series[quote.family, quote.name].append(quote)
        low, high = _USUAL.get(quote.type, (0, math.inf))
        if quote.value > 0 and not low <= quote.value <= high:
            size = "small" if quote.value < low else "large"
            doubts.warn(_cell(quote), f"{quote} is {percent(quote.value)}, which is unusually {size}", CHECK)
    for (family, _), members in series.items():
        points = levels.points(one for one in members if _cell(one) not in doubts or len(members) > 4)
        if (
            family in _TIMES
            and QUOTE_TYPES[members[0].type].expiry
            and len({one.tenor for one in members}) > 1
        ):
            _check_matrix(points, _TIMES[family], levels, doubts)
        else:
            _check_curve(points, family, doubts)
    for (family, name), members in series.items():
        if family == "curve":
            _check_basis(name, [one for one in members if _cell(one) not in doubts], levels, doubts)
    return [quote for quote in quotes if _cell(quote) not in doubts]


def check_fixings(fixings: Sequence[Fixing], levels: Levels, doubts: Doubts) -> None:
    """Those of the last year are held against the curve, and a run of them against each other."""
    series: dict[str, list[Fixing]] = defaultdict(list)
    for fixing in sorted(fixings, key=lambda one: one.date):
        if fixing.date <= levels.settings.asof:
            series[fixing.name].append(fixing)
    for index, run in series.items():
        for before, one, after in zip(run, run[1:], run[2:], strict=False):
            low, high = sorted((before.value, after.value))
            if (after.date - before.date).days < 200 and _is_far_rate(one.value, low, high):
                trouble = f"{index} is {percent(one.value)}, between {percent(before.value)} and {percent(after.value)}"
                doubts.warn(one.place.at("value"), trouble, CHECK)
        if (level := levels.rate(index, 0, 0.25)) is None:
            continue
        unflagged = (one for one in run if one.place.at("value") not in doubts)
        if far := [one for one in unflagged if _is_far_fixing(one.value, level, -levels.years(one.date))]:
            rows = tuple(sorted(row for one in far for row in one.place.rows))
            first = f"{index} of {far[0].date} is {percent(far[0].value)}"
            trouble = f"{first}, while its curve starts near {percent(level)}"
            doubts.warn(
                Place(FIXINGS, rows, "value"), trouble, "Use a decimal, such as 0.0021 for 0.21%, or add %"
            )


def _is_far_fixing(value: float, level: float, age: float) -> bool:
    """Central banks have moved rates by four points in a year."""
    if age > 1:
        return abs(value - level) > 0.12 + abs(level)
    is_tiny = age < 0.55 and level > 0.01 and 0 < value < level / 8
    return is_tiny or abs(value - level) > 0.015 + 0.04 * max(age, 0.25) + 0.3 * abs(level)


def _check_curve(points: Sequence[Point], family: str, doubts: Doubts) -> None:
    """Inner quotes go first, so that a slip among them casts no doubt on an end."""
    if family in FUNDING_SPREADS and all(point.level > 0 for point in points):
        family = "credit"
    is_rate = family in _RATES
    is_far = _is_far_rate if is_rate else _far_by(_TIMES[family], 0.001 * (family == "credit"))
    for find in (_spikes, partial(_loose_ends, is_rate=is_rate)):
        found = list(find(points, is_far))
        for point, *neighbours in found:
            beside = " and ".join(percent(one.level) for one in neighbours)
            doubts.warn(_cell(point.quote), f"{_shown(point)}, far from its neighbours, {beside}", CHECK)
        slipped = {point.quote for point, *_ in found}
        points = [point for point in points if point.quote not in slipped]
    for first, second in pairwise(points):  # too few to tell which is wrong, or several slips in a row
        gap, ratio = abs(first.level - second.level), times_apart(abs(first.level), abs(second.level))
        times, least = (3, 0.07) if is_rate else (5, 0.02) if family == "credit" else (6, 0)
        if ratio > times and gap > least:
            _warn_of_pair(first, second, doubts)


def _spikes(points: Sequence[Point], is_far: _IsFar) -> Iterator[tuple[Point, Point, Point]]:
    for before, point, after in zip(points, points[1:], points[2:], strict=False):
        if is_far(point.level, *sorted((before.level, after.level))):
            yield point, before, after


def _loose_ends(
    points: Sequence[Point], is_far: _IsFar, is_rate: bool
) -> Iterator[tuple[Point, Point, Point]]:
    """An end may carry on the slope of the next two quotes, or turn back as much."""
    for point, near, far in (points[:3], points[:-4:-1]) if len(points) > 2 else ():
        step, reach = (abs(math.log1p(near.years) - math.log1p(one.years)) for one in (far, point))
        stretch = min(max(reach / max(step, 1e-9), 1.0), 4.0)
        if is_rate:
            room = 2 * stretch * abs(near.level - far.level)
            low, high = near.level - room, near.level + room
        else:
            ahead = near.level * (max(near.level, 1e-6) / max(far.level, 1e-6)) ** stretch
            low, high = sorted((near.level, ahead))
        if is_far(point.level, low, high):
            yield point, near, far


def _is_far_rate(level: float, low: float, high: float) -> bool:
    nearest = min(max(level, low), high)
    gap = abs(level - nearest)
    if gap > max(0.01, 0.5 * abs(nearest)):
        return True
    # Where rates are low and steady, a slip is small in points but still stands out.
    is_other_size = level * nearest < 0 or times_apart(abs(level), abs(nearest)) > 5
    return is_other_size and gap > max(0.002, high - low) and low * high > 0


def _far_by(times: float, least: float) -> _IsFar:
    def is_far(level: float, low: float, high: float) -> bool:
        nearest = min(max(level, low), high)
        return times_apart(level, nearest) > times and abs(level - nearest) > least

    return is_far


def _check_matrix(points: Sequence[Point], times: float, levels: Levels, doubts: Doubts) -> None:
    if len(points) == 2 and times_apart(points[0].level, points[1].level) > 7:
        _warn_of_pair(points[0], points[1], doubts)
    if len(points) < 3:
        return
    spots = np.log1p([(point.years, levels.years(point.quote.tenor)) for point in points])
    values = np.array([point.level for point in points])
    for k, point in enumerate(points):
        order = np.argsort(((spots - spots[k]) ** 2).sum(axis=1), kind="stable")
        near = np.sort(values[order[order != k][:_NEAREST]])
        middle = near[(len(near) - 1) // 2], near[len(near) // 2]
        if _far_by(times, 0.0)(point.level, *middle):
            trouble = f"{_shown(point)}, far from its neighbours, which are near {percent(middle[0])}"
            doubts.warn(_cell(point.quote), trouble, CHECK)


def _check_basis(name: str, quotes: Sequence[Quote], levels: Levels, doubts: Doubts) -> None:
    """A whole curve in the wrong unit is smooth, but far from the others of its currency."""
    other, points = levels.discount_curve(name[:3]), levels.points(quotes)
    if not points or other == name:
        return
    middle = len(points) // 2
    if (level := levels.rate(other, 0, points[middle].years)) is None:
        return
    own = points[middle].level
    gap, sizes = abs(own - level), (abs(own), abs(level))
    if gap > max(0.04, min(sizes)) or (gap > 0.015 and times_apart(*sizes) > 8):
        place = reduce(Place.beside, (_cell(point.quote) for point in points))
        trouble = f"{name} is near {percent(own)}, while {other} is near {percent(level)}"
        doubts.warn(place, trouble, "Check the units of both curves")


def _warn_of_pair(first: Point, second: Point, doubts: Doubts) -> None:
    trouble = f"{_shown(first)}, but {_shown(second)}"
    doubts.warn(
        _cell(first.quote).beside(second.quote.place), trouble, "Check their decimal points and units"
    )


def _shown(point: Point) -> str:
    verb = "gives a zero rate of" if point.quote.type == "discount" else "is"
    return f"{point.quote} {verb} {percent(point.level)}"


def _cell(quote: Quote) -> Place:
    return quote.place.at("value")
