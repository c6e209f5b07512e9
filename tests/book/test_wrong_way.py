import csv

import pytest
from typer.testing import CliRunner

import xvaql as xq
from support.books import BookFolder
from xvaql.cli.commands import app

CIR = ('type = "cir"', "initial = 0.01", "mean = 0.01", "mean_reversion = 0.5", "volatility = 0.1")


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book").mkdir()
    folder = BookFolder(tmp_path / "book")
    folder.add("run.toml", '"EUR:ACME" = 0.4', "[xva]", 'wwr = "expansion"', "[model.ACME]", *CIR)
    return folder


def test_the_methods_agree_and_none_gives_their_independent_figure(book):
    book.edit(
        "run.toml",
        '"EUR:ACME" = 0.4',
        '"EUR:ACME" = 0.6\n"borrow_spread:EUR" = -0.6\n"ACME:borrow_spread" = -0.3',
    )
    book.add("run.toml", "[model.borrow_spread]", *CIR)
    book.add("market.csv", "borrow_spread,BANK,,5Y,0.02")
    expanded = book.run(paths=2048).netting_sets["MAIN"]
    book.edit("run.toml", '"expansion"', '"simulation"')
    simulated = book.run(paths=2048).netting_sets["MAIN"].wrong_way
    book.edit("run.toml", '"simulation"', '"none"')
    with pytest.warns(xq.XvaqlWarning, match="correlations of borrow_spread and ACME are not used"):
        plain = book.run(paths=2048).netting_sets["MAIN"]

    assert plain.wrong_way is None
    assert expanded.wrong_way.independent["cva"] == plain.cva < 0.95 * expanded.cva
    assert expanded.fca < 0.95 * plain.fca
    for name in ("cva", "fca"):
        assert expanded.wrong_way.add_on[name] == pytest.approx(
            simulated.add_on[name], abs=4.5 * simulated.add_on_error[name]
        )


def test_correlations_need_only_hold_for_one_counterparty_at_a_time(book):
    book.edit("run.toml", '"EUR:ACME" = 0.4', '"USDEUR:ACME" = 0.9')
    alone = book.main().cva
    book.edit("run.toml", '"USDEUR:ACME" = 0.9', '"USDEUR:ACME" = 0.9\n"USDEUR:BETA" = 0.9')
    book.add("run.toml", "[model.BETA]", *CIR)
    book.add("market.csv", "hazard,BETA,,5Y,0.03", "recovery,BETA,,,0.4")
    book.add("netting.csv", "OTHER,BETA,,,")
    book.add("trades.csv", "F2,OTHER,fx_forward,USD,500000,,,2028-03-31,,,,,EUR,390000")

    assert book.main().cva == pytest.approx(alone, rel=1e-9)


def test_the_reports_hold_the_add_on_and_the_sweep_only_while_they_are_asked_for(book, tmp_path):
    def run():
        assert CliRunner().invoke(app, ["run", str(book.path), "--out", str(tmp_path / "out")]).exit_code == 0
        return {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}

    book.edit("run.toml", "[xva]", '[xva]\nsweep = "EUR"')
    files = run()
    book.edit("run.toml", 'sweep = "EUR"\nwwr = "expansion"', "")

    (xva,), (cva, *_), sweep = (
        list(csv.DictReader(files[name].splitlines()))
        for name in ("xva.csv", "wrong_way.csv", "correlation_sweep.csv")
    )
    assert float(xva["cva"]) == pytest.approx(float(cva["independent"]) + float(cva["add_on"]))
    assert [float(sweep[k]["correlation"]) for k in (0, 10, 20)] == pytest.approx(
        [-(0.75**0.5), 0, 0.75**0.5]
    )
    assert float(sweep[10]["cva"]) == pytest.approx(float(cva["independent"]))
    assert "Correlation with EUR" in files["report.html"]
    assert "epe_wrong_way" in files["exposure.csv"]
    assert files.keys() - run().keys() == {"wrong_way.csv", "correlation_sweep.csv"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cir"', '"cri"', "run.toml, model.ACME.type: 'cri' is not a known type of factor."),
        (
            "mean = 0.01",
            "mean = -0.01",
            "run.toml, model.ACME: mean must be finite and at least 0, got -0.01.",
        ),
        (
            'ACME" = 0.4',
            'ACME" = 0.9',
            "run.toml, correlation: the correlations of EUR, USD and ACME cannot all hold",
        ),
        ('"EUR:ACME"', '"EUR:BANK"', 'run.toml, correlation."EUR:BANK": BANK is not a driver'),
        ("ACME", "ACMEE", "run.toml, model.ACMEE: market.csv has no cds or hazard rows for ACMEE."),
        (
            "[xva]",
            '[xva]\nsweep = "EURO"',
            "run.toml, xva.sweep: EURO is not a market driver or one of ours. Did you",
        ),
        (
            "[xva]",
            "[xva]\nexpansion_order = 4",
            "run.toml, xva.expansion_order: 4 cannot be used. It should be 2 or 3.",
        ),
    ],
)
def test_each_mistake_gets_one_message(book, old, new, message):
    book.edit("run.toml", old, new)

    (problem,) = book.problems()
    assert problem.startswith(message)


def test_a_method_with_nothing_stochastic_warns(tmp_path):
    book = BookFolder(tmp_path)
    book.add("run.toml", "[xva]", 'wwr = "expansion"')

    with pytest.warns(xq.XvaqlWarning, match="run.toml, xva.wwr: nothing is stochastic"):
        assert book.main().wrong_way.add_on["cva"] == 0
