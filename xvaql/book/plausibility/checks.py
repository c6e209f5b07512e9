"""The checks in their order: a quote that is in doubt is no yardstick for a trade."""

from collections.abc import Sequence

from xvaql.book.fixings import Fixing
from xvaql.book.plausibility.exchange_rates import check_deals, check_exchange_rates
from xvaql.book.plausibility.levels import Doubts, Levels
from xvaql.book.plausibility.quotes import check_fixings, check_quotes
from xvaql.book.plausibility.trades import check_amounts, check_notionals, check_terms
from xvaql.book.problems import Place, Problems
from xvaql.book.quotes import Quote
from xvaql.book.settings import Settings
from xvaql.book.trades.terms import BookTrade


class Yardstick:
    """A book's quotes, to hold its other tables against. Making one checks the quotes themselves."""

    def __init__(self, settings: Settings, quotes: Sequence[Quote], problems: Problems) -> None:
        levels, doubts = Levels(settings, quotes), Doubts(problems)
        check_exchange_rates(quotes, levels, doubts)
        self._quotes = check_quotes(quotes, levels, doubts)
        self._levels = Levels(settings, self._quotes)

    def check_fixings(self, fixings: Sequence[Fixing], problems: Problems) -> None:
        check_fixings(fixings, self._levels, Doubts(problems))

    def check_trades(
        self, trades: Sequence[BookTrade], problems: Problems, beside: Sequence[BookTrade] = ()
    ) -> None:
        doubts = Doubts(problems)
        check_terms(trades, self._levels, doubts)
        check_notionals([*beside, *trades], len(beside), self._levels, doubts)
        check_deals(trades, self._quotes, self._levels, doubts)

    def check_amounts(
        self, small: Sequence[tuple[Place, float]], trades: Sequence[BookTrade], problems: Problems
    ) -> None:
        check_amounts(small, trades, self._levels, Doubts(problems))
