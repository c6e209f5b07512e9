"""Exchange rates that look inverted, or disagree with each other or with the trades."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xvaql.book.plausibility.levels import Doubts, Levels, times_apart
from xvaql.book.quotes import Quote, inverse
from xvaql.book.trades.cross_currency import CrossCurrencySwap
from xvaql.book.trades.fx import FxForward, FxOption
from xvaql.book.trades.terms import BookTrade

# Units to the dollar: generous bounds on what each has been since 2000. They only prompt a second look.
_TO_THE_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.25), "GBP": (0.45, 1.0), "CHF": (0.65, 1.85), "JPY": (70, 200),
    "CAD": (0.9, 1.7), "AUD": (0.9, 2.1), "NZD": (1.1, 2.6), "SEK": (5.5, 13), "NOK": (4.8, 13),
    "DKK": (4.5, 9.2), "PLN": (2, 5.5), "CZK": (14, 43), "HUF": (140, 500), "CNY": (5.8, 8.5),
    "CNH": (5.8, 8.5), "HKD": (7.5, 8), "SGD": (1.1, 1.9), "KRW": (880, 1700), "INR": (38, 120),
    "MXN": (8.5, 28), "BRL": (1.5, 7.5), "ZAR": (5.5, 23), "ILS": (2.8, 5.1), "THB": (28, 47), "TWD": (27, 36),
}  # fmt: skip
_FAR, _FAR_FOR_OPTIONS, _NOTICEABLE, _CROSS_TOLERANCE = 2.5, 4.0, 1.12, 1.03  # all as ratios


class _Deal(NamedTuple):
    """A trade's own rate beside the market's, both in `currency2` for one of `currency`."""

    trade: FxForward | FxOption | CrossCurrencySwap
    rate: float
    spot: float
    carry: float  # the forward over the spot

    @property
    def miss(self) -> float:
        return times_apart(self.rate, self.spot * self.carry)

    @property
    def fits_inverted(self) -> bool:
        inverted = times_apart(self.rate, self.carry / self.spot)
        return self.miss > _NOTICEABLE and math.log(inverted) < math.log(self.miss) / 3


def check_exchange_rates(quotes: Sequence[Quote], levels: Levels, doubts: Doubts) -> None:
    for quote in (quote for quote in quotes if quote.family == "fx"):
        place, first, second = quote.place.at("value"), quote.name[:3], quote.name[3:]
        says = f"{quote.name} {quote.value:g} makes one {first} worth {quote.value:g} {second}"
        if first in _TO_THE_DOLLAR and second in _TO_THE_DOLLAR:
            (least, most), (least2, most2) = _TO_THE_DOLLAR[first], _TO_THE_DOLLAR[second]
            low, high = least2 / most, most2 / least
            if not low <= quote.value <= high and low <= 1 / quote.value <= high:
                doubts.warn(place, f"{says}, which looks inverted", f"Did you mean {inverse(quote.name)}?")
            elif not low / 2 <= quote.value <= high * 2:
                doubts.warn(place, f"{says}, far from the usual {low:.2g} to {high:.3g}", "Check it")
        spot, spot2 = levels.spot(first), levels.spot(second)
        if spot and spot2 and times_apart(quote.value, spot / spot2) > _CROSS_TOLERANCE:
            trouble = f"{says}, while the other fx rows give {spot / spot2:.5g}, which is used"
            doubts.warn(place, trouble, "Correct the row that is wrong, or remove one")


def check_deals(trades: Sequence[BookTrade], quotes: Sequence[Quote], levels: Levels, doubts: Doubts) -> None:
    """Hold the trades' own exchange rates against the quotes."""
    quoted = {frozenset((one.name[:3], one.name[3:])): one for one in quotes if one.family == "fx"}
    by_pair: dict[frozenset[str], list[_Deal]] = defaultdict(list)
    for deal in _deals(trades, levels, doubts):
        by_pair[frozenset((deal.trade.currency, deal.trade.currency2))].append(deal)
    for pair, deals in by_pair.items():
        linear = [deal for deal in deals if not isinstance(deal.trade, FxOption)]
        inverted = [deal for deal in linear if deal.fits_inverted]
        if pair in quoted and inverted and len(inverted) >= 0.75 * len(linear):
            trade, quote = inverted[0].trade, quoted[pair]
            witness = f"{trade.id} ({trade.place}), which {_terms(inverted[0])}"
            trouble = f"{quote.name} {quote.value:g} looks inverted beside {witness}"
            remedy = f"Did you mean {inverse(quote.name)}? If not, check the order of the trade's notionals"
            doubts.warn(quote.place.at("value"), trouble, remedy)
            continue
        for deal in deals:
            if deal.miss > (_FAR_FOR_OPTIONS if isinstance(deal.trade, FxOption) else _FAR):
                trouble = f"{deal.trade.id} {_terms(deal)}, while the market gives {deal.spot:.5g}"
                doubts.warn(
                    deal.trade.place.at("notional2"), trouble, "Check notional, notional2 and the fx rows"
                )


def _deals(trades: Sequence[BookTrade], levels: Levels, doubts: Doubts) -> Iterator[_Deal]:
    for trade in trades:
        if not isinstance(trade, FxForward | FxOption | CrossCurrencySwap):
            continue
        spot, spot2 = levels.spot(trade.currency), levels.spot(trade.currency2)
        years = levels.years(trade.expiry if isinstance(trade, FxOption) else trade.end)
        if spot and spot2 and years > 0 and trade.place.at("notional") not in doubts:
            years = max(levels.years(trade.start), 0) if isinstance(trade, CrossCurrencySwap) else years
            rate, rate2 = (
                levels.rate(levels.discount_curve(one), 0, years) or 0.0
                for one in (trade.currency, trade.currency2)
            )
            carry = math.exp(min(max((rate2 - rate) * years, -20), 20))
            yield _Deal(trade, trade.notional2 / trade.notional, spot / spot2, carry)


def _terms(deal: _Deal) -> str:
    return f"has {deal.rate:.5g} {deal.trade.currency2} for one {deal.trade.currency}"
