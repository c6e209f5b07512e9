"""Swaps and cross-currency swaps without special terms, which are most of a book, resolved all at once."""

from collections.abc import Sequence

import numpy as np

from xvaql.book.market import BookMarket
from xvaql.book.trades.cross_currency import CrossCurrencySwap
from xvaql.book.trades.plain_legs import LegFlows, PlainLeg, resolve_legs
from xvaql.book.trades.rates import Swap
from xvaql.book.trades.terms import BookTrade
from xvaql.market.conventions import INDEXES
from xvaql.market.schedules import PLAIN_DAY_COUNTS
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.regulatory_terms import RegulatoryTerms
from xvaql.valuation.trade import ResolvedTrade

_MONTHS = {"M": 1, "Y": 12}


def resolve_plain(trades: Sequence[BookTrade], market: BookMarket) -> dict[int, ResolvedTrade]:
    """By place in `trades`, the payoffs of those that are plain and have all that they need."""
    plain = [(place, trade, legs) for place, trade in enumerate(trades) if (legs := _legs(trade))]
    resolved, payoffs = resolve_legs([leg for *_, legs in plain for leg in legs], market), {}
    for (place, trade, legs), first, second in zip(plain, resolved[::2], resolved[1::2], strict=True):
        if first and second and len(first.flows) and len(second.flows):
            payoffs[place] = _payoff(trade, legs, first, second)
    return payoffs


def _legs(trade: BookTrade) -> tuple[PlainLeg, PlainLeg] | None:
    if not (trade.has_usual_terms and all(INDEXES[name].plain for name in trade.indexes)):
        return None
    if (
        type(trade) is Swap
        and trade.cap is None
        and trade.floor is None
        and trade.fixed_daycount in PLAIN_DAY_COUNTS
    ):
        notional = trade.notional if trade.side == "receiver" else -trade.notional
        terms = trade.start, trade.end, _months(trade.fixed_frequency), trade.rate, trade.fixed_daycount
        legs = PlainLeg(trade.index, notional, *terms), _floating(trade, trade.index, -notional, trade.spread)
    elif type(trade) is CrossCurrencySwap and not trade.fx_reset and trade.exchanges_on_one_day:
        legs = (
            _floating(trade, trade.index2, -trade.notional2, trade.spread2),
            _floating(trade, trade.index, trade.notional, trade.spread),
        )
    else:
        return None
    return legs if legs[0].months and legs[1].months and not (trade.break_date or trade.reset_date) else None


def _floating(trade: Swap | CrossCurrencySwap, index: str, notional: float, spread: float) -> PlainLeg:
    tenor = INDEXES[index].tenor or str(trade.fixed_frequency)
    return PlainLeg(
        index, notional, trade.start, trade.end, _months(tenor), spread, loan=type(trade) is not Swap
    )


def _months(tenor: str) -> int:
    """0 unless it is a plain number of months or years."""
    return int(tenor[:-1]) * _MONTHS.get(tenor[-1], 0) if tenor[:-1].isdecimal() else 0


def _payoff(
    trade: BookTrade, legs: tuple[PlainLeg, PlainLeg], first: LegFlows, second: LegFlows
) -> ResolvedTrade:
    (leg, other), end = legs, first.flows.pay.max(keepdims=True)
    currency, currency2 = (INDEXES[one.index_name].currency for one in legs)
    if currency == currency2:
        contract = RegulatoryTerms(
            "rates", currency, currency, np.array([-leg.notional]), end, first.start, leg.rate
        )
        return ResolvedTrade(trade.id, {currency: Flows.join([first.flows, second.flows])}, contract=contract)
    terms = np.array([leg.notional]), end, first.start, -other.notional / leg.notional
    contract = RegulatoryTerms("cross_currency", currency + currency2, currency, *terms)
    return ResolvedTrade(trade.id, {currency: first.flows, currency2: second.flows}, contract=contract)
