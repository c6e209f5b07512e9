"""The desk's figures as rows, and as DataFrames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from xvaql.adjustments.results import XvaResults
from xvaql.engines.run import Run
from xvaql.errors import InputError
from xvaql.numerics.sampling import Estimate
from xvaql.risk.allocation import MEASURES, EulerSweep, euler_shares
from xvaql.risk.curve_risk import REPLICATES
from xvaql.risk.reverse import simulate_with
from xvaql.risk.sensitivities import CROSS_GAMMA
from xvaql.risk.subsets import subset_shares

if TYPE_CHECKING:
    import pandas as pd

Allocation = Literal["euler", "standalone", "incremental"]


class Bumped(NamedTuple):
    """What was moved, as in market.csv, and by how much."""

    type: str
    name: str
    expiry: str
    tenor: str
    bump: float


@dataclass(frozen=True, slots=True)
class Rows:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns))


Changes = Sequence[tuple[Bumped, Mapping[int, Mapping[str, Estimate]]]]


def sensitivity_rows(names: Sequence[str], changes: Changes) -> Rows:
    rows = [
        (name, measure, *rest) for name, measure, *rest in _flat(names, changes) if measure != CROSS_GAMMA
    ]
    return Rows(("netting_set", "measure", *Bumped._fields, "sensitivity", "sensitivity_error"), rows)


def cross_gamma_rows(names: Sequence[str], changes: Changes) -> Rows:
    rows = [(name, *rest) for name, measure, *rest in _flat(names, changes) if measure == CROSS_GAMMA]
    return Rows(("netting_set", *Bumped._fields, "cross_gamma", "cross_gamma_error"), rows)


def jump_to_default_rows(run: Run, results: Sequence[XvaResults]) -> Rows:
    """If the counterparty defaults now, we lose (1 - R) of today's exposure, and every adjustment falls away."""
    rows = []
    for one, found in zip(run.snapshot.sets, results, strict=True):
        loss = (1 - one.parties.counterparty.recovery) * float(found.profile["epe"][0])
        rows.append((found.netting_set, found.counterparty, loss, found.npv - loss - found.adjusted_npv))
    return Rows(("netting_set", "counterparty", "loss", "jump_to_default"), rows)


def allocate(run: Run, method: Allocation) -> Rows:
    """It simulates `run`."""
    if method not in get_args(Allocation):
        raise InputError(
            f"{method!r} is not a method of allocation. Use one of {', '.join(get_args(Allocation))}"
        )
    if method == "euler":
        return allocation_rows(run, euler_shares(run, *simulate_with(run, [EulerSweep(run)])))
    return allocation_rows(run, subset_shares(run.simulate(), incremental=method == "incremental"))


def allocation_rows(run: Run, by_set: Iterable[Mapping[str, Mapping[str, float]]]) -> Rows:
    rows = [
        (trade, one.position.name, *map(shares.get, MEASURES))
        for one, by_trade in zip(run.snapshot.sets, by_set, strict=True)
        for trade, shares in by_trade.items()
    ]
    return Rows(("trade", "netting_set", *MEASURES), rows)


def _flat(names: Sequence[str], changes: Changes) -> Iterator[tuple[Any, ...]]:
    by_set: dict[int, dict[str, list[tuple[Any, ...]]]] = {}
    for bumped, reached in changes:
        keys = [(number, measure) for number, measures in reached.items() for measure in measures]
        each = [reached[number][measure] for number, measure in keys]
        found = Estimate(np.reshape([one.replicates for one in each], (-1, REPLICATES)))
        errors = np.hypot(found.error, found.value * [one.time_error for one in each])
        for (number, measure), value, error in zip(keys, found.value.tolist(), errors.tolist(), strict=True):
            row = (names[number], measure, *bumped, value + 0.0, error)
            by_set.setdefault(number, {}).setdefault(measure, []).append(row)
    return (row for number in sorted(by_set) for rows in by_set[number].values() for row in rows)
