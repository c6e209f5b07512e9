"""Cross-currency swaps whose notional resets with the exchange rate, resolved to payoffs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments import contracts
from xvaql.instruments.coupons import read_leg
from xvaql.instruments.legs import Leg
from xvaql.market.dates import today, years
from xvaql.valuation.claims.resetting_loan import Period, ResettingLoan
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import ResolvedTrade


class ResettingCoupon(NamedTuple):
    """A coupon on any notional, from `lent` to `repaid`. `notional` is the true one, if it is already set."""

    coupon: Any
    lent: ql.Date
    repaid: ql.Date
    reset: ql.Date
    delivery: ql.Date
    notional: float | None

    def unit_flows(self) -> Flows:
        nominal = self.coupon.nominal()
        loan = [
            ql.SimpleCashFlow(-nominal, self.lent),
            self.coupon,
            ql.SimpleCashFlow(nominal, self.repaid),
        ]
        return Flows.of(read_leg(loan)).scaled(1 / nominal)


@dataclass(frozen=True, eq=False)
class ResettingSwap:
    """A `constant` leg of `notional`, against `coupons` in `currency` on what that notional buys at each reset."""

    constant: Leg
    notional: float
    coupons: Sequence[ResettingCoupon]
    currency: str

    @classmethod
    def of(cls, swap: ql.MtMCrossCurrencyBasisSwap) -> Self:
        """Past resets are looked up where QuantLib's own engine finds them, in its `ExchangeRateManager`."""
        k = swap.constantLegIndex()
        constant = Leg(swap.constantLeg(), -1.0 if swap.payer(k) else 1.0, swap.legCurrency(k).code())
        return cls(constant, swap.constantLegNotional(), list(_coupons(swap)), swap.legCurrency(1 - k).code())

    def resolve(self) -> ResolvedTrade:
        unpaid = [one for one in self.coupons if max(one.coupon.date(), one.repaid) > today()]
        sign = -self.constant.sign
        known = [one.unit_flows().scaled(sign * one.notional) for one in unpaid if one.notional is not None]
        parts = [self.constant.resolve(), ResolvedTrade(flows={self.currency: Flows.join(known)})]
        to_reset = [one for one in unpaid if one.notional is None]
        periods = [Period(one.unit_flows(), years(one.reset), years(one.delivery)) for one in to_reset]
        if periods:
            loan = ResettingLoan(self.currency, self.constant.currency, periods)
            parts.append(ResolvedTrade.of(loan).scaled(sign * self.notional))
        other = Leg([one.coupon for one in self.coupons], sign, self.currency)
        return replace(ResolvedTrade.join(parts), contract=contracts.of_resetting(self.constant, other))

    def observables(self) -> list[Any]:
        return [*self.constant.cash_flows, *(one.coupon for one in self.coupons)]


def _coupons(swap: ql.MtMCrossCurrencyBasisSwap) -> Iterator[ResettingCoupon]:
    currencies = [swap.legCurrency(k) for k in (swap.constantLegIndex(), swap.resettingLegIndex())]
    # A payment lag delays the coupons alone, so the notionals have dates of their own.
    exchanges = [flow.date() for flow in swap.resettingLeg() if not ql.as_coupon(flow)]
    coupons = filter(None, map(ql.as_fx_reset_coupon, swap.resettingLeg()))
    for coupon, (lent, repaid) in zip(coupons, pairwise(exchanges), strict=True):
        if max(coupon.date(), repaid) > today():
            rate = _past_rate(coupon.fxResetDate(), *currencies)
            notional = None if rate is None else rate * swap.constantLegNotional()
            yield ResettingCoupon(
                coupon.underlying(), lent, repaid, coupon.fxResetDate(), coupon.fxResetValueDate(), notional
            )


def _past_rate(day: ql.Date, source: ql.Currency, target: ql.Currency) -> float | None:
    if day > today():
        return None
    try:
        rate = ql.ExchangeRateManager.instance().lookup(source, target, day)
    except RuntimeError:
        if day == today():
            return None
        pair = source.code() + target.code()
        raise InputError(
            f"the {pair} rate of the reset on {day.ISO()} is missing. Add it to ql.ExchangeRateManager"
        ) from None
    return float(rate.rate() if rate.source() == source else 1 / rate.rate())
