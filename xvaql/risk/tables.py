"""The desk's figures as rows, and as DataFrames."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xvaql.engines.run import Run
from xvaql.numerics.sampling import Estimate
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults
from xvaql.risk.curve_risk import REPLICATES
from xvaql.risk.sensitivities import CROSS_GAMMA


class Bumped(NamedTuple):
    """What was moved, as in market.csv, and by how much."""

    type: str
    name: str
    expiry: str
    tenor: str
    bump: float


Changes = Sequence[tuple[Bumped, Mapping[int, Mapping[str, Estimate]]]]


def sensitivity_rows(names: Sequence[str], changes: Changes) -> Table:
    rows = [
        (name, measure, *rest) for name, measure, *rest in _flat(names, changes) if measure != CROSS_GAMMA
    ]
    return Table(("netting_set", "measure", *Bumped._fields, "sensitivity", "sensitivity_error"), rows)


def cross_gamma_rows(names: Sequence[str], changes: Changes) -> Table:
    rows = [(name, *rest) for name, measure, *rest in _flat(names, changes) if measure == CROSS_GAMMA]
    return Table(("netting_set", *Bumped._fields, "cross_gamma", "cross_gamma_error"), rows)


def jump_to_default_rows(run: Run, results: Sequence[XvaResults]) -> Table:
    """If the counterparty defaults now, we lose (1 - R) of today's exposure, and every adjustment falls away."""
    rows = []
    for one, found in zip(run.snapshot.sets, results, strict=True):
        exposure = found.profile["epe_at_default" if one.position.jumps else "epe"]
        loss = (1 - one.parties.counterparty.recovery) * float(exposure[0])
        rows.append((found.netting_set, found.counterparty, loss, found.npv - loss - found.adjusted_npv))
    return Table(("netting_set", "counterparty", "loss", "jump_to_default"), rows)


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
