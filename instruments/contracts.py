"""The class, size and dates of QuantLib's instruments, as margin schedules and capital rules need them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.exposure.contract import Contract, Right
from xvaql.instruments.legs import Leg
from xvaql.market.dates import DAYS_A_YEAR, to_years, today, years


def of_legs(legs: Sequence[Leg]) -> Contract | None:
    """A swap, a bond, an exchange of currencies or a bare leg; None once it has paid everything."""
    if not (alive := [leg for leg in legs if _is_alive(leg)]):
        return None
    if alive[0].currency != alive[-1].currency:
        return _of_exchange(alive[0], alive[-1])
    indexes = [_index(leg) for leg in alive]
    first, last = min(indexes), max(indexes)
    contract = _periods(alive[indexes.index(first)])  # the fixed leg, if there is one
    if first and first != last:
        return replace(contract, asset_class="basis", underlying=f"{first} / {last}")
    return contract if first else contract.scaled(-1.0)


def of_resetting(constant: Leg, resetting: Leg) -> Contract | None:
    """The leg that resets is always worth about the constant one, and so has no size or strike of its own."""
    contract = of_legs([constant, resetting])
    return contract and replace(contract, strike=0.0)


def of_swaption(legs: Sequence[Leg], exercise: ql.Exercise) -> Contract | None:
    if not (swap := of_legs(legs)) or (expiry := years(exercise.lastDate())) < 0:
        return None
    right = Right(float(np.sign(swap.notionals[0])), expiry, _accrual(min(legs, key=_index)))
    return replace(swap, notionals=np.abs(swap.notionals), right=right)


def of_cap(cap: ql.CapFloor, leg: Leg) -> Contract | None:
    """A collar counts as the swap that it resembles."""
    if not _is_alive(leg):
        return None
    contract = _periods(leg)
    if cap.type() == ql.CapFloor.Collar:
        return contract
    sign, strikes = (1.0, cap.capRates()) if cap.type() == ql.CapFloor.Cap else (-1.0, cap.floorRates())
    return replace(contract, strike=strikes[-1], right=Right(sign, None, _accrual(leg)))


def of_spot(underlying: str, strike: float, expiry: float, sign: float | None = None) -> Contract:
    """One unit of what is taken for a share, until `Payoff.contract_in` learns from the model that it is a pair."""
    right = None if sign is None else Right(sign, expiry)
    return Contract("equity", underlying, underlying, np.ones(1), np.array([expiry]), 0.0, strike, right)


def of_credit(leg: Leg, reference: str) -> Contract | None:
    """`leg` holds the premiums or the bond's flows: whoever receives them has sold protection."""
    if not _is_alive(leg):
        return None
    return replace(_periods(leg).scaled(-1.0), asset_class="credit", underlying=reference)


def _of_exchange(first: Leg, second: Leg) -> Contract:
    contract = _periods(first)
    return replace(
        contract,
        asset_class="cross_currency" if any(map(ql.as_coupon, first.cash_flows)) else "fx",
        underlying=first.currency + second.currency,
        strike=abs(_periods(second).notionals[0] / (contract.notionals[0] or 1.0)),
    )


def _is_alive(leg: Leg) -> bool:
    origin = today().serialNumber()
    return any(flow.date().serialNumber() > origin for flow in reversed(leg.cash_flows))


def _periods(leg: Leg) -> Contract:
    """Those that are still to be paid, of which there must be one."""
    origin, currency = today().serialNumber(), leg.currency
    unpaid = [(flow, day) for flow in leg.cash_flows if (day := flow.date().serialNumber() - origin) > 0]
    coupons = [(coupon, day) for flow, day in unpaid if (coupon := ql.as_coupon(flow))]
    if not coupons:
        amount = leg.sign * sum(flow.amount() for flow, _ in unpaid)
        return Contract(
            "rates", currency, currency, np.array([amount]), to_years([max(day for _, day in unpaid)])
        )
    notionals = leg.sign * np.array([coupon.nominal() for coupon, _ in coupons])
    ends = to_years([day for _, day in coupons])
    first = coupons[0][0]
    start = max(years(first.accrualStartDate()), 0.0)
    fixed = ql.as_fixed_rate_coupon(first)
    return Contract("rates", currency, currency, notionals, ends, start, fixed.rate() if fixed else 0.0)


def _accrual(leg: Leg) -> float:
    coupons = [coupon for coupon in map(ql.as_coupon, leg.cash_flows) if coupon]
    days = sum(coupon.accrualEndDate() - coupon.accrualStartDate() for coupon in coupons)
    return float(DAYS_A_YEAR * sum(coupon.accrualPeriod() for coupon in coupons) / days) if days else 1.0


def _index(leg: Leg) -> str:
    coupon: Any = next(filter(None, map(ql.as_floating_rate_coupon, leg.cash_flows)), None)
    return str(coupon.index().name()) if coupon else ""
