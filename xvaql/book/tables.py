"""A book's files, and its tables as rows of named cells."""

import csv
import hashlib
import io
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_type_hints

from xvaql.book.cells import Number
from xvaql.book.problems import Place, Problem, Problems
from xvaql.errors import did_you_mean

T = TypeVar("T")


class Column(NamedTuple):
    parse: Callable[[str], Any]
    required: bool


@cache
def columns_of(record: Any) -> dict[str, Column]:
    """The fields of a dataclass that are `Annotated` with a parser. Those with a default may be blank."""
    hints = get_type_hints(record, include_extras=True)
    return {
        field.name: Column(hints[field.name].__metadata__[0], field.default is MISSING)
        for field in fields(record)
        if hasattr(hints[field.name], "__metadata__")
    }


class Row:
    """The cells of one row, by column. Whatever is wrong with them goes to `problems`."""

    def __init__(self, place: Place, cells: Mapping[str, str], problems: Problems) -> None:
        self.place, self.cells, self.ok = place, cells, True
        self._problems = problems

    def refuse(self, column: str, problem: Problem) -> None:
        self.ok = False
        self._problems.record(self.place.at(column), problem)

    def get(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The value of a cell that must be filled, or None if it was refused."""
        try:
            value = parse(self._text(column))
        except Problem as problem:
            self.refuse(column, problem)
            return None
        if isinstance(parse, Number) and isinstance(value, float) and abs(value) > parse.usual:
            trouble = f"{value:g} is unusually large for {parse.what}, and was taken as it stands"
            self._problems.warn(self.place.at(column), trouble, parse.remedy)
        return value

    def values(self, columns: Mapping[str, Column]) -> dict[str, Any]:
        """The columns' values, without those that are blank and may be."""
        return {
            name: self.get(name, column.parse)
            for name, column in columns.items()
            if column.required or self.cells.get(name)
        }

    def refuse_others(self, used: Collection[str], kind: str, even_zero: Collection[str] = ()) -> None:
        """A cell that this kind of row ignores was probably meant to change something, unless it holds 0."""
        for column, text in self.cells.items():
            if text and (text != "0" or column in even_zero) and column not in used:
                self.refuse(
                    column, Problem(f"the type {kind} does not use it, but it holds {text!r}", "Clear it")
                )

    def _text(self, column: str) -> str:
        if column not in self.cells:
            raise _missing_column(self.place.file, column)
        if not self.cells[column]:
            raise Problem("it is blank", "Fill it in")
        return self.cells[column]


class Folder:
    """The source of a book's files. `hashes` holds the SHA-256 of each one that was read."""

    def __init__(self, path: Path, problems: Problems) -> None:
        self.path, self.problems = path, problems
        self.hashes: dict[str, str] = {}

    def has(self, file: str) -> bool:
        return (self.path / file).exists()

    def text(self, file: str) -> str:
        try:
            content = (self.path / file).read_bytes()
            self.hashes[file] = hashlib.sha256(content).hexdigest()
            return content.decode("utf-8-sig")
        except FileNotFoundError:
            raise Problem(f"it is not in {self.path}", "Add it; `xvaql example DIR` writes one") from None
        except OSError as error:
            raise Problem(f"it cannot be read: {error.strerror}", "Check the file") from None
        except UnicodeDecodeError:
            raise Problem("it is not UTF-8 text", "Save it as UTF-8") from None

    def header(self, file: str) -> list[str]:
        """The column names, for a table that chooses its own."""
        return next(self._records(file), (1, []))[1]

    def table(self, file: str, known: Collection[str], required: Collection[str]) -> Iterator[Row]:
        """The rows that are not empty. There are none if the file or a `required` column is missing."""
        try:
            records = self._records(file)
            number, header = next(records, (1, []))
            if self._check_header(Place(file, (number,)), header, known, required):
                for number, cells in records:
                    yield from self._row(Place(file, (number,)), header, cells, known)
        except Problem as problem:
            self._refuse(Place(file), problem)

    def _records(self, file: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(self.text(file), newline=""), skipinitialspace=True)
        number = 0
        try:
            for number, record in enumerate(reader, start=1):
                if any(cells := [cell.strip() for cell in record]):
                    if any("\n" in cell for cell in record):  # it would swallow the rows below
                        raise csv.Error("a quoted cell runs over several lines")
                    yield number, cells
        except csv.Error as error:
            raise Problem(
                f"it is not CSV from here on: {error}", "Check the quotes", Place(file, (number,))
            ) from None

    def _check_header(
        self, place: Place, header: Sequence[str], known: Collection[str], required: Collection[str]
    ) -> bool:
        if not set(header) & set(known):
            remedy = f"Start with the column names, separated by commas: {','.join(required)}"
            raise Problem("there is no header", remedy, place)
        for name in filter(None, header):
            if name not in known:
                self._refuse(place.at(name), Problem("it is not a known column", did_you_mean(name, known)))
            elif header.count(name) > 1:
                self._refuse(place.at(name), Problem("two columns have this name", "Keep one"))
        missing = [name for name in required if name not in header]
        for name in missing:
            self._refuse(place, _missing_column(place.file, name))
        return not missing

    def _row(
        self, place: Place, header: Sequence[str], cells: list[str], known: Collection[str]
    ) -> Iterator[Row]:
        cells += [""] * (len(header) - len(cells))
        named = list(zip(header, cells, strict=False))
        if any(cells[len(header) :]) or any(text for name, text in named if not name):
            remedy = "Look for a comma inside a number, or name the column"
            self._refuse(place, Problem("it has a cell under no column name", remedy))
        else:
            yield Row(place, {name: text for name, text in named if name in known}, self.problems)

    def _refuse(self, place: Place, problem: Problem) -> None:
        self.problems.record(place, problem)
        self.problems.mark_unread(place.file)


class Unique:
    """Refuses a row that repeats an earlier one, naming both."""

    def __init__(self, column: str, remedy: str) -> None:
        self._column, self._remedy = column, remedy
        self._first: dict[object, tuple[Place, str]] = {}

    def admits(self, row: Row, key: object, label: str) -> bool:
        place, first = self._first.setdefault(key, (row.place, label))
        if place != row.place:
            trouble = (
                f"{label} is given twice" if label == first else f"{first} and {label} set the same thing"
            )
            row.refuse(self._column, Problem(trouble, self._remedy, place.beside(row.place).at(self._column)))
        return place == row.place


def _missing_column(file: str, column: str) -> Problem:
    return Problem("the column is missing", "Add it", Place(file, (), column))
