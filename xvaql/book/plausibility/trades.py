"""Rates, spreads and strikes that are far from the market, and amounts that are far from the others."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import median_high

from xvaql.book.plausibility.levels import Doubts, Levels, percent, times_apart
from xvaql.book.plausibility.quotes import CHECK
from xvaql.book.problems import TRADES, Place
from xvaql.book.trades import credit, equity, fx, legs, rates
from xvaql.book.trades.terms import BookTrade, Limited, Periodic

_NEW = 0.1  # a trade that started less than so many years ago was struck near today's market
_NEW_GAP, _OLD_GAP, _COUPON_GAP, _WIDE_SPREAD = 0.03, 0.08, 0.12, 0.03
_GAP, _WIDE_GAP, _FROM_THE_MEDIAN = 10, 100, 400  # between notionals, as ratios
_LONGEST = 75
_IN_FULL = "Write amounts in full, or as 250k or 10m"

_Slips = Iterator[tuple[str, str]]  # a column, and what is odd about it


def check_terms(trades: Sequence[BookTrade], levels: Levels, doubts: Doubts) -> None:
    for trade in trades:
        for column, trouble in _slips(trade, levels):
            doubts.warn(trade.place.at(column), trouble, CHECK)
        if isinstance(trade, Periodic | fx.FxForward) and (years := levels.years(trade.end)) > _LONGEST:
            doubts.warn(
                trade.place.at("end"), f"{trade.id} runs for {years:.0f} more years", "Check the year"
            )


def check_notionals(trades: Sequence[BookTrade], first_new: int, levels: Levels, doubts: Doubts) -> None:
    """Warn of those, from `first_new` on, that a wide gap parts from most of the book."""
    sized = sorted((size, k) for k, trade in enumerate(trades) if (size := _size(trade, levels)))
    groups: list[list[tuple[float, int]]] = []
    for size, k in sized:
        if not groups or size > _GAP * groups[-1][-1][0]:
            groups.append([])
        groups[-1].append((size, k))
    most, base = max(reversed(groups), key=len, default=[]), levels.settings.base_currency
    others = (one for group in groups if group is not most for one in group if one[1] >= first_new)
    for size, k in others:
        gap = min(times_apart(size, most[end][0]) for end in (0, -1))
        if times_apart(size, most[len(most) // 2][0]) < _FROM_THE_MEDIAN and (
            gap < _WIDE_GAP or len(most) < 4
        ):
            continue
        trouble = (
            f"{trades[k].id} is on {_amount(size)} {base}, far from most of the book, "
            f"which is from {_amount(most[0][0])} to {_amount(most[-1][0])}"
        )
        doubts.warn(trades[k].place.at("notional"), trouble, f"Check its zeros. {_IN_FULL}")


def check_amounts(
    small: Iterable[tuple[Place, float]], trades: Sequence[BookTrade], levels: Levels, doubts: Doubts
) -> None:
    """Margin and hedges that were typed in thousands or millions are next to nothing."""
    wanted = [
        (place, amount) for place, amount in small if place.file != TRADES and place.field != "rounding"
    ]
    sizes = [size for trade in trades if (size := _size(trade, levels))] if wanted else []
    usual = median_high(sizes or [0.0])
    for place, amount in wanted:
        if abs(amount) < usual / 5000:
            doubts.warn(
                place, f"{amount:g} is next to nothing beside notionals of about {_amount(usual)}", _IN_FULL
            )


def _slips(trade: BookTrade, levels: Levels) -> _Slips:
    if isinstance(trade, equity.Forward | equity.Option):
        price = levels.share_price(trade.underlying)
        if price and trade.rate and times_apart(trade.rate, price) > 5:
            yield "rate", f"the strike is {trade.rate:g}, while {trade.underlying} is at {price:g}"
    elif type(trade) is credit.Cds:
        spread = levels.credit_spread(trade.underlying, levels.years(trade.end))
        # The standard coupons, from 25 to 500 bp, are paid whatever the market is.
        if spread and (trade.rate > max(0.05, 4 * spread) or 0 < trade.rate < min(0.0024, spread / 8)):
            yield "rate", f"it is {percent(trade.rate)}, while {trade.underlying} is near {percent(spread)}"
    elif isinstance(trade, Periodic) and not isinstance(trade, credit.Cds):
        curve = getattr(trade, "index", None) or levels.discount_curve(trade.currency)
        start = levels.years(trade.start)
        if (level := levels.rate(curve, start, levels.years(trade.end))) is not None:
            yield from _rate_slips(trade, curve, level, -start)


def _rate_slips(trade: BookTrade, curve: str, level: float, age: float) -> _Slips:
    rate, spread = getattr(trade, "rate", None), getattr(trade, "spread", 0.0)
    market = f"while {curve} is near {percent(level)} over the trade's life"
    # A loan's margin may be wide, but then the fixed rate has it too.
    unmatched = rate is None or abs(rate - level) < abs(spread) / 2
    if abs(spread) > _WIDE_SPREAD and unmatched and not isinstance(trade, credit.FloatingBond):
        yield "spread", f"it is {percent(spread)}, {market}"
    elif rate is not None and _is_far(trade, rate, level + spread, age):
        with_spread = f", and the spread is {percent(spread)}" * bool(spread)
        yield "rate", f"it is {percent(rate)}, {market}{with_spread}"
    if isinstance(trade, Limited):
        if trade.cap is not None and not level / 30 - 0.03 * (age > _NEW) < trade.cap < 2 * abs(level) + 0.12:
            yield "cap", f"it is {percent(trade.cap)}, {market}"
        if trade.floor is not None and trade.floor > level + spread + max(_OLD_GAP, level):
            yield "floor", f"it is {percent(trade.floor)}, {market}"


def _is_far(trade: BookTrade, rate: float, level: float, age: float) -> bool:
    """The older a swap, the further the market may have moved. Options are struck away from it, too."""
    gap, is_new = abs(rate - level), age <= _NEW
    if is_new and isinstance(trade, rates.Swap):
        is_other_size = rate > 0 < level and times_apart(rate, level) > 5 and gap > 0.01
        return is_other_size or gap > max(_NEW_GAP, abs(level) / 2)
    most = _COUPON_GAP if isinstance(trade, credit.FixedBond) else _OLD_GAP
    if isinstance(trade, rates.Swap):
        most = min(most, 0.04 + 0.02 * age)
    is_tiny = level > 0.01 and 0 < rate < level / (8 if is_new and not isinstance(trade, rates.Floor) else 80)
    return is_tiny or gap > max(most, abs(level))


def _size(trade: BookTrade, levels: Levels) -> float:
    """In the base currency, or 0 if that is not known. A fee is no notional."""
    if isinstance(trade, legs.Payment):
        return 0.0
    price = levels.share_price(trade.underlying) if isinstance(trade, equity.Forward | equity.Option) else 1
    return trade.notional * (price or 0) * (levels.spot(trade.currency) or 0)


def _amount(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
