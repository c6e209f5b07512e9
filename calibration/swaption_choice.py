"""Which swaptions a rates model is fitted to, from helpers or from a matrix of quotes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from xvaql.calibration.quotes import When, date_of
from xvaql.calibration.swaption_matrix import Point, Structure, StructureMatrix, SwaptionMatrix, in_years
from xvaql.calibration.swaptions import QuotedSwaption, read_helper, standard_swaption
from xvaql.errors import InputError
from xvaql.market.conventions import convention
from xvaql.market.dates import years
from xvaql.market.handles import Quoted

Quotes: TypeAlias = Iterable[ql.SwaptionHelper] | Mapping[Point, Quoted] | Structure


class Swaptions(NamedTuple):
    """Those that the volatility is fitted to, and on demand those that tell the mean reversion."""

    currency: str | None
    basket: Sequence[QuotedSwaption]
    across_tenors: Callable[[], Sequence[QuotedSwaption]]

    @property
    def name(self) -> str:
        return self.currency or ""


def choose_swaptions(
    curve: Any, quotes: Quotes, index: Any, horizon: When | float | None, basket: Iterable[Point] | None
) -> Swaptions:
    """The arguments are those of `calibrate_hull_white`."""
    with _explained():
        if isinstance(quotes, Mapping | Structure):
            index = convention(index).index(curve) if isinstance(index, str) else index
            return _from_matrix(quotes, index, horizon, basket)
        if any(argument is not None for argument in (index, horizon, basket)):
            raise InputError("helpers are their own basket. Leave out index, horizon and basket")
        return _from_helpers(list(quotes))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot set up the swaptions: {error}") from None


def _from_helpers(helpers: Sequence[Any]) -> Swaptions:
    if not helpers:
        raise InputError("there are no swaption quotes. Give at least one")
    currencies = (helper.underlying().iborIndex().currency() for helper in helpers)
    codes = sorted({currency.code() for currency in currencies if not currency.empty()})
    if len(codes) > 1:
        raise InputError(f"the swaptions are in {' and '.join(codes)}. Calibrate each currency to its own")
    swaptions = [read_helper(helper) for helper in helpers]
    return Swaptions(next(iter(codes), None), swaptions, lambda: swaptions)


def _from_matrix(
    quotes: Any, index: Any, horizon: When | float | None, basket: Iterable[Point] | None
) -> Swaptions:
    if not isinstance(index, ql.IborIndex):
        raise InputError(
            "swaption volatilities need the index that they are quoted on, such as ql.Sofr(curve)"
        )
    (terms := convention(index)).require_swap()
    matrix = (SwaptionMatrix if isinstance(quotes, Mapping) else StructureMatrix)(terms.currency, quotes)
    points = surface = matrix.points
    if basket is not None:
        if horizon is not None or not (points := sorted(basket, key=in_years)):
            raise InputError("give either a horizon or a basket of at least one (expiry, tenor)")
    elif horizon is not None:
        end = float(horizon) if isinstance(horizon, Real) else years(date_of(horizon))
        if not 0 <= end <= 150:
            raise InputError(f"the horizon must be from 0 to 150 years away, got {end:g}")
        points, within = matrix.coterminal(end), matrix.within(end)
        if len({in_years(point)[0] for point in within}) < len(within):
            surface = within

    def swaptions(points: Sequence[Point]) -> list[QuotedSwaption]:
        with _explained():
            return [standard_swaption(terms, index, *point, matrix(point)) for point in points]

    return Swaptions(terms.currency, swaptions(points), partial(swaptions, surface))
