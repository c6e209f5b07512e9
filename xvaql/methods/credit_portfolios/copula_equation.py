"""The adjustment in the dynamic Gaussian copula, on paths that stop at the parties' first default.

An intensity spikes after an early default, so weighting by it gives heavy tails. Each party's default time is
drawn from its own law instead, and the rest of the path given that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from xvaql.methods.credit_portfolios.credit_equation import CloseOut, CreditEquation, Visit, strata
from xvaql.methods.credit_portfolios.dynamic_copula import CopulaModel
from xvaql.methods.credit_portfolios.states import PoolStates
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import Draw

_VISITS, _VISITS_BEFORE_DEFAULT = 6, 3


@dataclass(frozen=True, eq=False)
class CopulaEquation(CreditEquation[CopulaModel]):
    def history(self, times: Floats, draw: Draw) -> Iterator[Visit]:
        return (Visit(states, 0.0, self._both_alive(states)) for states in self.model.simulate(times, draw))

    def routes(self, draw: Draw) -> Iterator[Iterable[Visit]]:
        yield self._until_default(self.counterparty, draw)
        if self.terms.own_loss or self.terms.cure_period:
            yield self._until_default(self.own, draw)
        if self.terms.has_running_costs:
            span, visits = self.maturity / _VISITS, self.history(strata(self.maturity, _VISITS, draw), draw)
            yield (Visit(visit.states, span, span * visit.weight) for visit in visits)

    def _until_default(self, party: int, draw: Draw) -> Iterator[Visit]:
        chance = -np.expm1(-self.model.hazards.integral(np.array([self.maturity]))[party, 0])
        if not chance and party == self.own:
            return
        when = np.minimum(self.model.default_times(party, -np.log1p(-chance * draw(1)[0])), self.maturity)
        count = _VISITS_BEFORE_DEFAULT if self.terms.has_running_costs else 0
        cured = [when + self.terms.cure_period] if self.terms.cure_period > 0 else []
        times = np.vstack([strata(when, max(count, 1), draw)[:count], when, *cured])
        states = self.model.simulate(times, draw, (party, when))
        yield from (Visit(earlier, when / count, 0.0) for earlier in states[:count])
        before = states[count]._replace(defaults=states[count].defaults.copy())
        before.defaults[party] = np.inf
        yield Visit(before, 0.0, 0.0, [CloseOut(chance * self._both_alive(before), states[-1])])

    def _both_alive(self, states: PoolStates) -> Floats:
        return np.asarray(np.isinf(states.defaults[[self.counterparty, self.own]]).all(axis=0), dtype=float)
