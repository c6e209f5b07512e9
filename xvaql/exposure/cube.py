"""One netting set on all paths at once, for the methods that cannot work block by block."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from xvaql.exposure.periods import Periods
from xvaql.numerics.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Cube:
    """Undiscounted arrays shaped (times, paths), with each scramble's paths together.

    `value` is before collateral, and `amounts` are as `close_out` names them. `state` holds the market's Markov
    state, shaped (times, drivers, paths).
    """

    times: Floats
    value: Floats
    deflator: Floats
    amounts: Mapping[str, Floats]
    state: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))

    def by_bound(self, periods: Periods) -> "Cube":
        """Without its state, and with each row at the end of the period that it stands for.

        Under rating triggers, its exposures are those given a default.
        """
        at_risk = {
            name: self.amounts.get(f"{name}_at_default", self.amounts[name]) for name in ("epe", "ene")
        }
        amounts = {name: periods.by_bound(amount) for name, amount in at_risk.items()}
        return Cube(periods.bounds, periods.by_bound(self.value), periods.by_bound(self.deflator), amounts)

    def discounted(self) -> dict[str, Floats]:
        return {name: amount * self.deflator for name, amount in self.amounts.items()}
