"""No command harms a file that xvaql did not write, and stored results are checked when they are read."""

import json
import os
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import xvaql as xq
from xvaql.cli.commands import app

DATA = Path(__file__).parents[1] / "data"
SWAP = DATA / "books" / "single_swap"


def run(out, *flags, command="run", book=SWAP):
    words = command, book, "--out", out, "--paths", 16, "--workers", 1, *flags
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["exposure.csv", "report.html", ".xvaql.json"])
def test_a_file_with_a_reports_name_stops_the_run(tmp_path, name):
    (tmp_path / name).write_text("Date,EPE\n")

    result = run(tmp_path)

    assert result.exit_code == 2
    assert name in result.stderr
    assert "Move it, or name another folder" in result.stderr
    assert contents(tmp_path) == {tmp_path / name: b"Date,EPE\n"}


def test_only_unchanged_reports_are_replaced_or_removed(tmp_path):
    assert run(tmp_path, command="risk").exit_code == 0
    with (tmp_path / "allocation.csv").open("a") as file:
        file.write("my note\n")
    (tmp_path / "capital.csv").write_text("desk,limit\n")
    (tmp_path / ".xvaql-settings").mkdir()
    os.utime(tmp_path / ".xvaql-settings", (0, 0))

    assert run(tmp_path, "--seed", 2).exit_code == 0

    left = {path.name for path in tmp_path.iterdir()}
    assert {"allocation.csv", "capital.csv", ".xvaql-settings"} < left
    assert "sensitivities.csv" not in left
    assert (
        "allocation.csv was not written by xvaql, or has been changed" in run(tmp_path, command="risk").stderr
    )


def test_an_input_with_a_reports_name_is_kept(tmp_path):
    book = shutil.copytree(SWAP, tmp_path / "book")
    (book / "stress.csv").write_text("scenario,type,name,tenor,shift,mode\nup,zero,,,0.01,\n")
    before = contents(book)

    result = run(book, "--scenarios", book / "stress.csv", command="stress", book=book)

    assert result.exit_code == 2
    assert contents(book) == before


def test_reports_of_the_first_release_are_replaced(tmp_path):
    out = shutil.copytree(DATA / "released" / "book" / "expected", tmp_path / "out")
    (out / "allocation.csv").write_text("trade,netting_set,cva,dva,fca,fba\n")
    (out / "report.html").write_text("<tr><td>xvaql</td><td>0.1.0</td></tr>")

    assert run(out).exit_code == 0
    assert "peak_pfe" in (out / "xva.csv").read_text()
    assert not (out / "allocation.csv").exists()


def test_a_folder_of_a_later_format_is_refused(tmp_path):
    (tmp_path / ".xvaql.json").write_text(json.dumps({"format_version": 2}))

    assert "has format version 2, and this xvaql knows versions up to 1. Upgrade" in run(tmp_path).stderr


def test_names_that_are_too_long_are_explained(tmp_path):
    long = tmp_path / ("a" * 300)
    example = CliRunner().invoke(app, ["example", str(long)], catch_exceptions=False)

    for result in (run(long), run(tmp_path, "--cube", long), example):
        assert result.exit_code == 2
        assert "too long for a file or folder" in result.stderr


def test_a_cube_replaces_only_a_cube_of_ours(tmp_path):
    released, foreign, text = (tmp_path / name for name in ("old.parquet", "theirs.parquet", "notes.txt"))
    shutil.copy(DATA / "released" / "cube" / "cube.parquet", released)
    pq.write_table(pq.read_table(released).drop_columns("margin_only"), foreign)
    text.write_text("mine")
    before = contents(tmp_path)

    for file in (foreign, text):
        assert f"{file.name} is not a cube that xvaql wrote" in run(tmp_path / "out", "--cube", file).stderr
        with pytest.raises(xq.InputError, match="not a cube that xvaql wrote"):
            xq.read_book(SWAP).run(paths=16, cube=file)
    assert "where the reports may go" in run(tmp_path, "--cube", tmp_path / "xva.csv").stderr
    assert contents(tmp_path) == before
    assert run(tmp_path / "out", "--cube", released).exit_code == 0
    assert released.read_bytes() != before[released]


def test_reports_that_fail_leave_the_earlier_cube(tmp_path, monkeypatch):
    def replace(source, target, real=os.replace):
        if target.name == "report.html" and source.name == target.name:
            raise PermissionError(13, "Permission denied")
        real(source, target)

    arguments = tmp_path / "out", "--cube", tmp_path / "cubes" / "cube.parquet"
    assert run(*arguments).exit_code == 0
    before = contents(tmp_path)
    monkeypatch.setattr(os, "replace", replace)

    assert run(*arguments, "--seed", 2).exit_code == 1
    assert contents(tmp_path) == before


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    file = tmp_path_factory.mktemp("cube") / "cube.parquet"
    xq.read_book(DATA / "released" / "book").run(paths=16, workers=1, cube=file)
    return file.read_bytes()


@pytest.fixture
def cube(tmp_path, written):
    file = shutil.copytree(DATA / "released" / "cube", tmp_path / "book") / "cube.parquet"
    file.write_bytes(written)
    return file


def cvas(cube):
    return [one.cva for one in xq.read_book(cube.parent).run().netting_sets.values()]


@pytest.mark.filterwarnings("ignore::xvaql.errors.XvaqlWarning")
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(where=st.floats(0, 0.999))
def test_a_damaged_cube_is_refused_or_gives_the_same_figures(cube, written, where):
    cube.write_bytes(written)
    whole, start = cvas(cube), int(where * len(written))
    cube.write_bytes(written[:start] + bytes(8) + written[start + 8 :])

    try:
        outcome = cvas(cube)
    except xq.InputError as error:
        outcome = str(error)
    assert outcome == whole or "cube.parquet" in outcome


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [(b"xvaql.format_version", b"3", "has format version 3"), (b"xvaql.currency", b"EUS", "is damaged")],
)
def test_a_cubes_metadata_are_checked(cube, key, text, message):
    table = pq.read_table(cube)
    pq.write_table(table.replace_schema_metadata(table.schema.metadata | {key: text}), cube)

    with pytest.raises(xq.InputError, match=f"cube.parquet {message}"):
        xq.read_book(cube.parent)


def test_a_cube_that_is_swapped_after_reading_is_refused(cube):
    book = xq.read_book(cube.parent)
    shutil.copy(DATA / "released" / "cube" / "cube.parquet", cube)

    with pytest.raises(xq.InputError, match=r"cube\.parquet has changed since the book was read"):
        book.run()
