"""Swaps, FX forwards and bare legs, resolved to payoffs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import QuantLib as ql

from xvaql.errors import InputError
from xvaql.exposure.flows import Flows
from xvaql.exposure.payoff import BASE, Payoff
from xvaql.instruments.coupon_options import resolve_capped_leg
from xvaql.instruments.coupons import CappedCouponError, leg_currency, read_leg


class Leg(NamedTuple):
    """`sign` is 1 for flows that we receive. `currency` is `BASE` where nothing names one."""

    cash_flows: Any
    sign: float
    currency: str

    def resolve(self) -> Payoff:
        try:
            if len(self.cash_flows) > 1 and not ql.as_coupon(self.cash_flows[0]):
                # ql.RangeAccrualLeg starts with null flows that crash when touched, so its end is read first.
                list(read_leg([self.cash_flows[-1]]))
            return Payoff(flows={self.currency: Flows.of(read_leg(self.cash_flows)).scaled(self.sign)})
        except CappedCouponError:
            return resolve_capped_leg(self.cash_flows, self.currency).scaled(self.sign)


def has_legs(instrument: Any) -> bool:
    if isinstance(instrument, ql.Leg | tuple | list):
        return all(isinstance(flow, ql.CashFlow) for flow in instrument)
    return isinstance(instrument, ql.Swap | ql.FxForward | ql.CashFlow)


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
    if isinstance(instrument, ql.FxForward):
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
