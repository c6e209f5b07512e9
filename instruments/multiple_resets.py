"""Coupons that compound or average several fixings of a term rate."""

import math
from typing import Any

import numpy as np

from xvaql.errors import InputError
from xvaql.instruments.coupons import explained
from xvaql.market.dates import today, years
from xvaql.valuation.claims.rolled_deposit import RolledDeposit
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.trade import Holding, ResolvedTrade


def resolve_resets(coupon: Any, currency: str) -> ResolvedTrade:
    """An average is one flow for each fixing. A product of several is a deposit that is rolled over."""
    index, pay, spans, days = (
        coupon.index(),
        years(coupon.date()),
        np.array(coupon.dt()),
        coupon.fixingDates(),
    )
    try:
        amount, rates = coupon.amount(), np.array([index.fixing(day) for day in days])
    except RuntimeError as error:
        raise explained(error, coupon) from None
    forecast = [day > today() or not index.hasHistoricalFixing(day) for day in days]
    first, scale = forecast.index(True) if any(forecast) else len(days), coupon.nominal() * coupon.gearing()
    fixings, dates = (
        np.maximum([years(day) for day in one], 0)[first:] for one in (days, coupon.valueDates())
    )
    interest = (rates + coupon.rateSpread()) * spans
    compounds, growth = _compounds(coupon, interest), float(np.prod(1 + interest))
    if compounds and len(fixings) > 1:
        deposit = Holding(scale * growth, RolledDeposit(currency, fixings, dates, pay))
        return ResolvedTrade(
            flows={currency: Flows.of([Flow.known(amount - scale * growth, pay)])}, holdings=[deposit]
        )
    sizes = (scale * (1 + rates * spans) * (growth / (1 + interest) if compounds else 1))[first:]
    flows = [Flow(size, pay, fixings[k], dates[k], dates[k + 1]) for k, size in enumerate(sizes.tolist())]
    return ResolvedTrade(flows={currency: Flows.of([*flows, Flow.known(amount - float(sizes.sum()), pay)])})


def _compounds(coupon: Any, interest: Any) -> bool:
    """The bindings hide the pricer's kind, so its rate is held against both rules."""
    paid = (coupon.rate() - coupon.spread()) / coupon.gearing() * coupon.accrualPeriod()
    compounded, added = (abs(paid - one) for one in (math.prod(1 + interest) - 1, interest.sum()))
    if min(compounded, added) > 1e-9:
        raise InputError(
            f"the coupon paid on {coupon.date().ISO()} neither compounds nor averages its fixings"
        )
    return bool(compounded <= added)
