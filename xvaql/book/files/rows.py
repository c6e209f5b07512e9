"""A table's rows as named cells, and the values that parsers make of them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

from xvaql.book.files.cells import Number
from xvaql.book.files.headers import missing_column
from xvaql.book.files.notation import Cell, Notation, plain
from xvaql.book.problems import Place, Problem, Problems

T = TypeVar("T")
_Step = tuple[str, Callable[[str], Any], bool, Mapping[str, Any]]

LONGEST_CELL = 1000
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#ERROR", "#UNCALCULATED")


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


class Reading:
    """What the rows of one table share. `known` holds each parser's value for the texts that it has taken."""

    def __init__(self, notation: Notation, problems: Problems) -> None:
        self.notation, self.problems = notation, problems
        self.known: dict[object, dict[str, Any]] = defaultdict(dict)
        self._plans: dict[int, tuple[object, list[_Step]]] = {}

    def plan(self, columns: Mapping[str, Column], present: Collection[str]) -> list[_Step]:
        """The columns worth a look in this table, each with its parser's known values."""
        if id(columns) not in self._plans:
            steps: list[_Step] = [
                (name, parse, required, self.known[parse])
                for name, (parse, required) in columns.items()
                if required or name in present
            ]
            self._plans[id(columns)] = columns, steps  # holding `columns` keeps its id from being reused
        return self._plans[id(columns)][1]

    def parse(self, text: str, parse: Callable[[str], T]) -> T:
        if len(text) > LONGEST_CELL:
            raise Problem(f"it has {len(text):,} characters", f"Use at most {LONGEST_CELL:,}")
        if text in _SPREADSHEET_ERRORS:
            raise Problem(
                f"it holds the spreadsheet error {text}", "Correct the formula, recalculate and save"
            )
        if not text.isprintable() and min(text) < " ":
            raise Problem(f"{text!r} has a line break or another control character", "Remove it")
        if parse is str:
            return cast(T, str(text))
        cell = Cell(plain(text))
        cell.notation = self.notation
        value = parse(cell)
        return cast(T, str(value)) if isinstance(value, Cell) else value


class Row:
    """The cells of one row, by column. Whatever is wrong with them goes to the reading's problems."""

    __slots__ = ("_reading", "cells", "ok", "place")

    def __init__(self, place: Place, cells: Mapping[str, str], reading: Reading) -> None:
        self.place, self.cells, self.ok, self._reading = place, cells, True, reading

    def refuse(self, column: str, problem: Problem) -> None:
        self.ok = False
        self._reading.problems.record(self.place.at(column), problem)

    def get(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The value of a cell that must be filled, or None if it was refused."""
        known: dict[str, T] = self._reading.known[parse]
        if (text := self.cells.get(column, "")) in known:
            return known[text]
        try:
            if column not in self.cells:
                raise missing_column(self.place.file, column)
            if not text:
                raise Problem("it is blank", "Fill it in")
            value = self._reading.parse(text, parse)
        except Problem as problem:
            self.refuse(column, problem)
            return None
        if isinstance(parse, Number) and isinstance(value, float) and abs(value) > parse.usual:
            trouble = f"{value:g} is unusually large for {parse.what}, and was taken as it stands"
            self._reading.problems.warn(self.place.at(column), trouble, parse.remedy)
        else:
            known[text] = value
        return value

    def values(self, columns: Mapping[str, Column]) -> dict[str, Any]:
        """The columns' values, without those that are blank and may be."""
        found, cells = {}, self.cells
        for name, parse, required, known in self._reading.plan(columns, cells):
            if (text := cells.get(name, "")) in known:
                found[name] = known[text]
            elif text or required:
                found[name] = self.get(name, parse)
        return found

    def refuse_others(self, used: Collection[str], kind: str, even_zero: Collection[str] = ()) -> None:
        """A cell that this kind of row ignores was probably meant to change something, unless it holds 0."""
        for column, text in self.cells.items():
            if text and column not in used and (column in even_zero or text.rstrip("%bp ").strip("0.,")):
                trouble = f"the type {kind} does not use it, but it holds {text[:40]!r}"
                self.refuse(column, Problem(trouble, "Clear it"))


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
