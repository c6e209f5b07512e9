"""The adjustment under common shocks, fully reduced: paths move only by the shocks that spare both parties.

The other shocks are never waited for. Each is priced at every visit and weighted by its intensity, and their total
intensity discounts w.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.methods.credit_portfolios.common_shocks import ShockModel
from xvaql.methods.credit_portfolios.credit_equation import CloseOut, CreditEquation, Visit, strata
from xvaql.methods.credit_portfolios.credit_terms import Funding
from xvaql.methods.credit_portfolios.states import PoolStates
from xvaql.methods.nonlinear.equation import Arrival
from xvaql.numerics.arrays import Bools, Floats
from xvaql.numerics.draws import Draw

_VISITS = 6
# Rare shocks are drawn more often than they come, and weighted down: this often in all, or for each group.
_RARE_SHOCKS, _RARE_GROUP = 0.2, 0.1


class ShockDriver(NamedTuple):
    """f in given states. `decay` is the rate plus the intensity of the parties' first default."""

    defaults: Floats
    decay: Floats
    funding: Funding

    def at(self, w: Floats) -> Floats:
        funding = self.funding
        running = funding.spread(w) * (funding.funded + w) + funding.colva + funding.mva
        return np.asarray(self.defaults - running - self.decay * w)


@dataclass(frozen=True, eq=False)
class ShockEquation(CreditEquation[ShockModel]):
    @property
    def hedge_scale(self) -> float:
        return 0.0

    @property
    def fatal(self) -> Bools:
        """Which shocks hit a party."""
        return self.model.hitting(self.counterparty) | self.model.hitting(self.own)

    def history(self, times: Floats, draw: Draw) -> Iterator[Visit]:
        states = self.model.start(times.shape[1])
        hazard = np.zeros(times.shape[1])
        budgets, weight = self._budgets(states.times, states.times + self.maturity, draw, sparing=True)
        for until in times:
            states, spent = self.model.advance(states, until, budgets, draw)
            budgets = np.where(spent > budgets, np.inf, budgets - spent)
            hazard = hazard + spent[self.fatal].sum(axis=0)
            yield Visit(states, 0.0, weight, hazard=hazard)

    def routes(self, draw: Draw) -> Iterator[Iterable[Visit]]:
        span = self.maturity / _VISITS
        yield (
            Visit(states, span, span * weight, self._close_outs(states, span * weight, draw), hazard)
            for states, _, weight, _, hazard in self.history(strata(self.maturity, _VISITS, draw), draw)
        )

    def start(self, particles: int) -> Floats:
        return np.vstack(self.model.start(particles))

    def move(self, states: Floats, draw: Draw) -> Arrival:
        before = PoolStates(states[0], *np.split(states[1:], [self.model.size]))
        left = self.maturity - before.times
        until = before.times + left * draw(1)[0]
        budgets, weight = self._budgets(before.times, until, draw, sparing=True)
        after, _ = self.model.advance(before, until, budgets, draw)
        driver = self.driver(after, draw)
        return Arrival(
            np.vstack(after), left * weight, lambda w, _: driver.at(w), kink=-driver.funding.funded
        )

    def driver(self, states: PoolStates, draw: Draw) -> ShockDriver:
        clean = self.trades.values(self.model, states)
        gains = self.default_gains(Visit(states, 0.0, 0.0, self._close_outs(states, 1.0, draw)), clean)
        hazard = self.model.intensities(states)[self.fatal].sum(axis=0)
        decay = self.terms.rates.rate(states.times)[0] + hazard
        return ShockDriver(gains["cva"] + gains["dva"], decay, self.funding(states, clean))

    def _close_outs(self, states: PoolStates, weight: Floats | float, draw: Draw) -> list[CloseOut]:
        intensities = self.model.intensities(states)
        cure = self.terms.cure_period
        found = []
        costly = self.fatal if cure or self.terms.own_loss else self.model.hitting(self.counterparty)
        for shock in np.flatnonzero(costly & intensities.any(axis=1)).tolist():
            after, chance = self.model.struck(states, shock), weight * intensities[shock]
            if cure:
                budgets, ratio = self._budgets(states.times, states.times + cure, draw, sparing=False)
                after, _ = self.model.advance(after, states.times + cure, budgets, draw)
                chance = chance * ratio
            found.append(CloseOut(chance, after))
        return found

    def _budgets(self, start: Floats, end: Floats, draw: Draw, *, sparing: bool) -> tuple[Floats, Floats]:
        """Each shock's exponential threshold, and the paths' likelihood ratios. `sparing` stops the fatal ones."""
        stopped, mean = self.fatal & sparing, self.model.mean
        chances = np.clip(-np.expm1(mean.integral(start) - mean.integral(end)), 0, 0.5) * ~stopped[:, None]
        least = np.full((len(chances), 1), _RARE_SHOCKS / len(chances))
        least[self.model.size :] = _RARE_GROUP if sparing else least[0]
        drawn = np.maximum(chances, least * (chances > 0))
        # The largest groups matter most, so they take the first and most even coordinates.
        uniforms = np.roll(draw(len(chances)), self.model.size, 0)
        early = uniforms < drawn
        ratios = np.where(early, chances, 1 - chances) / np.where(early, drawn, 1 - drawn)
        budgets = -np.log(np.where(early, 1 - uniforms * ratios, (1 - uniforms) * ratios))
        budgets[stopped] = np.inf
        return budgets, ratios.prod(axis=0)
