import hashlib

import pandas as pd
import pytest
from typer.testing import CliRunner

import xvaql as xq
from xvaql.cli.commands import app

NETTING = "netting_set,counterparty,threshold_receive,threshold_pay,mta,mpor_days\nMAIN,ACME,1000,0,500,14\n"


def to_cube(book):
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "cube"')
    (book.path / "trades.csv").unlink()


def test_a_books_cube_gives_its_reports_again(book):
    book.write("netting.csv", NETTING)
    book.add("run.toml", "[xva]", 'wwr = "copula"', "exposure_correlation = 0.4", "compare = true")
    cube, command = book.path / "cube.parquet", ["run", str(book.path), "--out"]
    assert CliRunner().invoke(app, [*command, str(book.path / "ours"), "--cube", str(cube)]).exit_code == 0
    to_cube(book)
    book.edit("run.toml", 'grid = "1Y"\n', "")

    assert CliRunner().invoke(app, [*command, str(book.path / "read")]).exit_code == 0

    for report in ("xva.csv", "exposure.csv", "comparison.csv"):
        ours, read = (pd.read_csv(book.path / folder / report) for folder in ("ours", "read"))
        pd.testing.assert_frame_equal(read, ours, rtol=1e-8, atol=1e-6)
    assert hashlib.sha256(cube.read_bytes()).hexdigest() in (book.path / "read/report.html").read_text()


def test_what_a_cube_leaves_unused_is_named(book):
    book.add("netting.csv", "SPARE,ACME,,,")
    book.edit("trades.csv", "F1,MAIN", "F1,SPARE")
    book.run(cube=book.path / "cube.parquet")
    book.write("netting.csv", "netting_set,counterparty\nMAIN,ACME\n")
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "cube"')

    netting, trades = xq.read_book(book.path).check()

    assert "cube.parquet also has SPARE" in netting
    assert "trades.csv: it is not read" in trades


def test_what_needs_the_trades_is_refused(book):
    book.run(cube=book.path / "cube.parquet")
    to_cube(book)
    opened = xq.read_book(book.path)

    for ask in (opened.risk, lambda: opened.what_if("new.csv"), lambda: opened.stress("scenarios.csv")):
        with pytest.raises(xq.InputError, match="needs the trades and their model, which a cube lacks"):
            ask()
    with pytest.raises(xq.InputError, match=r"every path of cube\.parquet is used"):
        opened.run(paths=16)


def test_a_missing_cube_and_keys_that_need_a_model_are_listed_together(book):
    to_cube(book)
    book.add("run.toml", "[xva]", "nonlinear = true")

    missing, nonlinear = sorted(book.problems())

    assert missing.startswith("run.toml, simulation.cube: there is no cube at")
    assert nonlinear.startswith('run.toml, xva.nonlinear: it needs engine = "monte_carlo"')
