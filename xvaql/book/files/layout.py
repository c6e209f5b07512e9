"""Which rows of a table are data, and which of their cells are filled."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, compress, repeat

from xvaql.book.files.headers import recognised, stand_ins
from xvaql.book.files.notation import Habits, Notation, unscaled
from xvaql.book.files.sheet_cells import Merged
from xvaql.book.problems import Problem, listed


def _any_case(words: str) -> frozenset[str]:
    return frozenset(case(word) for word in words.split() for case in (str.lower, str.upper, str.title))


NAMES = ("id", "name", "netting_set", "counterparty", "underlying", "reference", "scenario")  # free text
SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#ERROR", "#UNCALCULATED")
DASHES = frozenset(dash * count for dash in "-\u2010\u2011\u2013\u2014\u2212\uff0d" for count in (1, 2, 3))
BLANK_WORDS = _any_case("na none null")  # these may also be somebody's name
PLACEHOLDERS = DASHES | BLANK_WORDS | _any_case("n/a n.a. n.a <na> (blank)") | {"N/a"}

_NO_VALUE = PLACEHOLDERS | {*SPREADSHEET_ERRORS}
_NO_NAME = PLACEHOLDERS - BLANK_WORDS | {""}
_SPLIT_NUMBER = re.compile(r"(^|,)-?\d{1,3},(0\d+|\d{3}(\.\d+)?)(,|$)")
_TOTAL = re.compile(
    r"\b((grand |sub[- ]?)?tota(ls?|le|al|ux)|sum|summe|somme|suma|gesamt\w*|zwischensumme)\b", re.IGNORECASE
)
_NUMERIC = re.compile(r"[-+(]?[\d.,'\s]*\d[\d.,]*([eE][-+]?\d+)?\s?(%|bps?)?[)-]?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A|ERROR$|UNCALCULATED$|#{2,}$)|//")  # not a spreadsheet's error


def is_numeric(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(unscaled(text)[0]))


def has_comment_mark(cells: Sequence[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


class Layout:
    """A table's columns. `names` holds the known one that each stands for, and `separator` is blank in a workbook."""

    def __init__(
        self, header: Sequence[str], separator: str, known: Collection[str], required: Collection[str]
    ) -> None:
        self.header, self.separator, self.required = header, separator, required
        self.names, self.stand_ins = recognised(header, known), stand_ins(header, known, required)
        self._used, self._all_named = [*filter(None, self.names)], all(header)
        self._keys = [k for k, name in enumerate(self.names) if name in required]

    def is_comment(self, cells: Sequence[str]) -> bool:
        """Whether it starts with # and cannot be data. An id or a name may start with # too."""
        if not has_comment_mark(cells):
            return False
        first = self.names[0]
        if first and first not in NAMES and first not in self.stand_ins:
            return True
        if cells[0].startswith(("# ", "//")):
            few = len(cells) == 1 < len(self.names) or ("notional" in self.names and len(cells) < 8)
            return few or self._lacks_keys(cells)
        return not any(cells[1:]) and self._lacks_keys(cells)

    def is_total(self, cells: Sequence[str], others: Iterable[Sequence[str]]) -> bool:
        """Whether it cannot be data, and is labelled as a total or else sums the `others`. Total may be a name."""
        if not self._lacks_keys(cells):
            return False
        filled = {k: cell for k, cell in enumerate(cells) if cell and cell not in _NO_VALUE}
        if words := [k for k, cell in filled.items() if not is_numeric(cell) or _TOTAL.search(cell)]:
            has_type = any(self.names[k : k + 1] == ["type"] for k in words[1:])
            return bool(_TOTAL.search(filled[words[0]])) and not has_type and len(words) <= 3
        if not filled or filled.keys() & self._keys:
            return False
        column = min(filled)
        total = sum(_amount(other[column]) for other in others if len(other) > column)
        return bool(total) and math.isclose(total, _amount(filled[column]), rel_tol=1e-6)

    def named(self, cells: Sequence[str]) -> dict[str, str]:
        padded = chain(cells, repeat("")) if len(cells) < len(self.names) else cells
        return dict(zip(self._used, compress(padded, self.names), strict=True))

    def set_aside(self, cells: dict[str, str]) -> dict[str, str]:
        """Blank the texts that count only in a row that cannot do without them, and return them."""
        spare = {column: cells[column] for column in self.stand_ins if cells[column]}
        if not PLACEHOLDERS.isdisjoint(cells.values()):
            for column, text in cells.items():
                may_be_name = text in BLANK_WORDS and (column in NAMES or column == "rating")
                if text in PLACEHOLDERS and column not in self.required and not may_be_name:
                    spare[column] = text
        for column, text in () if self.separator else cells.items():
            if isinstance(text, Merged) and text.above:
                (cells if column in self.required else spare)[column] = text.above
        cells.update(dict.fromkeys(spare, ""))
        return spare

    def problem(self, cells: Sequence[str], named: Mapping[str, str]) -> Problem | None:
        """Why the row cannot be read at all."""
        if (len(cells) != len(self.header) or not self._all_named) and (stray := self._stray_cell(cells)):
            return stray
        given = [bool(named[column]) for column in self.required]
        if len(given) > 1 and not all(given):
            is_lone = sum(map(bool, cells)) == 1 < len(self.header) - 1
            if is_lone or not any(given):
                blank = listed(name for name in self.required if not named[name])
                remedy = "Remove it, fill it in, or start it with # and a space"
                return Problem(f"it lacks {blank}, like a note or a row of units", remedy)
        return None

    def _lacks_keys(self, cells: Sequence[str]) -> bool:
        for k in self._keys:
            cell = cells[k] if k < len(cells) else ""
            if cell in _NO_NAME and not (isinstance(cell, Merged) and cell.above):
                return True
        return False

    def _stray_cell(self, cells: Sequence[str]) -> Problem | None:
        width, remedy = len(self.header), "Look for a comma inside a number, or name the column"
        if any(cells[width:]) or any(
            text for name, text in zip(self.header, cells, strict=False) if not name
        ):
            return Problem("it has a cell under no column name", remedy)
        if self.separator == "," and len(cells) > width and (found := _SPLIT_NUMBER.search(",".join(cells))):
            trouble = f"it has more cells than there are columns, so {found[0].strip(',')} may be one number"
            return Problem(trouble, "Put such a number in quotes, or remove the spare commas")
        return None


def _amount(text: str) -> float:
    """Good enough to tell a sum: 0 unless it is a number."""
    digits, power = unscaled(text)
    return (Notation(Habits(decimal=".")).number(digits) or 0.0) * 10.0**power
