"""Warnings about a trade given as QuantLib objects: what is assumed, and what has no effect."""

from collections.abc import Iterator, Sequence

import QuantLib as ql

from xvaql.instruments.legs import Leg
from xvaql.instruments.trade import Trade
from xvaql.market.dates import today

_HOLIDAYS = 7  # days by which they may part two payments that are meant to coincide


def doubts(trade: Trade) -> Iterator[str]:
    instrument, legs = trade.instrument, trade.legs()
    if isinstance(instrument, ql.NonstandardSwaption) and trade.settlement is None:
        yield (
            "QuantLib does not show how a NonstandardSwaption is settled, so it is taken as physical. "
            'Say which it is, as in xq.Trade(option, settlement="physical"), or "cash" or "cleared"'
        )
    if trade.underlying is not None and not isinstance(instrument, ql.VanillaOption):
        yield f"its underlying, {trade.underlying}, is not used, as it is not a ql.VanillaOption. Leave that out"
    yield from dict.fromkeys(text for leg in legs for text in leg.curve_warnings())
    yield from _split_exchange(legs)


def _split_exchange(legs: Sequence[Leg]) -> Iterator[str]:
    if len(legs) != 2 or legs[0].currency == legs[1].currency:
        return
    first, second = ({flow.date() for flow in leg.cash_flows if not ql.as_coupon(flow)} for leg in legs)
    for one in sorted(first - second):
        for other in second - first:
            if abs(one - other) <= _HOLIDAYS and max(one, other) > today():
                yield (
                    f"its notionals move on different days, {one.ISO()} and {other.ISO()}, so a whole one is at risk "
                    "in between. If they are exchanged together, build both schedules on a ql.JointCalendar"
                )
                return
