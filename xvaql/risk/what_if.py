"""What new trades change in a netting set, on the same paths, and the spread that pays for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.engines.portfolio import ResolvedPortfolio
from xvaql.engines.run import Run
from xvaql.exposure.integration.dates import jump_days
from xvaql.exposure.integration.plan import on_dates_of
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.instruments.netting_set import NettingSet
from xvaql.instruments.trade import Trade
from xvaql.numerics.sampling import Estimate
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults, signs
from xvaql.risk.kept import KeptFlows, KeptPaths, can_keep
from xvaql.valuation.trade import ResolvedTrade

_SECANT_STEPS = 6
_MOST_WATCHED = 128  # days on which the new trades make exposure jump


@dataclass(frozen=True, slots=True, eq=False)
class Valued:
    results: XvaResults
    cva: Estimate

    @classmethod
    def of(cls, run: Run, number: int) -> "Valued":
        return cls(run.results()[number], run.value(number, run.charges(number)["cva"]))

    @property
    def adjustments(self) -> float:
        return self.results.adjusted_npv - self.results.npv


class WhatIf:
    """A netting set of resolved trades, valued once, to which others are then added in thought."""

    def __init__(self, netting_set: NettingSet, engine: MonteCarloEngine) -> None:
        self._netting_set, self._engine, self._paths = netting_set, engine, KeptPaths()
        self._before: dict[tuple[object, ...], Valued] = {}
        self._old: KeptFlows | None = None

    def row(
        self, added: Sequence[ResolvedTrade], trades: Sequence[Trade] = ()
    ) -> tuple[XvaResults, tuple[object, ...]]:
        """The results with `added`, and their row of `what_if_table`. The spread needs them as `trades`."""
        engine, warnings = self._settled(added)
        # Both sides take the dates that suit the netting set with the new trades, and their own payments.
        watched = jump_days(ResolvedNettingSet("", added, np.zeros(1), self._netting_set.csa))[:_MOST_WATCHED]
        snapshot = engine.snapshot([self._with(added)], engine.accuracy._replace(watched=watched))
        before = self._without(engine, added, snapshot)
        after = self._after(engine, snapshot, before)
        figures = [
            (getattr(after.results, name), getattr(before.results, name))
            for name in ("npv", *signs([after.results]))
        ]
        changes = [None if new is None else new - (old or 0) for new, old in figures]
        error = (after.cva - before.cva).error
        upfront = before.adjustments - after.adjustments

        def shortfall(spread: float) -> float:
            priced = [
                replace(trade.with_spread(spread), id=one.id)
                for trade, one in zip(trades, added, strict=True)
            ]
            dates = [snapshot.sets[0].position]
            paid = self._after(engine, engine.snapshot([self._with(priced)], dates), before)
            return upfront - (paid.results.adjusted_npv - after.results.adjusted_npv)

        spread, warnings = None, warnings or after.results.warnings
        if (
            any(trade.annuity().maturity for trade in trades)
            and (spread := _secant(shortfall, upfront)) is None
        ):
            warnings += (
                f"{after.results.netting_set}: no spread on the new trades pays for them. Charge the upfront",
            )
        results = replace(after.results, warnings=warnings)
        return results, (results.netting_set, *changes, float(error), upfront, spread)

    def _settled(self, added: Sequence[ResolvedTrade]) -> tuple[MonteCarloEngine, tuple[str, ...]]:
        """With the paths that meet any target for the error once the trades are in, and that run's warnings."""
        if (engine := self._engine).target_error is None:
            return engine, ()
        run = engine.simulate(engine.snapshot([self._with(added)]))
        return replace(engine, paths=run.paths, target_error=None), run.results()[0].warnings

    def _with(self, added: Sequence[ResolvedTrade]) -> NettingSet:
        return replace(self._netting_set, trades=[*self._netting_set.trades, *added])

    def _without(
        self, engine: MonteCarloEngine, added: Sequence[ResolvedTrade], snapshot: ResolvedPortfolio
    ) -> Valued:
        """A new currency or reference name is a driver for both sides."""
        whole, market, dates = snapshot.sets[0].position, snapshot.market, None
        if whole.integration:
            old = replace(whole, payoffs=whole.payoffs[: len(self._netting_set.trades)], ratings=None)
            dates = [on_dates_of(whole, old, market), whole]
        key = engine.paths, dates and dates[0].grid.tobytes(), *market.dynamics.drivers
        if key not in self._before:
            both = engine.snapshot([self._netting_set, self._with(added)], dates)
            run = engine.prepare(replace(both, sets=both.sets[:1]))
            self._before[key] = Valued.of(self._paths.simulate(run), 0)
        return self._before[key]

    def _after(self, engine: MonteCarloEngine, snapshot: ResolvedPortfolio, before: Valued) -> Valued:
        """Where values just add up, only the new trades are valued."""
        (one,), count = snapshot.sets, len(self._netting_set.trades)
        position = one.position
        linear = not (position.extras or any(payoff.holdings for payoff in position.payoffs))
        if not (linear and can_keep(engine.paths, engine.workers)):
            return Valued.of(self._paths.simulate(engine.prepare(snapshot)), 0)
        bridged = position.needs_exact_fixings if engine.exact_fixings is None else engine.exact_fixings
        if self._old is None or self._old.bridged != bridged:
            self._old = KeptFlows(position.payoffs[:count], bridged)
        short = replace(position, payoffs=[ResolvedTrade.of(self._old), *position.payoffs[count:]])
        run = replace(engine, exact_fixings=bridged).prepare(
            replace(snapshot, sets=[replace(one, position=short)])
        )
        after = Valued.of(self._paths.simulate(run), 0)
        new = {payoff.id: after.results.trade_npvs[payoff.id] for payoff in position.payoffs[count:]}
        return replace(after, results=replace(after.results, trade_npvs={**before.results.trade_npvs, **new}))


def what_if_table(found: Sequence[tuple[XvaResults, tuple[object, ...]]]) -> Table:
    """From what `WhatIf.row` gives for some netting sets."""
    columns = (
        "netting_set",
        "npv",
        *signs(results for results, _ in found),
        "cva_error",
        "upfront",
        "spread",
    )
    return Table(columns, [row for _, row in found])


def _secant(shortfall: Callable[[float], float], at_zero: float) -> float | None:
    """The shortfall is nearly linear in the spread, except in a swaption, which may be worth too little to pay it."""
    points = [(0.0, at_zero), (1e-4, shortfall(1e-4))]
    for _ in range(_SECANT_STEPS):
        (first, short), (second, shorter) = points[-2:]
        if shorter == short or abs(spread := second - shorter * (second - first) / (shorter - short)) > 1:
            break
        if abs(spread - second) < 1e-8:
            return spread
        points.append((spread, shortfall(spread)))
    spread, short = min(points, key=lambda point: abs(point[1]))
    return spread if abs(short) <= 0.01 * abs(at_zero) else None
