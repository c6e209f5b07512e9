"""The rows of market.csv that need other rows or curves, as QuantLib's helpers."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import QuantLib as ql

from xvaql.book.problems import Problem
from xvaql.book.quotes import Quote, comparable, inverse
from xvaql.book.settings import Settings
from xvaql.calibration import rate_helpers
from xvaql.errors import InputError
from xvaql.market.conventions import INDEXES, OVERNIGHT_INDEXES, convention

WITH_HELPERS = ("fra", "future", "dated_ois", "basis", "fx_points", "xccy_basis", "xccy_basis_constant")


class Curves(Protocol):
    settings: Settings

    def quotes(self, family: str, name: str) -> Sequence[Quote]: ...

    def discount(self, currency: str) -> ql.YieldTermStructureHandle: ...

    def index(self, name: str) -> ql.IborIndex: ...


def helper_of(quote: Quote, market: Curves, discount: Any) -> ql.RateHelper:
    """`discount` is the curve of the quoted swaps, or None if that is the one being fitted."""
    try:
        return _helper(quote, market, discount)
    except Problem as problem:
        raise Problem(problem.text, "", problem.place or quote.place, problem.lacks) from None
    except (InputError, RuntimeError) as error:
        raise Problem(f"{quote}: {error}", place=quote.place) from None


def needs_of(quote: Quote, settings: Settings) -> Iterator[tuple[str, str]]:
    """The family and the name of the other rows that its helper reads."""
    if quote.type == "future":
        yield "future_convexity", quote.name
    elif quote.type == "fx_points":
        yield from (("fx", pair) for pair in (quote.against, inverse(quote.against)))
        currencies = quote.against[:3], quote.against[3:]
        yield from (("curve", settings.discounting.get(currency, "")) for currency in currencies)
    elif quote.against:
        own = [one for one, name in settings.discounting.items() if name == quote.name]
        indexes = [*quote.against.split(":"), *(OVERNIGHT_INDEXES.get(currency, "") for currency in own)]
        yield from (
            ("curve", name)
            for name in (*indexes, *(settings.discounting.get(one[:3], "") for one in indexes))
        )


def _helper(quote: Quote, market: Curves, discount: Any) -> ql.RateHelper:
    start, tenor = quote.expiry, str(quote.tenor)
    match quote.type:
        case "fra":
            return rate_helpers.fra(convention(quote.name), str(start), quote.value)
        case "dated_ois":
            return rate_helpers.dated_ois(convention(quote.name), start, quote.tenor, quote.value, discount)
        case "future":
            rows = (one for one in market.quotes("future_convexity", quote.name) if is_of(one, quote))
            return rate_helpers.future(
                convention(quote.name), start, tenor, quote.value, sum(one.value for one in rows)
            )
        case "basis":
            if quote.against == quote.name or quote.against[:3] != quote.name[:3]:
                raise Problem(
                    f"{quote.name} has no tenor basis to {quote.against}",
                    "Name another index of its currency",
                )
            if discount is None:
                raise Problem(
                    f"{quote.name} discounts its own quotes, so it cannot come from a basis",
                    "Quote it outright",
                )
            return rate_helpers.tenor_basis(
                convention(quote.name), market.index(quote.against), tenor, quote.value, discount
            )
        case "fx_points":
            return _fx_points(quote, market)
    return _cross_currency(quote, market)


def is_of(convexity: Quote, future: Quote) -> bool:
    return (convexity.expiry, comparable(convexity.tenor)) == (future.expiry, comparable(future.tenor))


def _discounted(quote: Quote, settings: Settings) -> str:
    if len(found := [currency for currency, name in settings.discounting.items() if name == quote.name]) != 1:
        raise Problem(
            f"{quote.type} rows build a discount curve", f"Name {quote.name} once under [discounting]"
        )
    return found[0]


def _fx_points(quote: Quote, market: Curves) -> ql.RateHelper:
    pair, currency = quote.against, _discounted(quote, market.settings)
    if currency not in (pair[:3], pair[3:]):
        raise Problem(f"{quote.name} discounts {currency}, which is not in {pair}", "Correct against")
    if not (spots := [one for one in market.quotes("fx", pair) if one.type == "fx_spot"]):
        raise Problem(
            f"points on {pair} need its spot rate", f"Add an fx_spot row for {pair}, that way round"
        )
    other = pair[3:] if currency == pair[:3] else pair[:3]
    return rate_helpers.fx_points(
        pair, spots[0].value, str(quote.tenor), quote.value, (other, market.discount(other))
    )


def _cross_currency(quote: Quote, market: Curves) -> ql.RateHelper:
    currency, named = _discounted(quote, market.settings), quote.against.split(":")
    own, others = (
        [name for name in named if (INDEXES[name].currency == currency) == side] for side in (True, False)
    )
    if len(others) != 1 or len(own := own or [OVERNIGHT_INDEXES.get(currency, "")]) != 1 or not own[0]:
        raise Problem(
            f"against must name one index in {currency} and one in another currency", "Join them by a colon"
        )
    indexes, known = (market.index(own[0]), market.index(others[0])), market.discount(others[0][:3])
    return rate_helpers.cross_currency_basis(
        indexes, str(quote.tenor), quote.value, known, resets=quote.type == "xccy_basis"
    )
