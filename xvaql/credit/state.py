"""The credit state: the chances of default and survival that every adjustment is paid on.

A chance is a sum of `Term`s. A term's coefficients come from the market's curves, by date. Where a wrong-way method
makes a curve depend on the path, its value in the term is multiplied by X, the path's survival over the market's.
So a measure scales the terms of the event that it pays for, and need not know which method, copula or ratings are at
work. Other credit curves can also be tried on the same paths, since they change only the coefficients.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xvaql.credit.party import Credit, Parties
from xvaql.exposure.periods import END, MIDDLE, START, Periods, within
from xvaql.models.copula import GumbelCopula, first_to_default
from xvaql.numerics.arrays import Floats

# A product of weights X, as pairs of a driver and a lag: the `START`, `MIDDLE` or `END` of the period.
Product = frozenset[tuple[str, float]]


class Event(IntEnum):
    """What happens in a period, for an adjustment to be paid."""

    SURVIVAL = 0  # of both parties
    COUNTERPARTY_DEFAULT = 1
    OWN_DEFAULT = 2


class Term(NamedTuple):
    """One part of a chance or a cost: on date k and a path, it is `coefficients`(k) times the `product` there."""

    coefficients: Floats
    product: Product
    event: Event

    def scaled(self, by_date: Floats | float) -> "Term":
        return self._replace(coefficients=self.coefficients * by_date)


@dataclass(frozen=True, eq=False)
class CreditState:
    """Both parties' survival and default probabilities, on a netting set's dates.

    Parameters
    ----------
    parties : Parties
    periods : Periods
        The dates, and the period that each stands for.
    random : collection of str
        The drivers whose curve depends on the path: the names of parties, and the funding spreads.
    """

    parties: Parties
    periods: Periods
    random: Collection[str] = ()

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
        lag = (START if self.periods.days is None else MIDDLE) if lag is None else lag
        product = self._product({party.name: lag for party in self.parties.both})
        return Term(self.periods.at(self._both_alive(), lag), product, Event.SURVIVAL)

    def with_spread(self, term: Term, driver: str, lag: float) -> Term:
        """`term` times the weight X of a funding spread, if that spread depends on the path."""
        return term._replace(product=term.product | self._product({driver: lag}))

    def _roles(self, event: Event) -> tuple[Credit, Credit | None]:
        """The party that defaults, and any that must survive it."""
        defaulter, *others = self.parties.both[:: 1 if event is Event.COUNTERPARTY_DEFAULT else -1]
        return defaulter, others[0] if others and self.parties.first_to_default else None

    def _product(self, lags: dict[str, float]) -> Product:
        return frozenset(pair for pair in lags.items() if pair[0] in self.random)

    def _term(self, by_period: Floats, lags: dict[str, float], event: Event) -> Term:
        return Term(self.periods.by_date(by_period), self._product(lags), event)

    def _copula_ratio(self, defaulter: Credit, survivor: Credit) -> Floats | float:
        """How much likelier the copula makes this first default in each period."""
        if self.parties.copula is None:
            return 1.0
        curves = defaulter.survival, survivor.survival, self.periods.bounds
        linked, apart = (first_to_default(one, *curves) for one in (self.parties.copula, GumbelCopula(1.0)))
        return np.asarray(linked / np.maximum(apart, 1e-300))

    def _both_alive(self) -> Floats:
        copula, times = self.parties.copula, self.periods.bounds
        curves = [party.survival for party in self.parties.both]
        if copula is None or len(curves) == 1:
            return np.asarray(np.prod([curve(times) for curve in curves], axis=0))
        firsts = first_to_default(copula, curves[0], curves[1], times)
        firsts += first_to_default(copula, curves[1], curves[0], times)
        return np.asarray(1 - np.cumsum(np.append(0.0, firsts)))
