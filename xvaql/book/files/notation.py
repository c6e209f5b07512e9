"""How people write numbers and dates, and what settles a spelling that has two readings."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, TypeVar

from xvaql.book.problems import SETTINGS, Problem

T = TypeVar("T")

_SIGNED = re.compile(
    r"([+-]?) ?([\d.,' ]*[\d.,])(?:[eE]([+-]?\d{1,3}))? ?(%|bps?)?", re.ASCII | re.IGNORECASE
)
_CLEAN_NUMBER = re.compile(r"-?(\d+|0\.\d+)", re.ASCII)  # most of a large table, so it goes first
_POWERS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_SCALED = re.compile(r"(.*\d) ?([A-Za-z]+)\.?([)-]?)")
_SCALE_WORDS = {
    3: "k thousand tsd",
    6: "m mm mn mil mio mln million millions",
    9: "b bn bln mrd billion billions",
    12: "tn trn trillion",
}
_SCALES = {word: power for power, words in _SCALE_WORDS.items() for word in words.split()}
# By decimal mark. Thousands come in threes, or in twos above the first as in India.
_DIGITS = {
    mark: re.compile(
        rf"(?=.*\d)(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, other in (".,", ",.")
}

_TIME = re.compile(r"[T ](\d?\d:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?|00:00(:00(\.0+)?)?(Z|[+-]\d\d:?\d\d))$")
_SERIAL, _SERIAL_ZERO = re.compile(r"(\d{5})([.,]0+)?", re.ASCII), datetime.date(1899, 12, 30)
_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTHS = {name[:size]: number for number, name in enumerate(_NAMES, start=1) for size in (3, 4, 9)}


class Habits(NamedTuple):
    """The [files] table of run.toml."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None


class Notation:
    """The way in which one table writes numbers and dates.

    Those of its `cells` that have one reading settle the others. Where they are silent or disagree, `habits` do,
    and then the `usual` decimal mark. `doubt` takes a warning and its remedy.
    """

    def __init__(
        self,
        habits: Habits,
        cells: Callable[[], Iterable[str]] = tuple,
        usual: str | None = None,
        doubt: Callable[[str, str], None] = lambda trouble, remedy: None,
    ) -> None:
        self._habits, self._cells, self._usual, self._doubt = habits, cells, usual, doubt
        self.small_amount: float | None = None  # the last that was read, if it is below 1,000

    def number(self, text: str) -> float | None:
        """None if it is not a number."""
        if _CLEAN_NUMBER.fullmatch(text):
            return float(text)
        readings = _numbers(text)
        if len(set(readings.values())) < 2:
            if set(readings) == {","} and (other := self._marks.get(".")):
                self._doubt(
                    f"{text} was read as {readings[',']:.15g}, though {other} has a decimal point", _ONE_WAY
                )
            return next(iter(readings.values()), None)
        given = self._habits.decimal
        mark = _settled(self._marks, given or (self._usual if "." in text and not self._marks else None))
        if mark is None:
            trouble = f"{text!r} may be {' or '.join(f'{value:.15g}' for value in sorted(readings.values()))}"
            raise Problem(f"{trouble}, as its mark may part decimals or thousands", _SET_DECIMAL)
        as_thousands = mark not in text
        if mark != given and (not self._groups if as_thousands else given and mark == ","):
            self._doubt(
                f"{text} was read as {readings[mark]:.15g}, going by {self._marks[mark]}", _SET_DECIMAL
            )
        return readings[mark]

    def amount(self, text: str) -> float | None:
        """The same for money, which seldom has three decimals whatever the rest of the table suggests."""
        value, given = self.number(text), self._habits.decimal
        self.small_amount = value if value and abs(value) < 1000 else None
        if value and self.small_amount and not (given and given in text):
            other = max(_numbers(text).values(), key=abs, default=value)
            if other != value:
                self._doubt(f"{text} was read as {value:.15g}, but may mean {other:.15g}", NO_MARK)
        return value

    def cell(self, text: str) -> "Cell":
        cell = Cell(plain(text))
        cell.notation = self
        return cell

    def date(self, text: str) -> datetime.date | None:
        """None if it is not a date."""
        readings, given = _dates(text), self._habits.date_order
        if not readings or "" in readings:
            return readings.get("")
        if _has_short_year(text):  # 26/03/31 fits any order, so no other date can vouch for one
            order = given
        elif len(set(readings.values())) == 1:
            if len(self._orders) > 1:
                self._doubt(
                    f"{' and '.join(self._orders.values())} put the day in different places", _ONE_WAY
                )
            return next(iter(readings.values()))
        else:
            order = _settled(self._orders, given or ("dmy" if "." in text and not self._orders else None))
            if given and order and order != given:
                self._doubt(f"files.date_order is overruled by {self._orders[order]}", "Check the dates")
        if order not in readings:
            spelt = " or ".join(
                f"{day.day} {_NAMES[day.month - 1].title()} {day.year}" for day in readings.values()
            )
            raise Problem(f"{text!r} is ambiguous: it may be {spelt}", _SET_ORDER)
        return readings[order]

    @cached_property
    def _distinct(self) -> Collection[str]:
        return dict.fromkeys(map(plain, self._cells()))

    @cached_property
    def _marks(self) -> dict[str, str]:
        return dict(_witnesses(self._distinct, _numbers))

    @cached_property
    def _orders(self) -> dict[str, str]:
        dated = (text for text in self._distinct if not _has_short_year(text))
        return {order: text for order, text in _witnesses(dated, _dates) if order}

    @cached_property
    def _groups(self) -> bool:
        """Whether some number can only have thousands marks."""
        return any(text.count(",") + text.count(".") > 1 and _numbers(text) for text in self._distinct)


_ONE_WAY = "Write the whole file in one way"
_SET_DECIMAL = f'Set decimal = "." or "," under [files] in {SETTINGS}'
NO_MARK = f'Write it without the mark, or set decimal = "." or "," under [files] in {SETTINGS}'
_SET_ORDER = f'Set date_order = "dmy" or "mdy" under [files] in {SETTINGS}, or write year-month-day'


class Cell(str):
    """A cell's text, which brings its table's notation to whichever parser it is passed on to."""

    notation: Notation


def notation_of(text: str) -> Notation:
    return text.notation if isinstance(text, Cell) else Notation(Habits(), usual=".")


# Full-width forms, and typographic minus signs, spaces and apostrophes.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2010\u2011\u2013\u00a0\u2009\u202f\u3000\u2019", "----    '"
)


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def unscaled(text: str) -> tuple[str, int]:
    """The number in 2.5m or (250k), and the power of ten that its word stands for: 0 without one."""
    found = None if text[-1:].isdigit() else _SCALED.fullmatch(text)
    if found and (power := _SCALES.get(found[2].lower())):
        return found[1] + found[3], power
    return text, 0


def _settled(witnesses: Mapping[str, str], otherwise: str | None) -> str | None:
    return next(iter(witnesses)) if len(witnesses) == 1 else otherwise


def _witnesses(texts: Iterable[str], read: Callable[[str], Mapping[str, T]]) -> Iterator[tuple[str, str]]:
    """Each way of writing that is the only one for some text, with the first such text."""
    seen = set()
    for text in texts:
        if len(ways := list(read(text))) == 1 and ways[0] not in seen:
            seen.add(ways[0])
            yield ways[0], text


def _numbers(text: str) -> dict[str, float]:
    """What it may mean, by decimal mark."""
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if not (found := _SIGNED.fullmatch(text)):
        return {}
    sign, digits, exponent, unit = found.groups("")
    power, readings = int(exponent or 0) + _POWERS[unit.lower()], {}
    for mark, pattern in _DIGITS.items():
        if (parts := pattern.fullmatch(digits)) and not (parts[2] and (exponent or unit == "%")):
            # Moving the point in the text makes 2.3% the very same float as 0.023.
            readings[mark] = float(f"{sign}0{re.sub('[^0-9]', '', parts[1])}.{parts[3] or 0}e{power}")
    return readings


def _has_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?[-/. ]+\d\d?[-/. ]+\d\d?", _TIME.sub("", text)))


def _dates(text: str) -> dict[str, datetime.date]:
    """What it may mean, by the order of its parts; under "" if it shows its own order."""
    text = _TIME.sub("", text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return {"": datetime.date.fromisoformat(text)}
    if serial := _SERIAL.fullmatch(text):
        return {"": _SERIAL_ZERO + datetime.timedelta(int(serial[1]))}
    if re.fullmatch("[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    part = r"([0-9]{1,4}(?![0-9])|[a-z]+(?![a-z]))(?:(?<=[0-9])(?:st|nd|rd|th))?"
    if not (found := re.fullmatch("[-/., ]*".join([part] * 3), text.lower())):
        return {}
    first, second, _ = parts = found.groups()
    if len(first) == 4 and first.isdigit():
        orders = {"": "ymd"}
    elif first.isalpha() or second.isalpha():
        orders = {"": "mdy" if first.isalpha() else "dmy"}
    else:
        orders = {order: order for order in ("dmy", "mdy", "ymd")}
    readings = {}
    for name, order in orders.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            if len(year) in (2, 4) and len(day) <= 2:
                century = 2000 * (len(year) == 2)
                readings[name] = datetime.date(
                    century + int(year), _MONTHS.get(month) or int(month), int(day)
                )
    return readings
