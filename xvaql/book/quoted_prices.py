"""A book's model held against the quotes that matter to its trades."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from xvaql.book.market import BookMarket
from xvaql.book.model import model_on
from xvaql.book.problems import SETTINGS, Problems
from xvaql.book.quotes import inverse
from xvaql.book.settings import RateModel
from xvaql.book.trades.rates import Swap
from xvaql.book.trades.terms import BookTrade
from xvaql.calibration.quoted_prices import Prices, QuotedPrices, RateQuotes
from xvaql.calibration.quotes import black_pillars
from xvaql.calibration.swaption_matrix import SwaptionMatrix
from xvaql.errors import InputError
from xvaql.market.conventions import SWAPTION_INDEXES, convention
from xvaql.market.dates import today, years
from xvaql.models.cross_asset import ModelParameters
from xvaql.valuation.trade import ResolvedTrade

_PRICE_GAP, _SMALLEST_GAP = 0.1, 0.5e-4  # of the quoted price, and of the notional
_VOLATILITY_GAP = 1.25


def price_gaps(
    market: BookMarket,
    dynamics: ModelParameters,
    trades: Sequence[tuple[BookTrade, ResolvedTrade]],
    problems: Problems,
) -> dict[str, float]:
    """By option that has quotes, its price at them less the model's. What is far from its quotes gets a warning."""
    rates, spots = dict(_rate_quotes(market, dynamics)), dict(_spot_quotes(market, dynamics))
    if not (rates or spots):
        return {}
    times = np.concatenate([[0.0], *(payoff.times for _, payoff in trades if payoff.holdings)])
    quoted, gaps = QuotedPrices(model_on(market, dynamics).read(times), rates, spots), {}
    for row, payoff in trades:
        with suppress(InputError):  # the run reports it, by name
            if payoff.holdings and (prices := quoted.of(payoff)):
                gaps[row.id] = prices.quoted - prices.model
                _check_option(row, prices, market, problems)
    market.warnings += _check_default_baskets(quoted, trades, market)
    return gaps


def _check_option(row: BookTrade, prices: Prices, market: BookMarket, problems: Problems) -> None:
    size = (
        row.notional
        * market.spot(row.currency)
        * max((market.share(one).spot for one in row.equities), default=1)
    )
    if abs(prices.model - prices.quoted) > max(_PRICE_GAP * abs(prices.quoted), _SMALLEST_GAP * size):
        problems.warn(
            row.place,
            f"{row.id}: the model values its option at {prices.model:,.0f}, against {prices.quoted:,.0f} from the "
            "quotes for its expiry, so its exposure is off too",
            f"Fit the model to quotes like it: in {SETTINGS}, list them in the basket, or leave the volatility out",
        )


def _check_default_baskets(
    quoted: QuotedPrices, trades: Sequence[tuple[BookTrade, ResolvedTrade]], market: BookMarket
) -> Iterator[str]:
    """A swap's exposure peaks after about a third of its life, and grows with the square of that life."""
    tables = {currency: market.settings.model_of(currency, RateModel) for currency in quoted.rates}
    by_default = {currency for currency, table in tables.items() if table.fitted and not table.basket}
    swaps: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for row, payoff in trades:
        if isinstance(row, Swap) and row.currency in by_default and (life := payoff.maturity):
            swaps[row.netting_set, row.currency].append((life, row.notional * life**2))
    for (name, currency), lives in swaps.items():
        life = float(np.average([life for life, _ in lives], weights=[weight + 1e-9 for _, weight in lives]))
        model, quote = quoted.swaption(currency, life / 3, 2 * life / 3)
        if not 1 / _VOLATILITY_GAP < model / quote < _VOLATILITY_GAP:
            yield (
                f"{name}: its {currency} swaps of about {life:.2g} years move by {1e4 * model:.0f} bp a year in the "
                f"model, and by {1e4 * quote:.0f} bp in the swaption quotes, so their exposure is off by as much. "
                f"List swaptions that end with them in model.{currency}.basket"
            )


def _rate_quotes(market: BookMarket, dynamics: ModelParameters) -> Iterator[tuple[str, RateQuotes]]:
    for currency in dynamics.rates.keys() & SWAPTION_INDEXES.keys():
        if quotes := {(one.expiry, one.tenor): one.value for one in market.swaption_volatilities(currency)}:
            terms, year = convention(SWAPTION_INDEXES[currency]), (today(), today() + 365)
            day_counts = terms.fixed_day_count, terms.index(market.discount(currency)).dayCounter()
            with suppress(InputError):  # quotes that no model is fitted to were never checked
                matrix = SwaptionMatrix(currency, quotes)
                yield currency, RateQuotes(matrix, *(one.yearFraction(*year) for one in day_counts))


def _spot_quotes(
    market: BookMarket, dynamics: ModelParameters
) -> Iterator[tuple[str, Mapping[float, float]]]:
    pairs = [first + second for first in dynamics.rates for second in dynamics.rates if first != second]
    named = {name: market.quotes("equity_vol", name) for name in dynamics.equities}
    named |= {
        pair: [*market.quotes("fx_vol", pair), *market.quotes("fx_vol", inverse(pair))] for pair in pairs
    }
    for name, quotes in named.items():
        with suppress(InputError):
            if quotes:
                pillars = black_pillars(name, quotes[0].type, {one.expiry: one.value for one in quotes})
                yield name, {years(pillar.date): pillar.item for pillar in pillars}
