"""Sensitivities of credit portfolios, which are valued again on the same random numbers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, runtime_checkable

from xvaql.errors import InputError
from xvaql.instruments.netting_set import NettingSet
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Estimate, merge_scrambles
from xvaql.risk.curve_risk import REPLICATES

# A default is a step in each path, so a move of one basis point would be mostly noise.
WIDE_MOVE = 1e-3

Figures = Sequence[Mapping[str, Floats]]  # for each netting set, each measure on each scramble


@runtime_checkable
class Revaluing(Protocol):
    """An engine that has no paths of the market to keep."""

    def _replicates(self, netting_sets: Sequence[NettingSet]) -> Figures: ...


def revalued(figures: Callable[[float], Figures], reach: float) -> dict[int, dict[str, Estimate]]:
    """The change for one bump, from `figures` at `reach` bumps to either side, or at less if those are refused."""
    for low, high in ((-reach, reach), (-1.0, 1.0), (0.0, 1.0), (-1.0, 0.0)):
        try:
            down, up = figures(low), figures(high)
        except InputError as error:
            refusal = error
            continue
        scale = REPLICATES / SCRAMBLES / (high - low)
        return {
            number: {
                name: Estimate(merge_scrambles(after[name] - before[name], REPLICATES) * scale)
                for name in after
            }
            for number, (before, after) in enumerate(zip(down, up, strict=True))
        }
    raise refusal
