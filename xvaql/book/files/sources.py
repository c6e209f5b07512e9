"""Where a book's tables are: in text files of any usual name, or in the sheets of a workbook."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from xvaql.book.files.headers import misspelt, squeezed
from xvaql.book.problems import SETTINGS, Place, Problem, Problems, listed

MOST_BYTES, MOST_SETTINGS_BYTES = 2 * 10**9, 20 * 10**6

_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm")


class Source(NamedTuple):
    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return self.path.name if self.sheet is None else f"sheet {self.sheet} of {self.path.name}"


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in _WORKBOOKS


class Sources:
    """The files of a folder, or the sheets of one workbook with run.toml beside it."""

    def __init__(self, path: Path, problems: Problems) -> None:
        self._workbook = path if is_workbook(path) and not path.is_dir() else None
        self.folder = path.parent if self._workbook else path
        self.hashes: dict[str, str] = {}
        self._problems = problems
        self._found: dict[str, Source | None] = {}

    def find(self, file: str) -> Source | None:
        """The source of `file`. A text file goes before a sheet, and a misspelt name gets a warning."""
        if file not in self._found:
            self._found[file] = found = self._search(file)
            if found and str(found) != file and not is_workbook(Path(file)):
                self._problems.rename(file, str(found))
        return self._found[file]

    def missing(self, file: str) -> Problem:
        if self._damaged and file != SETTINGS:
            return Problem(self._damaged[0].text)
        near = self._near(file)
        remedy = (
            f"Did you mean it by {near}? Rename that" if near else "Add it; `xvaql example DIR` writes one"
        )
        return Problem(
            f"it is not in {self.folder if file == SETTINGS else self._workbook or self.folder}", remedy
        )

    def warn_if_misspelt(self, file: str) -> None:
        if near := self._near(file):
            self._problems.warn(Place(str(near)), "no use is made of it", f"Did you mean {Path(file).stem}?")
        for problem in self._damaged:
            self._problems.warn(Place(self.folder.name), problem.text)

    def read(self, path: Path) -> bytes:
        """The content, whose SHA-256 goes to `hashes`."""
        most = MOST_SETTINGS_BYTES if path.name.lower() == SETTINGS else MOST_BYTES
        try:
            if not path.is_file():
                raise Problem("it is not an ordinary file", "Put the file itself there")
            if (size := path.stat().st_size) > most:
                remedy = "Check that it is the right file, or split the book"
                raise Problem(f"it has {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f} MB", remedy)
            content = path.read_bytes()
        except OSError as error:
            raise Problem(f"it cannot be read: {error.strerror}", "Check the file") from None
        self.hashes[path.name] = hashlib.sha256(content).hexdigest()
        return content

    def _search(self, file: str) -> Source | None:
        exact, key = self.folder / file, squeezed(Path(file).stem)
        if file == SETTINGS:
            return next((Source(path) for path in (exact, *self._files) if _is_settings(path)), None)
        if is_workbook(exact):
            return self._trades_in(exact)
        texts = [one for one in self._texts if _key(one) == key]
        if not self._workbook and os.path.lexists(exact):
            texts = [Source(exact)]
        sheets = [one for one in self._sheets if _key(one) == key] or [
            one for one in self._lone_sheets if squeezed(one.path.stem) == key
        ]
        if len(found := texts or sheets) > 1:
            self._problems.add(Place(file), f"it may be {' or '.join(map(str, found))}", "Keep one")
        elif texts and sheets:
            self._problems.warn(Place(file), f"it was read, and not {listed(map(str, sheets))}", "Keep one")
        return found[0] if found else None

    def _trades_in(self, path: Path) -> Source | None:
        """A workbook that was asked for by name holds new trades."""
        from xvaql.book.files.workbook import sheet_names

        if not path.is_file():
            return None
        sheets = [Source(path, name) for name in sheet_names(path)]
        if len(found := [one for one in sheets if _key(one) == "trades"] or sheets) != 1:
            raise Problem("it has several sheets", "Name the one with the new trades `trades`")
        return found[0]

    def _near(self, file: str) -> Source | None:
        others = {_key(one): one for one in (*self._texts, *self._sheets) if one not in self._found.values()}
        return next((one for key, one in others.items() if misspelt(key, [Path(file).stem])), None)

    @cached_property
    def _files(self) -> list[Path]:
        """Without the hidden ones, and those by which Excel marks a workbook as open."""
        try:
            return sorted(path for path in self.folder.iterdir() if not path.name.startswith((".", "~$")))
        except OSError:
            return []

    @property
    def _texts(self) -> list[Source]:
        return (
            [] if self._workbook else [Source(path) for path in self._files if path.suffix.lower() in _TEXT]
        )

    @cached_property
    def _opened(self) -> dict[Path, list[str] | Problem]:
        opened: dict[Path, list[str] | Problem] = {}
        for path in [self._workbook] if self._workbook else filter(is_workbook, self._files):
            from xvaql.book.files.workbook import sheet_names

            try:
                opened[path] = sheet_names(path) if path.is_file() else []
            except Problem as problem:
                opened[path] = problem
        return opened

    @property
    def _sheets(self) -> list[Source]:
        return [
            Source(path, name) for path, got in self._opened.items() if isinstance(got, list) for name in got
        ]

    @property
    def _lone_sheets(self) -> list[Source]:
        return [
            Source(path, got[0])
            for path, got in self._opened.items()
            if isinstance(got, list) and len(got) == 1
        ]

    @property
    def _damaged(self) -> list[Problem]:
        return [got for got in self._opened.values() if isinstance(got, Problem)]


def _is_settings(path: Path) -> bool:
    return path.name.lower() == SETTINGS and os.path.lexists(path)


def _key(source: Source) -> str:
    """Windows hides endings, so that people save trades.csv.csv."""
    return squeezed(source.sheet or source.path.stem).removesuffix(".csv")
