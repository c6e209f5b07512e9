"""A credit portfolio's adjustment as sums along paths, whatever the model of defaults."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from xvaql.exposure.profile import PFE_LEVEL
from xvaql.methods.credit_portfolios.credit_terms import CreditTerms, Funding, Margin
from xvaql.methods.credit_portfolios.pool_values import PoolTrades
from xvaql.methods.credit_portfolios.states import PoolModel, PoolStates
from xvaql.methods.nonlinear.series import Samples
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import Draw, SobolDraws
from xvaql.numerics.sampling import mean_of

ModelT = TypeVar("ModelT", bound=PoolModel)

_MARGIN_PERIODS = 6


class CloseOut(NamedTuple):
    """A party's default: its weight, and the states at the end of the cure period."""

    weight: Floats
    after: PoolStates


class Visit(NamedTuple):
    """States along paths on which both parties are alive, standing for a `span` of the time since the last visit.

    Running costs count with `weight`. `hazard` is the integral of any default intensity that the paths leave out.
    """

    states: PoolStates
    span: Floats | float
    weight: Floats | float
    close_outs: Sequence[CloseOut] = ()
    hazard: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class CreditEquation(ABC, Generic[ModelT]):
    """`counterparty` and `own` number the parties among the model's names."""

    model: ModelT
    trades: PoolTrades
    terms: CreditTerms
    counterparty: int
    own: int
    _samples: dict[tuple[int, int], Samples] = field(default_factory=dict, init=False, repr=False)

    @property
    def maturity(self) -> float:
        return max(self.trades.maturity, 1e-12)  # a netting set may have nothing left

    @abstractmethod
    def history(self, times: Floats, draw: Draw) -> Iterator[Visit]:
        """At `times`, shaped (steps, paths), with the paths' own weights and no close-outs."""

    @abstractmethod
    def routes(self, draw: Draw) -> Iterator[Iterable[Visit]]:
        """Independent families of paths that together cover every term of the driver once."""

    def samples(self, paths: int, seed: int) -> Samples:
        if (paths, seed) not in self._samples:
            self._samples[paths, seed] = self._sample(SobolDraws(paths, seed))
        return self._samples[paths, seed]

    def funding(self, states: PoolStates, clean: Floats) -> Funding:
        own_intensity = self.model.intensity(states, self.own) if self.terms.funder_loss else 0.0
        return self.terms.funding(states.times, clean, own_intensity)

    def default_gains(self, visit: Visit, clean: Floats) -> dict[str, Floats]:
        cva, dva = np.zeros((2, len(clean)))
        for (weight, after), gap in zip(visit.close_outs, self._gaps(visit, clean), strict=True):
            theirs, ours = self.terms.default_gains(visit.states.times, gap)
            cva += weight * theirs * np.isfinite(after.defaults[self.counterparty])
            dva += weight * ours * np.isfinite(after.defaults[self.own])
        return {"cva": cva, "dva": dva}

    def gap_margins(self, level: float, horizon: float, draws: SobolDraws) -> tuple[Margin, Margin]:
        """For each side and period, the `level` quantile of what its default leaves uncovered after `horizon`."""
        pilot = replace(self, terms=replace(self.terms, cure_period=horizon, gap_risk=True, own_loss=1.0))
        found = []
        for visit in (visit for route in pilot.routes(draws) for visit in route if visit.close_outs):
            gaps = pilot._gaps(visit, self.trades.values(self.model, visit.states))
            for (weight, after), gap in zip(visit.close_outs, gaps, strict=True):
                gone = after.dead[[self.counterparty, self.own]]
                found.append(np.vstack([visit.states.times, gap, gone * weight * np.exp(-visit.hazard)]))
        times, gap, theirs, ours = np.hstack([np.empty((4, 0)), *found])
        periods = (times / self.maturity * _MARGIN_PERIODS).astype(int) == np.arange(_MARGIN_PERIODS)[:, None]
        received, posted = (
            Margin(tuple(_quantile(lost[rows], weights[rows], level) for rows in periods), self.maturity)
            for lost, weights in ((gap, theirs), (-gap, ours))
        )
        return received, posted

    def exposure(self, times: Floats, draws: SobolDraws) -> dict[str, Floats]:
        """The ordinary profile, given that both parties survive: it knows nothing of the gap."""
        rows = []
        last = np.minimum(times, self.maturity)
        for time, visit in zip(times, self.history(np.outer(last, np.ones(draws.paths)), draws), strict=True):
            states, weights = visit.states, visit.weight * np.exp(-visit.hazard)
            clean = self.trades.values(self.model, states)
            bare = clean - self.terms.variation_margin(clean) * (time < self.maturity)
            sides = np.maximum(
                [bare - self.terms.received(states.times), -bare - self.terms.posted(states.times)], 0
            )
            means = mean_of(sides * weights * self.trades.discount(time) / max(weights.mean(), 1e-300))
            pfe = _quantile(sides[0], weights, PFE_LEVEL)
            rows.append([time, *means.value, pfe, *means.error, _quantile_error(sides[0], weights, pfe)])
        names = "time", "epe", "ene", "pfe", "epe_error", "ene_error", "pfe_error"
        return dict(zip(names, np.array(rows).T, strict=True))

    def _sample(self, draws: SobolDraws) -> Samples:
        parts = defaultdict(list)
        discounting = []
        funding = []
        for route in self.routes(draws):
            covered, accrued = np.zeros((2, draws.paths))
            for visit in route:
                times, clean = visit.states.times, self.trades.values(self.model, visit.states)
                costs = self.funding(visit.states, clean)
                gains = {name: visit.weight * gain for name, gain in costs.gains().items()}
                for name, gain in (self.default_gains(visit, clean) | gains).items():
                    parts[name].append(gain)
                discounting.append(visit.hazard - self.trades.discount.log(times))
                funding.append(accrued + costs.spread() * (times - covered))
                covered, accrued = covered + visit.span, accrued + costs.spread() * visit.span
        by_name = {name: np.array(rows) for name, rows in parts.items()}
        return Samples(by_name, np.array(discounting), np.array(funding))

    def _gaps(self, visit: Visit, clean: Floats) -> Iterator[Floats]:
        """Q - V for each close-out."""
        for _, after in visit.close_outs:
            settled = self.trades.values(self.model, visit.states, after) if self.terms.gap_risk else clean
            yield settled - self.terms.variation_margin(clean)


def strata(end: Floats | float, count: int, draw: Draw) -> Floats:
    """One random time in each of `count` equal periods. Fixed times would keep step with the coupons."""
    return np.asarray((np.arange(count)[:, None] + draw(1)) * end / count)


def _quantile_error(amounts: Floats, weights: Floats, found: float) -> float:
    """Half the range of the quantiles one standard error of probability to either side."""
    error = float(mean_of(weights * ((amounts > found) - (1 - PFE_LEVEL))).error) / max(
        weights.mean(), 1e-300
    )
    low, high = (_quantile(amounts, weights, min(max(PFE_LEVEL + step, 0), 1)) for step in (-error, error))
    return (high - low) / 2


def _quantile(amounts: Floats, weights: Floats, level: float) -> float:
    """Never below 0."""
    if not weights.any():
        return 0.0
    order = np.argsort(amounts)
    reached = np.cumsum(weights[order])
    return max(float(amounts[order[np.searchsorted(reached, level * reached[-1])]]), 0)
