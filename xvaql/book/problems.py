"""What is wrong with a book, collected so that one run lists it all."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from xvaql.errors import InputError

SETTINGS, MARKET, TRADES = "run.toml", "market.csv", "trades.csv"
NETTING, FIXINGS, COLLATERAL = "netting.csv", "fixings.csv", "collateral.csv"
TRANSITIONS, TRIGGERS = "transitions.csv", "triggers.csv"
LEGS, SCHEDULES, PROXIES = "legs.csv", "schedules.csv", "proxies.csv"

MOST_ALIKE = 20  # a whole column in the wrong units must not bury the other problems


class Place(NamedTuple):
    """Where something stands. Rows count as in a spreadsheet: the header is row 1."""

    file: str
    rows: tuple[int, ...] = ()
    field: str = ""

    def at(self, field: str) -> "Place":
        return Place(self.file, self.rows, field)

    def beside(self, other: "Place") -> "Place":
        return self._replace(rows=tuple(sorted({*self.rows, *other.rows})))

    def __str__(self) -> str:
        rows = self.rows and f"row{'s' * (len(self.rows) > 1)} {listed(map(str, self.rows))}"
        return ", ".join(part for part in (self.file, rows, self.field) if part)


class Problem(InputError):
    """One thing to put right. Without a `place`, it takes that of the cell or row being worked on.

    `lacks` is the file and the name that were looked for in vain, if that is the trouble.
    """

    def __init__(
        self, trouble: str, remedy: str = "", place: Place | None = None, lacks: tuple[str, str] | None = None
    ) -> None:
        sentences = (part if part.endswith((".", "?")) else f"{part}." for part in (trouble, remedy) if part)
        self.text, self.remedy, self.place, self.lacks = " ".join(sentences), remedy, place, lacks
        super().__init__(f"{place}: {self.text}" if place else self.text)


class _Found(NamedTuple):
    """A problem without its traceback, which would keep QuantLib's objects alive."""

    place: Place
    text: str
    remedy: str


class Problems:
    """The errors and warnings found so far. If `strict`, the warnings also refuse the book, once all are found."""

    def __init__(self, *, strict: bool = False) -> None:
        self.strict = strict
        self._errors: dict[Hashable, _Found] = {}
        self._warnings: list[_Found] = []
        self._unread: set[tuple[str, str | None]] = set()
        self._names: dict[str, str] = {}
        self.by_row: dict[Place, list[str]] = defaultdict(
            list
        )  # every row's errors, also those reported only once

    def rename(self, file: str, name: str) -> None:
        """Have messages call a table what the user calls it."""
        self._names[file] = name

    def add(self, place: Place, trouble: str, remedy: str = "") -> None:
        self.record(place, Problem(trouble, remedy))

    def warn(self, place: Place, trouble: str, remedy: str = "") -> None:
        self._warnings.append(_Found(place, Problem(trouble, remedy).text, remedy))

    def record(self, place: Place, error: InputError) -> None:
        """Something missing is reported once, and not at all if it may stand on a row that was refused."""
        for problem in [error] if isinstance(error, Problem) else map(Problem, error.problems):
            where = problem.place or place
            if not (problem.lacks and self.is_unread(*problem.lacks)):
                found = _Found(where, problem.text, problem.remedy or problem.text)
                self._errors.setdefault((problem.lacks or where, problem.text), found)
                self.blame(where, problem.text)

    def blame(self, place: Place, text: str) -> None:
        for row in place.rows:
            self.by_row[Place(place.file, (row,))].append(
                self._renamed(f"{place._replace(rows=(row,))}: {text}")
            )

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Record the block's bad input and carry on after it."""
        try:
            yield
        except InputError as error:
            self.record(place, error)

    def mark_unread(self, file: str, name: str | None = None) -> None:
        """Note that a row about `name`, or else any part of the file, was refused."""
        self._unread.add((file, name))

    def is_unread(self, file: str, name: str | None = None) -> bool:
        return not self._unread.isdisjoint([(file, None), (file, name)])

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(map(self._renamed, _messages(self._warnings))))

    def error(self) -> InputError:
        errors = map(self._renamed, _messages(self._errors.values()))
        return InputError(*errors, *(self.warnings if self.strict else ()))

    @property
    def refuses(self) -> bool:
        return bool(self._errors or (self.strict and self._warnings))

    @property
    def doubted(self) -> set[Place]:
        """The places that have a warning."""
        return {found.place for found in self._warnings}

    def _renamed(self, message: str) -> str:
        for file, name in self._names.items():
            message = message.replace(file, name)
        return message

    def __bool__(self) -> bool:
        return bool(self._errors)


def listed(items: Iterable[str], most: int = 8) -> str:
    """The items as in a sentence, with a count in place of those beyond `most`."""
    shown = list(items)
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def _messages(found: Iterable[_Found]) -> Iterator[str]:
    alike: dict[tuple[Place, str], list[int]] = defaultdict(list)
    for place, text, remedy in sorted(found, key=lambda one: (one.place.file, one.place.rows)):
        rows = alike[Place(place.file, (), place.field), remedy]
        rows += place.rows[-1:]
        if len(rows) <= MOST_ALIKE:
            yield f"{place}: {text}"
    for (column, _), rows in alike.items():
        if rest := rows[MOST_ALIKE:]:
            yield f"{column}: as in row {rows[0]}, also in {len(rest)} more, from row {rest[0]} to {rest[-1]}."
