"""A book, read, checked and ready to run."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xvaql.adjustments.results import XvaResults
from xvaql.book.factors import Factors, read_factors, wrong_way_options
from xvaql.book.global_state import borrow_quantlib
from xvaql.book.inputs import Inputs, read_inputs
from xvaql.book.market import FUNDING_SPREADS, BookMarket
from xvaql.book.model import fit_dynamics, model_on, parameters
from xvaql.book.payoffs import resolve_trades
from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.results import BookResults
from xvaql.book.tables import Folder
from xvaql.calibration.fit import FitRow
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError, warn
from xvaql.exposure.payoff import Payoff
from xvaql.instruments.netting_set import NettingSet
from xvaql.models.cross_asset import Dynamics


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A valuation from `read_book`, with its trades resolved and its model fitted.

    It holds no QuantLib object, so it can be run at any time and from any thread.
    """

    _inputs: Inputs
    _payoffs: Mapping[str, Sequence[Payoff]]
    _dynamics: Dynamics
    _factors: Factors
    _calibration: Sequence[FitRow]
    _warnings: Sequence[str]

    def run(
        self,
        *,
        paths: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> BookResults:
        """Simulate every netting set. `paths` and `seed` replace those in run.toml.

        `workers` (default: every core) changes no result, and `progress(done, total)` counts paths.
        The warnings in the results are also issued, as `XvaqlWarning`s.
        """
        settings = self._inputs.settings
        options = {
            "paths": settings.simulation.paths if paths is None else paths,
            "seed": settings.simulation.seed if seed is None else seed,
            "grid": settings.simulation.grid,
            "first_to_default": settings.xva.first_to_default,
            **wrong_way_options(settings),
        }
        with borrow_quantlib(settings.asof, self._inputs.fixings):
            sets = self._calculate(**options, workers=workers, progress=progress)
        results = BookResults(
            asof=settings.asof,
            base_currency=settings.base_currency,
            netting_sets={one.netting_set: one for one in sets},
            calibration=self._calibration,
            warnings=[*self._warnings, *(text for one in sets for text in one.warnings)],
            settings=self._settings_used(options | {"paths": sets[0].paths}),
            input_hashes=self._inputs.hashes,
        )
        warn(results.warnings)
        return results

    def _calculate(self, **options: Any) -> list[XvaResults]:
        market = BookMarket(self._inputs.settings, self._inputs.quotes)
        engine = MonteCarloEngine(model_on(market, self._dynamics), **options)
        own = self._factors.party(market, name) if (name := market.settings.own_name) else None
        return engine.calculate(
            [
                NettingSet(
                    self._payoffs.get(one.netting_set, ()),
                    self._factors.party(market, one.counterparty),
                    own=own,
                    csa=one.csa,
                    name=one.netting_set,
                )
                for one in self._inputs.agreements
            ]
        )

    def _settings_used(self, options: Mapping[str, object]) -> dict[str, object]:
        settings = self._inputs.settings
        grid = settings.simulation.grid
        return {
            **({"own_name": settings.own_name} if settings.own_name else {}),
            **{
                f"discounting.{currency}": settings.discounting[currency] for currency in self._dynamics.rates
            },
            "simulation.paths": options["paths"],
            "simulation.seed": options["seed"],
            "simulation.grid": grid if isinstance(grid, str) else ", ".join(map(str, grid)),
            **{f"xva.{key}": value for key, value in settings.xva if value is not None},
            **dict(parameters(self._dynamics)),
            **dict(self._factors.parameters()),
        }


def read_book(folder: str | os.PathLike[str]) -> Book:
    """Read a folder in the book format, resolve its trades and fit its curves and model.

    One `InputError` lists every problem found, each with its file, row and field. QuantLib's evaluation date
    and fixings play no part, and are left as they were.
    """
    path, problems = Path(folder), Problems()
    if not os.path.isdir(path):
        raise InputError(f"{path} is not a folder. Name the one that holds {SETTINGS}.")
    return build(read_inputs(Folder(path, problems)), problems)


def build(inputs: Inputs, problems: Problems) -> Book:
    """The book of these records, unless there are `problems` already or building it finds some."""
    with borrow_quantlib(inputs.settings.asof, inputs.fixings):
        book = _build(inputs, problems)
    if book is None:
        raise problems.error()
    return book


def _build(inputs: Inputs, problems: Problems) -> Book | None:
    market = BookMarket(inputs.settings, inputs.quotes)
    market.check(problems)
    _check_parties(inputs, market, problems)
    can_fit, plain = not problems.is_unread(SETTINGS), Factors({}, {})
    factors = read_factors(market, problems) if can_fit else plain
    payoffs = resolve_trades(inputs.trades, market, plain if problems else factors, problems)
    if not can_fit:
        return None
    # The swap under a cash-settled option outlasts its payment, and the model must fit it too.
    horizon = max((float(payoff.times.max()) for one in payoffs.values() for payoff in one), default=0.0)
    if not (dynamics := fit_dynamics(market, inputs.trades, horizon, problems)):
        return None
    for one in inputs.agreements:
        if one.netting_set not in payoffs:
            problems.warn(one.place, f"{one.netting_set} has no trades", "Add some, or remove the row")
    return Book(inputs, payoffs, dynamics, factors, market.fit_rows, problems.warnings + market.warnings)


def _check_parties(inputs: Inputs, market: BookMarket, problems: Problems) -> None:
    own, place = inputs.settings.own_name, Place(SETTINGS, (), "own_name")
    if own:
        with problems.at(place):
            market.party(own)
    elif any(quote.type in FUNDING_SPREADS for quote in inputs.quotes):
        problems.warn(place, "it is not given, so the funding spreads are not used", "Add it for DVA and FVA")
    for agreement in inputs.agreements:
        with problems.at(place := agreement.place.at("counterparty")):
            market.party(agreement.counterparty)
        if agreement.counterparty == own:
            problems.add(place, f"{own} is our own name", "Name the other party")
    counterparties = {one.netting_set: one.counterparty for one in inputs.agreements}
    for trade in inputs.trades:
        if trade.reference and trade.reference in (own, counterparties.get(trade.netting_set)):
            trouble = f"{trade.reference} is a party to {trade.netting_set}, so both would default at once"
            problems.add(trade.place.at("underlying"), trouble, "Take the trade out of the netting set")
