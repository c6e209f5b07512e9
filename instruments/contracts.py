"""The class, size and dates of QuantLib's instruments, as margin schedules and capital rules need them.

Paragraphs are those of the Basel Framework.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import QuantLib as ql

from xvaql.instruments.leg_sizes import LegSize, in_force, leg_size
from xvaql.instruments.legs import Leg
from xvaql.market.dates import years
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.regulatory_terms import RegulatoryTerms, Right


def of_legs(legs: Sequence[Leg]) -> RegulatoryTerms | None:
    """A swap, a bond, an exchange of currencies or a bare leg; None once it has paid everything."""
    if not (sizes := [size for leg in legs if (size := leg_size(leg))]):
        return None
    coupons = [size for size in sizes if size.has_coupons]
    if len(coupons) > 1 and len({size.currency for size in coupons}) == 1:
        return _of_rates(coupons)  # the rest are fees, in whatever currency
    by_currency = defaultdict(list)
    for size in sizes:
        by_currency[size.currency].append(size)
    first, *rest = by_currency.values()
    if len(rest) == 1:
        return _of_exchange(first, rest[0])
    if rest:
        one, *others = (replace(_of_exchange(side, first), strike=0.0) for side in rest)
        return replace(one, others=others)
    contract = _of_rates(coupons) if coupons else _of_payments(sizes)
    return replace(contract, lone_leg=sizes[0].index) if len(legs) == 1 else contract


def of_resetting(constant: Leg, resetting: Leg) -> RegulatoryTerms | None:
    """The leg that resets is always worth about the constant one, and so has no size or strike of its own."""
    contract = of_legs([constant, resetting])
    return contract and replace(contract, strike=0.0)


def of_swaption(legs: Sequence[Leg], exercise: ql.Exercise) -> RegulatoryTerms | None:
    if not (swap := of_legs(legs)) or (expiry := years(exercise.lastDate())) < 0:
        return None
    sign = 1.0 if swap.notionals.sum() >= 0 else -1.0
    swap = replace(swap.scaled(sign), lone_leg=None)
    fixed, accruals = _fixed_side(legs, swap)
    return replace(swap, right=Right(sign, expiry, fixed.scaled(-sign), accruals))


def of_cap(cap: ql.CapFloor, leg: Leg) -> RegulatoryTerms | None:
    """A cap, a floor or a collar, whose risk is all in its optionlets."""
    return replace(_of_rates([size]), only_caplets=True) if (size := leg_size(leg)) else None


def of_spot(underlying: str, strike: float, expiry: float, sign: float | None = None) -> RegulatoryTerms:
    """One unit of what is taken for a share, until `contract_in` learns from the model that it is a pair."""
    right = None if sign is None else Right(sign, expiry)
    return RegulatoryTerms(
        "equity", underlying, underlying, np.ones(1), np.array([expiry]), 0.0, strike, right
    )


def of_credit(leg: Leg, reference: str) -> RegulatoryTerms | None:
    """`leg` holds the premiums or the bond's flows: whoever receives them has sold protection."""
    if not (size := leg_size(leg)):
        return None
    held = _of_principal(size) if size.has_coupons else _of_payments([size]).scaled(-1.0)
    return replace(held.scaled(-1.0), asset_class="credit", underlying=reference)


def _of_rates(sizes: Sequence[LegSize]) -> RegulatoryTerms:
    """Coupons in one currency. The floating ones, times their gearings, give size and side (CRE52.37(3))."""
    ends = np.unique(np.concatenate([size.pay for size in sizes]))
    by_index: dict[str, Floats] = defaultdict(lambda: np.zeros(len(ends)))
    floats = np.zeros(len(ends), dtype=bool)
    for size in sizes:
        if size.index:
            by_index[size.index] += in_force(size, size.geared, ends)
            floats |= in_force(size, size.floating, ends) > 0
    currency, start = sizes[0].currency, min(size.start for size in sizes)
    rate = next((size.rate for size in sizes if not size.index), 0.0)
    net = sum(by_index.values(), np.zeros(len(ends)))
    contract = RegulatoryTerms("rates", currency, currency, net, ends, start, rate)
    if basis := _of_basis(contract, by_index):
        return basis
    # Where nothing floats, or all that does cancels, the largest leg's own notional stands.
    largest = max(sizes, key=lambda size: (np.abs(size.amounts).max(), abs(size.rate)))
    stated = in_force(largest, np.where(largest.floating, largest.amounts, -largest.amounts), ends)
    if net.any():
        return replace(contract, notionals=np.where(floats, net, np.abs(stated) * np.sign(net.sum())))
    only_options = any(size.index and not size.geared.any() for size in sizes)
    return replace(contract, notionals=stated, only_caplets=only_options)


def _of_basis(contract: RegulatoryTerms, by_index: dict[str, Floats]) -> RegulatoryTerms | None:
    """One index against another (CRE52.46), unless what they leave outright is the larger risk (CRE52.27)."""
    paid, received = (
        [name for name in sorted(by_index) if side * by_index[name].sum() > 0] for side in (-1, 1)
    )
    if not (paid and received):
        return None
    short, long = (sum(by_index[name] for name in names) for names in (paid, received))
    notionals = np.maximum(np.abs(short), np.abs(long))
    if np.abs(contract.notionals).sum() > notionals.sum() / 2:
        return None
    first, second = sorted(" + ".join(names) for names in (paid, received))
    side = 1.0 if first == " + ".join(received) else -1.0
    return replace(
        contract,
        asset_class="basis",
        underlying=f"{first} / {second}",
        notionals=side * notionals,
        strike=0.0,
    )


def _of_payments(sizes: Sequence[LegSize]) -> RegulatoryTerms:
    """Plain amounts are zero-coupon bonds, which lose when rates rise."""
    amount, end = sum(size.amounts.sum() for size in sizes), max(size.pay[-1] for size in sizes)
    currency = sizes[0].currency
    return RegulatoryTerms("rates", currency, currency, np.array([-amount]), np.array([end]))


def _of_principal(size: LegSize) -> RegulatoryTerms:
    return RegulatoryTerms("rates", size.currency, size.currency, size.amounts, size.pay, size.start)


def _of_exchange(first: Sequence[LegSize], second: Sequence[LegSize]) -> RegulatoryTerms:
    """The legs in two currencies, sized in the first. Floating against floating is FX too (CRE52.46)."""
    ours, theirs = _exchanged(first, second), _exchanged(second, first)
    return replace(
        ours,
        asset_class="cross_currency" if any(size.has_coupons for size in (*first, *second)) else "fx",
        underlying=ours.asset + theirs.asset,
        strike=float(np.abs(theirs.notionals).max() / (np.abs(ours.notionals).max() or 1.0)),
    )


def _exchanged(side: Sequence[LegSize], other: Sequence[LegSize]) -> RegulatoryTerms:
    """The principal in one currency. Several exchanges add up (CRE52.37(4)), but for those that open a swap."""
    if coupons := [size for size in side if size.has_coupons]:
        return _of_principal(max(coupons, key=lambda size: np.abs(size.amounts).max()))
    pay, rows = np.unique(np.concatenate([size.pay for size in side]), return_inverse=True)
    amounts = np.bincount(rows, np.concatenate([size.amounts for size in side]))
    # An amount with nothing in return on its day is a fee.
    if (mutual := np.isin(pay, np.concatenate([size.pay for size in other]))).any():
        pay, amounts = pay[mutual], amounts[mutual]
    left = np.cumsum(amounts[::-1])[::-1]
    along = np.cumsum(np.where(amounts * amounts[-1] >= 0, amounts, 0)[::-1])[::-1]
    currency = side[0].currency
    return RegulatoryTerms(
        "rates", currency, currency, np.where(np.abs(left) > np.abs(along), left, along), pay
    )


def _fixed_side(legs: Sequence[Leg], swap: RegulatoryTerms) -> tuple[Flows, Flows]:
    """The fixed coupons and spreads that the swap's holder receives, and a rate of 1 on its notional."""
    rows: list[tuple[float, float, float, float]] = []
    for leg in legs:
        for coupon in filter(None, map(ql.as_coupon, leg.cash_flows)):
            floating, period = ql.as_floating_rate_coupon(coupon), coupon.accrualPeriod()
            amount = leg.sign * coupon.nominal() * period * (floating.spread() if floating else coupon.rate())
            rows.append((amount, years(coupon.date()), period, bool(floating)))
    amounts, pay, periods, floats = np.array(rows, dtype=float).reshape(-1, 4).T
    ends, first = np.unique(pay[fixed := floats == floats.min(initial=1)], return_index=True)
    return Flows.known(amounts, pay), Flows.known(periods[fixed][first] * swap.outstanding(ends - 1e-9), ends)
