"""The optional terms of a leg, and the QuantLib coupons that they give."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.problems import Place, Problem
from xvaql.market.calendars import DAY_COUNTS, ROLLS, calendar_named
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import to_quantlib

_NEAR = 10  # days by which a step's date may miss the start of a period

Conflicts = Iterator[tuple[str, Problem]]
Calendar = Annotated[str | None, cells.calendar]
Roll = Annotated[str | None, cells.roll]
Flag = Annotated[bool | None, cells.boolean]
Stub = Annotated[str | None, cells.one_of("stub", ["short_back", "long_back", "short_front", "long_front"])]
Lag = Annotated[int | None, cells.business_days]
Exchange = Annotated[str | None, cells.one_of("exchange of notionals", ["no", "start", "end", "both"])]


class Step(NamedTuple):
    """A row of schedules.csv: the `value` from the period that starts on `date`."""

    place: Place
    date: datetime.date
    value: float


Steps = Mapping[str, Sequence[Step]]  # by term


@dataclass(frozen=True, kw_only=True)
class DateTerms:
    """Blank ones give periods that run forward, Modified Following, and pay when they end."""

    calendar: Calendar = None
    roll: Roll = None
    end_of_month: Flag = None
    stub: Stub = None
    payment_lag: Lag = None

    def schedule(self, start: datetime.date, end: datetime.date, step: ql.Period, usual: Any) -> ql.Schedule:
        """`usual` is the calendar if none is named."""
        calendar, stub = calendar_named(self.calendar) if self.calendar else usual, self.stub or "short_back"
        rule = ql.DateGeneration.Backward if stub.endswith("front") else ql.DateGeneration.Forward
        ends, roll = (to_quantlib(start), to_quantlib(end)), ROLLS[self.roll or "modified_following"]
        terms = step, calendar, roll, roll, rule, bool(self.end_of_month)
        dates, front = ql.Schedule(*ends, *terms), stub.endswith("front")
        if stub.startswith("short") or len(dates) < 3 or dates.isRegular(1 if front else len(dates) - 1):
            return dates
        kept = [day for k, day in enumerate(dates) if k != (1 if front else len(dates) - 2)]
        regular = [k != (0 if front else len(kept) - 2) for k in range(len(kept) - 1)]
        return ql.Schedule(kept, calendar, roll, roll, step, rule, bool(self.end_of_month), regular)

    def payment(self, dates: ql.Schedule) -> dict[str, Any]:
        return {"paymentCalendar": dates.calendar(), "paymentLag": self.payment_lag or 0}

    @property
    def payment_roll(self) -> int:
        """Nothing is paid on a holiday."""
        return int(ql.Following if self.roll == "unadjusted" else ROLLS[self.roll or "modified_following"])


@dataclass(frozen=True, kw_only=True)
class RateTerms:
    """How a floating rate is observed. Lags count its business days."""

    gearing: Annotated[float | None, cells.gearing] = None
    fixing_lag: Lag = None
    lookback: Lag = None
    lockout: Lag = None
    observation_shift: Flag = None
    averaging: Annotated[
        str | None, cells.one_of("averaging", ["compounded", "arithmetic", "compounded_with_spread"])
    ] = None

    def rate_conflicts(self, *indexes: str) -> Conflicts:
        overnight = {INDEXES[name].overnight for name in indexes}
        needs = dict.fromkeys(("lookback", "lockout", "observation_shift"), True)
        for column, wanted in (needs | {"fixing_lag": False}).items():
            if getattr(self, column) and wanted not in overnight:
                yield column, Problem(f"it is for {'an overnight' if wanted else 'a term'} rate", "Clear it")
        if self.observation_shift and not self.lookback:
            yield "lookback", Problem("it is blank, though observation_shift is set", "Give the days")
        if self.gearing == 0:
            yield "gearing", Problem("a gearing of 0 leaves a fixed rate", "Leave it blank for 1")


@dataclass(frozen=True, kw_only=True)
class Coupons:
    """A leg's coupons on `dates`, each of whose terms may have `steps`."""

    dates: ql.Schedule
    terms: DateTerms
    notional: float
    day_count: str | None = None
    steps: Steps = field(default_factory=dict)

    def fixed(self, rate: float) -> Any:
        amounts = self.stepped("notional", self.notional), self.stepped("rate", rate)
        day_count, payment = DAY_COUNTS[str(self.day_count)], self.terms.payment(self.dates)
        return ql.FixedRateLeg(self.dates, day_count, *amounts, self.terms.payment_roll, **payment)

    def floating(self, index: Any, spread: float, rate: RateTerms, limits: Mapping[str, list[float]]) -> Any:
        notionals, terms = self.stepped("notional", self.notional), self._floating_terms(index, rate)
        terms |= {"spreads": self.stepped("spread", spread), **limits}
        if not isinstance(index, ql.OvernightIndex):
            lags = {} if rate.fixing_lag is None else {"fixingDays": [rate.fixing_lag]}
            return ql.IborLeg(notionals, self.dates, index, **lags, **terms)
        if rate.lookback:
            terms |= {"lookbackDays": rate.lookback, "applyObservationShift": bool(rate.observation_shift)}
        # QuantLib's short cut past the daily dates is exact only for plain compounding.
        plain = rate.averaging in (None, "compounded") and not (rate.lookback or rate.lockout)
        return ql.OvernightLeg(
            notionals,
            self.dates,
            index,
            telescopicValueDates=plain,
            averagingMethod=_averaging(rate),
            lockoutDays=rate.lockout or 0,
            compoundSpreadDaily=rate.averaging == "compounded_with_spread",
            **terms,
        )

    def with_resets(self, resets: ql.Schedule, index: Any, spread: float, rate: RateTerms) -> list[Any]:
        """Each pays once on a term rate that is set again on each of `resets` within its period."""
        notionals, spreads = (
            self.by_period(*one) for one in (("notional", self.notional), ("spread", spread))
        )
        terms, days, coupons = self._floating_terms(index, rate), list(resets), []
        terms |= {} if rate.fixing_lag is None else {"fixingDays": [rate.fixing_lag]}
        key = "rateSpreads" if rate.averaging == "compounded_with_spread" else "couponSpreads"
        for k, (notional, own_spread) in enumerate(zip(notionals, spreads, strict=True)):
            start, end = self.dates[k], self.dates[k + 1]
            inner = [start, *(day for day in days if start + 3 < day < end - 3), end]
            schedule = ql.Schedule(inner, self.dates.calendar())
            terms |= {key: [own_spread], "averagingMethod": _averaging(rate)}
            coupons += ql.MultipleResetsLeg(schedule, index, len(inner) - 1, [notional], **terms)
        return coupons

    def exchanges(self, which: str | None) -> list[ql.CashFlow]:
        """We lend the notional at the start, and are repaid as it falls and at the end. No lag delays them."""
        amounts, flows = np.diff(-np.array([0, *self.by_period("notional", self.notional), 0])).tolist(), []
        for k, (amount, day) in enumerate(zip(amounts, self.dates, strict=True)):
            if amount and which in ("both", "end" if k else "start"):
                flows.append(
                    ql.SimpleCashFlow(amount, self.dates.calendar().adjust(day, self.terms.payment_roll))
                )
        return flows

    def by_period(self, term: str, first: float) -> list[float]:
        return (values := self.stepped(term, first)) + values[-1:] * (len(self.dates) - 1 - len(values))

    def stepped(self, term: str, first: float) -> list[float]:
        """As QuantLib takes them: the last one holds to the end."""
        if term not in self.steps:
            return [first]
        starts = np.array([day.serialNumber() for day in self.dates][:-1])
        values = np.full(len(starts), first)
        for step in self.steps[term]:
            gaps = np.abs(starts - max(to_quantlib(step.date).serialNumber(), starts[0]))
            if gaps.min() > _NEAR:
                nearest = self.dates[int(gaps.argmin())].ISO()
                remedy = f"Use the first day of a period, such as {nearest}"
                raise Problem(f"no period starts near {step.date}", remedy, step.place.at("date"))
            values[gaps.argmin() :] = step.value
        return list(values.tolist())

    def _floating_terms(self, index: Any, rate: RateTerms) -> dict[str, Any]:
        return {
            "paymentDayCounter": DAY_COUNTS[self.day_count] if self.day_count else index.dayCounter(),
            "paymentConvention": self.terms.payment_roll,
            "gearings": [rate.gearing or 1.0],
            **self.terms.payment(self.dates),
        }


def _averaging(rate: RateTerms) -> int:
    return int(ql.RateAveraging.Simple if rate.averaging == "arithmetic" else ql.RateAveraging.Compound)
