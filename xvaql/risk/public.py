"""Sensitivities, allocation, what-if, capital and hedges for netting sets on live QuantLib objects."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import QuantLib as ql

from xvaql.arguments import Instrument, checked
from xvaql.capital.rules import Capital
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError, require_finite, warn
from xvaql.instruments.netting_set import NettingSet, Portfolio
from xvaql.market.dates import QUANTLIB_LOCK
from xvaql.market.models import CrossAssetModel, Model
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.numerics.sampling import Estimate
from xvaql.results.xva import XvaResults
from xvaql.risk.allocation import Allocation, allocate
from xvaql.risk.capital import capital_rows, eligible_hedges
from xvaql.risk.hedge import hedge_rows, hedgeable, spread_deltas
from xvaql.risk.revalued import WIDE_MOVE, Revaluing, revalued
from xvaql.risk.sensitivities import Bump, Scenario, Sensitivities
from xvaql.risk.tables import Bumped, sensitivity_rows
from xvaql.risk.what_if import WhatIf, what_if_table

if TYPE_CHECKING:
    import pandas as pd

    from xvaql.engines.run import Run

T = TypeVar("T")

_KEPT: WeakKeyDictionary[NettingSet, tuple[XvaResults, WhatIf]] = WeakKeyDictionary()


@checked
def sensitivities(
    book: NettingSet | Portfolio,
    quotes: Mapping[str, ql.SimpleQuote],
    *,
    bump: float = 1e-4,
    full: bool = False,
) -> "pd.DataFrame":
    """The first-order change in the clean value and in each adjustment when `bump` is added to each of `quotes`.

    The change runs through whatever QuantLib builds on the quote, such as a bootstrap. A model from
    `calibrate_hull_white` or its like stays as it was fitted, and a warning names the quotes that this affects.
    `full` simulates every bump up and down, as a check. A credit portfolio is always valued so, with moves of at
    least 0.001 where it allows them. The quotes are left as they were.
    """
    require_finite(bump=bump)
    if odd := [name for name, quote in quotes.items() if not isinstance(quote, ql.SimpleQuote)]:
        raise InputError(f"only a ql.SimpleQuote can be bumped, and {', '.join(odd)} is not one")
    sets = _sets_of(book)
    with QUANTLIB_LOCK:
        if isinstance(book.engine, Revaluing):
            book.results()
            figures, reach = partial(book.engine._replicates, sets), max(WIDE_MOVE / abs(bump or 1), 1)
            found = [revalued(partial(_moved, figures, [one], bump), reach) for one in quotes.values()]
            model = None
        else:
            engine, _ = simulation_of(book)
            run, model = engine.settled(engine.snapshot(sets)), engine.model
            bumps = [_bump(engine, sets, run, [one], bump) for one in quotes.values()]
            found = Sensitivities(run, full=full).of(bumps)
            _warn_of(run)
    warn(_held_calibrations(quotes, found, model))
    changes = [(Bumped("quote", name, "", "", bump), one) for name, one in zip(quotes, found, strict=True)]
    return (
        sensitivity_rows([one.name for one in sets], changes)
        .frame()
        .drop(columns=["type", "expiry", "tenor"])
    )


def _held_calibrations(
    quotes: Mapping[str, ql.SimpleQuote],
    found: Sequence[Mapping[int, Mapping[str, Estimate]]],
    model: Model | None,
) -> Iterator[str]:
    remedy = "Calibrate again at the bumped quote and value again, or use a book, whose sensitivities do that"
    moves = (any(one.replicates.any() for each in sets.values() for one in each.values()) for sets in found)
    if idle := [name for name, moved in zip(quotes, moves, strict=True) if not moved]:
        yield (
            f"nothing here moves with {', '.join(idle)}. If a quote went into a calibration, which reads it only "
            f"once, its sensitivity is not 0. {remedy}"
        )
    if isinstance(model, CrossAssetModel):
        dynamics, live = (
            model.dynamics(),
            [item for one in model.rates for item in one.observables()],
        )
        given = {
            one.name
            for one in (*model.fx, *model.equities)
            if isinstance(one.volatility, PiecewiseVolatility)
        }
        fitted = [name for name, one in dynamics.volatilities.items() if name in given and one.quoted_until]
        if fitted and (
            names := [name for name, quote in quotes.items() if any(quote is one for one in live)]
        ):
            yield (
                f"the calibration of {', '.join(fitted)} depends on {', '.join(names)}, and is held as it was. {remedy}"
            )


@checked
def allocation(book: NettingSet | Portfolio, method: Allocation = "euler") -> "pd.DataFrame":
    """Each trade's share of every adjustment that its netting set has, on the same paths.

    "euler" gives the derivative in the trade's size, and "incremental" what the trade adds to those before it:
    both add up to the netting set's figures. "standalone" values it alone, under the netting set's terms.
    """
    engine, sets = simulation_of(book)
    rows = allocate(run := engine.settled(engine.snapshot(sets)), method)
    _warn_of(run)
    warn(rows.warnings)
    return rows.frame().dropna(axis="columns", how="all")


@checked
def what_if(netting_set: NettingSet, trades: Iterable[Instrument], *, spread: bool = False) -> "pd.DataFrame":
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
        results, row = kept[1].row(added, new.trades if spread else ())
    warn(text for text in results.warnings if text not in valued.warnings)
    return what_if_table([(results, row)]).frame().dropna(axis="columns").set_index("netting_set")


@checked
def regulatory_capital(book: NettingSet | Portfolio) -> "pd.DataFrame":
    """Today's exposure at default, CVA charges and capital, with KVA, under the `capital` rules of its engine.

    There is a row for each netting set, and the CVA charges add up to those of the whole book.
    """
    rules, results = _rules_of(book), _results_of(book)
    eligible = eligible_hedges(results, rules)
    warn(
        f"the hedge on {hedge.reference} is left out, as {hedge.hedged} is not a counterparty here"
        for hedge in rules.hedges
        if hedge not in eligible
    )
    return capital_rows(results, rules).frame().set_index("netting_set")


class HedgeTables(NamedTuple):
    """The CDS notionals of each hedging strategy, and the capital and the risk that each strategy leaves."""

    notionals: "pd.DataFrame"
    effects: "pd.DataFrame"


@checked
def cva_hedge(book: NettingSet | Portfolio, quotes: Mapping[str, Sequence[ql.SimpleQuote]]) -> HedgeTables:
    """The CDS to buy on each counterparty, to minimise regulatory and accounting variance together.

    `quotes` lists the spreads or hazard rates behind the curve of each one that has a `spread_volatility`.
    `notionals` has the optimum, with and without short positions, beside the hedges that remove either variance
    alone. `effects` has the standardised CVA charge and the volatility of profit and loss that each leaves.
    """
    rules, results = _rules_of(book), _results_of(book)
    if not (names := hedgeable([one.counterparty for one in results], rules)):
        raise InputError(
            "no counterparty can be hedged. Give the Obligor of each that has a CDS a spread_volatility"
        )
    for name in names:
        if not isinstance(given := quotes.get(name), Sequence) or {*map(type, given)} != {ql.SimpleQuote}:
            raise InputError(f"quotes must list the ql.SimpleQuotes behind the default curve of {name}")
    engine, sets = simulation_of(book)
    engine = replace(engine, capital=None)
    with QUANTLIB_LOCK:
        run = engine.settled(engine.snapshot(sets))
        bumps = {name: _bump(engine, sets, run, quotes[name], 1e-4) for name in names}
        deltas = spread_deltas(run, Sensitivities(run), bumps, rules.hedge_maturity)
    tables = hedge_rows(results, rules, deltas).values()
    return HedgeTables(*(rows.frame().set_index(rows.columns[0]) for rows in tables))


def _rules_of(book: NettingSet | Portfolio) -> Capital:
    if not isinstance(rules := getattr(book.engine, "capital", None), Capital):
        raise InputError("this needs capital rules. Use a MonteCarloEngine with capital=xq.Capital(...)")
    return rules


def _results_of(book: NettingSet | Portfolio) -> list[XvaResults]:
    return list(book.results().values()) if isinstance(book, Portfolio) else [book.results()]


def _bump(
    engine: MonteCarloEngine,
    sets: Sequence[NettingSet],
    run: "Run",
    quotes: Sequence[ql.SimpleQuote],
    bump: float,
) -> Bump:
    def scenario(size: float, numbers: Sequence[int]) -> Scenario:
        snapshot = _moved(partial(engine.snapshot, sets, run.simulation.positions), quotes, bump, size)
        return Scenario(snapshot.market, {number: snapshot.sets[number] for number in numbers})

    return scenario


def _moved(read: Callable[[], T], quotes: Sequence[ql.SimpleQuote], bump: float, size: float) -> T:
    values = [(quote, quote.value()) for quote in quotes]
    try:
        for quote, value in values:
            quote.setValue(value + size * bump)
        return read()
    finally:
        for quote, value in values:
            quote.setValue(value)


def _sets_of(book: NettingSet | Portfolio) -> Sequence[NettingSet]:
    return book.netting_sets if isinstance(book, Portfolio) else [book]


def simulation_of(book: NettingSet | Portfolio) -> tuple[MonteCarloEngine, Sequence[NettingSet]]:
    if not isinstance(book.engine, MonteCarloEngine):
        raise InputError(f"this needs a MonteCarloEngine, not a {type(book.engine).__name__}")
    return book.engine, _sets_of(book)


def _warn_of(run: "Run") -> None:
    warn((text for results in run.results() for text in results.warnings), stacklevel=4)
