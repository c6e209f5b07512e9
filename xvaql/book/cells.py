"""The parsers that every cell goes through. Each takes text that is not blank, and may raise a `Problem`."""

import datetime
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from xvaql.book.problems import Problem
from xvaql.calibration.quotes import tenor_years
from xvaql.errors import InputError, did_you_mean
from xvaql.market.conventions import INDEXES

FIRST_DAY, LAST_DAY = datetime.date(1950, 1, 1), datetime.date(2149, 12, 31)  # well inside QuantLib's range

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_LONGEST_TENOR = 100


@dataclass(frozen=True, slots=True)
class Number:
    """A number from `low` to `high`. One larger in size than `usual` is taken, with a warning."""

    what: str
    remedy: str
    low: float = -1e18
    high: float = 1e18
    usual: float = math.inf

    def __call__(self, text: str) -> float:
        if not _NUMBER.fullmatch(text):
            raise Problem(
                f"{text!r} is not a number", "Use digits and a decimal point, as in 2500000 or 0.025"
            )
        return self.check(float(text))

    def check(self, value: float) -> float:
        if not self.low <= value <= self.high:
            raise Problem(f"{value:g} is out of range for {self.what}", self.remedy)
        return value


_TINY = 1e-300  # as a lower limit, it refuses 0

amount = Number("an amount", "Use currency units")
size = Number("this amount", "Use 0 or more", low=0)
notional = Number("a notional", "Use a positive amount: the other columns set the direction", low=_TINY)
rate = Number("a rate", "Use a decimal, such as 0.03 for 3%", -1, 1, usual=0.25)
spread = Number("a spread", "Use a decimal, such as 0.001 for 10 bp", -1, 1, usual=0.1)
discount_factor = Number("a discount factor", "Use a positive factor, such as 0.97", _TINY, 5)
exchange_rate = Number("an exchange rate", "Use a positive number", 1e-9, 1e9)
share_price = Number("a share price", "Use a positive number", 1e-9, 1e12)
normal_volatility = Number(
    "a normal volatility", "Use a decimal, such as 0.008 for 80 bp", 0, 0.1, usual=0.04
)
black_volatility = Number("a Black volatility", "Use a decimal, such as 0.1 for 10%", 0, 3, usual=1)
equity_volatility = Number("a Black volatility", "Use a decimal, such as 0.2 for 20%", 0, 3, usual=1.5)
spread_volatility = Number(
    "a Black volatility", "Use a decimal above 0, such as 0.5 for 50%", _TINY, 5, usual=2
)
cds_spread = Number("a CDS spread", "Use a decimal, such as 0.012 for 120 bp", 0, 5, usual=0.5)
hazard_rate = Number("a hazard rate", "Use a decimal, such as 0.02 for 2% a year", 0, 20, usual=1)
recovery = Number("a recovery", "Use a decimal below 1, such as 0.4 for 40%", 0, math.nextafter(1, 0))
_days = Number("a number of days", "Use whole calendar days, from 0 to 3650", 0, 3650)


fraction = Number("a share", "Use a decimal from 0 to 1, such as 0.02 for 2%", 0, 1)


def boolean(text: str) -> bool:
    return one_of("truth value", ["true", "false"])(text) == "true"


def threshold(text: str) -> float:
    return math.inf if text.lower() == "inf" else size(text)


def days(text: str) -> int:
    if not (value := _days(text)).is_integer():
        raise Problem(f"{text} is not a whole number", _days.remedy)
    return int(value)


def date(text: str) -> datetime.date:
    with suppress(ValueError):
        if _DATE.fullmatch(text) and FIRST_DAY <= (day := datetime.date.fromisoformat(text)) <= LAST_DAY:
            return day
    raise Problem(f"{text!r} is not a date from 1950 to 2149", "Write year-month-day, as in 2026-03-31")


def tenor(text: str) -> str:
    with suppress(InputError):
        if 0 < tenor_years(text) <= _LONGEST_TENOR:
            return text.upper()
    raise Problem(f"{text!r} is not a tenor from 1D to {_LONGEST_TENOR}Y", "Use one such as 6M or 10Y")


def tenor_or_date(text: str) -> str | datetime.date:
    return tenor(text) if text[-1].isalpha() else date(text)


def deposit_tenor(text: str) -> str:
    return text.upper() if text.upper() in ("ON", "TN", "SN") else tenor(text)


def currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise Problem(f"{text!r} is not a currency", "Use a code of three letters, such as EUR")
    return text.upper()


def pair(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{6}", text) or text[:3].upper() == text[3:].upper():
        raise Problem(f"{text!r} is not a currency pair", "Join two different codes, as in USDEUR")
    return text.upper()


def one_of(what: str, choices: Iterable[str]) -> Callable[[str], str]:
    """A parser that returns the choice as it is spelt in `choices`."""
    known = {choice.casefold(): choice for choice in choices}

    def choose(text: str) -> str:
        if text.casefold() not in known:
            few = len(known) <= 4  # the nearest of a few may be a different thing: swap for swaption
            remedy = f"Use one of {', '.join(known.values())}" if few else did_you_mean(text, known.values())
            raise Problem(f"{text!r} is not a known {what}", remedy)
        return known[text.casefold()]

    return choose


index = one_of("index", INDEXES)
