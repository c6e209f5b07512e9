"""The weights of a netting set's rating-dependent terms, from the parties' survival probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xvaql.credit.events import Event
from xvaql.models.ratings.clock import RatingClock
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Migration:
    """Both parties' rating migration, each on the clock of its own cumulative hazard.

    Attributes
    ----------
    clocks : pair of RatingClock
        The counterparty's and our own. A group holds the ratings under which that party posts alike.
    pairs : sequence of (int, int)
        For each set of terms, in the order of the netting set's `RatingMix`, the two parties' groups.
    correlated : ndarray, shape (events, terms, dates), optional
        The factor by which a rating correlation changes each weight when only the first default counts.
    """

    clocks: tuple[RatingClock, RatingClock]
    pairs: Sequence[tuple[int, int]]
    correlated: Floats | None = None

    def weights(self, event: Event, survivals: Sequence[Floats], first_to_default: bool) -> list[Floats]:
        """The chance of each set of terms given `event`, from the two survival probabilities by date and path."""
        chances = []
        for clock, survival, default in zip(self.clocks, survivals, Event.defaults(), strict=True):
            table = clock.surviving if first_to_default and event is not Event.SURVIVAL else clock.alive
            chances.append(clock.read(clock.defaulting if event is default else table, survival))
        weights = [chances[0][first] * chances[1][second] for first, second in self.pairs]
        if self.correlated is None or not first_to_default:
            return weights
        return list(map(np.multiply, weights, self.correlated[event, :, :, None]))
