import csv
import errno
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from support.results import book_results, set_results
from xvaql.book import Book
from xvaql.cli import terminal
from xvaql.cli.commands import app
from xvaql.errors import warn

REPORTS = {"npv.csv", "exposure.csv", "xva.csv", "calibration.csv", "report.html"}


def xvaql(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def in_a_new_process(*arguments):
    """What the command printed on each stream, and the modules that it loaded."""
    script = "import atexit, sys, xvaql.cli; atexit.register(lambda: print(*sys.modules)); xvaql.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    *lines, modules = done.stdout.splitlines()
    return "\n".join(lines), done.stderr, set(modules.split())


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def book(tmp_path):
    assert xvaql("example", tmp_path / "book").exit_code == 0
    return tmp_path / "book"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run_gives(monkeypatch):
    """Skip the valuation, and record the options that it was given."""

    def install(results):
        asked = {}

        def run(self, **options):
            asked.update(options)
            warn(results.warnings)
            return results

        monkeypatch.setattr(Book, "run", run)
        return asked

    return install


def test_help_loads_nothing_heavy():
    printed, _, modules = in_a_new_process("--help")

    assert "Value a book" in printed
    assert not modules & {"numpy", "QuantLib", "pydantic", "rich", "jinja2"}


def test_the_example_runs_quietly_and_its_reports_agree(book, out):
    printed, complaints, modules = in_a_new_process("run", book, "--out", out, "--paths", "256")

    assert complaints == ""
    assert not modules & {"pandas", "plotly", "scipy.stats"}
    assert {path.name for path in out.iterdir()} == {*REPORTS, ".xvaql.json"}
    npv, xva, fits = (
        list(csv.DictReader((out / f"{name}.csv").read_text().splitlines()))
        for name in ("npv", "xva", "calibration")
    )
    assert (len(npv), len(xva)) == (6, 3)
    for row in xva:
        trades = [float(trade["npv"]) for trade in npv if trade["netting_set"] == row["netting_set"]]
        assert float(row["npv"]) == pytest.approx(sum(trades))
        assert f"{float(row['cva']):,.0f}" in printed
    assert {fit["type"] for fit in fits} == {"cds", "swaption_vol", "fx_vol"}


def test_example_overwrites_nothing(book):
    (book / "trades.csv").write_text("mine")
    (book / "fixings.csv").unlink()

    result = xvaql("example", book)

    assert result.exit_code == 2
    assert "trades.csv exists and is not the example's" in result.stderr
    assert (book / "trades.csv").read_text() == "mine"
    assert not (book / "fixings.csv").exists()


def test_example_can_be_repeated(book):
    assert xvaql("example", book).exit_code == 0


def test_bad_input_lists_every_problem_and_writes_nothing(book, out):
    edit(book / "trades.csv", "25000000", "[/bold]")
    edit(book / "netting.csv", "100000", "plenty")

    result = xvaql("run", book, "--out", out)

    assert result.exit_code == 2
    assert all(text in result.stderr for text in ("trades.csv, row 2", "[/bold]", "netting.csv, row 4"))
    assert result.stdout == ""
    assert not out.exists()


def test_a_missing_book_and_a_bad_folder_are_both_reported(tmp_path, out):
    out.write_text("a file")

    result = xvaql("run", tmp_path / "nowhere", "--out", out)

    assert result.exit_code == 2
    assert "nowhere" in result.stderr
    assert "out is not a folder" in result.stderr


@pytest.mark.parametrize("option", ["--paths=0", "--seed=-1", "--workers=0", "--paths=many"])
def test_a_bad_option_is_named(book, out, option):
    result = xvaql("run", book, "--out", out, option)

    assert result.exit_code == 2
    assert option.split("=")[0] in result.stderr


def test_options_reach_the_run_and_its_text_is_shown_once_as_it_is(book, out, run_gives):
    name = "[red]:smile:\x1b[2J" + "x" * 80
    asked = run_gives(book_results(set_results(name, scale=1e10), warnings=("[/a] poor fit",) * 2))

    result = xvaql("run", book, "--out", out, "--paths", 32, "--seed", 0, "--workers", 1)

    assert (asked["paths"], asked["seed"], asked["workers"]) == (32, 0, 1)
    assert result.stderr == "Warning: [/a] poor fit\n"
    assert r"[red]:smile:\x1b[2J" in result.stdout
    assert "880,000,000,000" in result.stdout


def test_a_full_disk_is_one_line(book, out, run_gives, monkeypatch):
    def full(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    run_gives(book_results())
    monkeypatch.setattr(os, "fsync", full)

    result = xvaql("run", book, "--out", out)

    assert result.exit_code == 1
    assert result.stderr == f"Error: cannot write to {out}: No space left on device. Nothing was changed.\n"
    assert not out.exists()


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")

    with terminal.Status("Reading") as status:
        status.simulated(1, 4)

    assert "25%" in capsys.readouterr().err
