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
    periods = [(leg, _periods(leg)) for leg in legs]
    if not (alive := [(leg, contract) for leg, contract in periods if contract]):
        return None
    (first, contract), (_, other) = alive[0], alive[-1]
    if contract.asset != other.asset:
        return replace(
            contract,
            asset_class="cross_currency" if any(map(ql.as_coupon, first.cash_flows)) else "fx",
            underlying=contract.asset + other.asset,
            strike=abs(other.notionals[0] / (contract.notionals[0] or 1.0)),
        )
    by_index = sorted(((_index(leg), contract) for leg, contract in alive), key=lambda pair: pair[0])
    (index, contract), (last, _) = by_index[0], by_index[-1]
    if index and index != last:
        return replace(contract, asset_class="basis", underlying=f"{index} / {last}")
    return contract if index else contract.scaled(-1.0)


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
    if (contract := _periods(leg)) is None or cap.type() == ql.CapFloor.Collar:
        return contract
    sign, strikes = (1.0, cap.capRates()) if cap.type() == ql.CapFloor.Cap else (-1.0, cap.floorRates())
    return replace(contract, strike=strikes[-1], right=Right(sign, None, _accrual(leg)))


def of_spot(underlying: str, strike: float, expiry: float, sign: float | None = None) -> Contract:
    """One unit of what is taken for a share, until `Payoff.contract_in` learns from the model that it is a pair."""
    right = None if sign is None else Right(sign, expiry)
    return Contract("equity", underlying, underlying, np.ones(1), np.array([expiry]), 0.0, strike, right)


def of_credit(leg: Leg, reference: str) -> Contract | None:
    """`leg` holds the premiums or the bond's flows: whoever receives them has sold protection."""
    contract = _periods(leg)
    return contract and replace(contract.scaled(-1.0), asset_class="credit", underlying=reference)


def _periods(leg: Leg) -> Contract | None:
    origin = today().serialNumber()
    unpaid = [flow for flow in leg.cash_flows if flow.date().serialNumber() > origin]
    if not unpaid:
        return None
    if not (coupons := [coupon for coupon in map(ql.as_coupon, unpaid) if coupon]):
        amount, end = sum(flow.amount() for flow in unpaid), max(years(flow.date()) for flow in unpaid)
        return Contract("rates", leg.currency, leg.currency, np.array([leg.sign * amount]), np.array([end]))
    notionals = leg.sign * np.array([coupon.nominal() for coupon in coupons])
    ends = to_years([coupon.date().serialNumber() - origin for coupon in coupons])
    start, fixed = max(years(coupons[0].accrualStartDate()), 0.0), ql.as_fixed_rate_coupon(coupons[0])
    return Contract(
        "rates", leg.currency, leg.currency, notionals, ends, start, fixed.rate() if fixed else 0.0
    )


def _accrual(leg: Leg) -> float:
    coupons = [coupon for coupon in map(ql.as_coupon, leg.cash_flows) if coupon]
    days = sum(coupon.accrualEndDate() - coupon.accrualStartDate() for coupon in coupons)
    return float(DAYS_A_YEAR * sum(coupon.accrualPeriod() for coupon in coupons) / days) if days else 1.0


def _index(leg: Leg) -> str:
    coupon: Any = next(filter(None, map(ql.as_floating_rate_coupon, leg.cash_flows)), None)
    return str(coupon.index().name()) if coupon else ""
