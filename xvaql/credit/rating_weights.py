"""From a netting set's rating triggers to its sets of collateral terms, and the weight of each.

A weight is the chance of the ratings that set those terms, with no termination so far, given the event that an
adjustment pays for. So the usual sums hold, on the weighted amounts.

On a given grid, the ratings at the start of a period set the terms at its end. In an integral over time the chains are
fitted quarter by quarter, since a short period leaves a good rating no time to default. The ratings on each date then
set its terms, and its weights lie between those of two quarters' starts.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.collateral.rating_terms import Posting, RatingTerms
from xvaql.credit.events import Event
from xvaql.credit.migration import Migration
from xvaql.credit.party import Parties
from xvaql.credit.rating_triggers import RatingTriggers
from xvaql.credit.state import CreditState
from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.rating_mix import Downgrade, RatedTerms, RatingMix
from xvaql.models.ratings.chain import RatingChain
from xvaql.models.ratings.clock import RatingClock
from xvaql.numerics.arrays import Floats


class _RatedParty(NamedTuple):
    """One party's chain and triggers. `postings` covers every rating of the full matrix."""

    chain: RatingChain
    terms: RatingTerms
    postings: Mapping[str, Posting]

    @property
    def today(self) -> Posting:
        return self.postings[self.terms.rating]

    @property
    def termination(self) -> str | None:
        return self.terms.termination if self.terms.termination in self.chain.ratings else None

    @property
    def by_rating(self) -> list[Posting]:
        """What it posts under each of the chain's ratings."""
        return [self.postings[rating or self.terms.rating] for rating in self.chain.ratings]

    @property
    def distinct(self) -> list[Posting]:
        """The different terms under which it may post, with today's first."""
        return list(dict.fromkeys([self.today, *self.by_rating]))

    @property
    def groups(self) -> Floats:
        """By the chain's rating and by `distinct` terms, 1 where they hold."""
        return np.array([[own == one for one in self.distinct] for own in self.by_rating], dtype=float)

    def clock(self, proxy: bool) -> RatingClock:
        clock = RatingClock.of(self.chain, self.termination, self.groups)
        return replace(clock, defaulting=clock.alive, surviving=clock.alive) if proxy else clock

    def downgrades(self) -> Iterator[tuple[str, Posting | None]]:
        """Each trigger below today's rating, down to the termination, which has no terms."""
        ratings = list(self.postings)
        for rating in ratings[ratings.index(self.terms.rating) + 1 :]:
            if rating == self.terms.termination:
                yield rating, None
                return
            if rating in self.terms.triggers:
                yield rating, self.postings[rating]


def with_ratings(
    triggers: RatingTriggers, netting_set: ResolvedNettingSet, parties: Parties
) -> tuple[ResolvedNettingSet, Parties, list[str]]:
    """The netting set with its sets of terms, the parties with their migration, and the calibration's warnings."""
    csa = netting_set.csa or Csa(threshold_receive=None, threshold_pay=None)
    times = _quarters(netting_set.grid[-1]) if netting_set.integration else netting_set.grid
    try:
        counterparty, own = _rated_parties(
            triggers,
            csa,
            triggers.chains(times, parties.counterparty, parties.own, netting_set.rating_gammas),
        )
    except InputError as error:
        raise InputError(*(f"{netting_set.name}: {problem}" for problem in error.problems)) from None
    clocks = counterparty.clock(triggers.proxy), own.clock(triggers.proxy)
    reached = (np.flatnonzero(clock.alive.any(axis=0)).tolist() for clock in clocks)
    migration = Migration(clocks, [(first, second) for first, second in product(*reached)])
    if triggers.correlation and len(times) > 1:
        factors = _correlation_factors(counterparty, own, triggers.correlation)
        firsts, seconds = np.array(migration.pairs).T
        by_period = np.moveaxis(factors[:, :, firsts, seconds], 1, -1)
        dates = netting_set.grid if netting_set.integration else np.append(0.0, times[:-1])
        by_date = np.apply_along_axis(lambda row: np.interp(dates, times[:-1], row), -1, by_period)
        migration = replace(migration, correlated=by_date)
    parties = replace(parties, migration=migration)
    mix = _mix(csa, counterparty, own, CreditState(parties, netting_set.periods))
    warnings = [f"{netting_set.name}: {text}" for text in _warnings(triggers, counterparty.chain, own.chain)]
    gammas = counterparty.chain.gammas, own.chain.gammas
    fits = {
        f"ratings of {party.name}": _fit(one.chain)
        for party, one in zip(parties.both, (counterparty, own), strict=False)
        if one.chain.rows
    }
    return replace(netting_set, ratings=replace(mix, fits=fits), rating_gammas=gammas), parties, warnings


def _fit(chain: RatingChain) -> dict[str, float]:
    gammas = {"lowest_gamma": min(chain.gammas), "highest_gamma": max(chain.gammas)} if chain.gammas else {}
    return gammas | {"largest_miss": max(abs(quote - model) for *_, quote, model in chain.rows)}


def _quarters(horizon: float) -> Floats:
    """The starts of quarters from today, of which the last lies after `horizon`."""
    return np.arange(int(4 * horizon) + 3) / 4


def _rated_parties(triggers: RatingTriggers, csa: Csa, chains: list[RatingChain]) -> list[_RatedParty]:
    (paid_above, received_above), held = csa.thresholds, csa.independent_amount
    untriggered = Posting(received_above, max(held, 0)), Posting(paid_above, max(-held, 0))
    given = (terms or RatingTerms("") for terms in (triggers.counterparty, triggers.own))
    return [
        _RatedParty(chain, terms, terms.postings(["", *triggers.matrix.ratings], plain))
        for chain, terms, plain in zip(chains, given, untriggered, strict=True)
    ]


def _mix(csa: Csa, counterparty: _RatedParty, own: _RatedParty, credit: CreditState) -> RatingMix:
    def terms(received: Posting, paid: Posting) -> Csa:
        unchanged = (received, paid) == (counterparty.today, own.today)
        return replace(
            csa,
            threshold_receive=received.threshold,
            threshold_pay=paid.threshold,
            independent_amount=received.independent_amount - paid.independent_amount,
            collateral_balance=csa.collateral_balance if unchanged else None,
        )

    assert credit.parties.migration is not None
    weights = np.array([credit.rating_weights(event) for event in Event])[..., 0]
    regimes = [
        RatedTerms(terms(counterparty.distinct[first], own.distinct[second]), *weights[:, number])
        for number, (first, second) in enumerate(credit.parties.migration.pairs)
    ]
    downgrades = {
        f"downgrade_counterparty_{rating}": Downgrade(1, posting and terms(posting, own.today))
        for rating, posting in counterparty.downgrades()
    } | {
        f"downgrade_own_{rating}": Downgrade(-1, posting and terms(counterparty.today, posting))
        for rating, posting in own.downgrades()
    }
    return RatingMix(regimes, downgrades)


def _correlation_factors(counterparty: _RatedParty, own: _RatedParty, correlation: float) -> Floats:
    """By event, period and the two parties' groups: the chance of that event under `correlation`, over that at 0."""

    def first_default(defaulter: _RatedParty, survivor: _RatedParty) -> Floats:
        starts = [one.chain.alive(one.termination)[:, :, None] * one.groups for one in (defaulter, survivor)]
        linked, apart = (
            np.einsum(
                "kjl,kjg,klh->kgh",
                defaulter.chain.defaults_first(survivor.chain, rho),
                *starts,
                optimize=True,
            )
            for rho in (correlation, 0.0)
        )
        factors = np.divide(linked, apart, out=np.ones_like(apart), where=apart > 0)
        if len(factors) > 1:  # groups that cannot be reached today take the factor of the next period
            factors[0] = np.where(apart[0] > 0, factors[0], factors[1])
        return np.asarray(factors)

    first = first_default(counterparty, own)
    return np.array([np.ones_like(first), first, first_default(own, counterparty).swapaxes(1, 2)])


def _warnings(triggers: RatingTriggers, *chains: RatingChain) -> Iterator[str]:
    yield from (text for chain in chains for text in chain.warnings)
    if any(chain.rating and len(chain.ratings) < len(triggers.matrix.ratings) for chain in chains):
        yield (
            "ratings were merged, which can move CVA and DVA by tens of percent. Check the figures without reduce"
        )
