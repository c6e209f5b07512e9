import errno
import os
import subprocess
import sys

import pytest

from xvaql.storage import folder_problems, write_files

EARLIER = {"b.csv": b"old b", "c.csv": b"old c", "notes.txt": b"mine"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "c.csv": b"new c"}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def fail_on_call(monkeypatch, name, number, error):
    real, calls = getattr(os, name), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == number:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, name, failing)


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path, EARLIER)
    return tmp_path


@pytest.mark.parametrize("links", [True, False])
def test_reports_are_replaced_and_other_files_left_alone(folder, monkeypatch, links):
    if not links:
        fail_on_call(monkeypatch, "link", 1, OSError(errno.EPERM, "no links here"))

    write_files(folder, NEW)

    assert contents(folder) == EARLIER | NEW


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()], ids=["full", "ctrl-c"]
)
def test_a_failure_at_any_step_leaves_the_folder_as_it_was(folder, monkeypatch, call, number, error):
    fail_on_call(monkeypatch, call, number, error)

    with pytest.raises(type(error)):
        write_files(folder, NEW)

    assert contents(folder) == EARLIER


def test_a_failure_leaves_no_new_folder(tmp_path, monkeypatch):
    fail_on_call(monkeypatch, "fsync", 2, OSError(errno.ENOSPC, "full"))

    with pytest.raises(OSError, match="full"):
        write_files(tmp_path / "new" / "reports", NEW)

    assert contents(tmp_path) == {}


def test_a_process_that_dies_while_writing_leaves_the_earlier_reports(folder):
    script = (
        "import os, pathlib, sys; from xvaql.storage import write_files;"
        f"os.fsync = lambda file: os._exit(9); write_files(pathlib.Path(sys.argv[1]), {NEW})"
    )

    assert subprocess.run([sys.executable, "-c", script, folder]).returncode == 9
    assert {name: data for name, data in contents(folder).items() if not name.startswith(".")} == EARLIER


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_kill_between_two_renames_leaves_every_report_whole(folder, name):
    script = f"""
import os, pathlib, signal, sys
from xvaql.storage import write_files
def replace(source, target, real=os.replace):
    real(source, target)
    if source.name == "b.csv":
        signal.raise_signal(signal.{name})
os.replace = replace
write_files(pathlib.Path(sys.argv[1]), {NEW})
"""

    assert subprocess.run([sys.executable, "-c", script, folder]).returncode != 0

    if name == "SIGTERM":
        assert contents(folder) == EARLIER
    else:
        assert all((folder / file).read_bytes() in (NEW[file], EARLIER.get(file)) for file in NEW)
        [abandoned] = folder.glob(".*")
        os.utime(abandoned, (0, 0))
        write_files(folder, NEW)
        assert contents(folder) == EARLIER | NEW


def test_obstacles_are_named_beforehand(folder):
    (folder / "a.csv").mkdir()

    [in_the_way] = folder_problems(folder, NEW)
    [not_a_folder] = folder_problems(folder / "notes.txt" / "reports")

    assert "a.csv is a folder, where a file must go" in in_the_way
    assert "notes.txt is not a folder" in not_a_folder
    assert list(folder_problems(folder / "new" / "reports", NEW)) == []
