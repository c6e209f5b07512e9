"""The legs of a book's plain trades, resolved together in arrays to the flows that QuantLib's coupons give."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.book.market import BookMarket
from xvaql.book.problems import Problem
from xvaql.errors import InputError
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import DAYS_A_YEAR
from xvaql.market.handles import read_curve
from xvaql.market.schedules import Days, as_days, business_days, periods, year_fractions
from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.valuation.legs.flows import Flows


class PlainLeg(NamedTuple):
    """Coupons on the calendar of its index: at `rate` on `day_count`, or without one at the index plus `rate`.

    `notional` is negative if we pay. A `loan` also exchanges it, at the start and at the end.
    """

    index_name: str
    notional: float
    start: datetime.date
    end: datetime.date
    months: int
    rate: float
    day_count: str | None = None
    loan: bool = False


class LegFlows(NamedTuple):
    """A leg's unpaid flows, and the start of its first unpaid period, in years from today and at least 0."""

    flows: Flows
    start: float


def resolve_legs(legs: Sequence[PlainLeg], market: BookMarket) -> list[LegFlows | None]:
    """None for a leg that lacks a curve, a fixing or a period: QuantLib's route then explains what is wrong."""
    alike, found = defaultdict(list), list[LegFlows | None]([None] * len(legs))
    for number, leg in enumerate(legs):
        alike[leg.index_name, leg.day_count].append(number)
    for numbers in alike.values():
        with suppress(Problem, InputError):
            for number, flows in zip(
                numbers, _Coupons([legs[k] for k in numbers], market).by_leg(), strict=True
            ):
                found[number] = flows
    return found


class _Coupons:
    """The unpaid ones of legs that share an index and a day count."""

    def __init__(self, legs: Sequence[PlainLeg], market: BookMarket) -> None:
        self._legs, self._market, self._name = legs, market, legs[0].index_name
        self._index, self._today = market.index(self._name), np.datetime64(market.settings.asof)
        _, notionals, starts, ends, months, rates, _, loans = zip(*legs, strict=True)
        first, last = (_days(column) for column in (starts, ends))
        span = min(first.min(), self._today), max(last.max(), self._today)
        self._calendar = business_days(self._index.fixingCalendar(), *span)
        every = periods(first, last, np.array(months), self._calendar)
        self._built, unpaid = np.bincount(every.owner, minlength=len(legs)) > 0, every.end > self._today
        self._owner, self._start, self._end = every.owner[unpaid], every.start[unpaid], every.end[unpaid]
        self._notional, self._rate, self._loan = (
            np.array(one)[self._owner] for one in (notionals, rates, loans)
        )
        self._first = np.diff(every.owner, prepend=-1)[unpaid] > 0
        self._last = np.diff(self._owner, append=len(legs)) > 0

    def by_leg(self) -> Iterator[LegFlows | None]:
        owners, parts = zip(*self._coupons(), *self._exchanges(), strict=True)
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        flows, numbers = Flows.join(parts)[order], np.arange(len(self._legs) + 1)
        good = self._built & (np.bincount(owner[order], ~np.isfinite(flows.amount), len(self._legs)) == 0)
        bounds = np.searchsorted(owner[order], numbers).tolist()
        starts = np.append(self._years(self._start), 0)[np.searchsorted(self._owner, numbers)].tolist()
        for k, usable in enumerate(good.tolist()):
            yield LegFlows(flows[bounds[k] : bounds[k + 1]], starts[k]) if usable else None

    def _coupons(self) -> Iterator[tuple[Ints, Flows]]:
        fixed, pay, overnight = self._legs[0].day_count, self._years(self._end), INDEXES[self._name].overnight
        basis = fixed or ("ACT/360" if self._index.dayCounter().name() == "Actual/360" else "ACT/365F")
        accrual = year_fractions(basis, self._start, self._end)
        known = self._notional * self._rate * accrual
        if not fixed and len(pay):
            growth, fixing, random = self._compounded(basis) if overnight else self._term(accrual)
            known += self._notional * (np.where(random, 0, growth) - 1)
            columns = (
                self._notional * growth,
                pay,
                fixing,
                self._years(self._start),
                pay,
                np.full(len(pay), overnight),
            )
            yield self._owner[random], Flows(*columns)[random]
        yield self._owner, Flows.known(known, pay)

    def _exchanges(self) -> Iterator[tuple[Ints, Flows]]:
        lent, repaid = self._loan & self._first & (self._start > self._today), self._loan & self._last
        yield self._owner[lent], Flows.known(-self._notional[lent], self._years(self._start[lent]))
        yield self._owner[repaid], Flows.known(self._notional[repaid], self._years(self._end[repaid]))

    def _term(self, accrual: Floats) -> tuple[Floats, Floats, Bools]:
        """One plus each period's interest, when it fixes, and whether it is a forecast, as today's may be."""
        fixing = np.busday_offset(self._start, -self._index.fixingDays(), busdaycal=self._calendar)
        past = self._fixings(fixing)
        fixed = (fixing < self._today) | ((fixing == self._today) & ~np.isnan(past))
        return np.where(fixed, 1 + past * accrual, self._forecast(self._start)), self._years(fixing), ~fixed

    def _compounded(self, basis: str) -> tuple[Floats, Floats, Bools]:
        """The same for an overnight rate, whose past days are a product of fixings."""
        days = np.arange(min(self._start.min(), self._today), self._today + 1)
        days = days[np.is_busday(days, busdaycal=self._calendar)]
        days = days[(days < self._today) | ~np.isnan(self._fixings(days))]
        after = np.busday_offset(days, 1, busdaycal=self._calendar)
        daily = 1 + self._fixings(days) * year_fractions(basis, days, after)
        since = np.append(np.cumprod(daily[::-1])[::-1], 1.0)[np.searchsorted(days, self._start)]
        forecast_from = np.maximum(self._start, after[-1]) if len(days) else self._start
        return since * self._forecast(forecast_from), self._years(self._start), np.full(len(since), True)

    def _forecast(self, start: Days) -> Floats:
        times = self._years(start), self._years(self._end)
        curve = read_curve(self._market.curve(self._name), np.concatenate(times), self._name)
        return np.exp(curve.log(times[0]) - curve.log(times[1]))

    def _fixings(self, days: Days) -> Floats:
        """NaN where there is none."""
        series = self._index.timeSeries()
        given, rates = (
            np.append(as_days(series.dates()), np.datetime64("9999-12-31")),
            np.append(series.values(), np.nan),
        )
        places = np.searchsorted(given, days)
        # Looking a fixing up leaves QuantLib's null in the series.
        return np.where((given[places] == days) & (rates[places] != ql.nullDouble()), rates[places], np.nan)

    def _years(self, days: Days) -> Floats:
        return np.asarray(np.maximum((days - self._today).astype(float), 0) / DAYS_A_YEAR)


def _days(dates: Sequence[datetime.date]) -> Days:
    return np.asarray(np.datetime64("0000-12-31") + np.array([day.toordinal() for day in dates]))
