import json
import re

import plotly.graph_objects as go
import pytest

from support.results import book_results, set_results
from xvaql.calibration.fit import FitRow, fit_chart
from xvaql.reports import page
from xvaql.results.charts import exposure_chart
from xvaql.results.xva import profile_table


@pytest.fixture
def render(monkeypatch):
    """The page without the charting library, whose source would match any search."""
    monkeypatch.setattr(page, "_plotly_js", lambda: "")
    return lambda results: page.render_page(results).decode()


def stored(html):
    return [
        json.loads(text) for text in re.findall(r'<script type="application/json"[^>]*>(.*?)</script>', html)
    ]


def test_the_page_has_what_is_needed_to_judge_and_repeat_the_run(render):
    sets = set_results("A", scale=1000.0), set_results("B", scale=2000.0)

    html = render(book_results(*sets, warnings=("a poor fit", "a poor fit")))

    assert "<dt>CVA</dt><dd>36,000</dd>" in html
    assert "error at most 1,500" in html
    assert "<dt>DVA</dt>" not in html
    assert html.count("a poor fit") == 1
    assert "<td>swaption_vol EUR</td><td>1</td><td>3.00</td>" in html
    assert all(f"<td>{cell}</td>" in html for cell in ("B-2", "4242", "ab12cd34", "QuantLib"))


def test_an_intensitys_gap_to_its_curve_is_a_shift_and_no_miss(render):
    shifted = FitRow("intensity", "ACME", "", "5Y", 0.02, 0.015)

    html = render(book_results(calibration=(shifted, *book_results().calibration)))

    assert '<th scope="col">Largest miss (bp)</th><th scope="col">Largest shift (bp)</th>' in html
    assert html.index("<td>1</td><td>3.00</td><td></td>") < html.index("<td>1</td><td></td><td>50.00</td>")


def test_the_page_fetches_nothing(render):
    assert not re.search(r'src=|href="(?!#)|url\(|@import', render(book_results()))


def test_the_inlined_library_is_whole_and_cannot_end_its_own_tag():
    library = page._plotly_js()

    assert "plotly.js v" in library[:200]
    assert "</script" not in library.lower()


def test_users_text_is_never_markup(render):
    text = "</script><script>alert(1)</script><a href='x'>"
    results = book_results(
        set_results(text, counterparty=text),
        calibration=(FitRow("cds", text, "", text, 0.01, 0.01),),
        warnings=(text,),
        settings={text: text},
        input_hashes={text: "0"},
    )

    html = render(results)

    assert "<script>alert" not in html
    assert "<td>&lt;/script&gt;&lt;script&gt;alert(1)" in html
    assert "<" not in json.dumps(stored(html))


def test_each_choice_has_its_own_figure_and_dates(render):
    small, large = set_results("small"), set_results("large", scale=5.0)

    html = render(book_results(small, large, calibration=()))

    *figures, axes = stored(html)
    for trace in (trace for figure in figures for trace in figure["data"]):
        trace["x"] = axes[trace["x"]]
    assert re.findall("<option>(.*?)</option>", html) == ["All netting sets", *["large", "small"] * 2]
    assert figures[3:] == [
        exposure_chart(profile_table(large), "EUR"),
        exposure_chart(profile_table(small), "EUR"),
    ]
    assert sum("2026-03-31" in axis for axis in axes) == 2  # a line's dates, and a band's


@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e12, 0.0])
def test_the_band_is_two_errors_wide_and_never_negative(scale):
    band, line, *_ = exposure_chart(profile_table(set_results(scale=scale)))["data"]

    assert line["y"] == pytest.approx([scale * y for y in (100, 300, 1)], rel=1e-7, abs=0)
    assert band["y"] == pytest.approx([scale * y for y in (100, 306, 5, 0, 294, 100)], rel=1e-7, abs=0)
    assert band["x"] == line["x"] + line["x"][::-1]


def test_plotly_accepts_the_figures():
    exposure, fit = (
        go.Figure(exposure_chart(profile_table(set_results()))),
        go.Figure(fit_chart(book_results().calibration)),
    )

    assert [trace.name for trace in exposure.data if trace.name] == ["EPE", "ENE", "PFE 95%"]
    assert [(trace.x, trace.y) for trace in fit.data] == [(("1Y x 9Y",), (0.0103,)), (("1Y x 9Y",), (0.01,))]
