"""Our reading of a trade, checked against QuantLib's engines.

Its own engine is compared with the model's value. A matching engine is compared in a market without volatility, where
the two must agree whatever the model, so that a gap can only come from a term. That engine is given a copy of the
instrument, never the user's.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.instruments.credit_flows import OnDefault, claim_warnings
from xvaql.instruments.doubts import doubts
from xvaql.instruments.exercises import flat_curve, still_engine
from xvaql.instruments.legs import Leg, has_legs
from xvaql.instruments.payoffs import read_payoff
from xvaql.instruments.trade import Trade
from xvaql.instruments.tranche import Tranche
from xvaql.market.dates import today
from xvaql.valuation.claims.caplets import Caplets
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.own_price import OwnPrice, amount
from xvaql.valuation.trade import BASE, ResolvedTrade

_RATE = 0.03  # of the flat discount curve that both sides are given
_BASIS_POINT = 1e-4
# What models differ by with nothing amiss: basis points of the notional, and a share of an option's value.
_GAP, _CDS_GAP = (1, 0.1), (3, 0.03)
_SPOT_POINTS = 10  # engines differ on the day for which an exchange rate is quoted
_BASIS = 0.004  # between an index's curve, on which QuantLib's Make functions discount, and the model's


def resolve_checked(trade: Trade) -> ResolvedTrade:
    """`trade.resolve()`, with its own engine's price and with warnings of what may have been misread."""
    instrument = _priced(trade.instrument)
    price = _own_price(instrument)  # first, as reading the coupons makes QuantLib forget it
    payoff = trade.resolve()
    if not (payoff.maturity and trade.quantity):
        return payoff
    legs = trade.legs()
    size = _size(instrument, legs)
    warnings = [*payoff.warnings, *doubts(trade)]
    with suppress(RuntimeError):  # QuantLib's engine cannot value it
        warnings += _mismatch(instrument, payoff.scaled(1 / trade.quantity), legs, size)
    if price is not None:
        currencies = sorted({leg.currency for leg in legs} or payoff.currencies) or None
        points, share = _CDS_GAP if isinstance(instrument, ql.CreditDefaultSwap) else _GAP
        points = _SPOT_POINTS if len(currencies or ()) > 1 else points
        allowed = points * _BASIS_POINT * size + _index_discounting(instrument, legs)
        payoff = replace(payoff, own_price=OwnPrice(price, allowed, share, currencies).scaled(trade.quantity))
    return replace(payoff, warnings=warnings)


def _priced(instrument: Any) -> Any:
    """The QuantLib instrument inside a CDS of ours. A bond's engine need not know of its issuer's default."""
    return getattr(instrument, "swap", instrument) if isinstance(instrument, OnDefault) else instrument


def _own_price(instrument: Any) -> float | None:
    with suppress(RuntimeError):
        if isinstance(instrument, ql.Instrument) and instrument.pricingEngine():
            return price if math.isfinite(price := instrument.NPV()) else None
    return None


def _size(instrument: Any, legs: Sequence[Leg]) -> float:
    if isinstance(instrument, ql.CreditDefaultSwap):
        return float(instrument.notional())
    if isinstance(instrument, ql.VanillaOption):
        return abs(terms.size if (terms := read_payoff(instrument.payoff())).kind == "cash" else terms.strike)
    if isinstance(instrument, ql.MtMCrossCurrencyBasisSwap):
        return float(instrument.constantLegNotional())
    # The smaller leg, so that one in a currency of small units does not hide everything.
    sizes = [max(map(_notional, _unpaid(leg)), default=0.0) for leg in legs]
    return min(filter(None, sizes), default=0.0)


def _notional(flow: ql.CashFlow) -> float:
    return float(abs(coupon.nominal() if (coupon := ql.as_coupon(flow)) else flow.amount()))


def _unpaid(leg: Leg) -> list[ql.CashFlow]:
    origin = today().serialNumber()
    return [flow for flow in leg.cash_flows if flow.date().serialNumber() > origin]


def _index_discounting(swap: Any, legs: Sequence[Leg]) -> float:
    """What an ordinary basis explains, if a swap's engine discounts on its index's curve."""
    if not isinstance(swap, ql.FixedVsFloatingSwap):
        return 0.0
    with suppress(RuntimeError):
        curve = swap.iborIndex().forwardingTermStructure()
        if math.isclose(swap.endDiscounts(1), curve.discount(ql.CashFlows.maturityDate(swap.leg(1)))):
            shifted = ql.ZeroSpreadedTermStructure(curve, ql.makeQuoteHandle(_BASIS))
            return abs(_legs_value(legs, ql.YieldTermStructureHandle(shifted)) - _legs_value(legs, curve))
    return 0.0


def _mismatch(instrument: Any, payoff: ResolvedTrade, legs: Sequence[Leg], size: float) -> list[str]:
    if isinstance(instrument, ql.CreditDefaultSwap):
        return claim_warnings(instrument)
    if isinstance(instrument, Tranche):
        return claim_warnings(instrument.swap)
    return [
        f"with no volatility and a discount rate of {_RATE:.0%} it is worth {amount(ours)} as its terms are read here, "
        f"but {amount(theirs)} by QuantLib's {engine}. One of the two leaves a term out: check its dates and rates"
        for engine, ours, theirs, points in _still_values(instrument, payoff, legs)
        if abs(ours - theirs) > points * _BASIS_POINT * size + 1e-6 * abs(ours)
    ]


def _still_values(
    instrument: Any, payoff: ResolvedTrade, legs: Sequence[Leg]
) -> Iterator[tuple[str, float, float, float]]:
    """An engine's name, our value, its value, and the basis points by which they may differ."""
    curve, claims = flat_curve(_RATE, today()), [claim for _, claim in payoff.holdings]
    flows = sum(float(_present(part).sum()) for part in payoff.flows.values())
    if not claims and (has_legs(instrument) or isinstance(instrument, ql.Bond)):
        yield "discounting", flows, _legs_value(legs, curve), 0.01
    elif isinstance(instrument, ql.CapFloor) and all(isinstance(claim, Caplets) for claim in claims):
        twin = _cap_like(instrument)
        twin.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.makeQuoteHandle(1e-10)))
        ours = sum(held * _intrinsic(claim) for held, claim in payoff.holdings if isinstance(claim, Caplets))
        yield "BachelierCapFloorEngine", flows + ours, twin.NPV(), 0.1
    elif (
        len(claims) == 1
        and isinstance(option := claims[0], Swaption)
        and (twin := _swaption_like(instrument))
    ):
        twin.setPricingEngine(engine := still_engine(twin, curve))
        present = _present(option.flows)
        ours = max(0.0, *(present[option.last_exercise >= k].sum() for k in range(len(option.exercises))))
        # That engine forecasts a stub on the index's whole tenor.
        yield type(engine).__name__, payoff.holdings[0].quantity * ours, twin.NPV(), 30


def _present(flows: Flows) -> Any:
    return flows.amount * np.exp(-_RATE * flows.pay)


def _legs_value(legs: Sequence[Leg], curve: ql.YieldTermStructureHandle) -> float:
    return float(
        sum(leg.sign * ql.CashFlows.npv(list(leg.cash_flows), curve, False, today(), today()) for leg in legs)
    )


def _intrinsic(caplets: Caplets) -> float:
    flows = caplets.floating
    return float(np.maximum(flows.amount + caplets.known, 0) @ np.exp(-_RATE * flows.pay))


def _cap_like(cap: ql.CapFloor) -> ql.CapFloor:
    leg = _unpaid(Leg(cap.floatingLeg(), 1.0, BASE))
    caps, floors = cap.capRates()[-len(leg) :], cap.floorRates()[-len(leg) :]
    if cap.type() == ql.CapFloor.Collar:
        return ql.Collar(leg, caps, floors)
    return ql.Cap(leg, caps) if cap.type() == ql.CapFloor.Cap else ql.Floor(leg, floors)


def _swaption_like(option: Any) -> Any:
    """None where the Gaussian engines do not apply: on an overnight index, and to an exercise today."""
    if not isinstance(option, ql.Swaption | ql.NonstandardSwaption) or today() in option.exercise().dates():
        return None
    plain = isinstance(option, ql.Swaption)
    swap = option.underlying() if plain else option.underlyingSwap()
    if any(map(ql.as_overnight_indexed_coupon, swap.leg(1))):
        return None
    return (ql.Swaption if plain else ql.NonstandardSwaption)(swap, option.exercise())
