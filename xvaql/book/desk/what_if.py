"""A file of new trades, tried against a book."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from xvaql.book.files.tables import Folder
from xvaql.book.inputs import with_new_trades
from xvaql.book.problems import SETTINGS, Problems
from xvaql.book.valuation import Options, Valuation, build
from xvaql.errors import InputError
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults
from xvaql.risk.what_if import WhatIf, what_if_table


def what_if_tables(
    valuation: Valuation, file: Path, options: Options
) -> tuple[Valuation, list[XvaResults], Mapping[str, Table]]:
    """Both sides take the model of the book with the new trades, which may be in a new currency."""
    xva = valuation.inputs.settings.xva
    if xva.nonlinear and xva.net_funding and len(valuation.inputs.agreements) > 1:
        raise InputError(
            f"{SETTINGS}, xva.net_funding: it cannot be combined with a what-if, which values each netting set "
            "alone. Remove it, or run the book with and without the new trades."
        )
    problems = Problems(strict=valuation.inputs.strict)
    folder = Folder(file.parent, problems, valuation.inputs.settings.files.habits)
    inputs = with_new_trades(valuation.inputs, folder, file.name)
    extended, new = build(inputs, problems), inputs.trades[len(valuation.inputs.trades) :]
    extended = replace(extended, warnings=[*inputs.warnings, *extended.warnings])
    names, found = {trade.netting_set for trade in new}, []
    with extended.borrowed():
        market, before = extended.market(), replace(extended, payoffs=valuation.payoffs)
        for one in before.netting_sets(
            market, (one for one in inputs.agreements if one.netting_set in names)
        ):
            rows = [row for row in new if row.netting_set == one.name]
            trades = [row.with_clauses(row.trade(market, extended.factors)) for row in rows]
            added = extended.payoffs[one.name][len(one.trades) :]
            found.append(WhatIf(one, extended.engine(market, options)).row(added, trades))
    return extended, [results for results, _ in found], {"what_if": what_if_table(found)}
