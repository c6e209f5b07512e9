"""From a netting set's exposure profile to its results."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from xvaql.adjustments.costs import SIDES
from xvaql.adjustments.results import XvaResults
from xvaql.engines.snapshot import SetSnapshot, Snapshot
from xvaql.errors import InputError
from xvaql.exposure.profile import Profile
from xvaql.market.dates import to_days


def assemble(
    snapshot: Snapshot, one: SetSnapshot, profile: Profile, paths: int, warnings: Sequence[str]
) -> XvaResults:
    market, columns = snapshot.market, profile.columns()
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise InputError(
            f"{one.name}: the exposure overflows. Check the units of the volatilities and notionals"
        )
    figures: dict[str, Any] = {}
    for name, cost in one.parties.costs(profile.times, market.curves[market.dynamics.base]).items():
        estimate = getattr(profile, SIDES[name]).weighted_sum(cost)
        figures |= {name: float(estimate.value), f"{name}_error": float(estimate.error)}
    npvs = {payoff.id: payoff.npv(market) for payoff in one.position.payoffs}
    return XvaResults(
        netting_set=one.name,
        counterparty=one.parties.counterparty.name,
        npv=float(sum(npvs.values())),
        paths=paths,
        warnings=(*one.warnings, *warnings),
        trade_npvs=npvs,
        dates=tuple(snapshot.asof + datetime.timedelta(days) for days in to_days(profile.times).tolist()),
        profile=columns,
        **figures,
    )
