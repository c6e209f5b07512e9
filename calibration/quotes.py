"""Quotes and the tenors or dates that they are keyed by."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.market.dates import DateLike, to_quantlib, today
from xvaql.market.handles import Quoted, value_of

Tenor: TypeAlias = str | ql.Period
When: TypeAlias = Tenor | DateLike

ONE_DAY_STARTS = {"ON": 0, "TN": 1, "SN": 2}  # business days from today

_A_YEAR = {ql.Days: 365, ql.Weeks: 365 / 7, ql.Months: 12, ql.Years: 1}
_HIGHEST_BLACK = 3.0  # a volatility above it is a percentage


class QuoteError(InputError):
    """Quotes that cannot be fitted. `keys` are those under which the caller gave them, or their helpers."""

    def __init__(self, problem: str, *keys: object) -> None:
        super().__init__(problem)
        self.keys = keys


class Pillar(NamedTuple):
    """A quote's place on a curve. `item` is its value or its helper; `key` is how the caller knows it."""

    date: ql.Date
    type: str
    label: str
    item: Any
    key: object

    def __str__(self) -> str:
        return f"{self.type} {self.label}"


def in_order(name: str, pillars: Iterable[Pillar]) -> Sequence[Pillar]:
    """The pillars by date: at least one, all in the future, and no two on one day."""
    ordered = sorted(pillars, key=lambda pillar: pillar.date.serialNumber())
    if not ordered:
        raise InputError(f"{name} has no quotes. Give at least one")
    if (first := ordered[0]).date <= today():
        raise QuoteError(f"{name}, {first}: it does not end after {today().ISO()}. Remove it", first.key)
    for one, other in pairwise(ordered):
        if one.date == other.date:
            raise QuoteError(
                f"{name}: {one} and {other} both end on {one.date.ISO()}. Keep one", one.key, other.key
            )
    return ordered


def without_clashes(name: str, pillars: Iterable[Pillar]) -> tuple[Sequence[Pillar], list[str]]:
    """`in_order`, less the shorter of two tenors that the calendar brings to one day, with a warning for each."""
    kept: list[Pillar] = []
    warnings = []
    for pillar in sorted(pillars, key=lambda one: (one.date.serialNumber(), _nominal_years(one) or 0.0)):
        if kept and kept[-1].date == pillar.date and _differ_in_tenor(kept[-1], pillar):
            warnings.append(
                f"{name}, {kept.pop()}: it is left out, as {pillar} also ends on {pillar.date.ISO()}. "
                "Remove one of them to choose"
            )
        kept.append(pillar)
    return in_order(name, kept), warnings


def _differ_in_tenor(one: Pillar, other: Pillar) -> bool:
    return len({_nominal_years(one), _nominal_years(other)} - {None}) == 2


def _nominal_years(pillar: Pillar) -> float | None:
    """None for a date."""
    if (start := ONE_DAY_STARTS.get(pillar.label.upper())) is not None:
        return round((start + 1) / _A_YEAR[ql.Days], 9)
    try:
        return round(tenor_years(pillar.label), 9)
    except InputError:
        return None


def tenor_pillars(kind: str, quotes: Mapping[When, Quoted]) -> list[Pillar]:
    """The values of quotes by tenor or date."""
    return [Pillar(date_of(key), kind, label(key), value_of(quotes[key]), key) for key in quotes]


def read_pillars(name: str, kind: str, quotes: Mapping[When, Quoted]) -> Sequence[Pillar]:
    """`tenor_pillars`, `in_order`."""
    return in_order(name, tenor_pillars(kind, quotes))


def black_pillars(name: str, kind: str, quotes: Mapping[When, Quoted]) -> Sequence[Pillar]:
    """`read_pillars`, for quotes that must be Black volatilities."""
    pillars = read_pillars(name, kind, quotes)
    for pillar in pillars:
        if not 0 < pillar.item <= _HIGHEST_BLACK:
            problem = f"{pillar.item:g} is not a Black volatility. Use a decimal, such as 0.1 for 10%"
            raise QuoteError(f"{name}, {pillar}: {problem}", pillar.key)
    return pillars


def period(tenor: Tenor) -> ql.Period:
    if isinstance(tenor, ql.Period):
        return tenor
    text = str(tenor).strip().upper()
    if not re.fullmatch(r"(\d{1,3}Y)?(\d{1,4}M)?|(\d{1,4}W)?(\d{1,5}D)?", text) or not text:
        raise InputError(f"{tenor!r} is not a tenor. Use one such as '6M' or '10Y'")
    return ql.Period(text)


def tenor_years(tenor: Tenor) -> float:
    """The tenor's nominal length, so that 12M is exactly 1Y."""
    return _length(tenor) if isinstance(tenor, ql.Period) else _length_of_text(str(tenor))


def _length(tenor: ql.Period) -> float:
    return float(tenor.length() / _A_YEAR[tenor.units()])


@lru_cache(1024)
def _length_of_text(text: str) -> float:
    return _length(period(text))


def date_of(when: When) -> ql.Date:
    """A date as it is; a tenor from the evaluation date, unadjusted."""
    if isinstance(when, ql.Date | datetime.date):
        return to_quantlib(when)
    try:
        day = today() + period(when)
        return ql.Date(day.serialNumber())  # adding months does not check the range
    except RuntimeError:
        raise InputError(f"{when} from today is beyond QuantLib's last date. Use a shorter tenor") from None


def label(when: When) -> str:
    return str(to_quantlib(when).ISO() if isinstance(when, ql.Date | datetime.date) else when)


def live(quote: Quoted) -> ql.QuoteHandle:
    """A handle that follows `quote` if it is QuantLib's."""
    if isinstance(quote, ql.QuoteHandle):
        return quote
    return ql.QuoteHandle(quote if isinstance(quote, ql.Quote) else ql.SimpleQuote(float(quote)))
