"""Each trade's figures from valuing its netting set with other trades or sizes, on the same paths."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.engines.portfolio import PortfolioEntry, at_risk, default_dates
from xvaql.engines.run import Run
from xvaql.exposure.integration.plan import Accuracy, on_dates_of
from xvaql.market.dates import to_years
from xvaql.measures.nonlinear import Nonlinear
from xvaql.measures.wrong_way import Request
from xvaql.results.xva import ADJUSTMENT_SIGNS
from xvaql.valuation.trade import ResolvedTrade

Shares = dict[str, dict[str, float]]  # by trade and measure

_AT_ONCE = 128
# Changes of a trade's size. Where exposure jumps, as at a minimum transfer, only a wide one reaches enough paths.
_SMOOTH_STEPS, _JUMPING_STEPS = (0.0, 1e-4), (-0.02, 0.02)


@dataclass(frozen=True, slots=True)
class Parts:
    """Variants of the netting sets of a simulated run, which keep their terms. With `nonlinear`, they have an NVA."""

    run: Run
    nonlinear: Nonlinear | None

    @property
    def names(self) -> list[str]:
        """Those of all adjustments, whether or not a netting set has them."""
        further = (one.name for entry in self.run.snapshot.sets for one in entry.position.adjustments)
        return list(dict.fromkeys([*ADJUSTMENT_SIGNS, *further]))

    def measures(self, number: int) -> list[str]:
        return [name for name in self.run.charges(number) if name in self.names] + ["nva"] * bool(
            self.nonlinear
        )

    def subsets(self, one: PortfolioEntry, *, incremental: bool) -> Shares:
        """Each trade alone, or what it adds to those before it. Incremental figures add up to the netting set's."""
        payoffs, shares, before = one.position.payoffs, Shares(), dict[str, float]()
        parts = [
            self._subset(one, payoffs[0 if incremental else k : k + 1], incremental)
            for k in range(len(payoffs))
        ]
        for payoff, figures in zip(payoffs, self._figures(parts), strict=True):
            shares[payoff.id] = {name: value - before.get(name, 0.0) for name, value in figures.items()}
            before = figures if incremental else before
        return shares

    def resized(self, one: PortfolioEntry, measures: Collection[str], guide: Shares) -> Shares:
        """The derivatives in each trade's size. What they leave of the whole goes as the shares of any `guide` do."""
        position, payoffs = one.position, one.position.payoffs
        jumps = position.ratings or (position.csa and position.csa.has_memory)
        low, high = _JUMPING_STEPS if jumps else _SMOOTH_STEPS
        changes = [(k, step) for k in range(len(payoffs)) for step in (low, high) if step]
        sized = ([*payoffs[:k], payoffs[k].scaled(1 + step), *payoffs[k + 1 :]] for k, step in changes)
        parts = [replace(one, position=replace(position, payoffs=trades)) for trades in sized]
        whole, *figures = self._figures([one, *parts])
        found, shares = (
            dict(zip(changes, figures, strict=True)),
            Shares({payoff.id: {} for payoff in payoffs}),
        )
        for name in measures if payoffs else ():
            slopes = np.array(
                [found[k, high][name] - found.get((k, low), whole)[name] for k in range(len(payoffs))]
            )
            slopes /= high - low
            sizes = np.array([own.get(name, own["cva"]) for own in guide.values()])
            if not abs(sizes.sum()) > 1e-9 * np.abs(sizes).sum():
                sizes = np.abs(slopes) + 1e-9 * abs(whole[name]) + 1e-100
            slopes += (whole[name] - slopes.sum()) * sizes / sizes.sum()
            for own, slope in zip(shares.values(), slopes.tolist(), strict=True):
                own[name] = slope
        return shares

    def _subset(
        self, whole: PortfolioEntry, payoffs: Sequence[ResolvedTrade], incremental: bool
    ) -> PortfolioEntry:
        """Differences are taken on the same dates, and the weights of ratings belong to the whole's."""
        position, snapshot = replace(whole.position, payoffs=payoffs), self.run.snapshot
        if position.integration and (incremental or position.ratings):
            position = on_dates_of(whole.position, position, snapshot.market)
        elif position.integration:
            (position,) = default_dates([position], snapshot.market, Accuracy(), snapshot.asof)
        elif position.ratings is None:
            position = replace(position, grid=to_years(at_risk(position.days, position)))
        return replace(whole, position=position)

    def _figures(self, parts: list[PortfolioEntry]) -> Iterator[dict[str, float]]:
        run, nonlinear = self.run, self.nonlinear and replace(self.nonlinear, net_funding=False)
        sampling = run.sampling._replace(rerun=True, progress=None)
        for first in range(0, len(parts), _AT_ONCE):
            snapshot = replace(run.snapshot, sets=parts[first : first + _AT_ONCE])
            batch = Run(snapshot, sampling, Request(run.request.method)).simulate()
            solved = batch.solve_nonlinear(nonlinear) if nonlinear else None
            for number in range(len(snapshot.sets)):
                charges = batch.charges(number).items()
                figures = {name: batch.value(number, one) for name, one in charges if name in self.names}
                figures |= {"nva": solved[number].nonlinear - solved[number].linearised} if solved else {}
                yield {name: float(one.value) for name, one in figures.items()}
