"""Caplets and floorlets, alone or inside capped and floored coupons."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments.coupon_limits import Limits, read_limits
from xvaql.instruments.coupons import CappedCouponError, read_leg
from xvaql.market.dates import years
from xvaql.valuation.claims.caplets import Caplets
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.regulatory_terms import RegulatoryTerms, Right
from xvaql.valuation.trade import ResolvedTrade


def resolve_capped_leg(leg: Any, currency: str) -> ResolvedTrade:
    """A capped or floored coupon is the plain one, plus a floorlet, less a caplet."""
    flows: list[Flow] = []
    limited: list[Limits] = []
    for cash_flow in leg:
        try:
            flows += read_leg([cash_flow])
        except CappedCouponError:
            limited.append(read_limits(cash_flow))
    flows += read_leg([one.plain for one in limited if not one.naked])
    warnings = sorted({one.warning for one in limited if one.warning})
    parts = [ResolvedTrade(flows={currency: Flows.of(flows)}, warnings=warnings)]
    for sign in sorted({one.sign for one in limited}):
        caps = [(one.plain, one.cap) for one in limited if one.sign == sign and one.cap is not None]
        floors = [(one.plain, one.floor) for one in limited if one.sign == sign and one.floor is not None]
        parts.append(coupon_options(caps, 1.0, currency).scaled(-sign))
        parts.append(coupon_options(floors, -1.0, currency).scaled(sign))
    return ResolvedTrade.join(parts)


def coupon_options(struck: Iterable[tuple[Any, float]], sign: float, currency: str) -> ResolvedTrade:
    """For each plain floating coupon and strike, nominal x accrual x (`sign` (coupon rate - strike))+."""
    settled: list[Flow] = []
    floating: list[Flow] = []
    known: list[float] = []
    terms: list[RegulatoryTerms] = []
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
            terms.append(_optionlet(cash_flow, strike, sign, currency))
        else:
            settled.append(Flow.known(max(excess, 0.0), rest.pay))
    options = (
        [ResolvedTrade.of(Caplets(currency, Flows.of(floating), np.array(known), terms))] if floating else []
    )
    return ResolvedTrade.join([ResolvedTrade(flows={currency: Flows.of(settled)}), *options])


def _optionlet(cash_flow: Any, strike: float, sign: float, currency: str) -> RegulatoryTerms:
    """A caplet (`sign` 1) or a floorlet on a coupon's rate, as one on its index (CRE52.37(3) and CRE52.43)."""
    coupon = ql.as_floating_rate_coupon(cash_flow)
    gearing, spread = coupon.gearing(), coupon.spread()
    start, end = max(years(coupon.accrualStartDate()), 0.0), years(coupon.accrualEndDate())
    right = Right(sign if gearing > 0 else -sign, start, forward=(coupon.rate() - spread) / gearing)
    notionals, ends = np.array([coupon.nominal() * abs(gearing)]), np.array([end])
    return RegulatoryTerms(
        "rates", currency, currency, notionals, ends, start, (strike - spread) / gearing, right
    )
