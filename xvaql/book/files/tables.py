"""A book's tables, from their files or sheets to rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import compress, dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from xvaql.book.files import text_files
from xvaql.book.files.doubts import RowDoubts
from xvaql.book.files.headers import check_header, recognised
from xvaql.book.files.layout import NAMES, Layout
from xvaql.book.files.notation import Habits, Notation
from xvaql.book.files.rows import Column, Reading, Row, Unique, columns_of
from xvaql.book.files.sources import Source, Sources
from xvaql.book.files.text_files import Record
from xvaql.book.files.units import Units, has_unit
from xvaql.book.problems import Place, Problem, Problems

__all__ = ["Column", "Folder", "Row", "Unique", "columns_of"]

MOST_TITLE_ROWS, MOST_COLUMNS, MOST_BAD_ROWS = 50, 1000, 1000


class _Grid(NamedTuple):
    """A table whose header was found. `separator` is blank in a workbook."""

    records: Callable[[], Iterable[Record]]
    separator: str
    row: int
    header: list[str]
    has_units: bool  # whether some cell may be in per cent or basis points

    def body(self) -> Iterator[Record]:
        return dropwhile(lambda record: record[0] <= self.row, self.records())


class Folder:
    """The source of a book's files, in a folder or a workbook. `hashes` holds the SHA-256 of each that was read.

    Rows at the `omitted` places are passed over.
    """

    def __init__(
        self, path: Path, problems: Problems, habits: Habits | None = None, omitted: Collection[Place] = ()
    ) -> None:
        self.problems, self.habits, self._sources = problems, habits or Habits(), Sources(path, problems)
        self.path, self.hashes = self._sources.folder, self._sources.hashes
        self.names: dict[
            Place, tuple[str, str]
        ] = {}  # the id and netting set on each row that has an id column
        self._omitted = omitted
        self.small_amounts: list[
            tuple[Place, float]
        ] = []  # those below 1,000, which may be meant in millions

    def has(self, file: str) -> bool:
        if not (found := self._sources.find(file)):
            self._sources.warn_if_misspelt(file)
        return bool(found)

    def text(self, file: str, *, quietly: bool = False) -> str:
        doubt = partial((Problems() if quietly else self.problems).warn, Place(file))
        return text_files.decode(self._sources.read(self._source(file).path), self.habits.encoding, doubt)

    def header(self, file: str, known: Collection[str] = ()) -> list[str]:
        """For a table that chooses its own columns: the `known` ones, and the names of others that hold numbers."""
        grid = self._grid(file, known)
        numeric = {
            k for _, cells in grid.body() for k, cell in enumerate(cells) if re.match(r"[.,]?\d", cell)
        }
        names = zip(recognised(grid.header, known), grid.header, strict=True)
        return [name or given for k, (name, given) in enumerate(names) if name or k in numeric]

    def table(self, file: str, known: Collection[str], required: Collection[str]) -> Iterator[Row]:
        """The rows that are not empty. There are none if the file or a `required` column is missing."""
        try:
            grid = self._grid(file, known)
            if check_header(Place(file, (grid.row,)), grid.header, known, required, self.problems):
                self._check_title(file, grid)
                yield from self._rows(file, grid, Layout(grid.header, grid.separator, known, required))
        except Problem as problem:
            self._refuse(Place(file), problem)

    def _source(self, file: str) -> Source:
        if not (source := self._sources.find(file)):
            raise self._sources.missing(file)
        return source

    def _grid(self, file: str, known: Collection[str]) -> _Grid:
        """The header is the early row, and the separator the one, that gives the most known columns."""
        (readers, has_units), best, most = self._readers(file), None, 0
        for separator, records in readers.items():
            with suppress(Problem):  # it comes again, if this is the separator
                for number, cells in islice(records(), MOST_TITLE_ROWS + 1):
                    if len(cells) > MOST_COLUMNS and any(cells[MOST_COLUMNS:]):
                        break
                    names = set(recognised(cells := cells[:MOST_COLUMNS], known)) - {""}
                    if (count := len(names) if known else sum(map(bool, cells))) > most:
                        best, most = _Grid(records, separator, number, cells, has_units), count
        if best:
            return best
        if not (first := next(iter(next(iter(readers.values()))()), None)):
            raise Problem("it is empty", "Save it again, with its column names and rows")
        if len(first[1]) > MOST_COLUMNS:
            raise Problem(f"it has more than {MOST_COLUMNS:,} columns", "Remove those that are not needed")
        remedy = f"Start with the column names, such as {','.join(islice(known, 5))}"
        raise Problem("there is no header", remedy, Place(file, (first[0],)))

    def _readers(self, file: str) -> tuple[dict[str, Callable[[], Iterable[Record]]], bool]:
        if (source := self._source(file)).sheet is None:
            text = self.text(file)
            readers = {mark: partial(text_files.records, file, text, mark) for mark in text_files.SEPARATORS}
            return dict(readers), has_unit(text)
        from xvaql.book.files.workbook import read_sheet

        records = read_sheet(source.path.name, self._sources.read(source.path), source.sheet)
        return {"": lambda: records}, any(has_unit(cell) for _, cells in records for cell in cells)

    def _check_title(self, file: str, grid: _Grid) -> None:
        """Sorting a sheet with its header leaves rows of data above it."""
        for number, cells in grid.records():
            if number >= grid.row:
                return
            if sum(map(bool, cells)) >= min(3, sum(map(bool, grid.header))) and not cells[0].startswith("# "):
                trouble = "it stands above the column names, so it was skipped as a title"
                self.problems.warn(Place(file, (number,)), trouble, "If it is data, move it below them")

    def _rows(self, file: str, grid: _Grid, layout: Layout) -> Iterator[Row]:
        units, bad = Units() if grid.has_units else None, 0
        reading = Reading(partial(self._notation, grid, layout), self.problems, units)
        doubts = RowDoubts(file, layout)
        for number, cells in grid.body():
            place = Place(file, (number,))
            if layout.is_comment(cells) or place in self._omitted:
                continue
            others = (other for at, other in grid.body() if at != number)
            if layout.is_total(cells, () if bad else others):
                doubts.add(place, "it is a row of totals, so it was skipped", "Remove it")
                continue
            row = Row(place, layout.named(cells), reading)
            row.spare = layout.set_aside(row.cells)
            if "id" in row.cells:
                self.names[place] = row.cells["id"], row.cells.get("netting_set", "")
            if problem := layout.problem(cells, row.cells):
                self._refuse(place, problem)
            else:
                yield row
                doubts.look_at(row, cells)
            if (bad := bad + (bool(problem) or not row.ok)) >= MOST_BAD_ROWS:
                raise Problem(
                    f"reading stopped here, after {bad:,} rows with problems", "Correct those first", place
                )
        doubts.report(self.problems)
        self.small_amounts += reading.small_amounts
        if units:
            units.report(self.problems)

    def _notation(self, grid: _Grid, layout: Layout, doubt: Callable[[str, str], None]) -> Notation:
        wanted = [name and name not in NAMES and name not in layout.stand_ins for name in layout.names]

        def typed() -> Iterator[str]:
            rows = (cells for _, cells in grid.body() if not layout.is_comment(cells))
            return (cell for cells in rows for cell in compress(cells, wanted) if type(cell) is str)

        return Notation(self.habits, typed, "." if grid.separator == "," else None, doubt)

    def _refuse(self, place: Place, problem: Problem) -> None:
        self.problems.record(place, problem)
        self.problems.mark_unread(place.file)
