"""Sensitivities, allocation and what-if for netting sets on live QuantLib objects."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import QuantLib as ql

from xvaql.adjustments.results import XvaResults
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError, require_finite, warn
from xvaql.exposure.payoff import Payoff
from xvaql.instruments.netting_set import NettingSet, Portfolio
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.risk.sensitivities import Scenario, Sensitivities
from xvaql.risk.tables import Allocation, Bumped, Rows, allocate, sensitivity_rows
from xvaql.risk.what_if import COLUMNS, WhatIf

if TYPE_CHECKING:
    import pandas as pd

    from xvaql.engines.run import Run

_KEPT: WeakKeyDictionary[NettingSet, tuple[XvaResults, WhatIf]] = WeakKeyDictionary()


def sensitivities(
    book: NettingSet | Portfolio,
    quotes: Mapping[str, ql.SimpleQuote],
    *,
    bump: float = 1e-4,
    full: bool = False,
) -> "pd.DataFrame":
    """The first-order change in the clean value and in each adjustment when `bump` is added to each of `quotes`.

    The change runs through whatever QuantLib builds on the quote, such as a bootstrap. `full` simulates every bump
    up and down, as a check. The quotes are left as they were.
    """
    require_finite(bump=bump)
    if odd := [name for name, quote in quotes.items() if not isinstance(quote, ql.SimpleQuote)]:
        raise InputError(f"only a ql.SimpleQuote can be bumped, and {', '.join(odd)} is not one")
    engine, sets = simulation_of(book)

    def scenario(quote: ql.SimpleQuote, size: float, numbers: Sequence[int]) -> Scenario:
        value = quote.value()
        try:
            quote.setValue(value + size * bump)
            snapshot = engine.snapshot(sets)
        finally:
            quote.setValue(value)
        return Scenario(snapshot.market, {number: snapshot.sets[number] for number in numbers})

    with QUANTLIB_LOCK:
        run = engine.prepare(engine.snapshot(sets))
        found = Sensitivities(run, full=full).of([partial(scenario, quote) for quote in quotes.values()])
    _warn_of(run)
    changes = [(Bumped("quote", name, "", "", bump), one) for name, one in zip(quotes, found, strict=True)]
    return (
        sensitivity_rows([one.name for one in sets], changes)
        .frame()
        .drop(columns=["type", "expiry", "tenor"])
    )


def allocation(book: NettingSet | Portfolio, method: Allocation = "euler") -> "pd.DataFrame":
    """Each trade's `cva`, `dva`, `fca` and `fba`, on the same paths.

    "euler" gives the derivative in the trade's size, and "incremental" what the trade adds to those before it:
    both add up to the netting set's figures. "standalone" values it alone, under the netting set's terms.
    """
    engine, sets = simulation_of(book)
    rows = allocate(run := engine.prepare(engine.snapshot(sets)), method)
    _warn_of(run)
    return rows.frame().dropna(axis="columns", how="all")


def what_if(netting_set: NettingSet, trades: Iterable[Any], *, spread: bool = False) -> "pd.DataFrame":
    """The change in the clean value and in each adjustment if `trades` were added, on the same paths: one row.

    `upfront` is what we must receive now to pay for the change in the adjustments. With `spread`, it is also solved
    for as a rate on the trades' coupons. The paths are kept for the next call, until the market changes.
    """
    if not isinstance(netting_set, NettingSet):
        raise InputError(f"what_if takes one NettingSet, got {type(netting_set).__name__}")
    with QUANTLIB_LOCK:
        valued, new = netting_set.results(), replace(netting_set, trades=list(trades))
        if (kept := _KEPT.get(netting_set)) is None or kept[0] is not valued:
            engine = simulation_of(netting_set)[0]
            kept = _KEPT[netting_set] = (
                valued,
                WhatIf(replace(netting_set, trades=netting_set.payoffs()), engine),
            )
        added = [replace(payoff, id=f"new {payoff.id}") for payoff in new.payoffs()]
        annuity = Payoff.join([trade.annuity() for trade in new.trades]) if spread else None
        results, row = kept[1].row(added, annuity)
    warn(text for text in results.warnings if text not in valued.warnings)
    return Rows(COLUMNS, [row]).frame().dropna(axis="columns").set_index("netting_set")


def simulation_of(book: NettingSet | Portfolio) -> tuple[MonteCarloEngine, Sequence[NettingSet]]:
    if not isinstance(book.engine, MonteCarloEngine):
        raise InputError(f"this needs a MonteCarloEngine, not a {type(book.engine).__name__}")
    engine, sets = book.engine, book.netting_sets if isinstance(book, Portfolio) else [book]
    return engine.settled(engine.snapshot(sets)) if engine.target_error else engine, sets


def _warn_of(run: "Run") -> None:
    warn((text for results in run.results() for text in results.warnings), stacklevel=4)
