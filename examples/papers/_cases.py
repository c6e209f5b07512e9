"""What the paper scripts share: cases in, and the same cases out as CSV with a `value` column."""

import csv
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping

import xvaql as xq


class Row(dict[str, str]):
    """One case. `row[column]` is a cell's text; a column that is left out counts as empty."""

    def __missing__(self, column: str) -> str:
        return ""

    def number(self, column: str) -> float:
        if (value := self.optional(column)) is None:
            raise ValueError(f"{column} is empty. Give it a number")
        return value

    def optional(self, column: str) -> float | None:
        """None for an empty cell."""
        return _number(column, self[column]) if self[column].strip() else None

    def choice(self, column: str, choices: Iterable[str]) -> str:
        if self[column] not in choices:
            raise ValueError(f"{column} must be one of {', '.join(choices)}")
        return self[column]

    def words(self, column: str) -> list[str]:
        """A list separated by spaces."""
        return self[column].split()

    def numbers(self, column: str) -> list[float]:
        return [_number(column, word) for word in self.words(column)]


def run(price: Callable[[Row], float], default_cases: Iterable[Mapping[str, object]]) -> None:
    """Price the CSV file named on the command line, or else `default_cases`, whose cells may be numbers or lists."""
    source = sys.argv[1] if len(sys.argv) > 1 else None
    cases = default_cases if source is None else _read(source)
    rows = [Row({column: _text(cell) for column, cell in case.items()}) for case in cases]
    for line, row in enumerate(rows, start=2):
        try:
            # The papers try their approximations where they fail, too, so the warnings about that are not shown.
            with warnings.catch_warnings(action="ignore", category=xq.XvaqlWarning):
                row["value"] = repr(float(price(row)))
        except ValueError as error:
            sys.exit(f"{source or 'default cases'}, row {line}: {error}")
    columns = dict.fromkeys(column for row in rows for column in row if column != "value")
    writer = csv.DictWriter(sys.stdout, [*columns, "value"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


def _read(path: str) -> list[dict[str, str]]:
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))
    except (OSError, UnicodeError) as error:
        sys.exit(f"cannot read {path}: {error}")


def _text(cell: object) -> str:
    if isinstance(cell, list | tuple):
        return " ".join(map(str, cell))
    return "" if cell is None else str(cell)


def _number(column: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{column} is {text!r}. Give it a number") from None
