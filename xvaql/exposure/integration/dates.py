"""Dates whose trapezoid rule comes near the sum of exposure over every day.

Exposure jumps at each payment, and under a CSA again when the collateral has caught up with it. A netting set with few
payments takes both sides of every jump, so its dates follow from its terms alone. A larger one takes evenly spaced
dates. Those that repeat with the margin period give each payment's spike its true length, wherever it falls. They are
made finer, and the largest jumps are added, until the error on the `NormalProfile` is small however they are shifted.
Evenly spaced dates are tied to the calendar and not to today, so that their error changes little from day to day.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.numerics.arrays import Floats, Ints

# The error that dates may leave, as a share of an adjustment. It grows with their number, as more then cost more.
TOLERANCE, _LEAST_TOLERANCE, _TOLERANCE_A_DATE = 0.01, 0.003, 1e-5

FEW_PAYMENTS = 160
_LONGEST_GAP, _EARLY_GAP = 46, 1 / 8  # in days, and as a share of the time so far
_JUMPS_TAKEN = (0, 4, 16, 64, 256)
_AFTER_TRANSFER = (2, 7, 20)  # days
_SHIFTS = 7
_SMALLEST_SIDE = 0.05  # the error of a much smaller amount is measured against this share of the largest
_PEAKS = 4


class Calendar(NamedTuple):
    """The days from today to each quarterly date, and today's serial number."""

    quarters: Ints
    today: int


class Rule(NamedTuple):
    """`dates` in days from today, and the `error` that they are likely to leave, as a share of an adjustment."""

    dates: Ints
    error: float


def trapezoid(dates: Ints) -> Floats:
    """How many of the days from the first date to the last each stands for, if exposure is linear between them."""
    edges = np.concatenate([dates[:1], (dates[:-1] + dates[1:] + 1) / 2, dates[-1:] + 1])
    return np.diff(edges)


def choose_rule(
    profiles: Sequence[NormalProfile], calendar: Calendar, tolerance: float, watched: Ints | None = None
) -> Rule:
    """The cheapest that serves all of `profiles`. It takes both sides of any `watched` days."""
    search = _Search(profiles, calendar, watched)
    for even, jumps in search.candidates():
        allowed = max(_LEAST_TOLERANCE, _TOLERANCE_A_DATE * len(even))
        if (error := search.error(even, jumps)) <= min(allowed, tolerance):
            return Rule(search.joined(even, jumps), error)
    return Rule(np.arange(search.days), 0.0)


def peak_days(profile: NormalProfile) -> Ints:
    """Where potential future exposure is likely to be highest: the top of each of a few stretches between jumps."""
    pfe, jumps = profile.pfe, jump_days(profile.position)
    starts = np.append(0, jumps[jumps < len(pfe)])
    ends, tops = np.append(starts[1:], len(pfe)), np.maximum.reduceat(pfe, starts)
    best = np.argsort(-tops, kind="stable")[:_PEAKS]
    return np.array([starts[k] + pfe[starts[k] : ends[k]].argmax() for k in best], dtype=np.int64)


def jump_days(position: ResolvedNettingSet, payments: Ints | None = None) -> Ints:
    """The days on which exposure or margin may differ sharply from the day before, for all or some `payments`."""
    paid, later = position.payment_days if payments is None else payments, [np.zeros(1, dtype=np.int64)]
    if position.initial_margin and payments is None:
        # Margin falls when a coupon fixes, and by the schedule when a trade has five or two years left.
        ends = np.rint([365 * one.maturity for one in position.payoffs]).astype(np.int64)
        later += [position.fixing_days, ends - 2 * 365, ends - 5 * 365]
    called = np.concatenate([paid, *later])
    days = np.union1d(paid, position.caught_up(called[called >= 0]))
    return days[days > 0]


class _Search:
    def __init__(self, profiles: Sequence[NormalProfile], calendar: Calendar, watched: Ints | None) -> None:
        self._positions, self._calendar = [one.position for one in profiles], calendar
        self.days = max(len(one.days) for one in profiles)
        self._period = math.gcd(*(int(one.csa.mpor_days) for one in self._positions if one.csa))
        self._shares = np.concatenate([_shares(one, self.days) for one in profiles])
        self._jumps = self._inside(*map(jump_days, self._positions))
        unsized = self._inside(*(jump_days(one, one.unsized_days) for one in self._positions))
        ends = np.array([len(one.days) for one in profiles])
        self._always = self._inside(
            ends, unsized[: 2 * FEW_PAYMENTS], *([] if watched is None else [watched])
        )

    def candidates(self) -> Iterator[tuple[Ints, Ints]]:
        """Evenly spaced dates and the jumps to take with them, the cheapest first."""
        if len(self._inside(*(one.payment_days for one in self._positions))) <= FEW_PAYMENTS:
            for halvings in range(4):
                yield self._inside(self._quartered(halvings), self._kinks()), self._jumps
            return
        calls = 2 if self._period else 1  # a date off the margin period's own needs another for its call
        even = [(len(dates), dates) for dates in self._in_stages(self._periodic())]
        even += [(calls * len(dates), dates) for dates in self._in_stages(map(self._weekly, range(3)))]
        if any(
            one.call_schedule is not None for one in self._positions
        ):  # whole weeks would keep step with it
            even += [(calls * len(dates), dates) for dates in map(self._quartered, range(4))]
        # Other netting sets value the even dates too, but not this one's jumps.
        pairs = sorted(product(even, _JUMPS_TAKEN), key=lambda pair: pair[0][0] + 6 * calls * pair[1])
        yield from ((dates, self._by_size[:count]) for (_, dates), count in pairs)

    def joined(self, even: Ints, jumps: Ints) -> Ints:
        taken = np.zeros(self.days, dtype=bool)
        for dates in (even, jumps, jumps - 1, self._always, self._always - 1, [0, -1]):
            taken[dates] = True
        return np.flatnonzero(taken)

    def error(self, even: Ints, jumps: Ints) -> float:
        """The largest over the amounts, of the root mean square over shifts of the even dates.

        It is raised if the dates as they stand are unusually bad.
        """
        gaps = np.diff(even, append=self.days)
        shifted = (self.joined(even + gaps * shift // _SHIFTS, jumps) for shift in range(_SHIFTS))
        errors = np.array([self._shares[:, dates] @ trapezoid(dates) for dates in shifted]) - self._totals
        return float(np.maximum(np.sqrt((errors**2).mean(axis=0)), np.abs(errors[0]) / 1.5).max())

    @cached_property
    def _totals(self) -> Floats:
        return np.asarray(self._shares.sum(axis=1))

    @cached_property
    def _by_size(self) -> Ints:
        sizes = np.abs(self._shares[:, self._jumps] - self._shares[:, self._jumps - 1]).max(axis=0)
        return self._jumps[np.argsort(-sizes, kind="stable")]

    def _kinks(self) -> Ints:
        """Under a CSA, exposure falls over the margin period after a coupon fixes. Most fix just before a payment.

        A payment also forces a transfer, after which the balance drifts from what is due up to the minimum transfer.
        """
        kinks = [np.zeros(0, dtype=np.int64)]
        for one in (one for one in self._positions if one.csa):
            paid = np.append(one.payment_days, 2 * self.days)
            apart = one.fixing_days[paid[np.searchsorted(paid, one.fixing_days - 1)] - one.fixing_days > 4]
            kinks += [apart, one.caught_up(apart)]
            if one.csa and one.csa.has_memory:
                kinks += [one.caught_up(one.payment_days) + days for days in _AFTER_TRANSFER]
        return np.concatenate(kinks)

    def _quartered(self, halvings: int) -> Ints:
        """The quarters, halved until no gap is too long. Early ones are short, as exposure grows like a root."""
        dates = self._calendar.quarters[: np.searchsorted(self._calendar.quarters, self.days) + 1]
        while True:
            longest = np.minimum(dates[:-1] * _EARLY_GAP, _LONGEST_GAP + 2) / 2**halvings
            if not (wide := np.diff(dates) > np.maximum(longest, 1)).any():
                return dates[dates < self.days]
            dates = np.sort(np.append(dates, (dates[:-1] + dates[1:])[wide] // 2))

    def _weekly(self, halvings: int) -> Ints:
        """Every eighth week, and more often early on. Most are also dates of a two-week margin period."""
        days, early = np.arange(self.days), self._quartered(halvings)
        doublings = np.log2(np.maximum(days * _EARLY_GAP / 7, 1)).astype(np.int64)
        steps = 7 * 2 ** np.maximum(np.minimum(doublings, 3) - halvings, 0)
        start = 7 / _EARLY_GAP * 2**halvings
        return np.union1d(
            early[early < start], days[((days + self._calendar.today) % steps == 0) & (days >= start)]
        )

    def _periodic(self) -> Iterator[Ints]:
        period, early = self._period, self._quartered(0)
        phases = (np.arange(self.days) + self._calendar.today) % max(period, 1)
        for count in (count for count in (1, 2, 4, 8) if count < period):
            taken = np.isin(np.arange(period), np.arange(count) * period // count)[phases]
            yield np.union1d(early[early <= period], np.flatnonzero(taken))

    def _in_stages(self, ever_finer: Iterable[Ints]) -> Iterator[Ints]:
        """Each set of dates, after the one before it with only its early part made finer: most errors lie there."""
        before = None
        for dates in ever_finer:
            if before is not None:
                yield from (np.union1d(before, dates[dates < self.days // parts]) for parts in (12, 3))
            yield (before := dates)

    def _inside(self, *days: Ints) -> Ints:
        found = np.unique(np.concatenate(days))
        return np.asarray(found[(found > 0) & (found < self.days)])


def _shares(profile: NormalProfile, days: int) -> Floats:
    """Each amount by day, as a share of its sum."""
    amounts = np.array(list(profile.means.values()))
    totals = amounts.sum(axis=1, keepdims=True)
    floor = _SMALLEST_SIDE * totals[:2].max() + 1e-6
    return np.pad(amounts / np.maximum(totals, floor), ((0, 0), (0, days - amounts.shape[1])))
