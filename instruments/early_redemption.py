"""Bonds that can be called or put, and swaps that can be cancelled.

Each is its flows and a Bermudan option on the opposite of what is left of them, so that exercise ends both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments import contracts
from xvaql.instruments.coupons import read_leg
from xvaql.instruments.legs import Leg, legs_of
from xvaql.instruments.rate_options import rebate_flows, resolve_swaption
from xvaql.market.dates import today, years
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import ResolvedTrade


@dataclass(frozen=True, eq=False)
class CancellableSwap:
    """On any of `dates`, its holder may cancel the periods that start on or after that day, at no cost."""

    swap: ql.Swap
    dates: Sequence[ql.Date]
    ours: bool

    def resolve(self) -> ResolvedTrade:
        legs, side = legs_of(self.swap, None), 1.0 if self.ours else -1.0
        parts = [leg.resolve() for leg in legs]
        if max(self.dates) >= today():
            opposite = [leg._replace(sign=-side * leg.sign) for leg in legs]
            parts.append(resolve_swaption(opposite, ql.BermudanExercise(list(self.dates)), True).scaled(side))
        return replace(ResolvedTrade.join(parts), contract=contracts.of_legs(legs))

    def observables(self) -> list[Any]:
        return [cash_flow for leg in legs_of(self.swap, None) for cash_flow in leg.cash_flows]


def redemption_option(bond: ql.CallableBond, leg: Leg) -> ResolvedTrade:
    """What the calls or puts of a bond add for its owner. A coupon that is due on the day is paid in any case."""
    rights = sorted(
        (one for one in bond.callability() if today() < one.date() < bond.maturityDate()),
        key=ql.Callability.date,
    )
    if len(kinds := {one.type() for one in rights}) > 1:
        raise InputError("a bond with both calls and puts cannot be valued on paths. Use a RepricedTrade")
    if not rights:
        return ResolvedTrade()
    side = 1.0 if kinds == {ql.Callability.Put} else -1.0
    exercises = np.array([years(one.date()) for one in rights])
    prices = [ql.SimpleCashFlow(side * _redemption(bond, one), one.date()) for one in rights]
    given_up = [flow._replace(amount=-side * flow.amount) for flow in read_leg(leg.cash_flows)]
    entered = [
        (flow, int(np.searchsorted(exercises, flow.pay)) - 1) for flow in given_up if flow.pay > exercises[0]
    ]
    flows, last_exercise = zip(*entered, *rebate_flows(prices), strict=True)
    return ResolvedTrade.of(
        Swaption(leg.currency, Flows.of(flows), np.array(last_exercise), exercises)
    ).scaled(side)


def _redemption(bond: ql.CallableBond, right: ql.Callability) -> float:
    price = right.price()
    accrued = bond.accruedAmount(right.date()) if price.type() == ql.BondPrice.Clean else 0.0
    return float((price.amount() + accrued) / 100 * bond.notional(right.date()))
