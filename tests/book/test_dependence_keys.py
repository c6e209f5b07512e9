import csv
import math

import pytest

import xvaql as xq
from xvaql.reports.files import report_files

SWAPTION = """\
id,netting_set,type,currency,notional,side,option,expiry,exercise,start,end,rate,index,fixed_frequency,fixed_daycount
B1,MAIN,swaption,EUR,1000000,long,payer,2027-06-11,bermudan,2027-06-15,2031-06-15,0.025,EUR-EURIBOR-6M,1Y,30/360
"""
HAZARD, COPULA = "hazard_sensitivity = 2e-5", "exposure_correlation = 0.5"


def ask(book, *keys, engine=None):
    book.add("run.toml", "[xva]", *keys)
    if engine:
        book.edit("run.toml", "paths = 32", engine)
    return book


@pytest.mark.parametrize(("method", "key"), [("hazard", HAZARD), ("copula", COPULA)])
def test_a_method_raises_cva_to_its_row_of_the_comparison(book, method, key):
    plain = book.main()

    found = ask(book, f'wwr = "{method}"', key, "compare = true").main()

    rows = {row.method: row for row in found.wrong_way.comparison_rows}
    assert list(rows) == ["lower bound", "independent", method, "upper bound"]
    assert (rows["independent"].cva, rows[method].cva) == pytest.approx((plain.cva, found.cva))
    assert rows["lower bound"].cva < 1.1 * plain.cva < found.cva < rows["upper bound"].cva
    assert rows["lower bound"].bilateral < found.cva - found.dva < rows["upper bound"].bilateral


def test_default_times_bound_cva_in_the_reports(book):
    # ACME is certain to default first, in the second year, so dependence changes nothing.
    book.write("default_times.csv", "BANK,ACME,OTHER\ninf,1.5,1\n1.9,1.2,1\n")
    results = ask(book, "compare = true").run()

    files = report_files(results)

    rows = {row["method"]: row for row in csv.DictReader(files["comparison.csv"].decode().splitlines())}
    for side in ("lower", "upper"):
        assert float(rows[f"scenario {side} bound"]["cva"]) == pytest.approx(
            0.6 * results.netting_sets["MAIN"].profile["epe"][2]
        )
    assert "Models of dependence" in files["report.html"].decode()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ACME\n1\n", "BANK"),
        ("ACME,BANK\n", "default_times.csv: it has no scenario"),
        ("ACME,BANK\n1,-2\n", "default_times.csv, row 2, BANK: -2 is out of range for a default time"),
    ],
)
def test_bad_default_times_are_explained(book, text, message):
    ask(book, "compare = true").write("default_times.csv", text)

    (problem,) = book.problems()

    assert message in problem


def test_a_default_copula_takes_kendalls_tau(book):
    plain = book.main()

    gumbel = ask(book, 'default_copula = "gumbel"', "kendall_tau = 0.5").main()
    book.edit("run.toml", "gumbel", "gaussian")
    gaussian = book.main()
    book.edit("run.toml", "tau = 0.5", "tau = 0.0")

    # With theta = 2 the first default comes at the rate hypot(0.02, 0.01), and is ACME's four times in five.
    assert gumbel.cva == pytest.approx(plain.cva * 0.8 * math.hypot(0.02, 0.01) / 0.02, rel=0.02)
    assert gaussian.dva < 0.8 * plain.dva
    assert book.main().cva == pytest.approx(plain.cva)


def test_the_tree_values_a_books_bermudan_as_the_simulation_does(book):
    book.write("trades.csv", SWAPTION)
    book.edit("run.toml", '"1Y"', '"1M"')
    simulated = ask(book, 'wwr = "hazard"', HAZARD).run(paths=2048).netting_sets["MAIN"]
    book.edit("run.toml", "paths = 32", 'engine = "tree"\nsteps = 100')

    found = book.main()

    assert (found.npv, found.cva) == pytest.approx((simulated.npv, simulated.cva), rel=0.02)
    assert 100 <= found.diagnostics["B1"]["steps"] < 120


def test_the_tree_names_the_trades_that_it_cannot_value(book):
    with pytest.raises(xq.InputError, match=r"(?s)trade S1, which is not a plain option.*trade F1"):
        ask(book, engine='engine = "tree"').run()


def test_a_parameter_that_is_not_used_warns(book):
    with pytest.warns(xq.XvaqlWarning, match='xva.hazard_sensitivity: it is not used. Set wwr = "hazard"'):
        ask(book, HAZARD).run()


GUMBEL = 'default_copula = "gumbel"'


@pytest.mark.parametrize(
    ("keys", "engine", "message"),
    [
        (['wwr = "copula"'], None, 'xva.exposure_correlation: wwr = "copula" needs it. Add it'),
        (['wwr = "hazard"'], None, 'xva.hazard_sensitivity: wwr = "hazard" needs it. Add it'),
        (["exposure_correlation = 1.0"], None, "xva.exposure_correlation: 1.0 cannot be used"),
        (['hazard_sensitivity = "high"'], None, "xva.hazard_sensitivity: 'high' cannot be used"),
        (["compare = 1"], None, "xva.compare: 1 cannot be used. It should be true or false"),
        (["kendall_tau = 0.3"], None, "xva.kendall_tau: it goes with default_copula. Give both or neither"),
        ([GUMBEL, "kendall_tau = -0.3"], None, "xva.kendall_tau: Gumbel's copula has no negative tau"),
        (["compare = true"], 'engine = "tree"', 'xva.compare: it needs engine = "monte_carlo" or "cube"'),
        (['wwr = "expansion"'], 'engine = "tree"', 'xva.wwr: engine = "tree" takes only "hazard"'),
        (
            ['wwr = "hazard"', HAZARD],
            'engine = "normal"',
            'xva.wwr: engine = "normal" takes only "expansion"',
        ),
        ([], "steps = 50", 'simulation.steps: it needs engine = "tree"'),
    ],
)
def test_keys_that_do_not_fit_are_explained(book, keys, engine, message):
    (problem,) = ask(book, *keys, engine=engine).problems()

    assert message in problem
