import csv

import pytest
from typer.testing import CliRunner

from support.books import BookFolder
from xvaql.cli.commands import app


@pytest.fixture
def book(tmp_path):
    folder = BookFolder(tmp_path)
    folder.add(
        "run.toml",
        '"EUR:ACME" = 0.3',
        "[xva]",
        'wwr = "expansion"',
        "[model.ACME]",
        'type = "cir"',
        "mean_reversion = 0.1",
    )
    folder.add("market.csv", "cds_option_vol,ACME,6M,5Y,0.3")
    return folder


@pytest.mark.parametrize("kind", ['"lognormal"', '"cev"\nelasticity = 0.7'])
def test_what_is_left_out_is_fitted_and_reported(book, kind):
    book.edit("run.toml", '"cir"', kind)

    assert CliRunner().invoke(app, ["run", str(book.path), "--out", str(book.path / "out")]).exit_code == 0

    *curve, option = csv.DictReader((book.path / "out/calibration.csv").read_text().splitlines())
    assert (option["type"], float(option["model"])) == ("cds_option_vol", pytest.approx(0.3, rel=1e-3))
    assert {row["type"] for row in curve} == {"intensity"}
    assert all(0.018 < float(row["model"]) <= 0.02 for row in curve)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("run.toml", '"cir"', '"cev"', "run.toml, model.ACME: a cev factor needs an elasticity."),
        (
            "run.toml",
            '"cir"',
            '"cir"\nelasticity = 1',
            "run.toml, model.ACME: a cir factor has no elasticity.",
        ),
        (
            "run.toml",
            '"cir"',
            '"cir"\nmean = -0.1',
            "run.toml, model.ACME: mean must be finite and at least 0",
        ),
        (
            "run.toml",
            "ACME",
            "lend_spread",
            "run.toml, model.lend_spread: the factor of a funding spread is not fitted. Add initial,",
        ),
        ("market.csv", "vol,ACME", "vol,BANK", "run.toml, model.ACME: ACME has no volatility, and no quotes"),
        (
            "market.csv",
            "5Y,0.3",
            "5Y,0.3\ncds_option_vol,ACNE,1Y,5Y,0.3",
            "market.csv, row 11, name: ACNE has no cds or hazard rows. Did you mean ACME?",
        ),
        (
            "market.csv",
            "5Y,0.3",
            "5Y,30",
            "market.csv, row 10, value: 30 is out of range for a Black volatility.",
        ),
        (
            "market.csv",
            "6M,5Y",
            "2026-01-01,5Y",
            "market.csv, row 10: ACME, cds_option_vol 2026-01-01 x 5Y: it must expire after",
        ),
    ],
)
def test_each_mistake_gets_one_message(book, file, old, new, message):
    book.edit(file, old, new)

    (problem,) = book.problems()
    assert problem.startswith(message)
