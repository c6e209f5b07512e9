"""A Parquet cube from any system, checked and read a few netting sets at a time."""

import datetime
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from xvaql.engines.cube.format import CURRENCY_KEY, OPTIONAL, REQUIRED, FileName, checked_notes, parquet
from xvaql.engines.cube.integration import INTEGRATION_KEY, read_notes
from xvaql.engines.memory import require_memory
from xvaql.errors import InputError, did_you_mean
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sampling import SCRAMBLES

if TYPE_CHECKING:
    import pyarrow as pa

_BATCH_ROWS, _ROW_BYTES = 2**22, 200


class StoredSet(NamedTuple):
    """`values` and `deflators` are shaped (days, paths), in the order of the path numbers. Days count from today."""

    days: Ints
    exposure_days: Ints
    values: Floats
    deflators: Floats | None


class CubeReader:
    """`sizes` counts each netting set's rows. `currency` is known only if the file names it.

    A cube that was written on the default dates also has each netting set's `integrations`.
    """

    def __init__(self, file: FileName) -> None:
        self.name, self.sizes = Path(file).name, Counter[str]()
        self._path, self._groups = Path(file), defaultdict[str, list[int]](list)
        self._stamp: tuple[int, ...] | None = None
        with self._opened() as source:
            notes = checked_notes(schema := source.schema_arrow, self.name)
            self._columns = [column for column in REQUIRED + OPTIONAL if column in schema.names]
            self._check_columns(schema)
            for group in range(source.num_row_groups):
                for one in _names(source.read_row_group(group, ["netting_set"])).value_counts().to_pylist():
                    if not one["values"]:
                        raise InputError(f"{self.name}: some rows have no netting_set. Name it in every row")
                    self.sizes[one["values"]] += one["counts"]
                    self._groups[one["values"]].append(group)
        self.currency: str | None = notes.get(CURRENCY_KEY, b"").decode(errors="replace") or None
        self.integrations = read_notes(notes.get(INTEGRATION_KEY), self.name)
        self.warnings = [
            f"{self.name}: the column {column} is not used. {did_you_mean(column, OPTIONAL)}"
            for column in schema.names
            if column not in self._columns and not column.startswith("__index")  # as pandas saves one
        ]

    def tables(self, names: Sequence[str]) -> Iterator[tuple[str, "pa.Table"]]:
        """Each netting set's rows. Small sets share a pass over the file, in which their rows may be mixed."""
        if problems := [
            f"{self.name} has no netting set {name}. {did_you_mean(name, self.sizes)}".strip()
            for name in names
            if name not in self.sizes
        ]:
            raise InputError(*problems)
        largest = max((self.sizes[name] for name in names), default=1)
        require_memory({"a cube with fewer paths or dates": _ROW_BYTES * largest})
        size = max(_BATCH_ROWS // largest, 1)
        for first in range(0, len(names), size):
            yield from self._batch(names[first : first + size]).items()

    def _batch(self, names: Sequence[str]) -> dict[str, "pa.Table"]:
        import pyarrow as pa
        import pyarrow.compute as pc

        parts: dict[str, list[pa.Table]] = {name: [] for name in names}
        with self._opened() as source:
            for group in sorted({group for name in names for group in self._groups[name]}):
                rows = source.read_row_group(group, self._columns)
                owners = _names(rows).dictionary_encode()
                for code, name in enumerate(owners.dictionary.to_pylist()):
                    if name in parts:
                        parts[name].append(
                            rows.drop_columns("netting_set").filter(pc.equal(owners.indices, code))
                        )
        return {name: pa.concat_tables(own) for name, own in parts.items()}

    def _check_columns(self, schema: "pa.Schema") -> None:
        if missing := [column for column in REQUIRED if column not in schema.names]:
            raise InputError(
                f"{self.name} has no column {', '.join(missing)}. It has {', '.join(schema.names)}, "
                f"and a cube needs {', '.join(REQUIRED)}"
            )
        if repeated := [column for column in self._columns if schema.names.count(column) > 1]:
            raise InputError(f"{self.name} has the column {repeated[0]} twice. Keep one")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        reader = parquet().ParquetFile
        import pyarrow as pa

        if not os.path.isfile(self._path):
            raise InputError(f"there is no cube at {self._path}. Name a Parquet file")
        try:
            with self._path.open("rb") as file:
                self._require_unchanged(file)
                yield reader(file, page_checksum_verification=True)
                self._require_unchanged(file)
        except (OSError, UnicodeError, pa.ArrowException) as error:
            raise InputError(
                f"{self.name} cannot be read as a Parquet cube: {str(error).strip().rstrip('.')}. "
                "If it is damaged, copy or write it again"
            ) from None

    def _require_unchanged(self, file: BinaryIO) -> None:
        status = os.fstat(file.fileno())
        stamp = status.st_ino, status.st_size, status.st_mtime_ns
        if self._stamp not in (None, stamp):
            raise InputError(f"{self.name} changed while it was being read. Run again when it is complete")
        self._stamp = stamp


def _names(rows: "pa.Table") -> "pa.Array":
    return rows["netting_set"].cast("string").combine_chunks()


def stored_set(rows: "pa.Table", asof: datetime.date, where: str) -> StoredSet:
    """One netting set's rows as arrays, if they fill every date and path once."""
    try:
        return _arranged(rows, asof)
    except InputError as error:
        raise InputError(*(f"{where}: {problem}" for problem in error.problems)) from None


def _arranged(rows: "pa.Table", asof: datetime.date) -> StoredSet:
    cells = _Cells(
        _column(rows, "date", "date32", "dates"), _column(rows, "path", "int64", "whole numbers"), asof
    )
    values, deflators = cells.filled(rows, "value"), None
    if np.ptp(values[0]) > 1e-9 * np.abs(values).max():
        raise InputError(f"the value on {asof} differs between paths. The first date must hold today's value")
    if "discount_factor" in rows.column_names:
        deflators = cells.filled(rows, "discount_factor")
        if (deflators <= 0).any() or not np.allclose(deflators[0], 1):
            raise InputError(f"each discount_factor must be above 0, and 1 on {asof}. Use N(0) / N(t)")
    exposed = np.ones(len(cells.days), dtype=bool)
    if "margin_only" in rows.column_names:
        flags = cells.filled(rows, "margin_only", "bool")
        if mixed := np.flatnonzero(np.ptp(flags, axis=1)).tolist():
            raise InputError(f"margin_only differs between paths on {cells.dates[mixed[0]]}. Give a date one")
        exposed[1:] = flags[1:, 0] == 0
    return StoredSet(cells.days, cells.days[exposed], values, deflators)


def _column(rows: "pa.Table", name: str, kind: str, meaning: str) -> Any:
    import pyarrow as pa

    column = rows[name]
    if column.null_count:
        raise InputError(f"{name} is empty or NaN in {column.null_count:,} of its rows. Fill them in")
    try:
        if kind == "date32" and pa.types.is_integer(column.type):  # it would be read as days since 1970
            raise pa.ArrowInvalid
        return column.cast(kind).to_numpy()
    except pa.ArrowException:
        raise InputError(
            f"the column {name} holds {column.type}, such as {column[0]}. Use {meaning}"
        ) from None


class _Cells:
    """Where each row belongs. Today's value may be given in a single row, under any path number."""

    def __init__(self, dates: Any, paths: Ints, asof: datetime.date) -> None:
        self.dates, self._row = np.unique(dates, return_inverse=True)
        self.days = (self.dates - np.datetime64(asof)).astype(np.int64)
        if self.days[0] != 0:
            raise InputError(
                f"its first date is {self.dates[0]}, and the valuation date is {asof}. "
                "Start with today's value, or value it on the cube's date"
            )
        self._once = len(self.days) > 1 and np.count_nonzero(self._row == 0) == 1
        if self._once:
            paths = np.where(self._row == 0, paths[self._row > 0][0], paths)
        self._paths, self._place = np.unique(paths, return_inverse=True)
        self._check()

    def _check(self) -> None:
        count = len(self._paths)
        cells, uses = np.unique(self._row * count + self._place, return_counts=True)
        if (repeated := cells[uses > 1]).size:
            raise InputError(
                f"{self._at(*divmod(repeated[0], count))} has more than one row{_others(len(repeated))}. "
                "Keep one, with the value summed over the trades"
            )
        lacking = count - np.bincount(self._row)
        lacking[0] *= not self._once
        if lacking.any():
            row = np.flatnonzero(lacking)[0]
            place = np.setdiff1d(np.arange(count), self._place[self._row == row])[0]
            raise InputError(
                f"{self._at(row, place)} has no row{_others(lacking.sum())}. "
                "Every date needs the same paths: give a value of 0 where nothing is left"
            )
        if count < SCRAMBLES:
            raise InputError(f"it has {count} paths. A standard error needs at least {SCRAMBLES}")

    def filled(self, rows: "pa.Table", name: str, kind: str = "float64") -> Floats:
        numbers = _column(rows, name, kind, "true or false" if kind == "bool" else "numbers")
        if (bad := np.flatnonzero(~np.isfinite(numbers))).size:
            raise InputError(
                f"the {name} of {self._at(self._row[bad[0]], self._place[bad[0]])} is "
                f"{numbers[bad[0]]}{_others(len(bad))}. Give a finite number"
            )
        table = np.empty((len(self.days), len(self._paths)))
        table[self._row, self._place] = numbers
        if self._once:
            table[0] = numbers[self._row == 0]
        return table

    def _at(self, row: Any, place: Any) -> str:
        return f"path {self._paths[place]} on {self.dates[row]}"


def _others(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""
