import re
import subprocess
import sys
from dataclasses import replace

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, party, swap
from support.results import book_results, set_results
from xvaql.calibration.fit import FitRow
from xvaql.instruments.credit import CreditResults
from xvaql.methods.nonlinear.stock_deal import DealResults
from xvaql.methods.vulnerable.model import VulnerableResults

TEXT = "<script>alert(1)</script>"
PARTS = {"cva": 3.0, "dva": 1.0, "collateral": 0.5, "funding": 2.0, "nva": -0.25}
DEAL = DealResults(
    value=5.25, error=0.01, clean=10.0, delta=None, seller_price=6.0, warnings=(TEXT,), **PARTS
)
OPTION = VulnerableResults(10.0, 3.0, 2.0, warnings=(TEXT,))
CREDIT = CreditResults(legs={TEXT: 7.0, "premium": -3.0}, independent=3.5)
FIT = xq.Fit(
    None,
    [FitRow("intensity", TEXT, "", "1Y", 0.02, 0.01), FitRow("cds_option_vol", TEXT, "1Y", "5Y", 0.5, 0.51)],
)


def cells(results):
    rows = re.findall("<tr>(.*?)</tr>", results._repr_html_())
    return [re.findall(">([^<]*)</t[dh]>", row) for row in rows]


@pytest.mark.parametrize(
    "results",
    [set_results(TEXT, warnings=(TEXT,)), book_results(set_results(TEXT)), DEAL, OPTION, CREDIT, FIT],
    ids=lambda results: type(results).__name__,
)
def test_users_text_stays_text(results):
    assert "&lt;script&gt;" in results._repr_html_()
    assert "<script" not in results._repr_html_() + str(results.plot().to_dict())


@pytest.mark.parametrize(
    ("results", "value", "errors"),
    [
        (set_results(), 88, {"cva": 0.5}),
        (book_results(set_results("A"), set_results("B")), 176, {"cva": 1}),
        (DEAL, 5.25, {"value": 0.01}),
        (OPTION, 7, {}),
        (replace(CREDIT, error=0.1), 4, {"npv": 0.1}),
    ],
)
def test_all_results_have_a_value_and_errors(results, value, errors):
    assert (results.value, results.errors) == (value, errors)
    assert value in results.figures.values()


def test_tables_hold_the_figures_that_were_asked_for():
    assert cells(set_results(scale=1000.0)) == [
        ["Figure", "Value", "Error"],
        ["NPV", "100,000", ""],
        ["CVA", "12,000", "500.0"],
        ["Adjusted", "88,000", ""],
    ]
    assert cells(book_results(set_results("A"), set_results("B")))[-1] == [
        "Total",
        "",
        "200.0",
        "24.00",
        "",
        "176.0",
    ]
    assert [row[-2:] for row in cells(FIT)] == [["Miss (bp)", "Shift (bp)"], ["", "100.00"], ["100.00", ""]]


@pytest.mark.parametrize(
    ("results", "clean", "adjusted"),
    [
        (book_results(set_results("A", dva=5.0, kva=2.0), set_results("B")), 200, 179),
        (book_results(set_results(nonlinear_value=80.0, nva=-1.0, kva=2.0)), 100, 78),
        (DEAL, 10, 5.25),
        (OPTION, 10, 7),
        (CREDIT, 0, 4),
    ],
)
def test_a_waterfall_leads_without_a_gap_from_the_clean_value_to_the_adjusted(results, clean, adjusted):
    bars, marks, _ = results.plot().data

    ends = [base + step for base, step in zip(bars.base, bars.x, strict=True)]
    assert marks.x == pytest.approx((clean, adjusted))
    assert [*bars.base, adjusted] == pytest.approx([clean, *ends])


def test_a_simulated_netting_set_draws_its_collateral_and_its_comparison():
    curve = flat_curve(0.03)
    netting_set = xq.NettingSet([swap(ql.Euribor6M(curve), 3)], party(), csa=xq.Csa(mpor_days=14))
    comparison = xq.Comparison({TEXT: xq.ExposureCopula(0.5)})
    engine = xq.MonteCarloEngine(xq.HullWhite(curve, 0.03, 0.01), paths=64, grid="1Y", comparison=comparison)
    (results,) = engine.calculate([netting_set])

    traces, profile = results.plot("collateral").data, results.profile

    assert traces[0].y[1] == pytest.approx(profile["epe_gross"][1] + 2 * profile["epe_gross_error"][1])
    assert next(one for one in traces if one.name == "ENE after").y == pytest.approx(
        -profile["ene"], abs=0.01
    )
    assert results.wrong_way.plot().data[0].y == pytest.approx(results.wrong_way.comparison.cva[1:3].tolist())
    assert [row[0] for row in cells(results.wrong_way)[1::3]] == ["lower bound", "upper bound"]
    assert "<script" not in results._repr_html_() + str(results.wrong_way.plot().to_dict())


def test_a_chart_that_is_not_there_is_refused():
    with pytest.raises(xq.InputError, match="SET has no chart 'collateral'"):
        set_results().plot("collateral")
    with pytest.raises(xq.InputError, match=r"no intensty quotes\. Did you mean intensity"):
        FIT.plot("intensty")


def test_plotly_and_pyarrow_are_loaded_only_on_use():
    code = "import sys, xvaql._api, xvaql.reports.files; sys.exit(bool({'plotly', 'pyarrow'} & set(sys.modules)))"

    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
