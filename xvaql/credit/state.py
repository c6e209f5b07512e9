"""The credit state: the chances of default, survival and each rating that every adjustment is paid on.

A wrong-way method supplies the hazard, rating migration follows it, and a copula joins the two defaults.

A chance is a sum of `Term`s. A term's coefficients come from the market's curves, by date. Where a wrong-way method
makes a curve depend on the path, its value in the term is multiplied by X, the path's survival over the market's.
So a measure scales the terms of the event that it pays for, and need not know which method, copula or ratings are at
work. Other credit curves can also be tried on the same paths, since they change only the coefficients.

The copula and the ratings are not linear in X. They read each party's survival probability on the path, S(t):

    a party defaults when its S(t) falls to a uniform draw, and the copula joins the two draws;
    its rating has migrated as far as it has on the market's curve when survival there is S(t).
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from xvaql.credit.events import Event, Product, Term
from xvaql.credit.party import Credit, Parties
from xvaql.credit.weights import BlockWeights, Weight
from xvaql.exposure.periods import END, MIDDLE, START, Periods, within
from xvaql.models.copula import GumbelCopula, first_default_ratio, first_to_default, joint_survival
from xvaql.numerics.arrays import Floats

_RARE = 1e-30  # the least chance that a copula leaves an event, which may be far likelier on some paths


@dataclass(frozen=True, eq=False)
class CreditState:
    """Both parties' survival, default probability and rating weights, on a netting set's dates and perhaps on paths.

    Arrays by path are shaped (dates, paths), or (dates, 1) where nothing depends on the path.

    Parameters
    ----------
    parties : Parties
    periods : Periods
        The dates, and the period that each stands for.
    random : collection of str
        The drivers whose curve depends on the path: the names of parties, and the funding spreads.
    hazards : callable, optional
        What a wrong-way method gives for those drivers on some paths. Without it, only the terms can be read.
    """

    parties: Parties
    periods: Periods
    random: Collection[str] = ()
    hazards: BlockWeights | None = None
    _copula_factors: dict[tuple[Event, float], Floats] = field(default_factory=dict, init=False, repr=False)

    def default_probability(self, event: Event) -> tuple[Term, Term]:
        """The chance of one party's default in each date's period. If only the first counts, the other survives.

        The survivor is read at the period's end on a given grid, and in its middle in an integral over time.
        """
        defaulter, survivor = self._roles(event)
        times, lags = self.periods.bounds, dict[str, float]()
        alive, share = defaulter.survival(times), np.ones(len(times) - 1)
        if survivor is not None:
            lags[survivor.name] = END if self.periods.days is None else MIDDLE
            share = within(survivor.survival(times), lags[survivor.name])
            share *= self._copula_ratio(defaulter, survivor)
        return (
            self._term(share * alive[:-1], lags | {defaulter.name: START}, event),
            self._term(-share * alive[1:], lags | {defaulter.name: END}, event),
        )

    def survival(self, lag: float | None = None) -> Term:
        """The chance that both parties survive to the `START`, `MIDDLE` or `END` of each date's period.

        By default it is read where a running cost accrues: at the start on a given grid, and else in the middle.
        """
        lag = self._running_lag if lag is None else lag
        product = self._product({party.name: lag for party in self.parties.both})
        return Term(self.periods.at(self._both_alive(), lag), product, Event.SURVIVAL)

    def annuity(self) -> Term:
        """The years of each date's period, times the chance that both parties survive them."""
        return self.survival().scaled(self.periods.by_date(np.diff(self.periods.bounds)))

    def with_spread(self, term: Term, driver: str, lag: float) -> Term:
        """`term` times the weight X of a funding spread, if that spread depends on the path."""
        return term._replace(product=term.product | self._product({driver: lag}))

    def rating_weights(self, event: Event) -> list[Floats]:
        """By path, the chance of each set of rating-dependent terms given `event`. The rest is a termination.

        Without rating triggers there is one set of terms.
        """
        if (migration := self.parties.migration) is None:
            return [np.ones((len(self.periods.times), 1))]
        periods = self.periods
        times = periods.at(periods.bounds, START) if periods.days is None else periods.times
        survivals = [
            party.survival(times)[:, None] * self._relative(party.name, self._running_lag)
            if party
            else np.ones((len(times), 1))
            for party in (self.parties.counterparty, self.parties.own)
        ]
        return migration.weights(event, survivals, self.parties.first_to_default)

    @property
    def is_linear(self) -> bool:
        """Whether the terms' products are all that depends on the path: no copula or rating reads a random hazard."""
        parties = self.parties
        return not (parties.copula or parties.migration) or not self._random_parties

    def on_paths(self, terms: Iterable[Term]) -> Floats:
        """The sum of `terms` on each path, less what chance has added to the weights' mean on these paths."""
        total = np.zeros((len(self.periods.times), 1))
        for term in terms:
            relative: Floats | float = 1.0
            if term.product and self.hazards:
                excess, control, _ = self.weight(term)
                relative = (1 + excess.astype(float)) * self.copula_factor(term) - control.mean(axis=1)[
                    :, None
                ]
            total = total + term.coefficients[:, None] * relative
        return total

    def weight(self, term: Term) -> Weight:
        """The term's product of weights X on each path, less 1."""
        assert self.hazards is not None
        if term.product:
            return self.hazards(term.product)
        nothing = np.zeros_like(self._relative(self._random_parties[0], END))
        return Weight(nothing, nothing)

    def copula_factor(self, term: Term) -> Floats | float:
        """How much more the copula does for the term's event on each path than it does on the market's curves."""
        lags = [lag for driver, lag in term.product if driver in self._random_parties]
        if self.parties.copula is None or self.parties.own is None or not lags:
            return 1.0
        if term.event is not Event.SURVIVAL and not self.parties.first_to_default:
            return 1.0
        key = term.event, lags[0] if term.event is Event.SURVIVAL else END
        if key not in self._copula_factors:
            self._copula_factors[key] = self._copula_factor(*key)
        return self._copula_factors[key]

    def _copula_factor(self, event: Event, lag: float) -> Floats:
        """The market's exact ratio to independence, moved by a short quadrature on the path less the market."""
        market, periods = CreditState(self.parties, self.periods), self.periods
        if event is Event.SURVIVAL:
            apart = np.prod([market._alive(party, lag)[:, 0] for party in self.parties.both], axis=0)
            exact = market.survival(lag).coefficients / apart
        else:
            defaulter, survivor = self._roles(event)
            exact = periods.by_date(self._copula_ratio(defaulter, survivor))
        change = self._ratio_to_independence(event, lag) - market._ratio_to_independence(event, lag)
        return np.asarray(1 + change / np.maximum(exact, _RARE)[:, None])

    def _ratio_to_independence(self, event: Event, lag: float) -> Floats:
        assert self.parties.copula is not None
        if event is Event.SURVIVAL:
            first, second = (self._alive(party, lag) for party in self.parties.both)
            return joint_survival(self.parties.copula, first, second) / (first * second)
        ends = [[self._alive(party, end) for end in (START, END)] for party in self._roles(event) if party]
        return first_default_ratio(self.parties.copula, *ends)

    def _alive(self, party: Credit, lag: float) -> Floats:
        """Its survival probability by path, kept a probability where a shifted intensity is negative."""
        market = self.periods.at(party.survival(self.periods.bounds), lag)[:, None]
        return np.clip(market * self._relative(party.name, lag), 1e-12, 1)

    def _relative(self, driver: str, lag: float) -> Floats | float:
        if driver not in self.random:
            return 1.0
        assert self.hazards is not None
        return np.asarray(1 + self.hazards(frozenset({(driver, lag)})).excess, dtype=float)

    @property
    def _random_parties(self) -> list[str]:
        return [party.name for party in self.parties.both if party.name in self.random]

    @property
    def _running_lag(self) -> float:
        return START if self.periods.days is None else MIDDLE

    def _roles(self, event: Event) -> tuple[Credit, Credit | None]:
        """The party that defaults, and any that must survive it."""
        defaulter, *others = self.parties.both[:: 1 if event is Event.COUNTERPARTY_DEFAULT else -1]
        return defaulter, others[0] if others and self.parties.first_to_default else None

    def _product(self, lags: dict[str, float]) -> Product:
        return frozenset(pair for pair in lags.items() if pair[0] in self.random)

    def _term(self, by_period: Floats, lags: dict[str, float], event: Event) -> Term:
        return Term(self.periods.by_date(by_period), self._product(lags), event)

    def _copula_ratio(self, defaulter: Credit, survivor: Credit | None) -> Floats:
        """How much likelier the copula makes this first default in each period, on the market's curves."""
        if self.parties.copula is None or survivor is None:
            return np.ones(len(self.periods.bounds) - 1)
        curves = defaulter.survival, survivor.survival, self.periods.bounds
        linked, apart = (first_to_default(one, *curves) for one in (self.parties.copula, GumbelCopula(1.0)))
        return np.asarray(np.maximum(linked / np.maximum(apart, 1e-300), _RARE))

    def _both_alive(self) -> Floats:
        copula, times = self.parties.copula, self.periods.bounds
        curves = [party.survival for party in self.parties.both]
        if copula is None or len(curves) == 1:
            return np.asarray(np.prod([curve(times) for curve in curves], axis=0))
        firsts = first_to_default(copula, curves[0], curves[1], times)
        firsts += first_to_default(copula, curves[1], curves[0], times)
        return np.asarray(np.maximum(1 - np.cumsum(np.append(0.0, firsts)), _RARE))
