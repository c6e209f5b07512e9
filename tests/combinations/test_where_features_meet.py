import re

import pytest

from tests.support.random_books import TRADES, Draft, figures, write_table
from xvaql import InputError, read_book

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")
PAYER = TRADES["payer"]
TARGET = {"simulation.target_error": 0.002, "simulation.max_paths": 8192}
OUT_OF_REACH = {"simulation.target_error": 1e-6, "simulation.max_paths": 1024}


def new_trade(folder):
    return write_table(folder / "new.csv", [{"id": "NEW", "netting_set": "MAIN"} | PAYER])


def test_a_what_if_meets_the_error_target_with_the_new_trades(tmp_path):
    whole = Draft([PAYER], settings=TARGET).read(tmp_path).run()
    found = Draft([TRADES["matured"]], settings=TARGET).read(tmp_path).what_if(new_trade(tmp_path))
    main = found.netting_sets["MAIN"]
    assert main.paths == whole.netting_sets["MAIN"].paths > 1024
    assert main.cva_error <= 0.002 * main.cva


@pytest.mark.parametrize("command", ["risk", "what_if", "allocation"])
def test_a_missed_error_target_is_reported_by_every_command(command, tmp_path):
    settings = OUT_OF_REACH | ({"xva.allocation": "euler"} if command == "allocation" else {})
    book = Draft([PAYER], settings=settings).read(tmp_path)
    ask = {"risk": book.risk, "allocation": book.run, "what_if": lambda: book.what_if(new_trade(tmp_path))}
    assert sum("above the target" in text for text in ask[command]().warnings) == 1


def test_a_what_if_refuses_funding_that_is_shared_with_other_netting_sets(tmp_path):
    draft = Draft(
        [PAYER, TRADES["receiver"] | {"netting_set": "OTHER"}],
        settings={"xva.nonlinear": True, "xva.net_funding": True},
        tables={"netting": "netting_set,counterparty\nMAIN,ACME\nOTHER,ISSUER\n"},
    )
    with pytest.raises(InputError, match="net_funding: it cannot be combined with a what-if"):
        draft.read(tmp_path).what_if(new_trade(tmp_path))


def test_collateral_that_outlasts_the_trades_on_the_grid_is_reported_with_its_cost(tmp_path):
    def run(*grid):
        terms = {"threshold_receive": 0, "threshold_pay": 0, "independent_amount": -4000}
        forward = TRADES["forward"] | {"end": "2027-04-30"}
        return Draft([forward], terms, {"simulation.grid": list(grid)}).read(tmp_path).run()

    coarse, fitted = run("2027-03-31", "2028-03-31"), run("2027-03-31", "2027-04-30")
    assert not fitted.warnings
    warning, _ = coarse.warnings
    share = int(re.search(r"about (\d+)% of CVA .* 336 days after it is due back", warning)[1]) / 100
    assert share == pytest.approx(1 - figures(fitted)["cva"] / figures(coarse)["cva"], abs=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_cube_that_ends_before_its_trades_gives_the_figures_of_its_run(tmp_path):
    terms = {"threshold_receive": 0, "independent_amount": 4000}
    draft = Draft([PAYER], terms, {"simulation.grid": ["2026-09-30"]}, quotes={("hazard", "ACME"): 0})
    simulated = draft.read(tmp_path).run(cube=tmp_path / "cube.parquet")
    (tmp_path / "trades.csv").unlink()
    settings = tmp_path / "run.toml"
    settings.write_text(settings.read_text() + '\nsimulation.engine = "cube"\n')
    assert figures(read_book(tmp_path).run()) == pytest.approx(figures(simulated), rel=1e-5)
