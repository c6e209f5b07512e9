"""Files that are written together, all of them or none."""

import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from xvaql.errors import InputError

_STAGING, _ABANDONED_AFTER = ".xvaql-draft-", 24 * 3600  # seconds
_LONGEST_NAME = 255  # bytes, on every common file system


def folder_problems(folder: Path, names: Iterable[str] = ()) -> Iterator[str]:
    """Why files of these names could not be written there. It changes nothing, so ask before a long run."""
    names = list(names)
    if long := [name for name in (*folder.parts, *names) if len(os.fsencode(name)) > _LONGEST_NAME]:
        yield f"the name {long[0][:30]}... is too long for a file or folder. Use at most {_LONGEST_NAME} letters."
        return
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(nearest):
        yield f"{nearest} is not a folder. Name a folder, or a path where one can be made."
    elif not os.access(nearest, os.W_OK | os.X_OK):
        yield f"{nearest} cannot be written to. Name another folder, or change its permissions."
    else:
        for name in (name for name in names if os.path.isdir(folder / name)):
            yield f"{folder / name} is a folder, where a file must go. Move it, or name another folder."


def require_version(where: object, found: object, latest: int) -> None:
    """Refuse a stored result that this release may not understand."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}", str(found)):
        raise InputError(f"{where}: its format version, {found!r}, is damaged. Write it again.")
    if int(str(found)) > latest:
        raise InputError(
            f"{where} has format version {found}, and this xvaql knows versions up to {latest}. Upgrade xvaql."
        )


class Drafts:
    """Files that `publish` puts in place of their targets. Until then, and after an error, all is as it was.

    Each reaches the disk in a hidden folder beside its target, and only renames touch the earlier files.
    """

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._stagings: dict[Path, Path] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def path(self, target: Path) -> Path:
        """Where to write what is to become `target`."""
        if target.parent not in self._stagings:
            self._stagings[target.parent] = self._staging(target.parent)
        return self._drafts.setdefault(target, self._stagings[target.parent] / target.name)

    def write(self, folder: Path, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self.path(folder / name).write_bytes(content)

    def publish(self) -> None:
        """In the order in which they were begun."""
        for draft in self._drafts.values():
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        _move_in(self._drafts)
        for folder in self._stagings:
            _remove_abandoned(folder)

    def _staging(self, folder: Path) -> Path:
        self._cleanup.enter_context(_orderly_exit())
        for path in (*reversed(folder.parents), folder):
            if not path.exists():
                path.mkdir(exist_ok=True)
                self._cleanup.callback(_remove_if_empty, path)
        staging = tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder, ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(staging))


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put `files` in `folder` by name, leaving its other files alone. After an error it is as it was."""
    with Drafts() as drafts:
        drafts.write(folder, files)
        drafts.publish()


@contextmanager
def _orderly_exit() -> Iterator[None]:
    """Make a plain `kill` an exception, like Ctrl-C, so that it cannot leave old and new files mixed."""

    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as restore:
        ours = threading.current_thread() is threading.main_thread()
        if ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            restore.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, leave))
        yield


def _move_in(drafts: Mapping[Path, Path]) -> None:
    earlier = {
        target: draft.with_name(f".earlier-{number}")
        for number, (target, draft) in enumerate(drafts.items())
        if target.exists()
    }
    for target, backup in earlier.items():
        try:
            os.link(target, backup)
        except OSError:  # a file system without links
            shutil.copy2(target, backup)
    try:
        for target, draft in drafts.items():
            os.replace(draft, target)
    except BaseException:  # Ctrl-C too; on Windows a file that is open in a spreadsheet cannot be replaced
        for target in (target for target, draft in drafts.items() if not draft.exists()):
            if target in earlier:
                os.replace(earlier[target], target)
            else:
                target.unlink()
        raise


def _remove_abandoned(folder: Path) -> None:
    """What a process left that was killed outright."""
    for path in folder.glob(_STAGING + "[a-z0-9_]" * 8):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(path)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
