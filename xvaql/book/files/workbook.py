"""The sheets of an .xlsx workbook as records."""

import datetime
import io
import re
import unicodedata
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from xvaql.book.files.sheet_cells import Merged, Percentage, Stored, Uncalculated
from xvaql.book.files.text_files import Record
from xvaql.book.problems import Problem

MOST_UNPACKED, MOST_CELLS = 2 * 10**9, 50_000_000

_CELL = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]{1,3})(\d{1,7})")'
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>")
# Calamine gives these as blanks, which in an optional column would pass for the default.
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*(?<!/)>')
_FORMULA = rb"<(?:\w+:)?f\b[^>]*(?:/>|(?<!/)>[^<]*</[^>]*>)"
_UNCALCULATED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>]*>' + _FORMULA + rb"(?!\s*<(?:\w+:)?v>[^<])")
# What libraries store for a formula, which they leave to the spreadsheet to calculate.
_NO_RESULT = re.compile(_CELL + rb"[^>]*>" + _FORMULA + rb"(?!\s*<(?:\w+:)?v>(?!0(?:\.0)?<)[^<])")
_TO_CALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcCompleted="(?:0|false)"')
_MERGED = re.compile(rb'mergeCell\b[^>]*\bref="(([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7}))"')
_STYLED = re.compile(_CELL + rb'[^>]*\bs="(\d{1,9})"[^>]*(?<!/)>')


def sheet_names(path: Path) -> list[str]:
    with _readable(path.name), zipfile.ZipFile(path) as archive:
        return list(_parts(archive))


def read_sheet(file: str, content: bytes, sheet: str) -> list[Record]:
    """The rows that are not empty, with each cell as the text that a clean CSV file would have."""
    from python_calamine import CalamineWorkbook

    with _readable(file):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            xml, properties = archive.read(_parts(archive)[sheet]), archive.read("xl/workbook.xml")
            percent = _percent_styles(archive)
        texts = _faults(xml)
        rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(sheet).to_python(False)
    found = {number: list(map(_text, row)) for number, row in enumerate(rows, start=1)}
    if b"f>" in xml and (_TO_CALCULATE.search(properties) or b"calcPr" not in properties):
        for letters, row in _NO_RESULT.findall(xml):
            at = int(row), _column(letters)
            texts.setdefault(at, Uncalculated(_cell(found, *at)))
    for letters, row, style in _STYLED.findall(xml) if percent else ():
        if int(style) in percent and type(text := _cell(found, int(row), _column(letters))) is Stored:
            texts.setdefault((int(row), _column(letters)), Percentage(text))
    for (number, column), text in texts.items():
        cells = found.setdefault(number, [])
        cells += [""] * (column - len(cells))
        cells[column - 1] = text
    found = {number: cells for number, cells in sorted(found.items()) if any(cells)}
    _mark_merged(found, xml)
    return list(found.items())


def _cell(rows: Mapping[int, list[str]], number: int, column: int) -> str:
    return next(iter(rows.get(number, [])[column - 1 : column]), "")


def _mark_merged(rows: Mapping[int, list[str]], xml: bytes) -> None:
    """Only the first cell of a merged range is stored."""
    numbers = list(rows)
    for span, left, top, right, bottom in _MERGED.findall(xml):
        if first := _cell(rows, int(top), start := _column(left)):
            for number in numbers[bisect_left(numbers, int(top)) : bisect_right(numbers, int(bottom))]:
                cells = rows[number]
                for k in range(start - 1, min(_column(right), len(cells))):
                    cells[k] = cells[k] or Merged(span.decode(), first if k == start - 1 else "")


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = (one for one in styles.iterfind(".//{*}numFmt") if "%" in one.get("formatCode", ""))
    formats = {"9", "10", *(one.get("numFmtId") for one in own)}  # 0% and 0.00% are built in
    return {k for k, one in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if one.get("numFmtId") in formats}


@contextmanager
def _readable(file: str) -> Iterator[None]:
    try:
        yield
    except (Problem, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # a damaged archive raises a dozen kinds, and a panic in Rust is no Exception
        remedy = "Save it again as .xlsx, without a password"
        raise Problem(f"{file} cannot be read as a workbook: {error}", remedy) from None


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet is in the archive."""
    if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED:
        raise Problem(
            f"the workbook unpacks to more than {MOST_UNPACKED / 1e9:g} GB", "Save its tables as CSV"
        )
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        parts[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return parts


def _faults(xml: bytes) -> dict[tuple[int, int], str]:
    """The cells without a value, by row and column. A sheet is refused if it would not fit in memory."""
    columns, last = {b"A"}, b"1"
    for found in _FILLED.finditer(xml):
        columns.add(found[1])
        last = found[2]
    if int(last) * max(map(_column, columns)) > MOST_CELLS:
        remedy = "Clear the cells far from the table, or save it as CSV"
        raise Problem(f"the sheet spans more than {MOST_CELLS:,} cells", remedy)
    kinds = (_ERROR, b't="e"', "#ERROR"), (_UNCALCULATED, b"f>", "#UNCALCULATED")
    return {
        (int(row), _column(letters)): text
        for pattern, sign, text in kinds
        if sign in xml
        for letters, row in pattern.findall(xml)
    }


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _text(value: object) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # A fourth decimal keeps 1.085 from being taken for thousands.
        return Stored(f"{value!r}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)) else repr(value))
    return str(value.date() if isinstance(value, datetime.datetime) else value)
