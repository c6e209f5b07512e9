"""From the parties' rating chains to the weight of each set of collateral terms.

The ratings at the start of a period set the terms at its end. A weight is the chance of those ratings, with no
termination so far, together with the event that an adjustment pays for, over the chance that `costs` gives the
event. So the usual sums hold, on the weighted amounts.

In an integral over time the chains are still fitted quarter by quarter, since a short period leaves a good rating no
time to default. The ratings on each date then set its terms, and its weights lie between those of two quarters' starts.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.collateral.rating_terms import Posting, RatingTerms
from xvaql.credit.party import Parties
from xvaql.credit.rating_triggers import RatingTriggers
from xvaql.errors import InputError
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.rating_mix import Downgrade, RatedTerms, RatingMix
from xvaql.models.ratings.chain import RatingChain
from xvaql.numerics.arrays import Floats


class _Side(NamedTuple):
    """`postings` covers every rating of the full matrix, and "" for a chain without ratings."""

    chain: RatingChain
    terms: RatingTerms
    postings: Mapping[str, Posting]

    @property
    def today(self) -> Posting:
        return self.postings[self.terms.rating]

    @property
    def shares(self) -> Floats:
        """The chance of each rating with no termination so far, given survival."""
        ended = self.terms.termination if self.terms.termination in self.chain.ratings else None
        return np.asarray(self.chain.alive(ended) / self.chain.alive().sum(axis=1, keepdims=True))

    def downgrades(self) -> Iterator[tuple[str, Posting | None]]:
        """Each trigger below today's rating, down to the termination, which has no terms."""
        ratings = list(self.postings)
        for rating in ratings[ratings.index(self.terms.rating) + 1 :]:
            if rating == self.terms.termination:
                yield rating, None
                return
            if rating in self.terms.triggers:
                yield rating, self.postings[rating]


def rating_mix(
    triggers: RatingTriggers, position: ResolvedNettingSet, parties: Parties
) -> tuple[RatingMix, list[str]]:
    """The regimes of a netting set, and the warnings of their calibration."""
    try:
        return _mix(triggers, position, parties)
    except InputError as error:
        raise InputError(*(f"{position.name}: {problem}" for problem in error.problems)) from None


def _mix(
    triggers: RatingTriggers, position: ResolvedNettingSet, parties: Parties
) -> tuple[RatingMix, list[str]]:
    csa = position.csa or Csa(threshold_receive=None, threshold_pay=None)
    (paid_above, received_above), held = csa.thresholds, csa.independent_amount
    times = _quarters(position.grid[-1]) if position.integration else position.grid
    chains = triggers.chains(times, parties.counterparty, parties.own)
    theirs = _side(triggers, chains[0], triggers.counterparty, Posting(received_above, max(held, 0)))
    ours = _side(triggers, chains[1], triggers.own, Posting(paid_above, max(-held, 0)))
    today = theirs.today, ours.today

    def terms(received: Posting, paid: Posting) -> Csa:
        return replace(
            csa,
            threshold_receive=received.threshold,
            threshold_pay=paid.threshold,
            independent_amount=received.independent_amount - paid.independent_amount,
            collateral_balance=csa.collateral_balance if (received, paid) == today else None,
        )

    by_terms = defaultdict[tuple[Posting, Posting], Floats](lambda: np.zeros((3, len(times))))
    by_terms[today][:, 0] = 1
    weights = _weights(triggers, theirs, ours, parties.first_to_default)
    for (row, first), (column, second) in product(*(enumerate(chain.ratings) for chain in chains)):
        if weights[..., row, column].any():
            by_terms[theirs.postings[first], ours.postings[second]][:, 1:] += weights[..., row, column]
    downgrades = {
        f"downgrade_counterparty_{rating}": Downgrade(1, posting and terms(posting, ours.today))
        for rating, posting in theirs.downgrades()
    } | {
        f"downgrade_own_{rating}": Downgrade(-1, posting and terms(theirs.today, posting))
        for rating, posting in ours.downgrades()
    }
    if position.integration:
        for pair, found in by_terms.items():
            by_terms[pair] = np.array([np.interp(position.grid, times[:-1], row[1:]) for row in found])
    regimes = [RatedTerms(terms(*pair), *found) for pair, found in by_terms.items()]
    warnings = [f"{position.name}: {text}" for chain in chains for text in chain.warnings]
    if any(chain.rating and len(chain.ratings) < len(triggers.matrix.ratings) for chain in chains):
        warnings.append(
            f"{position.name}: ratings were merged, which can move CVA and DVA by tens of percent. "
            "Check the figures without reduce"
        )
    return RatingMix(regimes, downgrades), warnings


def _quarters(horizon: float) -> Floats:
    """The last of them starts after `horizon`."""
    return np.arange(int(4 * horizon) + 3) / 4


def _side(triggers: RatingTriggers, chain: RatingChain, terms: RatingTerms | None, plain: Posting) -> _Side:
    terms = terms or RatingTerms("")
    return _Side(chain, terms, terms.postings(["", *triggers.matrix.ratings], plain))


def _weights(triggers: RatingTriggers, theirs: _Side, ours: _Side, first_to_default: bool) -> Floats:
    """Those of a `RatedTerms`, shaped (3, periods, their ratings, our ratings)."""
    surviving = theirs.shares[:, :, None] * ours.shares[:, None, :]
    if triggers.proxy:
        return np.array([surviving] * 3)
    correlation = triggers.correlation if first_to_default else None
    their_default = _likelihood(theirs.chain, ours.chain, correlation)
    our_default = _likelihood(ours.chain, theirs.chain, correlation).swapaxes(1, 2)
    return np.array([surviving, surviving * their_default, surviving * our_default])


def _likelihood(defaulter: RatingChain, other: RatingChain, correlation: float | None) -> Floats:
    """How much likelier each pair of ratings makes the default. Without a `correlation` the other need not survive."""
    usual = _period_default(defaulter)
    if correlation is None:
        chances = defaulter.steps[:, :-1, -1, None]
    else:
        chances, usual = defaulter.defaults_first(other, correlation), usual * (1 - _period_default(other))
    return np.asarray(np.divide(chances, usual, out=np.ones_like(chances), where=usual > 0))


def _period_default(chain: RatingChain) -> Floats:
    """Given survival to the period's start."""
    return np.asarray(chain.defaults().sum(axis=1) / chain.alive().sum(axis=1))[:, None, None]
