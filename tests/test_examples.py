import csv
import io
import math
import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
PAPERS = EXAMPLES / "papers"
SCRIPTS = [path for folder in (EXAMPLES, PAPERS) for path in sorted(folder.glob("[!_]*.py"))]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.relative_to(EXAMPLES).as_posix())
def test_a_script_prints_finite_values(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script)])

    runpy.run_path(str(script), run_name="__main__")

    printed = capsys.readouterr().out
    if script.parent == PAPERS:
        values = [float(row["value"]) for row in csv.DictReader(io.StringIO(printed))]
        assert values
        assert all(map(math.isfinite, values))
    else:
        assert re.search(r"\d", printed)
        assert not re.search(r"\b(nan|inf)\b", printed, re.IGNORECASE)


def run_cases(text, tmp_path, monkeypatch):
    (tmp_path / "cases.csv").write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script.py", "cases.csv"])
    run = runpy.run_path(str(PAPERS / "_cases.py"))["run"]
    run(lambda row: row.number("a") + sum(row.numbers("b")) + (row.optional("c") or 0), [])


def test_cases_come_back_with_their_values(tmp_path, monkeypatch, capsys):
    run_cases("a,b,c\n1,2 3,\n1,,0.5\n", tmp_path, monkeypatch)

    assert capsys.readouterr().out == "a,b,c,value\n1,2 3,,6.0\n1,,0.5,1.5\n"


def test_a_bad_cell_is_named(tmp_path, monkeypatch):
    with pytest.raises(SystemExit, match=r"cases.csv, row 3: b is 'x'. Give it a number"):
        run_cases("a,b\n1,2\n1,2 x\n", tmp_path, monkeypatch)
