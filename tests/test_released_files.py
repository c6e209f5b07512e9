"""A book and a cube from the first release still open, and give the figures that they gave then."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import xvaql as xq
from xvaql.cli.commands import app

RELEASED = Path(__file__).parent / "data" / "released"


@pytest.mark.parametrize("name", ["book", "cube"])
def test_the_reports_keep_their_columns_and_figures(name, tmp_path):
    folder, out = shutil.copytree(RELEASED / name, tmp_path / name), tmp_path / "out"
    assert CliRunner().invoke(app, ["run", str(RELEASED / name), "--out", str(out)]).exit_code == 0
    # That release took an amount below the minimum transfer as posted today, which must now be stated.
    posted = pd.read_csv(folder / "expected/exposure.csv").groupby("netting_set").collateral.first()
    netting = pd.read_csv(folder / "netting.csv", index_col="netting_set")
    netting.assign(collateral_balance=posted[["MARGINED"]]).to_csv(folder / "netting.csv")
    assert CliRunner().invoke(app, ["run", str(folder), "--out", str(out)]).exit_code == 0

    for report in ("xva.csv", "exposure.csv", "npv.csv"):
        then, now = pd.read_csv(RELEASED / name / "expected" / report), pd.read_csv(out / report)
        # New columns come last, for programs that read by position.
        pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then, rtol=1e-6, atol=1e-4)


def test_a_book_without_a_grid_keeps_its_values_and_dates(tmp_path):
    """It was then on quarterly dates. Its adjustments are now the integral over time."""
    folder = shutil.copytree(RELEASED / "book", tmp_path / "book")
    (folder / "run.toml").write_text((folder / "run.toml").read_text().replace('grid = "3M"\n', ""))

    results = xq.read_book(folder).run(paths=16).netting_sets

    npvs = pd.read_csv(folder / "expected/xva.csv", index_col="netting_set").npv
    exposure = pd.read_csv(folder / "expected/exposure.csv", index_col="netting_set")
    assert {name: one.npv for name, one in results.items()} == pytest.approx(npvs.to_dict())
    for name, one in results.items():
        assert set(exposure.date[name]) < {day.isoformat() for day in one.dates}
