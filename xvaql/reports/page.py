"""report.html: one page that holds all it needs."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import jinja2

from xvaql.book import BookResults
from xvaql.display.charts import Figure
from xvaql.display.tables import amounts, label
from xvaql.errors import by_kind
from xvaql.reports.sections import SECTIONS
from xvaql.results.xva import measure_names, totals

_MEANINGS = {
    "npv": "before adjustments",
    "cva": "their default",
    "dva": "our default",
    "fca": "funding cost",
    "fba": "funding benefit",
    "colva": "collateral interest",
    "mva": "initial margin",
    "kva": "cost of capital",
    "nva": "nonlinearity",
    "adjusted_npv": "after adjustments",
}
# By the table that only that command gives.
_TITLES = {
    "what_if": "New trades",
    "stress": "Stress test",
    "sensitivities": "Counterparty risk and sensitivities",
}


class _Headline(NamedTuple):
    name: str
    meaning: str
    amount: str
    error: str = ""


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
        warnings=by_kind(results.warnings),
        trade_count=sum(len(one.trade_npvs) for one in results.netting_sets.values()),
        title=next((title for name, title in _TITLES.items() if name in results.tables), "Counterparty risk"),
        headlines=_headlines(results),
        sections=[section for build in SECTIONS if (section := build(results))],
        axes=_SharedAxes(),
        plotly_js=_plotly_js(),
    )
    return page.encode()


def _headlines(results: BookResults) -> tuple[list[_Headline], list[_Headline]]:
    """The two values with what lies between them, and then each adjustment."""
    names = measure_names(results.netting_sets.values())
    total = totals(results.netting_sets.values(), errors=names)
    bound = "at most " if len(results.netting_sets) > 1 else ""

    def headline(measure: str, name: str) -> _Headline:
        # An error is rounded like its figure, unless that would leave it one digit.
        value, error = total[measure], total.get(f"{measure}_error")
        spread = amounts([value if error and error >= 10 else None, error])[1]
        return _Headline(
            name, _MEANINGS.get(measure, ""), amounts([value])[0], spread and f"error {bound}{spread}"
        )

    between = _Headline("Adjustments", "in all", amounts([total["adjusted_npv"] - total["npv"]])[0])
    values = [headline("npv", "Clean value"), between, headline("adjusted_npv", "Adjusted value")]
    return values, [headline(measure, label(measure)) for measure in names[1:-1] if measure in total]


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
