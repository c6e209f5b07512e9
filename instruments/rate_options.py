"""QuantLib's swaptions, caps and floors, resolved to payoffs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.exposure.claims.caplets import Caplets
from xvaql.exposure.claims.swaptions import Swaption
from xvaql.exposure.flows import Flow, Flows
from xvaql.exposure.payoff import Payoff
from xvaql.instruments.coupons import read_leg
from xvaql.instruments.legs import Leg
from xvaql.market.dates import today, years


def resolve_swaption(legs: Sequence[Leg], exercise: ql.Exercise, physical: bool) -> Payoff:
    """Each exercise enters the periods that start on or after its date. One that finds none left is dropped."""
    if exercise.type() == ql.Exercise.American:
        raise InputError(
            "an American swaption cannot be valued on paths. List its dates in a ql.BermudanExercise"
        )
    if len({leg.currency for leg in legs}) > 1:
        raise InputError(
            "an option on a cross-currency swap cannot be valued on paths. Use a RegressionTrade"
        )
    dates = [day for day in exercise.dates() if day >= today()]
    serials, flows, last_exercise = [day.serialNumber() for day in dates], list[Flow](), list[int]()
    for leg in legs:
        for cash_flow in leg.cash_flows:
            coupon = ql.as_coupon(cash_flow)
            start = coupon.accrualStartDate() if coupon else cash_flow.date() - 1
            if (last := int(np.searchsorted(serials, start.serialNumber(), side="right")) - 1) >= 0:
                read = [flow._replace(amount=leg.sign * flow.amount) for flow in read_leg([cash_flow])]
                flows, last_exercise = flows + read, last_exercise + [last] * len(read)
    if not flows:
        reason = (
            "no period starts on or after an exercise date" if dates else "its last exercise date has passed"
        )
        return Payoff(
            warnings=[f"{reason}, so it is worth 0. If it was exercised, book the swap in its place"]
        )
    exercises = np.array([years(day) for day in dates[: max(last_exercise) + 1]])
    return Payoff.of(
        Swaption(legs[0].currency, Flows.of(flows), np.array(last_exercise), exercises, physical)
    )


def is_physical(swaption: ql.Swaption | ql.NonstandardSwaption) -> bool:
    if isinstance(swaption, ql.NonstandardSwaption):
        return True  # the bindings do not tell, and this is QuantLib's default
    if swaption.settlementMethod() == ql.Settlement.ParYieldCurve:
        raise InputError(
            "cash settlement at the par yield cannot be valued on paths. Use CollateralizedCashPrice"
        )
    return bool(swaption.settlementType() == ql.Settlement.Physical)


def resolve_cap(cap: ql.CapFloor, currency: str) -> Payoff:
    """A collar is a long cap and a short floor."""
    leg, parts = cap.floatingLeg(), []
    if cap.type() != ql.CapFloor.Floor:
        parts.append(coupon_options(zip(leg, cap.capRates(), strict=False), 1.0, currency))
    if cap.type() != ql.CapFloor.Cap:
        floor = coupon_options(zip(leg, cap.floorRates(), strict=False), -1.0, currency)
        parts.append(floor.scaled(-1.0) if parts else floor)
    return Payoff.join(parts)


def coupon_options(struck: Iterable[tuple[Any, float]], sign: float, currency: str) -> Payoff:
    """For each plain floating coupon and strike, nominal x accrual x (`sign` (coupon rate - strike))+."""
    settled, floating, known = list[Flow](), list[Flow](), list[float]()
    for cash_flow, strike in struck:
        coupon = ql.as_coupon(cash_flow)
        if not (flows := list(read_leg([cash_flow]))):
            continue
        *growing, rest = flows
        excess = sign * (rest.amount - coupon.nominal() * coupon.accrualPeriod() * strike)
        if coupon.nominal() < 0:
            raise InputError(
                "an option on a coupon needs a positive nominal. Use Trade(..., quantity=-1) to sell it"
            )
        if growing:
            floating.append(growing[0]._replace(amount=sign * growing[0].amount))
            known.append(excess)
        else:
            settled.append(Flow.known(max(excess, 0.0), rest.pay))
    options = [Payoff.of(Caplets(currency, Flows.of(floating), np.array(known)))] if floating else []
    return Payoff.join([Payoff(flows={currency: Flows.of(settled)}), *options])
