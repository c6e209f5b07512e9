"""A book's tables, from their files or sheets to rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress, dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from xvaql.book.files import text_files
from xvaql.book.files.headers import check_header, recognised
from xvaql.book.files.notation import Habits, Notation
from xvaql.book.files.rows import Column, Reading, Row, Unique, columns_of
from xvaql.book.files.sources import Source, Sources
from xvaql.book.files.text_files import Record
from xvaql.book.problems import Place, Problem, Problems, listed

__all__ = ["Column", "Folder", "Row", "Unique", "columns_of"]

MOST_TITLE_ROWS, MOST_COLUMNS, MOST_BAD_ROWS = 50, 1000, 1000

_NAMES = ("id", "name", "netting_set", "counterparty", "underlying")  # 1.2 in these is no number
_SPLIT_NUMBER = re.compile(r"(^|,)-?\d{1,3},(0\d+|\d{3}(\.\d+)?)(,|$)")


class _Grid(NamedTuple):
    """A table whose header was found. `separator` is blank in a workbook."""

    records: Callable[[], Iterable[Record]]
    separator: str
    row: int
    header: list[str]

    def body(self) -> Iterator[Record]:
        return dropwhile(lambda record: record[0] <= self.row, self.records())


class Folder:
    """The source of a book's files, in a folder or a workbook. `hashes` holds the SHA-256 of each that was read."""

    def __init__(self, path: Path, problems: Problems, habits: Habits | None = None) -> None:
        self.problems, self.habits, self._sources = problems, habits or Habits(), Sources(path, problems)
        self.path, self.hashes = self._sources.folder, self._sources.hashes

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
                yield from self._rows(file, grid, recognised(grid.header, known), required)
        except Problem as problem:
            self._refuse(Place(file), problem)

    def _source(self, file: str) -> Source:
        if not (source := self._sources.find(file)):
            raise self._sources.missing(file)
        return source

    def _grid(self, file: str, known: Collection[str]) -> _Grid:
        """The header is the early row, and the separator the one, that gives the most known columns."""
        readers, best, most = self._readers(file), None, 0
        for separator, records in readers.items():
            with suppress(Problem):  # it comes again, if this is the separator
                for number, cells in islice(records(), MOST_TITLE_ROWS + 1):
                    if len(cells) > MOST_COLUMNS and any(cells[MOST_COLUMNS:]):
                        break
                    names = set(recognised(cells := cells[:MOST_COLUMNS], known)) - {""}
                    if (count := len(names) if known else sum(map(bool, cells))) > most:
                        best, most = _Grid(records, separator, number, cells), count
        if best:
            return best
        if not (first := next(iter(next(iter(readers.values()))()), None)):
            raise Problem("it is empty", "Save it again, with its column names and rows")
        if len(first[1]) > MOST_COLUMNS:
            raise Problem(f"it has more than {MOST_COLUMNS:,} columns", "Remove those that are not needed")
        remedy = f"Start with the column names, such as {','.join(islice(known, 5))}"
        raise Problem("there is no header", remedy, Place(file, (first[0],)))

    def _readers(self, file: str) -> dict[str, Callable[[], Iterable[Record]]]:
        if (source := self._source(file)).sheet is None:
            text = self.text(file)
            return {mark: partial(text_files.records, file, text, mark) for mark in text_files.SEPARATORS}
        from xvaql.book.files.workbook import read_sheet

        records = read_sheet(source.path.name, self._sources.read(source.path), source.sheet)
        return {"": lambda: records}

    def _check_title(self, file: str, grid: _Grid) -> None:
        """Sorting a sheet with its header leaves rows of data above it."""
        for number, cells in grid.records():
            if number >= grid.row:
                return
            if sum(map(bool, cells)) >= min(3, sum(map(bool, grid.header))):
                trouble = "it stands above the column names, so it was skipped as a title"
                self.problems.warn(Place(file, (number,)), trouble, "If it is data, move it below them")

    def _rows(self, file: str, grid: _Grid, names: list[str], required: Collection[str]) -> Iterator[Row]:
        reading, used, bad = (
            Reading(self._notation(file, grid, names), self.problems),
            [*filter(None, names)],
            0,
        )
        width, all_named = len(names), all(grid.header)
        for number, cells in grid.body():
            place = Place(file, (number,))
            stray = None if len(cells) == width and all_named else _stray_cell(grid, cells)
            cells += [""] * (width - len(cells))
            row = Row(place, dict(zip(used, compress(cells, names), strict=True)), reading)
            if problem := stray or (
                None if all(map(row.cells.get, required)) else _not_data(row, cells, required)
            ):
                self._refuse(place, problem)
            else:
                yield row
            if (bad := bad + (bool(problem) or not row.ok)) >= MOST_BAD_ROWS:
                raise Problem(
                    f"reading stopped here, after {bad:,} rows with problems", "Correct those first", place
                )

    def _notation(self, file: str, grid: _Grid, names: Sequence[str]) -> Notation:
        wanted, doubts = [name and name not in _NAMES for name in names], set()

        def typed() -> Iterator[str]:
            return (cell for _, cells in grid.body() for cell in compress(cells, wanted) if type(cell) is str)

        def doubt(trouble: str, remedy: str) -> None:
            if remedy not in doubts:
                doubts.add(remedy)
                self.problems.warn(Place(file), trouble, remedy)

        return Notation(self.habits, typed, "." if grid.separator == "," else None, doubt)

    def _refuse(self, place: Place, problem: Problem) -> None:
        self.problems.record(place, problem)
        self.problems.mark_unread(place.file)


def _stray_cell(grid: _Grid, cells: Sequence[str]) -> Problem | None:
    width, remedy = len(grid.header), "Look for a comma inside a number, or name the column"
    if any(cells[width:]) or any(text for name, text in zip(grid.header, cells, strict=False) if not name):
        return Problem("it has a cell under no column name", remedy)
    if grid.separator == "," and len(cells) > width and (found := _SPLIT_NUMBER.search(",".join(cells))):
        trouble = f"it has more cells than there are columns, so {found[0].strip(',')} may be one number"
        return Problem(trouble, "Put such a number in quotes, or remove the spare commas")
    return None


def _not_data(row: Row, cells: Sequence[str], required: Collection[str]) -> Problem | None:
    if re.fullmatch(r"((grand |sub-?)?totals?|sum):?", next(filter(None, cells)), re.IGNORECASE):
        return Problem("it is a row of totals", "Remove it")
    if len(required) > 1 and (
        sum(map(bool, cells)) == 1 < len(cells) - 1 or not any(map(row.cells.get, required))
    ):
        blank = listed(name for name in required if not row.cells[name])
        return Problem(f"it lacks {blank}, like a note or a row of units", "Remove it, or fill it in")
    return None
