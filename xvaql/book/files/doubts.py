"""Warnings about rows that were read, but perhaps not as they were meant."""

import re
from collections import defaultdict
from collections.abc import Sequence

from xvaql.book.files.layout import DASHES, NAMES, PLACEHOLDERS, Layout, has_comment_mark, is_numeric
from xvaql.book.files.rows import Row
from xvaql.book.files.sheet_cells import Merged, Uncalculated
from xvaql.book.problems import Place, Problems

_LEADING_ZERO = re.compile(r",0\d")
_HEAD, _TAIL = re.compile(r"[-(]?\d{1,3}"), re.compile(r"0\d+(\.\d+)?[)%]?")


class RowDoubts:
    """Those of one table. Rows with the same trouble share a warning."""

    def __init__(self, file: str, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._width = max(k for k, name in enumerate(layout.header, start=1) if name)
        self._rows: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        self._marked: list[Place] = []
        self._marks_stand_out = False  # they do not if every id is like #1042

    def add(self, place: Place, trouble: str, remedy: str) -> None:
        self._rows[place.field, trouble, remedy] += place.rows

    def look_at(self, row: Row, cells: Sequence[str]) -> None:
        """After the row's values were taken."""
        if not self._layout.separator:
            self._sheet_cells(row, cells)
        elif len(cells) < self._width:
            trouble = f"it has {len(cells)} cells for {self._width} columns, so the last were read as blank"
            self.add(
                row.place, trouble, "Check that each value is in its column, and add the missing separators"
            )
        if self._layout.separator == "," and _LEADING_ZERO.search(",".join(cells)):
            self._split_number(row, cells)
        if marked := has_comment_mark(cells):
            self._marked.append(row.place)
        if not marked or cells[0].startswith(("# ", "//")):
            self._marks_stand_out = True
        for column, text in row.spare.items():
            self._unused(row, column, text)

    def report(self, problems: Problems) -> None:
        for place in self._marked if self._marks_stand_out else ():
            trouble = "it looks commented out, but was read as data, since a name may start in that way"
            self.add(place, trouble, "Delete the row to leave it out, or else drop the mark")
        for (field, trouble, remedy), rows in self._rows.items():
            problems.warn(Place(self._file, tuple(rows), field), trouble, remedy)

    def _sheet_cells(self, row: Row, cells: Sequence[str]) -> None:
        for column, cell in zip(self._layout.names, cells, strict=False):
            if column and isinstance(cell, Uncalculated):
                self.add(row.place.at(column), cell.TROUBLE, cell.REMEDY)
            elif column and isinstance(cell, Merged):
                reading = "its first cell" if row.cells[column] else "blank"
                trouble = f"it is in the merged range {cell.span}, and was read as {reading}"
                self.add(row.place.at(column), trouble, "Unmerge the cells, and fill in each")
                row.spare.pop(column, None)

    def _split_number(self, row: Row, cells: Sequence[str]) -> None:
        """Nobody writes 000 or 025 as a number of its own."""
        for column, head, tail, after in zip(
            self._layout.names, cells, cells[1:], self._layout.names[1:], strict=False
        ):
            is_number = column and column not in NAMES and after not in NAMES
            if is_number and _HEAD.fullmatch(head) and _TAIL.fullmatch(tail) and (after or len(tail) == 3):
                trouble = f"{head},{tail} was read as two cells, but may be one number"
                self.add(
                    row.place.at(column), trouble, "Put such a number in quotes, or drop the leading zeros"
                )
                return

    def _unused(self, row: Row, column: str, text: str) -> None:
        if text not in PLACEHOLDERS:
            given = self._layout.stand_ins[column]
            remedy = f"If it is {column}, rename it so. If not, put # before its name"
            self.add(row.place.at(given), "no use is made of it", remedy)
        elif (
            column.startswith("threshold")
            and (text in DASHES or text.lower() == "none")  # the accountant's 0, or "no threshold"
            and any(is_numeric(cell) for name, cell in row.cells.items() if name not in NAMES)
        ):
            trouble = f"{text} was read as blank, which is not a threshold of 0"
            self.add(row.place.at(column), trouble, "Write 0, or inf if no margin is posted")
