"""Wrong-way risk in the reports."""

from xvaql.book import BookResults
from xvaql.credit.results import ADD_ON_HEADS, ComparisonRow, WrongWayResults, comparison_chart, sweep_chart
from xvaql.reports.section import MAX_ROWS, Section
from xvaql.reports.summary import Display, amounts, by_cva, cut_caption, label
from xvaql.results.tables import Table

_FIGURES = ("independent", "add_on", "add_on_error", "truncation_error")


def add_on_table(results: BookResults) -> Table | None:
    rows = [(name, measure, *figures) for name, measure, figures in _add_ons(results)]
    return Table(("netting_set", "measure", *_FIGURES), rows) if rows else None


def sweep_table(results: BookResults) -> Table | None:
    swept = {name: one for name, one in _by_set(results).items() if one.sweep_driver}
    rows = [
        (name, one.sweep_driver, *row)
        for name, one in swept.items()
        for row in zip(*(column.tolist() for column in one.sweep_columns.values()), strict=True)
    ]
    return Table(("netting_set", "driver", *next(iter(swept.values())).sweep_columns), rows) if rows else None


def comparison_table(results: BookResults) -> Table | None:
    rows = [(name, *row) for name, one in _by_set(results).items() for row in one.comparison_rows]
    return Table(("netting_set", *ComparisonRow._fields), rows) if rows else None


def bounds_table(results: BookResults) -> Table | None:
    rows = [
        (name, bound, time, cost)
        for name, one in _by_set(results).items()
        for bound, costs in one.bound_columns.items()
        if bound != "time"
        for time, cost in zip(one.bound_columns["time"].tolist(), costs.tolist(), strict=True)
    ]
    return Table(("netting_set", "bound", "time", "cost"), rows) if rows else None


def comparisons(results: BookResults) -> Section | None:
    charts = {
        one.netting_set: comparison_chart(
            one.netting_set, one.wrong_way.comparison_rows, results.base_currency
        )
        for one in by_cva(results)
        if one.wrong_way and one.wrong_way.comparison_rows
    }
    note = (
        "CVA under each model of dependence, on the same paths. No dependence can take it beyond the bounds."
    )
    return Section("Models of dependence", note, charts=charts) if charts else None


def add_ons(results: BookResults) -> Section | None:
    if not (found := _add_ons(results)):
        return None
    shown = sorted(found, key=lambda row: -abs(row[2][1] or 0))[:MAX_ROWS]
    columns = [amounts(figures[k] for *_, figures in shown) for k in range(len(_FIGURES))]
    rows = [
        (name, label(measure), *cells) for (name, measure, _), *cells in zip(shown, *columns, strict=True)
    ]
    heads = ("Netting set", *ADD_ON_HEADS)
    caption = cut_caption(MAX_ROWS, len(found), "largest add-ons", "wrong_way.csv")
    note = "Each adjustment is its independent figure plus the add-on from dependence on the market."
    return Section("Wrong-way risk", note, Display(heads, rows, 2, caption))


def sweeps(results: BookResults) -> Section | None:
    charts = {
        one.netting_set: sweep_chart(
            one.netting_set, one.wrong_way.sweep_driver, one.wrong_way.sweep_columns, results.base_currency
        )
        for one in by_cva(results)
        if one.wrong_way and one.wrong_way.sweep_driver
    }
    note = "CVA by expansion, over the correlations that the others allow. The band holds both its errors."
    return Section("Correlation sweep", note, charts=charts) if charts else None


def factors(results: BookResults) -> Section | None:
    reports = [pair for one in _by_set(results).values() for pair in one.shifts.items()]
    worst = dict(sorted(reports, key=lambda pair: -pair[1].lowest_shift))
    rows = [
        (name, f"{one.lowest_shift:.2%}", f"{one.negative_probability:.2%}")
        for name, one in reversed(worst.items())
    ]
    note = "Each factor is shifted to reprice its curve. A negative shift lets the intensity or spread turn negative."
    table = Display(("Driver", "Lowest shift", "Chance of a negative value"), rows[:MAX_ROWS])
    return Section("Stochastic intensities and spreads", note, table) if rows else None


def _by_set(results: BookResults) -> dict[str, WrongWayResults]:
    return {name: one.wrong_way for name, one in results.netting_sets.items() if one.wrong_way}


def _add_ons(results: BookResults) -> list[tuple[str, str, list[float | None]]]:
    return [
        (name, measure, [getattr(one, figure).get(measure) for figure in _FIGURES])
        for name, one in _by_set(results).items()
        for measure in one.add_on
    ]
