"""What report.html says. A new table or chart is one function here, and its entry in `SECTIONS`."""

import platform
from collections.abc import Callable, Mapping
from importlib.metadata import version

from xvaql.book import BookResults
from xvaql.calibration.fit import FitRow
from xvaql.reports import capital, desk, wrong_way
from xvaql.reports.charts import BAND_ERRORS, exposure_chart, fit_chart, margin_chart
from xvaql.reports.section import MAX_ROWS, Section
from xvaql.reports.summary import Display, amounts, by_cva, cut_caption, summary
from xvaql.reports.tables import trade_values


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
    charts = {one.netting_set: exposure_chart(one, results.base_currency) for one in by_cva(results)}
    return Section("Exposure", note, charts=charts)


def collateral(results: BookResults) -> Section | None:
    margined = (one for one in by_cva(results) if "epe_gross" in one.profile)
    charts = {one.netting_set: margin_chart(one, results.base_currency) for one in margined}
    note = "Exposure before and after collateral, and the margin expected to be held. All are discounted."
    return Section("Collateral", note, charts=charts) if charts else None


def trades(results: BookResults) -> Section:
    values = trade_values(results)
    shown = sorted(values, key=lambda row: -abs(row[2]))[:MAX_ROWS]
    rows = [(*row[:2], npv) for row, npv in zip(shown, amounts(row[2] for row in shown), strict=True)]
    caption = cut_caption(MAX_ROWS, len(values), "trades with the largest values", "npv.csv")
    return Section("Trades", table=Display(("Trade", "Netting set", "NPV"), rows, 2, caption))


def calibration(results: BookResults) -> Section | None:
    groups: dict[str, list[FitRow]] = {}
    for fit in results.calibration:
        groups.setdefault(f"{fit.type} {fit.name}", []).append(fit)
    if not groups:
        return None
    misses = {name: max(abs(fit.model - fit.quote) for fit in fits) for name, fits in groups.items()}
    worst = sorted(groups, key=lambda name: -round(misses[name], 6))
    rows = [(name, str(len(groups[name])), f"{misses[name] * 1e4:,.2f}") for name in worst[:MAX_ROWS]]
    caption = cut_caption(MAX_ROWS, len(groups), "worst fits", "calibration.csv")
    table = Display(("Quotes", "Number", "Largest miss (bp)"), rows, 1, caption)
    charts = {name: fit_chart(groups[name]) for name in worst}
    return Section(
        "Calibration", "Each fitted quote, and what the model gives for it.", table, charts, "Quotes"
    )


def settings(results: BookResults) -> Section:
    return Section("Settings", table=_pairs("Setting", "Value", results.settings))


def inputs(results: BookResults) -> Section:
    return Section("Input files", table=_pairs("File", "SHA-256", results.input_hashes))


def versions(results: BookResults) -> Section:
    software = {name: version(name) for name in ("xvaql", "QuantLib", "numpy", "scipy")}
    software["Python"] = platform.python_version()
    return Section("Versions", table=_pairs("Software", "Version", software))


def _pairs(key: str, value: str, pairs: Mapping[str, object]) -> Display:
    return Display((key, value), [(name, str(item)) for name, item in pairs.items()], text_columns=2)


# In the page's order. A section with nothing to say returns None.
SECTIONS: tuple[Callable[[BookResults], Section | None], ...] = (
    desk.what_if,
    desk.stress,
    adjustments,
    exposure,
    collateral,
    capital.capital,
    capital.cva_charges,
    capital.hedge_effect,
    wrong_way.add_ons,
    wrong_way.sweeps,
    wrong_way.comparisons,
    wrong_way.factors,
    desk.ladders,
    desk.contributors,
    trades,
    calibration,
    settings,
    inputs,
    versions,
)
