"""QuantLib's swaptions, caps and floors, resolved to payoffs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.exposure.claims.swaptions import Swaption
from xvaql.exposure.flows import Flow, Flows
from xvaql.exposure.payoff import Payoff
from xvaql.instruments import contracts
from xvaql.instruments.coupon_options import coupon_options
from xvaql.instruments.coupons import read_leg
from xvaql.instruments.legs import Leg, legs_of
from xvaql.market.dates import today, years


@dataclass(frozen=True, eq=False)
class SwapOption:
    """A swaption on any `ql.Swap`: QuantLib's own takes only its standard ones."""

    swap: ql.Swap
    exercise: ql.Exercise
    physical: bool

    def resolve(self) -> Payoff:
        return resolve_swaption(legs_of(self.swap, None), self.exercise, self.physical)

    def observables(self) -> list[Any]:
        return [cash_flow for leg in legs_of(self.swap, None) for cash_flow in leg.cash_flows]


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
    serials = [day.serialNumber() for day in dates]
    flows: list[Flow] = []
    last_exercise: list[int] = []
    for leg in legs:
        for cash_flow in leg.cash_flows:
            coupon = ql.as_coupon(cash_flow)
            start = coupon.accrualStartDate() if coupon else cash_flow.date() - 1
            if (last := int(np.searchsorted(serials, start.serialNumber(), side="right")) - 1) >= 0:
                read = [flow._replace(amount=leg.sign * flow.amount) for flow in read_leg([cash_flow])]
                flows += read
                last_exercise += [last] * len(read)
    if not flows:
        reason = (
            "no period starts on or after an exercise date" if dates else "its last exercise date has passed"
        )
        return Payoff(
            warnings=[f"{reason}, so it is worth 0. If it was exercised, book the swap in its place"]
        )
    exercises = np.array([years(day) for day in dates[: max(last_exercise) + 1]])
    return Payoff.of(
        Swaption(legs[0].currency, Flows.of(flows), np.array(last_exercise), exercises, physical),
        contracts.of_swaption(legs, exercise),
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
    leg = cap.floatingLeg()
    parts = []
    if cap.type() != ql.CapFloor.Floor:
        parts.append(coupon_options(zip(leg, cap.capRates(), strict=False), 1.0, currency))
    if cap.type() != ql.CapFloor.Cap:
        floor = coupon_options(zip(leg, cap.floorRates(), strict=False), -1.0, currency)
        parts.append(floor.scaled(-1.0) if parts else floor)
    return replace(Payoff.join(parts), contract=contracts.of_cap(cap, Leg(leg, 1.0, currency)))
