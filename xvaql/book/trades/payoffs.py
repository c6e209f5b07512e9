"""A book's trades resolved to payoffs: the plain ones in arrays, and the rest one at a time through QuantLib."""

from collections.abc import Sequence
from dataclasses import replace

from xvaql.book.factors import Factors
from xvaql.book.fixings import MissingFixings
from xvaql.book.market import BookMarket
from xvaql.book.problems import FIXINGS, Problem, Problems
from xvaql.book.trades.plain import resolve_plain
from xvaql.book.trades.terms import BookTrade
from xvaql.instruments.coupons import MissingFixingError
from xvaql.instruments.trade import Trade
from xvaql.valuation.trade import ResolvedTrade


def resolve_trades(
    trades: Sequence[BookTrade], market: BookMarket, factors: Factors, problems: Problems
) -> dict[str, list[ResolvedTrade]]:
    """The payoffs by netting set, less those that go to `problems`."""
    payoffs: dict[str, list[ResolvedTrade]] = {}
    missing, checked = MissingFixings(), {market.settings.base_currency}
    plain = resolve_plain(trades, market)
    for place, row in enumerate(trades):
        for column, currency in row.currencies.items():
            if currency not in checked:
                checked.add(currency)
                for need in (market.discount, market.spot):
                    with problems.at(row.place.at(column.partition(" ")[0])):
                        need(currency)
        if place in plain:
            payoffs.setdefault(row.netting_set, []).append(plain[place])
            continue
        with problems.at(row.place):
            trade = _built(row, market, factors)
            try:
                payoff = trade.resolve()
            except MissingFixingError as error:
                if not missing.note(trade, f"{row.id} ({row.place})"):
                    raise Problem(
                        f"{row.id} needs the {error.index} fixing of {error.day.ISO()}",
                        f"Add it to {FIXINGS}",
                    ) from None
                problems.blame(row.place, f"{FIXINGS} lacks the {error.index} fixing of {error.day.ISO()}.")
                continue
            payoffs.setdefault(row.netting_set, []).append(replace(payoff, id=row.id, warnings=()))
            for text in payoff.warnings:
                problems.warn(row.place, f"{row.id}: {text}")
            if not (payoff.maturity or payoff.warnings):
                problems.warn(row.place, f"{row.id} has no payment left, so it is worth 0", "Check its dates")
    missing.report(problems)
    return payoffs


def _built(row: BookTrade, market: BookMarket, factors: Factors) -> Trade:
    try:
        return row.with_clauses(row.trade(market, factors))
    except RuntimeError as error:
        raise Problem(f"QuantLib cannot build {row.id}: {error}", "Check its dates") from None
