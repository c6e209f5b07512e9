"""report.html: one page that holds all it needs."""

from importlib.util import find_spec
from pathlib import Path

import jinja2

from xvaql.book import BookResults
from xvaql.reports.charts import Figure
from xvaql.reports.sections import SECTIONS
from xvaql.reports.summary import amounts, label, totals


def render_page(results: BookResults) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xvaql.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html").render(
        results=results,
        trade_count=sum(len(one.trade_npvs) for one in results.netting_sets.values()),
        headlines={measure: amounts([value])[0] for measure, value in totals(results).items()},
        label=label,
        sections=[section for build in SECTIONS if (section := build(results))],
        axes=_SharedAxes(),
        plotly_js=_plotly_js(),
    )
    return page.encode()


class _SharedAxes:
    """Each distinct list of x values, stored once: repeated dates would be most of a large page."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[object, ...], int] = {}

    def pack(self, figure: Figure) -> Figure:
        """The figure with each trace's x values replaced by their number, which report.js looks up."""
        return figure | {"data": [self._pack(trace) if "x" in trace else trace for trace in figure["data"]]}

    def _pack(self, trace: Figure) -> Figure:
        return trace | {"x": self.numbers.setdefault(tuple(trace["x"]), len(self.numbers))}


def _plotly_js() -> str:
    # Importing plotly to ask it for the file would take longer than writing all the reports.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("report.html needs the plotly package", name="plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
