"""market.csv."""

import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from xvaql.book.files import cells
from xvaql.book.files.headers import Exact
from xvaql.book.files.tables import Column, Folder, Row, Unique
from xvaql.book.problems import MARKET, Place
from xvaql.calibration.quotes import tenor_years

_COLUMNS = ("type", "name", "expiry", "tenor", "value", *map(Exact, ("against", "coupon", "displacement")))
_FUTURE = cells.Number("a futures price", "Use 100 less the rate in per cent, such as 97.25", 50, 110)
_CONVEXITY = cells.Number(
    "a convexity adjustment", "Use a decimal, such as 0.0002 for 2 bp", -0.05, 0.05, usual=0.01
)
_POINTS = cells.Number(
    "forward points", "Use the outright less the spot rate, such as 0.0085 for 85 pips", -1e6, 1e6
)
_DISPLACEMENT = cells.Number("a displacement", "Use a decimal, such as 0.03 for 3%", 0, 1)
_JUMP = cells.Number("a jump", "Use a fraction above -1, such as -0.3 for a fall of 30%", -0.9999, 10)


class QuoteType(NamedTuple):
    """The parsers of a row's cells; None where it has no such cell. A `family` of types feeds one object."""

    family: str
    name: Callable[[str], str]
    value: Callable[[str], float]
    tenor: Callable[[str], Any] | None = None
    expiry: Callable[[str], Any] | None = None
    against: Callable[[str], str] | None = None
    coupon: Callable[[str], float] | None = None
    displacement: Callable[[str], float] | None = None


def _indexes(text: str) -> str:
    return ":".join(cells.index(name.strip()) for name in text.split(":"))


QUOTE_TYPES = {
    "discount": QuoteType("curve", cells.curve, cells.discount_factor, cells.tenor_or_date),
    "zero": QuoteType("curve", cells.curve, cells.rate, cells.tenor_or_date),
    "deposit": QuoteType("curve", cells.index, cells.rate, cells.deposit_tenor),
    "ois": QuoteType("curve", cells.index, cells.rate, cells.tenor),
    "swap": QuoteType("curve", cells.index, cells.rate, cells.tenor),
    "fra": QuoteType("curve", cells.index, cells.rate, expiry=cells.tenor),
    "future": QuoteType("curve", cells.index, _FUTURE, cells.tenor, cells.date),
    "future_convexity": QuoteType("future_convexity", cells.index, _CONVEXITY, cells.tenor, cells.date),
    "dated_ois": QuoteType("curve", cells.index, cells.rate, cells.date, cells.date),
    "basis": QuoteType("curve", cells.index, cells.spread, cells.tenor, against=cells.index),
    "fx_points": QuoteType("curve", cells.curve, _POINTS, cells.tenor, against=cells.pair),
    "xccy_basis": QuoteType("curve", cells.curve, cells.spread, cells.tenor, against=_indexes),
    "xccy_basis_constant": QuoteType("curve", cells.curve, cells.spread, cells.tenor, against=_indexes),
    "fx_spot": QuoteType("fx", cells.pair, cells.exchange_rate),
    "cds_upfront": QuoteType("credit", str, cells.upfront, cells.tenor, coupon=cells.cds_spread),
    "swaption_black_vol": QuoteType(
        "swaption_vol",
        cells.currency,
        cells.equity_volatility,
        cells.tenor,
        cells.tenor,
        displacement=_DISPLACEMENT,
    ),
    "swaption_vol": QuoteType(
        "swaption_vol", cells.currency, cells.normal_volatility, cells.tenor, cells.tenor
    ),
    "fx": QuoteType("fx", cells.pair, cells.exchange_rate),
    "fx_vol": QuoteType("fx_vol", cells.pair, cells.black_volatility, expiry=cells.tenor_or_date),
    "equity": QuoteType("equity", str, cells.share_price, cells.currency),
    "equity_vol": QuoteType("equity_vol", str, cells.equity_volatility, expiry=cells.tenor_or_date),
    "dividend_yield": QuoteType("dividend_yield", str, cells.rate),
    "cds": QuoteType("credit", str, cells.cds_spread, cells.tenor),
    "hazard": QuoteType("credit", str, cells.hazard_rate, cells.tenor_or_date),
    "cds_option_vol": QuoteType(
        "cds_option_vol", str, cells.spread_volatility, cells.tenor, cells.tenor_or_date
    ),
    "recovery": QuoteType("recovery", str, cells.recovery),
    "jump": QuoteType("jump", str, _JUMP, str),
    "borrow_spread": QuoteType("borrow_spread", str, cells.spread, cells.tenor_or_date),
    "lend_spread": QuoteType("lend_spread", str, cells.spread, cells.tenor_or_date),
}
_type = cells.one_of("type of quote", QUOTE_TYPES)


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """A row of market.csv. An `expiry` or a `tenor` that its type does not have is blank."""

    place: Place
    type: str
    name: str
    expiry: str | datetime.date = ""
    tenor: str | datetime.date = ""
    value: float
    against: str = ""
    coupon: float = 0.0
    displacement: float = 0.0

    @property
    def family(self) -> str:
        return QUOTE_TYPES[self.type].family

    @property
    def is_level(self) -> bool:
        """Whether its value is of the same kind as the first type of its family, so that the two compare."""
        return not (self.against or self.type in ("future", "cds_upfront", "swaption_black_vol"))

    def __str__(self) -> str:
        return " ".join(str(part) for part in (self.type, self.name, self.expiry, self.tenor) if part)


def read_quotes(folder: Folder) -> Iterator[Quote]:
    pillars = Unique("", "Keep one")
    for row in folder.table(MARKET, _COLUMNS, required=("type", "name", "value")):
        if not (quote := _quote(row)):
            name = row.cells["name"]
            for spelling in (
                name,
                cells.curve(name),
                code := re.sub("[-/. ]", "", name.upper()),
                inverse(code),
            ):
                folder.problems.mark_unread(MARKET, spelling)
        elif pillars.admits(row, _pillar(quote), str(quote)):
            yield quote


@cache
def _columns(kind: str) -> dict[str, Column]:
    parsers = ((name, getattr(QUOTE_TYPES[kind], name)) for name in _COLUMNS[1:])
    return {name: Column(parse, required=name != "displacement") for name, parse in parsers if parse}


def _quote(row: Row) -> Quote | None:
    if not (kind := row.get("type", _type)):
        return None
    values = row.values(_columns(kind))
    row.refuse_others(["type", *_columns(kind)], kind)
    return Quote(place=row.place, type=kind, **values) if row.ok else None


def _pillar(quote: Quote) -> tuple[object, ...]:
    """What two quotes share if they set the same thing: 12M is 1Y, and a pair may be either way round."""
    name = quote.name
    if QUOTE_TYPES[quote.type].name is cells.pair:
        name = min(name, inverse(name))
    if quote.type == "jump":  # its tenor holds what jumps
        return quote.family, name, quote.tenor
    terms = () if quote.type == "equity" else (quote.expiry, quote.tenor)  # its tenor holds a currency
    return quote.family, name, *map(comparable, terms)


def comparable(term: str | datetime.date) -> object:
    """A tenor as its length, so that 12M is 1Y; anything else as it is."""
    return tenor_years(term) if isinstance(term, str) and term[:1].isdigit() else term


def inverse(pair: str) -> str:
    return pair[3:] + pair[:3]
