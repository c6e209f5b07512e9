"""What report.html says. A new table or chart is one function here, and its entry in `SECTIONS`."""

import platform
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import version
from itertools import islice

from xvaql.book import BookResults
from xvaql.calibration.fit import SHIFTED, fit_chart, grouped, groups_table
from xvaql.display.charts import BAND_ERRORS
from xvaql.reports import capital, desk, wrong_way
from xvaql.reports.folder import FORMAT_VERSION
from xvaql.reports.section import MAX_ROWS, Section
from xvaql.reports.summary import Display, amounts, by_cva, cut_caption, summary
from xvaql.reports.tables import trade_values
from xvaql.results.charts import exposure_chart, margin_chart
from xvaql.results.xva import profile_table, value_chart

_MOST_WATERFALLS = 100


def waterfall(results: BookResults) -> Section:
    sets, currency = by_cva(results), results.base_currency
    charts = {"All netting sets": value_chart("All netting sets", sets, currency)} if len(sets) > 1 else {}
    for one in sets[:_MOST_WATERFALLS]:
        charts.setdefault(one.netting_set, value_chart(one.netting_set, [one], currency))
    note = (
        "The clean value assumes no default and no funding cost. Each bar starts where the one above it ends."
    )
    if len(sets) > _MOST_WATERFALLS:
        note += f" The list has the {_MOST_WATERFALLS} netting sets with the largest CVA."
    return Section("From clean to adjusted", note, charts=charts)


def adjustments(results: BookResults) -> Section:
    note = (
        "Each adjustment is positive in its own sense: DVA and FBA add to the clean value (NPV), and the "
        "others take from it. CVA error is one standard error of the simulation."
    )
    return Section("Adjustments", note, summary(results, limit=MAX_ROWS, counterparties=True))


def exposure(results: BookResults) -> Section:
    note = (
        "Expected positive and negative exposure (EPE, ENE) are net of collateral and discounted, in bands "
        f"of {BAND_ERRORS} standard errors. Potential future exposure (PFE) is not discounted."
    )
    charts = {
        one.netting_set: exposure_chart(profile_table(one), results.base_currency) for one in by_cva(results)
    }
    return Section("Exposure", note, charts=charts)


def collateral(results: BookResults) -> Section | None:
    margined = (one for one in by_cva(results) if "epe_gross" in one.profile)
    charts = {one.netting_set: margin_chart(profile_table(one), results.base_currency) for one in margined}
    note = (
        "Exposure before and after collateral, and the margin expected, all discounted. What we owe or post is drawn "
        "below zero."
    )
    return Section("Collateral", note, charts=charts) if charts else None


def trades(results: BookResults) -> Section:
    values = trade_values(results)
    shown = sorted(values, key=lambda row: -abs(row[2]))[:MAX_ROWS]
    columns = {"NPV": amounts(row[2] for row in shown)}
    if results.market_npvs:
        columns["At quoted volatilities"] = amounts(results.market_npvs.get(row[0]) for row in shown)
    rows = [(*row[:2], *figures) for row, *figures in zip(shown, *columns.values(), strict=True)]
    caption = cut_caption(MAX_ROWS, len(values), "trades with the largest values", "npv.csv")
    return Section("Trades", table=Display(("Trade", "Netting set", *columns), rows, 2, caption))


def calibration(results: BookResults) -> Section | None:
    if not (groups := grouped(results.calibration)):
        return None
    worst = dict(islice(groups.items(), MAX_ROWS))
    caption = cut_caption(MAX_ROWS, len(groups), "worst fits", "calibration.csv")
    note = "Each fitted quote, and what the model gives for it."
    if any(rows[0].type == SHIFTED for rows in worst.values()):
        note += (
            " A stochastic intensity is shifted onto its credit curve, so its gap is a shift and not a miss."
        )
    charts = {name: fit_chart(rows) for name, rows in worst.items()}
    return Section("Calibration", note, replace(groups_table(worst), caption=caption), charts, "Quotes")


def settings(results: BookResults) -> Section:
    return _appendix("Settings", ("Key of run.toml", "Value used"), results.settings)


def inputs(results: BookResults) -> Section:
    return _appendix("Input files", ("File", "SHA-256"), results.input_hashes)


def versions(results: BookResults) -> Section:
    software = {name: version(name) for name in ("xvaql", "QuantLib", "numpy", "scipy")}
    others = {"Python": platform.python_version(), "Format of the reports": FORMAT_VERSION}
    return _appendix("Versions", ("Software", "Version"), software | others)


def _appendix(title: str, columns: tuple[str, str], pairs: Mapping[str, object]) -> Section:
    rows = [
        (name, str(item).lower() if isinstance(item, bool) else str(item))
        for name, item in pairs.items()
        if item is not None
    ]
    return Section(title, table=Display(columns, rows, text_columns=2), appendix=True)


def proxies(results: BookResults) -> Section | None:
    if not (table := results.tables.get("proxy_curves")):
        return None
    rows = [
        (str(name), str(sources), f"{factor:g}", f"{spread:.2%}")
        for name, sources, factor, spread in table.rows
    ]
    note = "These names have no quotes. Each takes the mean spread of its sources, times the factor, plus the spread."
    return Section(
        "Proxy credit curves",
        note=note,
        table=Display(("Name", "Sources", "Factor", "Spread"), rows, text_columns=2),
    )


# In the page's order. A section with nothing to say returns None.
SECTIONS: tuple[Callable[[BookResults], Section | None], ...] = (
    desk.what_if,
    desk.stress,
    waterfall,
    adjustments,
    desk.ladders,
    desk.contributors,
    exposure,
    collateral,
    capital.capital,
    capital.cva_charges,
    capital.hedge_effect,
    wrong_way.add_ons,
    wrong_way.sweeps,
    wrong_way.comparisons,
    wrong_way.factors,
    trades,
    proxies,
    calibration,
    settings,
    inputs,
    versions,
)
