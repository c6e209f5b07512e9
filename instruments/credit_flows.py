"""QuantLib's bonds and credit default swaps read into `CreditFlows`, and those into payoffs.

Defaults fall in the middle of their periods, as in QuantLib's `RiskyBondEngine` and `MidPointCdsEngine`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments import contracts
from xvaql.instruments.coupons import leg_currency, read_leg
from xvaql.instruments.legs import Leg
from xvaql.market.dates import to_days, to_years, today, years
from xvaql.market.party import Party
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.credit_flows import CreditFlow, CreditFlows
from xvaql.valuation.claims.defaultable_flows import DefaultableFlows
from xvaql.valuation.claims.references import Reference
from xvaql.valuation.legs.flows import Flow
from xvaql.valuation.trade import BASE, Holding, ResolvedTrade

_QUARTER = 91  # days

BONDS_WITH_OPTIONS = (
    ql.CallableBond,
    ql.ConvertibleFixedCouponBond,
    ql.ConvertibleFloatingRateBond,
    ql.ConvertibleZeroCouponBond,
)


@runtime_checkable
class OnDefault(Protocol):
    """An instrument whose flows depend on the default of one party."""

    @property
    def party(self) -> Party: ...

    def flows(self) -> CreditFlows: ...

    def coupons(self) -> tuple[Any, float]:
        """The premiums or the bond's flows, and 1 if we receive them or else -1."""
        ...


def resolve_on_default(instrument: OnDefault, currency: str | None = None) -> ResolvedTrade:
    rows = instrument.flows()
    leg = Leg(*instrument.coupons(), currency or rows.currency or BASE)
    contract = contracts.of_credit(leg, instrument.party.name)
    return replace(resolve_credit(rows, instrument.party, currency), contract=contract)


def read_bond(bond: ql.Bond, recovery: float, *, of_market_value: bool = False) -> CreditFlows:
    """A long position. A default pays `recovery` times the notional, or times the value just before it."""
    legs = {"promised": [CreditFlow(flow, flow.pay) for flow in read_leg(bond.cashflows())]}
    if not of_market_value:
        legs["recovery"] = [
            _on_default(recovery * notional, start, end, _middle(start, end))
            for start, end, notional in _notional_periods(bond)
        ]
    lost_share = 1 - recovery if of_market_value else 1.0
    return replace(CreditFlows.of(legs), currency=leg_currency(bond.cashflows()), lost_share=lost_share)


def read_cds(cds: ql.CreditDefaultSwap, recovery: float) -> CreditFlows:
    """From the swap's own side. The claim is the face value: the bindings do not show any other."""
    sign = 1.0 if cds.side() == ql.Protection.Buyer else -1.0
    premium = []
    protection = []
    loss = sign * (1 - recovery) * cds.notional()
    for number, coupon in enumerate(map(ql.as_coupon, cds.coupons())):
        if (pay := years(coupon.date())) <= 0:
            continue
        premium.append(CreditFlow(Flow.known(-sign * coupon.amount(), pay), pay))
        start = max(coupon.accrualStartDate() if number else cds.protectionStartDate(), today())
        if start < (end := coupon.accrualEndDate()):
            paid = _middle(start, end) if cds.paysAtDefaultTime() else coupon.date()
            protection.append(_on_default(loss, start, end, paid))
            if cds.settlesAccrual():
                accrued = coupon.accruedAmount(paid) if cds.paysAtDefaultTime() else coupon.amount()
                premium.append(_on_default(-sign * accrued, start, end, paid))
    upfront, rebate = _certain(cds.upfrontPayment(), -sign), _certain(cds.accrualRebate(), sign)
    return CreditFlows.of(
        {"protection": protection, "premium": premium, "upfront": upfront, "rebate": rebate}
    )


def claim_warnings(cds: ql.CreditDefaultSwap) -> list[str]:
    """A warning if QuantLib's solver for a hazard rate, which does see the claim, finds another value than ours."""
    hazard, recovery, year = 0.1, 0.5, ql.Actual365Fixed()
    if ql.WeekendsOnly().isHoliday(today()):  # its curve would start on Monday
        return []
    rows = read_cds(cds, recovery)

    def by_leg(rate: float) -> Floats:
        return rows.by_leg(rows.flows.amount * (np.exp(-rate * rows.after) - np.exp(-rate * rows.until)))

    ours, no_interest = by_leg(hazard), ql.YieldTermStructureHandle(ql.FlatForward(today(), 0.0, year))
    try:
        implied = cds.impliedHazardRate(float(ours.sum()), no_interest, year, recovery)
    except RuntimeError:
        return []
    if abs(by_leg(implied).sum() - ours.sum()) <= 1e-3 * abs(ours[0]) + 1e-5 * cds.notional():
        return []
    return [
        "QuantLib's midpoint engine values it otherwise, as it does if the claim is not the face value, which is "
        "what is paid here. Use a ql.FaceValueClaim, and a recovery that allows for the difference"
    ]


def resolve_credit(rows: CreditFlows, reference: Party, currency: str | None = None) -> ResolvedTrade:
    """As a trade in `currency`, if the flows name none. What is paid whatever happens nets as plain flows."""
    if currency and rows.currency not in (None, currency):
        raise InputError(
            f"it pays {currency} on a {rows.currency} index, and quanto coupons cannot be valued"
        )
    currency, risky = currency or rows.currency, rows.risky
    payoff = ResolvedTrade(flows={currency or BASE: rows.flows[~risky]})
    if not risky.any():
        return payoff
    if not np.isfinite(rows.flows.amount).all():
        raise InputError("an amount is not a number. Check the trade's terms and its curves")
    horizon = float(rows.times.max())
    claim = DefaultableFlows(
        replace(rows.only(risky), currency=currency),
        read_reference(reference, horizon),
        reference.read_correlation(),
    )
    return replace(payoff, holdings=[Holding(1.0, claim)], warnings=reference.warnings(horizon))


def read_reference(party: Party, horizon: float) -> Reference:
    """The name, with a curve that is exact on each day up to `horizon`."""
    credit = party.read(to_years(np.arange(int(to_days(horizon)) + 1)))
    return Reference(credit.name, credit.survival, credit.intensity)


def _notional_periods(bond: ql.Bond) -> Iterator[tuple[ql.Date, ql.Date, float]]:
    coupons = [coupon for coupon in map(ql.as_coupon, bond.cashflows()) if coupon]
    if not coupons:  # QuantLib's engine lets a zero-coupon bond recover nothing
        start, end = max(today(), bond.issueDate()), bond.cashflows()[-1].date()
        days = [*range(start.serialNumber(), end.serialNumber(), _QUARTER), end.serialNumber()]
        yield from ((first, last, bond.notional(first)) for first, last in pairwise(map(ql.Date, days)))
        return
    start = max(today(), bond.startDate())
    for coupon in coupons:
        if coupon.date() > start:
            yield start, coupon.date(), coupon.nominal()
            start = coupon.date()


def _middle(start: ql.Date, end: ql.Date) -> ql.Date:
    return start + (end - start) // 2


def _on_default(amount: float, start: ql.Date, end: ql.Date, paid: ql.Date) -> CreditFlow:
    return CreditFlow(Flow.known(amount, years(paid)), years(start), years(end))


def _certain(payment: Any, sign: float) -> list[CreditFlow]:
    flows = read_leg([payment] if payment else [])
    return [CreditFlow(Flow.known(sign * flow.amount, flow.pay)) for flow in flows]
