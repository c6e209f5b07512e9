"""CVA against one correlation, from one simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.party import Parties
from xvaql.errors import InputError, did_you_mean
from xvaql.numerics import chebyshev
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

_NODES = 4  # the expansion is a cubic in any one correlation


@checked
@dataclass(frozen=True, slots=True)
class CorrelationSweep:
    """CVA by expansion at `points` correlations between the counterparty's intensity and `driver`.

    They are evenly spaced over the range in which the correlation matrix stays valid, the others held fixed.
    Four evaluations on the same paths give them all exactly, so more points cost nothing.
    """

    driver: str
    points: int = 21

    def __post_init__(self) -> None:
        if not 2 <= self.points <= 2001:
            raise InputError(f"a correlation sweep needs from 2 to 2001 points, got {self.points}")

    def span(self, parties: Parties, market: Sequence[str]) -> tuple[float, float]:
        name, drivers = parties.counterparty.name, [*market, *parties.factors]
        if name in market:
            raise InputError(
                f"{name} is also a reference name of a trade, so its correlation cannot be swept alone"
            )
        if self.driver not in (others := [driver for driver in drivers if driver != name]):
            raise InputError(
                f"the sweep's driver {self.driver} is not in the model. {did_you_mean(self.driver, others)}"
            )
        return parties.correlation.valid_range(name, self.driver, drivers)

    def variants(self, parties: Parties, span: tuple[float, float]) -> list[Parties]:
        """`parties` at each of the correlations that have to be evaluated."""
        nodes = np.interp(chebyshev.nodes(_NODES), [-1, 1], span).tolist()
        name, correlation = parties.counterparty.name, parties.correlation
        return [replace(parties, correlation=correlation.changed(name, self.driver, node)) for node in nodes]

    def table(
        self, span: tuple[float, float], cva: Sequence[Estimate], neglected: Floats
    ) -> dict[str, Floats]:
        """The sweep's columns, from the CVA and the neglected term of each variant."""
        weights = chebyshev.lagrange_weights(np.linspace(-1, 1, self.points), _NODES)
        swept = Estimate(np.array([one.replicates for one in cva]), cva[0].time_error).weighted_sum(weights)
        return {
            "correlation": np.linspace(*span, self.points),
            "cva": swept.value,
            "cva_error": swept.error,
            "truncation_error": np.abs(weights @ neglected),
        }
