"""Swaps, FX forwards and bare legs, resolved to payoffs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments.coupon_options import resolve_capped_leg
from xvaql.instruments.coupons import CappedCouponError, leg_currency, read_leg
from xvaql.instruments.multiple_resets import resolve_resets
from xvaql.market.dates import today
from xvaql.market.handles import date_warnings
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import BASE, ResolvedTrade


class OwnCoupon(Protocol):
    """What a Python subclass of a QuantLib coupon adds, to pay something else than its parent would."""

    def resolve(self, currency: str) -> ResolvedTrade:
        """Its flows and any claim. It is asked only while the coupon is unpaid."""
        ...


class Leg(NamedTuple):
    """`sign` is 1 for flows that we receive. `currency` is `BASE` where nothing names one."""

    cash_flows: Any
    sign: float
    currency: str

    def resolve(self) -> ResolvedTrade:
        if len(self.cash_flows) > 1 and not ql.as_coupon(self.cash_flows[0]):
            # ql.RangeAccrualLeg starts with null flows that crash when touched, so its end is read first.
            with suppress(CappedCouponError):
                list(read_leg([self.cash_flows[-1]]))
        owed, warnings = _without_ex_coupons(self.cash_flows)
        plain, own, resetting = _by_kind(owed)
        try:
            payoff = ResolvedTrade(flows={self.currency: Flows.of(read_leg(plain))})
        except CappedCouponError:
            payoff = resolve_capped_leg(plain, self.currency)
        parts = [coupon.resolve(self.currency) for coupon in own]
        parts += [resolve_resets(coupon, self.currency) for coupon in resetting]
        payoff = ResolvedTrade.join([payoff, *parts]) if parts else payoff
        return replace(payoff.scaled(self.sign), warnings=[*payoff.warnings, *warnings])

    def curve_warnings(self) -> list[str]:
        """Those about the date of the curve that projects its index."""
        coupon: Any = next(filter(None, map(ql.as_floating_rate_coupon, self.cash_flows)), None)
        index = coupon and ql.as_iborindex(coupon.index())
        return date_warnings(index.forwardingTermStructure(), f"the curve of {index.name()}") if index else []


@dataclass(frozen=True, eq=False)
class Legs:
    """An instrument that is any number of legs."""

    legs: Sequence[Leg]


def _by_kind(cash_flows: Sequence[Any]) -> tuple[list[Any], list[OwnCoupon], list[Any]]:
    """Those that `read_leg` takes, and of the rest the unpaid ones: a user's own, and those with multiple resets."""
    plain, own, resetting = [], [], []
    for flow in cash_flows:
        if hasattr(flow, "resolve"):
            own += [flow] * (flow.date() > today())
        elif coupon := ql.as_multiple_resets_coupon(flow):
            resetting += [coupon] * (flow.date() > today())
        else:
            plain.append(flow)
    return plain, own, resetting


def _without_ex_coupons(cash_flows: Any) -> tuple[list[Any], list[str]]:
    """As in QuantLib's engines, a coupon whose ex-coupon date has come belongs to the holder of that day."""
    flows, origin, warnings = list(cash_flows), today().serialNumber(), []
    for flow in [flow for flow in flows if flow.date().serialNumber() > origin]:
        if coupon := ql.as_coupon(flow):
            if not 0 < coupon.exCouponDate().serialNumber() <= origin:
                break
            flows = [other for other in flows if other is not flow]
            warnings.append(
                f"the coupon paid on {flow.date().ISO()} went ex-coupon on {coupon.exCouponDate().ISO()}, and is "
                "left out. If it is still owed, add it as a cash flow"
            )
    return flows, warnings


def has_legs(instrument: Any) -> bool:
    if isinstance(instrument, ql.Leg | tuple | list):
        return all(isinstance(flow, ql.CashFlow) for flow in instrument)
    return isinstance(instrument, ql.Swap | ql.FxForward | ql.CashFlow | Legs)


def legs_of(instrument: Any, currency: str | None) -> list[Leg]:
    """A leg that names no currency takes the one that the other legs, or else `currency`, name."""
    legs = list(_as_given(instrument))
    named = sorted({currency or BASE, *(leg.currency for leg in legs)} - {BASE})
    if len(named) > 1 and (currency or not all(leg.currency for leg in legs)):
        raise InputError(
            f"it mixes {' and '.join(named)} without saying which leg pays in which. "
            "Use a ql.ConstNotionalCrossCurrencySwap, or one Trade for each leg"
        )
    return [leg._replace(currency=leg.currency or next(iter(named), BASE)) for leg in legs]


def _as_given(instrument: Any) -> Iterator[Leg]:
    if isinstance(instrument, Legs):
        yield from instrument.legs
    elif isinstance(instrument, ql.FxForward):
        yield from _exchange(instrument)
    elif isinstance(instrument, ql.Swap):
        for k in range(instrument.numberOfLegs()):
            paid_in = instrument.legCurrency(k).code() if hasattr(instrument, "legCurrency") else None
            yield _leg(instrument.leg(k), -1.0 if instrument.payer(k) else 1.0, paid_in)
    else:
        yield _leg([instrument] if isinstance(instrument, ql.CashFlow) else instrument, 1.0, None)


def _leg(cash_flows: Any, sign: float, paid_in: str | None) -> Leg:
    indexed_in = leg_currency(cash_flows)
    if paid_in and indexed_in and paid_in != indexed_in:
        raise InputError(f"a leg pays {paid_in} on a {indexed_in} index, and quanto coupons cannot be valued")
    return Leg(cash_flows, sign, paid_in or indexed_in or BASE)


def _exchange(forward: ql.FxForward) -> Iterator[Leg]:
    sign = -1.0 if forward.paySourceCurrency() else 1.0
    day = forward.maturityDate()
    yield Leg([ql.SimpleCashFlow(forward.sourceNominal(), day)], sign, forward.sourceCurrency().code())
    yield Leg([ql.SimpleCashFlow(forward.targetNominal(), day)], -sign, forward.targetCurrency().code())
