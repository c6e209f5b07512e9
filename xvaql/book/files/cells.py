"""The parsers that every cell goes through. Each takes text that is not blank, and may raise a `Problem`."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from xvaql.book.files.headers import squeezed
from xvaql.book.files.notation import notation_of, unscaled
from xvaql.book.problems import Problem
from xvaql.calibration.quotes import tenor_years
from xvaql.errors import InputError, did_you_mean
from xvaql.market.calendars import CALENDARS, DAY_COUNTS, ROLLS
from xvaql.market.conventions import INDEXES

FIRST_DAY, LAST_DAY = datetime.date(1950, 1, 1), datetime.date(2149, 12, 31)  # well inside QuantLib's range

_LONGEST_TENOR, _LONGEST_LAG = 100, 60
_LARGEST_IN_PERCENT = 100  # what may be larger is an amount or a price

_TENOR_WORDS = {
    "1D": "daily",
    "1W": "weekly",
    "1M": "monthly",
    "3M": "quarterly",
    "6M": "semiannual semiannually semi halfyearly",
    "1Y": "annual annually yearly",
}
_TENOR_UNIT = re.compile(r"(?<=\d)(?:(d)ays?|(w)(?:ee)?ks?|(m)(?:onth|th|o)s?|(y)(?:ea)?rs?)")
# Other words for a choice, wherever it is one.
_ALIASES = {
    "payer": "p pay pays paying payers payfixed fixedpayer",
    "receiver": "r rec rcv recv receive receives receiving receivers recfixed receivefixed fixedreceiver",
    "long": "l b buy bought buyer",
    "short": "s sell sold seller",
    "buyer": "b buy bought buyprotection protectionbuyer",
    "seller": "s sell sold sellprotection protectionseller",
    "call": "c",
    "put": "p",
    "european": "e euro",
    "american": "a amer",
    "bermudan": "b berm bermuda",
    "physical": "p phys",
    "cash": "c",
    "true": "yes y t 1",
    "false": "no n f 0",
    "swap": "irs interestrateswap",
    "fx_forward": "fxfwd",
    "fx_option": "fxo fxopt",
    "xccy_swap": "xccy ccs ccirs crosscurrencyswap",
    "floating_bond": "frn",
    "cds": "creditdefaultswap",
    "payment": "fee premium cashflow",
    "ndf": "nondeliverableforward",
    "fra": "forwardrateagreement",
    "zero_coupon_swap": "zcs",
    "modified_following": "mf modfollowing",
    "following": "f",
    "preceding": "p",
    "modified_preceding": "mp",
    "unadjusted": "u noadjustment",
    "arithmetic": "average averaged simple",
    "compounded": "compound",
    "TARGET": "target2 euta",
    "USD": "newyork nyc usny",
    "GBP": "london lon gblo",
    "JPY": "tokyo jpto",
    "CHF": "zurich chzu",
    "30E/360": "eurobondbasis",
    "ACT/ACT-ISDA": "act/act(isda) actual/actualisda",
    "ACT/ACT-ICMA": "act/act(icma) act/actisma actual/actualicma",
    "30/360": "30/360bondbasis bondbasis",
    "ACT/360": "actual/360 a/360 a360 act360",
    "ACT/365F": "act/365 act/365fixed actual/365 actual/365f actual/365fixed actual/365(fixed) a/365f a365f act365f",
}


@dataclass(frozen=True, slots=True, eq=False)
class Number:
    """A number from `low` to `high`. One larger in size than `usual` is taken, with a warning.

    A `scaled` one may be written as 250k. So may `money`, in which three decimals are also doubted.
    """

    what: str
    remedy: str
    low: float = -1e18
    high: float = 1e18
    usual: float = math.inf
    scaled: bool = False
    money: bool = False

    def __call__(self, text: str) -> float:
        digits, power = unscaled(text) if self.scaled or self.money else (text, 0)
        read = notation_of(text).amount if self.money and not power else notation_of(text).number
        if (value := read(digits)) is None:
            examples = "2500000 or 2.5m, without a currency" if self.money else "2500000 or 0.025"
            raise Problem(f"{text!r} is not a number", f"Use digits and a decimal point, as in {examples}")
        if self.high > _LARGEST_IN_PERCENT and re.search("%|bp", text.lower()):
            raise Problem(f"{text} is a share, where {self.what} is needed", self.remedy)
        return self.check(float(Decimal(repr(value)).scaleb(power)) if power else value)

    def check(self, value: float) -> float:
        if not self.low <= value <= self.high:
            raise Problem(f"{value:g} is out of range for {self.what}", self.remedy)
        return value


_TINY = 1e-300  # as a lower limit, it refuses 0

amount = Number("an amount", "Use currency units", money=True)
price = Number("an amount", "Use currency units", scaled=True)
size = Number("this amount", "Use 0 or more", low=0, money=True)
notional = Number(
    "a notional", "Use a positive amount: the other columns set the direction", low=_TINY, money=True
)
rate = Number("a rate", "Use a decimal, such as 0.03 for 3%", -1, 1, usual=0.25)
spread = Number("a spread", "Use a decimal, such as 0.001 for 10 bp", -1, 1, usual=0.1)
gearing = Number("a gearing", "Use a multiple of the index, such as 1 or -0.5", -100, 100, usual=10)
upfront = Number("an upfront", "Use a share of the notional, such as 0.02 for 2 points", -1, 1)
discount_factor = Number("a discount factor", "Use a positive factor, such as 0.97", _TINY, 5)
exchange_rate = Number("an exchange rate", "Use a positive number", 1e-9, 1e9)
share_price = Number("a share price", "Use a positive number", 1e-9, 1e12, scaled=True)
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
    return _truth(text) == "true"


def threshold(text: str) -> float:
    return math.inf if text.lower() in ("inf", "infinity", "infinite", "unlimited", "∞") else size(text)


def days(text: str) -> int:
    digits = re.sub(r"(?<=\d) ?(d|days?)$", "", text, flags=re.IGNORECASE)
    if not (value := _days(notation_of(text).cell(digits))).is_integer():
        raise Problem(f"{text} is not a whole number", _days.remedy)
    return int(value)


def date(text: str) -> datetime.date:
    if (day := notation_of(text).date(text)) and FIRST_DAY <= day <= LAST_DAY:
        return day
    raise Problem(f"{text!r} is not a date from 1950 to 2149", "Write year-month-day, as in 2026-03-31")


def tenor(text: str) -> str:
    key = _TENOR_UNIT.sub(
        lambda unit: "".join(unit.groups("")), re.sub(r"[ -](?=\D)|(?<=\D) ", "", text.lower())
    )
    code = next((code for code, words in _TENOR_WORDS.items() if key in words.split()), key.upper())
    with suppress(InputError):
        if code.isascii() and 0 < tenor_years(code) <= _LONGEST_TENOR:
            return code
    raise Problem(f"{text!r} is not a tenor from 1D to {_LONGEST_TENOR}Y", "Use one such as 6M or 10Y")


def tenor_or_date(text: str) -> str | datetime.date:
    return tenor(text) if text[-1].isalpha() and ":" not in text else date(text)


def deposit_tenor(text: str) -> str:
    return code if (code := text.upper().replace("/", "")) in ("ON", "TN", "SN") else tenor(text)


def currency(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise Problem(f"{text!r} is not a currency", "Use a code of three letters, such as EUR")
    return text.upper()


def pair(text: str) -> str:
    codes = re.fullmatch("([A-Z]{3})[-/. ]?([A-Z]{3})", text.upper())
    if not codes or codes[1] == codes[2]:
        raise Problem(f"{text!r} is not a currency pair", "Join two different codes, as in USDEUR")
    return codes[1] + codes[2]


def one_of(what: str, choices: Iterable[str], aliases: Mapping[str, str] = _ALIASES) -> Callable[[str], str]:
    """A parser that returns the choice as it is spelt in `choices`. `aliases` has other words for them."""
    names = list(choices)
    known = {squeezed(alias): name for name in names for alias in aliases.get(name, "").split()}
    known |= {squeezed(name): name for name in names}

    def choose(text: str) -> str:
        if (key := squeezed(text)) not in known:
            few = len(names) <= 4  # the nearest of a few may be a different thing: swap for swaption
            remedy = f"Use one of {', '.join(names)}" if few else did_you_mean(text, names)
            raise Problem(f"{text!r} is not a known {what}", remedy)
        return known[key]

    return choose


def curve(text: str) -> str:
    """An index's name however it is spelt, or any other as it stands."""
    return _spellings(tuple(INDEXES)).get(squeezed(text), text)


def index(text: str) -> str:
    return _index_parser(tuple(INDEXES))(text)


def calendar(text: str) -> str:
    return "+".join(_calendar(name.strip()) for name in re.split("[+,&]", text))


def business_days(text: str) -> int:
    if (count := days(text)) > _LONGEST_LAG:
        raise Problem(f"{count} is out of range for a lag", f"Use business days, from 0 to {_LONGEST_LAG}")
    return count


@lru_cache(8)
def _spellings(names: tuple[str, ...]) -> dict[str, str]:
    return {squeezed(name): name for name in names}


@lru_cache(8)
def _index_parser(names: tuple[str, ...]) -> Callable[[str], str]:
    """The currency may be left out where the rest tells it."""
    counts = Counter(name[4:] for name in names)
    short = {
        name: f"{name[4:]} {name[4:].replace('ESTR', '€STR')}" for name in names if counts[name[4:]] == 1
    }
    return one_of("index", names, short)


_truth = one_of("truth value", ["true", "false"])
_calendar = one_of("calendar", CALENDARS)
day_count = one_of("day count", DAY_COUNTS)
roll = one_of("rolling rule", ROLLS)
