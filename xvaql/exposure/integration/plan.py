"""Netting sets with their default dates, and with exact fixings where interpolated ones would not do."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xvaql.exposure.integration.dates import (
    FEW_PAYMENTS,
    TOLERANCE,
    Calendar,
    Rule,
    choose_rule,
    jump_days,
    peak_days,
    trapezoid,
)
from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Integration
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats, Ints

_FIXING_TOLERANCE, _CALL_TOLERANCE = 0.003, 0.004  # of an adjustment
# Measured against exposure on every day: what the normal approximation does not see; and what bridged calls leave,
# when both sides of every payment are valued and when the bridge must put them back.
_UNSEEN, _BRIDGED = 0.0005, (0.002, 0.007)
# Likewise, the share that dates miss of the exposure due to a minimum transfer: for a long and a short margin period.
_GAP_ERRORS, _SHORT_PERIOD = (0.01, 0.03), 5
# A netting set whose whole error is this many times the tolerance takes every day, unless it has too many.
_BEYOND, _MOST_DAYS = 1.25, 4096


class Accuracy(NamedTuple):
    """What a run asks of its dates.

    `tolerance` is a share of an adjustment. With `first_year`, every jump of that year is shown, for effective EPE.
    With `together`, all netting sets share their dates. Both sides of any `watched` days are taken.
    """

    tolerance: float = TOLERANCE
    first_year: bool = False
    together: bool = False
    watched: Ints | None = None


def with_default_dates(
    positions: Sequence[ResolvedNettingSet], market: Market, calendar: Calendar, accuracy: Accuracy
) -> list[ResolvedNettingSet]:
    """Each comes with the dates that it must show as its grid, and keeps them."""
    found: list[ResolvedNettingSet] = []
    for sharing in [positions] if accuracy.together and positions else ([one] for one in positions):
        profiles = [NormalProfile(one, market) for one in sharing]
        rule = choose_rule(profiles, calendar, accuracy.tolerance, accuracy.watched)
        placed = [_on(rule, profile, _shown(profile, accuracy)) for profile in profiles]
        days = max(len(profile.days) for profile in profiles)
        if max(one.periods.error for one in placed) > _BEYOND * accuracy.tolerance and days <= _MOST_DAYS:
            placed = [_on(Rule(np.arange(days), 0.0), profile, profile.position.days) for profile in profiles]
        found += placed
    return found


def on_dates_of(whole: ResolvedNettingSet, part: ResolvedNettingSet, market: Market) -> ResolvedNettingSet:
    """`part` on the default dates of `whole` and with its fixings, so that the two differ by their trades alone."""
    assert whole.integration is not None
    profile, part = NormalProfile(part, market), replace(part, fixings_matter=whole.needs_exact_fixings)
    if part.ratings:  # whose weights belong to all the dates
        return replace(part, integration=replace(whole.integration, payments=profile.payments))
    rule = Rule(whole.days[whole.integration.days > 0], whole.integration.error)
    found = _on(rule, profile, whole.days[: np.searchsorted(whole.days, part.days_at_risk) + 1])
    return replace(found, fixings_matter=part.fixings_matter)


def with_fixings_checked(profile: NormalProfile) -> ResolvedNettingSet:
    """For a grid that is given, which may meet the days that matter more often than its share."""
    position = profile.position
    if position.needs_exact_fixings:
        return position
    inside = position.days < len(profile.days)
    on_grid = np.bincount(position.days[inside], np.diff(position.days, prepend=0)[inside], len(profile.days))
    worst = max(_share(profile.fixing_errors, profile, one) for one in (None, on_grid.astype(float)))
    return replace(position, fixings_matter=worst > _FIXING_TOLERANCE)


def _shown(profile: NormalProfile, accuracy: Accuracy) -> Ints:
    position = profile.position
    jumps = jump_days(position) if accuracy.first_year else np.zeros(0, dtype=np.int64)
    early = jumps[jumps <= min(365, position.days_at_risk)]
    return np.concatenate([position.days, [position.days_at_risk], peak_days(profile), early, early - 1])


def _on(rule: Rule, profile: NormalProfile, shown: Ints) -> ResolvedNettingSet:
    position, end = profile.position, profile.position.days_at_risk
    counted = np.union1d(rule.dates[rule.dates < end], [max(end - 1, 0)])
    dates = np.union1d(counted, shown)
    days = np.zeros(len(dates))
    days[np.searchsorted(dates, counted)] = trapezoid(counted) * (end > 0)
    fixings = 0.0 if position.needs_exact_fixings else _share(profile.fixing_errors, profile)
    harmless, calls = _calls(profile) if len(counted) < end else (0.0, 0.0)
    errors = rule.error, _UNSEEN * (len(counted) < end), fixings * (fixings <= _FIXING_TOLERANCE), calls
    integration = Integration(
        days, math.hypot(*errors), profile.payments if position.csa else np.zeros(0), harmless
    )
    return replace(
        position, grid=dates / 365, integration=integration, fixings_matter=fixings > _FIXING_TOLERANCE
    )


def _calls(profile: NormalProfile) -> tuple[float, float]:
    """The minimum transfer if it is harmless and else 0, and the error that a minimum transfer leaves."""
    csa = profile.position.csa
    if csa is None or not csa.has_memory:
        return 0.0, 0.0
    if not csa.call_frequency and (error := _share(profile.call_errors, profile)) <= _CALL_TOLERANCE:
        return csa.largest_minimum, error
    missed = _GAP_ERRORS[csa.mpor_days < _SHORT_PERIOD] * min(_share(profile.uncalled_gap, profile), 1)
    return 0.0, math.hypot(_BRIDGED[len(profile.position.payment_days) > FEW_PAYMENTS], missed)


def _share(errors: Floats, profile: NormalProfile, weights: Floats | None = None) -> float:
    """Of the smaller of EPE and ENE, unless that is next to nothing."""
    weights = np.ones(len(errors)) if weights is None else weights
    small, large = sorted(float(weights @ profile.means[side]) for side in ("epe", "ene"))
    return float(weights @ errors) / (max(small, large / 4) + 1e-6)
