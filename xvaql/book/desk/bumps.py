"""A book's quotes and correlations, bumped and fitted again, rebuilding only what each one reaches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby

import numpy as np

from xvaql.book.desk.projection import Projected
from xvaql.book.factors import read_factors
from xvaql.book.inputs import Inputs
from xvaql.book.market import BookMarket
from xvaql.book.model import fit_dynamics, model_on
from xvaql.book.problems import Problems
from xvaql.book.trades.payoffs import resolve_trades
from xvaql.book.trades.terms import BookTrade
from xvaql.book.valuation import Options, Valuation
from xvaql.engines.portfolio import PortfolioEntry
from xvaql.engines.run import Run
from xvaql.market.handles import read_curve
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.curve import Curve
from xvaql.risk.sensitivities import Scenario, is_reversible
from xvaql.valuation.trade import ResolvedTrade


class Rebuilder:
    """Turns changed records into scenarios of a run. It must be used inside `Valuation.borrowed`."""

    def __init__(self, valuation: Valuation, run: Run, *, full: bool) -> None:
        self._valuation, self._run, self._full, self._market = valuation, run, full, valuation.market()
        valuation.netting_sets(self._market)  # built once, for the scenarios to share
        self._rows = {trade.id: trade for trade in valuation.inputs.trades}
        self._sources: dict[str | None, Sequence[str]] = {
            one.name: one.sources for one in valuation.inputs.settings.proxies
        }
        self._agreements = valuation.inputs.agreements
        fit_dynamics(self._market, valuation.inputs, Problems())
        self._references = [
            {self._rows[payoff.id].reference for payoff in one.position.payoffs} for one in run.snapshot.sets
        ]
        self._projected, self._plain = (
            cache(self._project),
            cache(lambda number: not full and is_reversible(run, number)),
        )

    def names_of(self, number: int) -> set[str | None]:
        """The credit names that a netting set depends on."""
        own = self._valuation.inputs.settings.own_name
        return self._with_sources({self._agreements[number].counterparty, own, *self._references[number]})

    def _with_sources(self, names: set[str | None]) -> set[str | None]:
        return names.union(*(self._sources.get(name, ()) for name in names))

    def credit_moved(self, inputs: Inputs, name: str, numbers: Sequence[int]) -> Scenario:
        """After a change that reaches only the curves, factors or correlations of one name."""
        numbers = [number for number in numbers if name in self.names_of(number)]
        base, market = self._run.snapshot, self._market.moved(inputs.settings, inputs.quotes)
        changed = self._refitted(inputs, market, dynamics=False, factors=bool(numbers))
        recosted = [
            n
            for n in numbers
            if not self._full and name not in self._with_sources(self._references[n]) and self._costs_only(n)
        ]
        rebuilt = self._rebuilt(changed, market, [number for number in numbers if number not in recosted])
        sets = {
            n: replace(base.sets[n], parties=one.parties)
            for n, one in self._parties_only(changed, market, recosted)
        }
        return Scenario(rebuilt.market, {**sets, **rebuilt.sets})

    def market_moved(self, inputs: Inputs, numbers: Sequence[int]) -> Scenario:
        """After any other change."""
        base, market = self._run.snapshot, self._market.moved(inputs.settings, inputs.quotes)
        if not numbers:
            return Scenario(base.market, {})
        changed = self._refitted(inputs, market, dynamics=True, factors=True)
        if not all(map(self._plain, numbers)):
            return self._rebuilt(changed, market, numbers)
        ratio, sets = cache(partial(self._ratio, market)), {}
        bootstrapped = {quote.name for quote in inputs.quotes if quote.type in ("cds", "cds_upfront")}
        reread = dict(
            self._parties_only(changed, market, [n for n in numbers if self.names_of(n) & bootstrapped])
        )
        for number in numbers:
            position = replace(
                base.sets[number].position, payoffs=list(self._moved_flows(number, changed, market, ratio))
            )
            sets[number] = replace(
                base.sets[number], position=position, parties=reread.get(number, base.sets[number]).parties
            )
        moved = model_on(market, changed.dynamics).read([0.0])
        return Scenario(replace(moved, dynamics=self._with_references(changed)), sets)

    def _with_references(self, changed: Valuation) -> ModelParameters:
        base = self._run.snapshot.market.dynamics
        pairs = {**base.correlation.pairs, **changed.dynamics.correlation.pairs}
        return replace(
            changed.dynamics, references=base.references, correlation=replace(base.correlation, pairs=pairs)
        )

    def _refitted(self, inputs: Inputs, market: BookMarket, *, dynamics: bool, factors: bool) -> Valuation:
        valuation, problems = replace(self._valuation, inputs=inputs), Problems()
        if dynamics and (fitted := fit_dynamics(market, inputs, problems)):
            valuation = replace(valuation, dynamics=fitted)
        unchanged = inputs.settings is self._valuation.inputs.settings
        if factors and not (unchanged and not any(row.type == "intensity" for row in valuation.calibration)):
            valuation = replace(valuation, factors=read_factors(market, problems))
        if problems:
            raise problems.error()
        return valuation

    def _costs_only(self, number: int) -> bool:
        """Whether credit curves leave the netting set's exposure alone."""
        position = self._run.snapshot.sets[number].position
        return not (position.ratings or position.jumps)

    def _parties_only(
        self, changed: Valuation, market: BookMarket, numbers: Sequence[int]
    ) -> list[tuple[int, PortfolioEntry]]:
        base, found = self._run.snapshot, []
        for number, one in zip(
            numbers, changed.netting_sets(market, (self._agreements[n] for n in numbers)), strict=True
        ):
            old, grid = base.sets[number].parties, base.sets[number].position.grid
            pairs = {**old.correlation.pairs, **one.counterparty.read_correlation().pairs}
            pairs |= one.own.read_correlation().pairs if one.own else {}
            parties = replace(
                old,
                counterparty=one.counterparty.read(grid),
                own=one.own.read(grid) if one.own else None,
                correlation=replace(old.correlation, pairs=pairs),
            )
            found.append((number, replace(base.sets[number], parties=parties)))
        return found

    def _rebuilt(self, changed: Valuation, market: BookMarket, numbers: Sequence[int]) -> Scenario:
        """The netting sets read anew. Only trades that are not linear flows are resolved again."""
        if not numbers:
            return Scenario(self._run.snapshot.market, {})
        ratio = cache(partial(self._ratio, market))
        payoffs = {self._agreements[n].netting_set: self._payoffs(n, changed, market, ratio) for n in numbers}
        sets = replace(changed, payoffs=payoffs).netting_sets(market, (self._agreements[n] for n in numbers))
        before, base = (
            [self._run.snapshot.sets[n].position for n in numbers],
            self._run.snapshot.market.dynamics,
        )
        snapshot = changed.engine(market, Options()).snapshot(sets, before)
        # Reference names of the other netting sets stay drivers, so that every driver keeps its random numbers.
        new = snapshot.market.dynamics
        pairs = replace(new.correlation, pairs={**base.correlation.pairs, **new.correlation.pairs})
        dynamics = replace(new, references={**base.references, **new.references}, correlation=pairs)
        return Scenario(
            replace(snapshot.market, dynamics=dynamics), dict(zip(numbers, snapshot.sets, strict=True))
        )

    def _payoffs(
        self, number: int, changed: Valuation, market: BookMarket, ratio: Callable[[str], Curve | None]
    ) -> list[ResolvedTrade]:
        old = self._run.snapshot.sets[number].position.payoffs
        rows = [self._rows[one.id] for one in old if self._full or one.holdings or not self._scales(one)]
        resolved = _resolved(rows, changed, market)
        return [resolved.get(one.id) or Projected.of([(self._rows[one.id], one)]).moved(ratio) for one in old]

    def _moved_flows(
        self, number: int, changed: Valuation, market: BookMarket, ratio: Callable[[str], Curve | None]
    ) -> Iterator[ResolvedTrade]:
        """A linear netting set's, in their order."""
        for run in self._projected(number):
            if isinstance(run, Projected):
                yield run.moved(ratio)
            else:
                yield from _resolved(run, changed, market).values()

    def _project(self, number: int) -> list[Projected | list[BookTrade]]:
        """Runs of trades whose flows scale with their curves, and between them those that must be resolved again."""
        return [
            Projected.of([(self._rows[one.id], one) for one in run])
            if scales
            else [self._rows[one.id] for one in run]
            for scales, run in groupby(self._run.snapshot.sets[number].position.payoffs, self._scales)
        ]

    def _scales(self, payoff: ResolvedTrade) -> bool:
        return self._rows[payoff.id].has_usual_terms

    def _ratio(self, market: BookMarket, index: str) -> Curve | None:
        if market.curve(index) is self._market.curve(index):
            return None
        old, new = (read_curve(one.curve(index), [0.0], index) for one in (self._market, market))
        return None if np.array_equal(old.logs, new.logs) else Curve(old.times, new.log(old.times) - old.logs)


def _resolved(rows: Sequence[BookTrade], changed: Valuation, market: BookMarket) -> dict[str, ResolvedTrade]:
    found = resolve_trades(rows, market, changed.factors, problems := Problems())
    if problems:
        raise problems.error()
    return {one.id: one for payoffs in found.values() for one in payoffs}
