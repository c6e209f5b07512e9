"""QuantLib's swaptions, caps and floors, resolved to payoffs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from operator import itemgetter
from typing import Any, Literal

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments import contracts
from xvaql.instruments.coupon_options import coupon_options
from xvaql.instruments.coupons import read_leg
from xvaql.instruments.exercises import DEFERRED, hidden_term, rebates
from xvaql.instruments.legs import Leg, legs_of
from xvaql.market.dates import today, years
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.trade import ResolvedTrade

Settlement = Literal["physical", "cash", "cleared"]

_HOLIDAYS = 7  # days by which they may part two dates that are meant to coincide


@dataclass(frozen=True, eq=False)
class SwapOption:
    """A swaption on any `ql.Swap`: QuantLib's own takes only its standard ones."""

    swap: ql.Swap
    exercise: ql.Exercise
    physical: bool

    def resolve(self) -> ResolvedTrade:
        return resolve_swaption(legs_of(self.swap, None), self.exercise, self.physical)

    def observables(self) -> list[Any]:
        return [cash_flow for leg in legs_of(self.swap, None) for cash_flow in leg.cash_flows]


def resolve_swaption(legs: Sequence[Leg], exercise: ql.Exercise, physical: bool) -> ResolvedTrade:
    """Each exercise enters the periods that start on or after its date. One that finds nothing left is dropped."""
    hidden = hidden_term(exercise)
    _refuse_swaption(legs, exercise, deferred=hidden == "payoffAtExpiry" and not physical)
    dates = [day for day in exercise.dates() if day >= today()]
    entered = [pair for leg in legs for pair in _entered(leg, dates)]
    if hidden == "rebate":
        entered += rebate_flows(rebates(exercise, _size(legs)))
    if not entered:
        reason = (
            "no period starts on or after an exercise date" if dates else "its last exercise date has passed"
        )
        return ResolvedTrade(
            warnings=[f"{reason}, so it is worth 0. If it was exercised, book the swap in its place"]
        )
    flows, last_exercise = zip(*entered, strict=True)
    exercises = np.array([years(day) for day in dates[: max(last_exercise) + 1]])
    payoff = ResolvedTrade.of(
        Swaption(legs[0].currency, Flows.of(flows), np.array(last_exercise), exercises, physical),
        contracts.of_swaption(legs, exercise),
    )
    return replace(payoff, warnings=list(islice(_missed_periods(legs, dates), 1)))


def _refuse_swaption(legs: Sequence[Leg], exercise: ql.Exercise, *, deferred: bool) -> None:
    if exercise.type() == ql.Exercise.American:
        raise InputError(
            "an American swaption cannot be valued on paths. List its dates in a ql.BermudanExercise"
        )
    if len({leg.currency for leg in legs}) > 1:
        raise InputError(
            "an option on a cross-currency swap cannot be valued on paths. Use a RegressionTrade"
        )
    if deferred and len(exercise.dates()) > 1:
        raise InputError(DEFERRED)


def _entered(leg: Leg, dates: Sequence[ql.Date]) -> Iterator[tuple[Flow, int]]:
    """Each flow with the number of the last exercise that enters it. A repayment goes with the period that it ends."""
    serials, starts = [day.serialNumber() for day in dates], dict[int, int]()
    for one in filter(None, map(ql.as_coupon, leg.cash_flows)):
        for end in (one.date(), one.accrualEndDate()):
            starts.setdefault(end.serialNumber(), one.accrualStartDate().serialNumber())
    for cash_flow in leg.cash_flows:
        coupon, paid = ql.as_coupon(cash_flow), cash_flow.date().serialNumber()
        start = coupon.accrualStartDate().serialNumber() if coupon else starts.get(paid, paid - 1)
        if (last := bisect_right(serials, start) - 1) >= 0:
            yield from (
                (flow._replace(amount=leg.sign * flow.amount), last) for flow in read_leg([cash_flow])
            )


def rebate_flows(payments: Sequence[ql.CashFlow]) -> Iterator[tuple[Flow, int]]:
    """Only its own exercise pays a rebate, so the earlier ones, which would enter it too, take it back."""
    for number, payment in enumerate(payments):
        if amount := payment.amount():
            yield Flow.known(amount, years(payment.date())), number
            if number:
                yield Flow.known(-amount, years(payment.date())), number - 1


def _size(legs: Sequence[Leg]) -> float:
    coupons = (coupon for leg in legs for coupon in map(ql.as_coupon, leg.cash_flows) if coupon)
    return float(max((abs(coupon.nominal()) for coupon in coupons), default=0.0)) or 1.0


def _missed_periods(legs: Sequence[Leg], dates: Sequence[ql.Date]) -> Iterator[str]:
    """For each exercise that enters one leg in the middle of another's period, or only just misses a period."""
    coupons = (one for leg in legs for one in map(ql.as_coupon, leg.cash_flows) if one and one.nominal())
    spans = sorted((one.accrualStartDate(), one.accrualEndDate()) for one in coupons)
    remedy = "Put each exercise on or before the start of a period of both legs"
    for day in dates:
        missed = bisect_left(spans, day, key=itemgetter(0))
        if not 0 < missed < len(spans):
            continue
        (start, end), first = max(spans[:missed], key=itemgetter(1)), spans[missed][0]
        period = f"period from {start.ISO()} to {end.ISO()}, which has started"
        if end - first > _HOLIDAYS:
            entered = f"enters one leg from {first.ISO()}, but misses the other's"
            yield f"an exercise on {day.ISO()} {entered} {period}. {remedy}"
        elif day - start < _HOLIDAYS < end - day and not any(0 <= start - one <= _HOLIDAYS for one in dates):
            yield f"an exercise on {day.ISO()} just misses the {period}. {remedy}"


def is_physical(swaption: ql.Swaption) -> bool:
    """Whether exercise leaves a swap with the seller. A cleared one is with the clearing house."""
    if swaption.settlementMethod() == ql.Settlement.ParYieldCurve:
        raise InputError(
            "cash settlement at the par yield cannot be valued on paths. Use CollateralizedCashPrice"
        )
    cleared = swaption.settlementMethod() == ql.Settlement.PhysicalCleared
    return bool(swaption.settlementType() == ql.Settlement.Physical and not cleared)


def resolve_cap(cap: ql.CapFloor, currency: str) -> ResolvedTrade:
    """A collar is a long cap and a short floor."""
    leg = cap.floatingLeg()
    parts = []
    if cap.type() != ql.CapFloor.Floor:
        parts.append(coupon_options(zip(leg, cap.capRates(), strict=False), 1.0, currency))
    if cap.type() != ql.CapFloor.Cap:
        floor = coupon_options(zip(leg, cap.floorRates(), strict=False), -1.0, currency)
        parts.append(floor.scaled(-1.0) if parts else floor)
    return replace(ResolvedTrade.join(parts), contract=contracts.of_cap(cap, Leg(leg, 1.0, currency)))
