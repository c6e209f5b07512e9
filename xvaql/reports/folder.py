"""Files written into a folder, all of them or none."""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_STAGING, _ABANDONED_AFTER = ".xvaql-", 3600  # seconds


def folder_problems(folder: Path, names: Iterable[str] = ()) -> Iterator[str]:
    """Why files of these names could not be written there. It changes nothing, so ask before a long run."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        yield f"{nearest} is not a folder. Name a folder, or a path where one can be made."
    elif not os.access(nearest, os.W_OK | os.X_OK):
        yield f"{nearest} cannot be written to. Name another folder, or change its permissions."
    else:
        for name in names:
            if (folder / name).is_dir():
                yield f"{folder / name} is a folder, where a file must go. Move it, or name another folder."


def write_files(folder: Path, files: Mapping[str, bytes], outdated: Iterable[str] = ()) -> None:
    """Put `files` in `folder` by name, leaving its other files alone. After an error it is as it was.

    Everything reaches the disk in a hidden subfolder first, and only renames touch the earlier files.
    Files named in `outdated` and not in `files` are removed last, so that no earlier result passes for a new one.
    """
    with _orderly_exit(), ExitStack() as undo:
        for path in (*reversed(folder.parents), folder):
            if not path.exists():
                path.mkdir(exist_ok=True)
                undo.callback(_remove_if_empty, path)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder, ignore_cleanup_errors=True) as staging:
            for name, content in files.items():
                with Path(staging, name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _move_in(Path(staging), folder, list(files))
        undo.pop_all()
    for name in set(outdated) - files.keys():
        with suppress(OSError):
            (folder / name).unlink()
    for path in folder.glob(f"{_STAGING}*"):  # left by a process that was killed outright
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(path)


@contextmanager
def _orderly_exit() -> Iterator[None]:
    """Make a plain `kill` an exception, like Ctrl-C, so that it cannot leave old and new reports mixed."""

    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as restore:
        ours = threading.current_thread() is threading.main_thread()
        if ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            restore.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, leave))
        yield


def _move_in(staging: Path, folder: Path, names: list[str]) -> None:
    earlier = {name: staging / f"{name}.earlier" for name in names if (folder / name).exists()}
    for name, backup in earlier.items():
        try:
            os.link(folder / name, backup)
        except OSError:  # a file system without links
            shutil.copy2(folder / name, backup)
    try:
        for name in names:
            os.replace(staging / name, folder / name)
    except BaseException:  # Ctrl-C too; on Windows a file that is open in a spreadsheet cannot be replaced
        for name in names:
            if (staging / name).exists():
                break
            if name in earlier:
                os.replace(earlier[name], folder / name)
            else:
                (folder / name).unlink()
        raise


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
