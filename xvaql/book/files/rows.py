"""A table's rows as named cells, and the values that parsers make of them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

from xvaql.book.files.cells import Number
from xvaql.book.files.headers import missing_column
from xvaql.book.files.layout import BLANK_WORDS, SPREADSHEET_ERRORS
from xvaql.book.files.notation import NO_MARK, Cell, Notation
from xvaql.book.files.sheet_cells import Uncalculated
from xvaql.book.files.units import Units
from xvaql.book.problems import Place, Problem, Problems

T = TypeVar("T")
_Step = tuple[str, Callable[[str], Any], bool, Mapping[str, Any]]

LONGEST_CELL = 1000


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

    def __init__(
        self,
        notation: Callable[[Callable[[str, str], None]], Notation],
        problems: Problems,
        units: Units | None,
    ) -> None:
        self.notation, self.problems, self.units = notation(self._doubt), problems, units
        self.doubts: list[tuple[str, str]] = []  # about the cell that was parsed last
        self.small_amounts: list[tuple[Place, float]] = []
        self._remedies: set[str] = set()
        self.known: dict[object, dict[str, Any]] = defaultdict(dict)
        self._plans: dict[int, tuple[object, list[_Step]]] = {}

    def _doubt(self, trouble: str, remedy: str) -> None:
        """A habit of the whole table is pointed out at its first cell only."""
        if remedy == NO_MARK or remedy not in self._remedies:
            self._remedies.add(remedy)
            self.doubts.append((trouble, remedy))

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
        self.doubts.clear()
        self.notation.small_amount = None
        if len(text) > LONGEST_CELL:
            raise Problem(f"it has {len(text):,} characters", f"Use at most {LONGEST_CELL:,}")
        if text in SPREADSHEET_ERRORS:
            raise Problem(
                f"it holds the spreadsheet error {text}", "Correct the formula, recalculate and save"
            )
        if not text.isprintable() and min(text) < " ":
            raise Problem(f"{text!r} has a line break or another control character", "Remove it")
        if parse is str:
            return cast(T, str(text))
        value = parse(self.notation.cell(text))
        return cast(T, str(value)) if isinstance(value, Cell) else value


class Row:
    """The cells of one row, by column. Whatever is wrong with them goes to the reading's problems.

    `spare` has texts that count as blank unless the row cannot do without them. `get` takes out those that it uses.
    """

    __slots__ = ("_reading", "cells", "ok", "place", "spare")

    def __init__(self, place: Place, cells: dict[str, str], reading: Reading) -> None:
        self.place, self.cells, self.ok, self._reading = place, cells, True, reading
        self.spare: dict[str, str] = {}

    def refuse(self, column: str, problem: Problem) -> None:
        self.ok = False
        if isinstance(self.cells.get(column), Uncalculated):
            problem = Problem(Uncalculated.TROUBLE, Uncalculated.REMEDY)
        self._reading.problems.record(self.place.at(column), problem)

    def get(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The value of a cell that must be filled, or None if it was refused."""
        if column in self.spare:
            self.cells[column] = self.spare.pop(column)
        known: dict[str, T] = self._reading.known[parse]
        value = known[text] if (text := self.cells.get(column, "")) in known else self._parsed(column, parse)
        if (units := self._reading.units) and isinstance(value, float):
            units.note(self.place.at(column), self.cells, parse, value)
        return value

    def _parsed(self, column: str, parse: Callable[[str], T]) -> T | None:
        try:
            if column not in self.cells:
                raise missing_column(self.place.file, column)
            if not (text := self.cells[column]):
                raise Problem("it is blank", "Fill it in")
            value = self._reading.parse(text, parse)
        except Problem as problem:
            self.refuse(column, problem)
            return None
        doubts = self._reading.doubts
        if isinstance(parse, Number) and isinstance(value, float) and abs(value) > parse.usual:
            doubts.append(
                (f"{value:g} is unusually large for {parse.what}, and was taken as it stands", parse.remedy)
            )
        for doubt in doubts:
            self._reading.problems.warn(self.place.at(column), *doubt)
        if small := self._reading.notation.small_amount:
            self._reading.small_amounts.append((self.place.at(column), small))
        elif not doubts:
            self._reading.known[parse][text] = value
        return value

    def values(self, columns: Mapping[str, Column]) -> dict[str, Any]:
        """The columns' values, without those that are blank and may be."""
        found, cells, quick = {}, self.cells, not self._reading.units
        for name, parse, required, known in self._reading.plan(columns, cells):
            if (text := cells.get(name, "")) in known and quick:
                found[name] = known[text]
            elif required or (text and (parse is str or text not in BLANK_WORDS)):
                found[name] = self.get(name, parse)
        return found

    def refuse_others(self, used: Collection[str], kind: str, even_zero: Collection[str] = ()) -> None:
        """A cell that this kind of row ignores was probably meant to change something, unless it holds 0."""
        for column, text in self.cells.items():
            if not text or column in used or text in BLANK_WORDS:
                continue
            if column in even_zero or text.rstrip("%bp ").strip("0.,"):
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
