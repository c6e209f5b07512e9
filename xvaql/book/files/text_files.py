"""Bytes as text, and delimited text as records."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Iterator

from xvaql.book.problems import SETTINGS, Place, Problem

Record = tuple[int, list[str]]  # a row's number, and its cells

SEPARATORS = ",;\t|"
MOST_ROWS, LONGEST_LINE = 10_000_000, 100_000

_MARKS = {  # UTF-32's first, as one of them starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_SET_ENCODING = (
    f'Save it as UTF-8, or set its code page under [files] in {SETTINGS}, as in encoding = "cp1252"'
)


def decode(content: bytes, encoding: str | None, doubt: Callable[[str, str], None]) -> str:
    """Unicode shows itself. Anything else is in `encoding`, or else Western European, with a `doubt`."""
    if content.startswith(_NOT_TEXT):
        raise Problem("it is a workbook or another binary file, not text", "Save it as CSV, or as .xlsx")
    if max(content.count(b"\n"), content.count(b"\r")) > MOST_ROWS:
        raise Problem(f"it has more than {MOST_ROWS:,} rows", "Split the book by counterparty")
    wide = _wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise Problem(
                f"it starts as {wide.upper()}, but is damaged or cut short", "Save it again"
            ) from None
        text = _from_code_page(content, error.start, encoding, doubt)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _wide_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero beside each Latin letter.
    return {(0, 4): "utf-16-le", (4, 0): "utf-16-be"}.get((content[0:8:2].count(0), content[1:8:2].count(0)))


def _from_code_page(
    content: bytes, first: int, encoding: str | None, doubt: Callable[[str, str], None]
) -> str:
    content, line = content.removeprefix(codecs.BOM_UTF8), content.count(b"\n", 0, first) + 1
    mixed = content.decode("utf-8", "replace")
    if not encoding and (len(re.findall("[^\x00-\x7f]", mixed)) > 4 * mixed.count("\ufffd")):
        raise Problem(
            f"it is UTF-8, but for a letter in another encoding in line {line}", "Type that letter again"
        )
    try:
        text = content.decode(encoding or "cp1252")
    except UnicodeError:
        trouble = f"its encoding is neither UTF-8 (see line {line}) nor {encoding or 'cp1252'}"
        raise Problem(trouble, _SET_ENCODING) from None
    if not encoding and (
        word := re.search(r"\w{0,20}[^\x00-\x7f][^\s,;|]{0,20}", text[max(first - 24, 0) :])
    ):
        doubt(
            f"it is not UTF-8 and was read as cp1252, which gives {word[0]!r} in line {line}", _SET_ENCODING
        )
    return text


def records(file: str, text: str, separator: str) -> Iterator[Record]:
    """The rows that are not empty, with their cells stripped."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    number, lines, widest = 1, 0, 0
    try:
        for record in reader:
            if reader.line_num > lines + 1 or (record and record[-1].endswith(("\n", "\r"))):
                # A note may have line breaks. A quote that was left open swallows whole rows.
                inside = (line for cell in record for line in cell.splitlines())
                if widest > 1 and any(line.count(separator) >= widest // 2 for line in inside):
                    raise csv.Error("a quoted cell runs over several rows")
            lines, widest = reader.line_num, max(widest, len(record))
            if any(cells := list(map(str.strip, record))):
                yield number, cells
            number += 1
    except csv.Error as error:
        raise Problem(
            f"it is not CSV from here on: {error}", "Check the quotes", Place(file, (number,))
        ) from None


def _lines(text: str) -> Iterator[str]:
    for found in _LINE.finditer(text):
        if len(line := found[0]) > LONGEST_LINE:
            raise Problem(
                f"it has a line of more than {LONGEST_LINE:,} characters", "Check that it is a table"
            )
        yield line
