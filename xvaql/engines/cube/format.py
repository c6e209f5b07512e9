"""A cube's columns and notes, and how to tell one that xvaql wrote."""

import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xvaql.engines.cube.integration import INTEGRATION_KEY
from xvaql.errors import InputError
from xvaql.storage import folder_problems, require_version

if TYPE_CHECKING:
    import pyarrow as pa

FileName = str | os.PathLike[str]
REQUIRED, OPTIONAL = ("netting_set", "date", "path", "value"), ("discount_factor", "margin_only")
CURRENCY_KEY, VERSION_KEY, CHECKSUM_KEY = b"xvaql.currency", b"xvaql.format_version", b"xvaql.notes_checksum"
FORMAT_VERSION = 2  # version 1 has no checksums, and no weights for its dates


def parquet() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("a cube needs the parquet extra. Add it with: pip install pyarrow") from None
    return pyarrow.parquet


def written_schema(notes: Mapping[bytes, str]) -> "pa.Schema":
    import pyarrow as pa

    kinds = pa.string(), pa.date32(), pa.int64(), pa.float64(), pa.float64(), pa.bool_()
    encoded = {key: text.encode() for key, text in {**notes, VERSION_KEY: str(FORMAT_VERSION)}.items()}
    return pa.schema(
        zip(REQUIRED + OPTIONAL, kinds, strict=True), encoded | {CHECKSUM_KEY: _checksum(encoded)}
    )


def checked_notes(schema: "pa.Schema", name: str) -> Mapping[bytes, bytes]:
    """A cube's metadata, which the checksums of Parquet's pages do not cover."""
    notes = _notes(schema, name)
    if notes.get(CHECKSUM_KEY) not in (None, _checksum(notes)):
        raise InputError(
            f"{name} is damaged: its metadata do not match their checksum. Write the cube again."
        )
    return notes


def target_problems(file: FileName) -> list[str]:
    """Why a cube could not be written there. It changes nothing, so ask before a long run."""
    if os.path.isdir(file):
        return [f"{file} is a folder. Name a file for the cube, such as cube.parquet"]
    target = Path(os.path.realpath(file))
    if problems := list(folder_problems(target.parent, [target.name])):
        return problems
    try:
        parquet()
        if os.path.lexists(target) and not _replaceable(target):
            return [
                f"{file} is not a cube that xvaql wrote, and would be replaced. Move it, or name another file."
            ]
    except InputError as error:
        return list(error.problems)
    return []


def check_target(file: FileName) -> None:
    if problems := target_problems(file):
        raise InputError(*problems)


def _replaceable(file: Path) -> bool:
    """An empty file, such as a new temporary one, holds nothing to lose. Version 1 is known by its exact columns."""
    import pyarrow as pa

    try:
        if not file.is_file() or not file.stat().st_size:
            return file.is_file()
        with file.open("rb") as content:
            schema = parquet().read_schema(content)
    except (OSError, ValueError, pa.ArrowException):
        return False
    only_ours = all(key.startswith(b"xvaql.") for key in _notes(schema, str(file)))
    return only_ours and bool(schema.equals(written_schema({})))


def _notes(schema: "pa.Schema", name: str) -> Mapping[bytes, bytes]:
    notes: Mapping[bytes, bytes] = schema.metadata or {}
    require_version(name, notes.get(VERSION_KEY, b"1").decode(errors="replace"), FORMAT_VERSION)
    return notes


def _checksum(notes: Mapping[bytes, bytes]) -> bytes:
    return b"%08x" % zlib.crc32(b"\0".join(notes.get(key, b"") for key in (CURRENCY_KEY, INTEGRATION_KEY)))
