"""Holiday calendars and day counts by name."""

from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from typing import Any

import QuantLib as ql

# By currency, or by the name of a market that has its own.
CALENDARS: Mapping[str, Callable[[], Any]] = {
    "TARGET": ql.TARGET, "EUR": ql.TARGET, "WEEKENDS": ql.WeekendsOnly, "NO-HOLIDAYS": ql.NullCalendar,
    "USD": partial(ql.UnitedStates, ql.UnitedStates.FederalReserve),
    "SOFR": partial(ql.UnitedStates, ql.UnitedStates.SOFR),
    "US-BONDS": partial(ql.UnitedStates, ql.UnitedStates.GovernmentBond),
    "NYSE": partial(ql.UnitedStates, ql.UnitedStates.NYSE),
    "CNY": partial(ql.China, ql.China.IB), "KRW": partial(ql.SouthKorea, ql.SouthKorea.Settlement),
    "ARS": ql.Argentina, "AUD": ql.Australia, "BRL": ql.Brazil, "CAD": ql.Canada, "CHF": ql.Switzerland,
    "CLP": ql.Chile, "CZK": ql.CzechRepublic, "DKK": ql.Denmark, "GBP": ql.UnitedKingdom, "HKD": ql.HongKong,
    "HUF": ql.Hungary, "IDR": ql.Indonesia, "ILS": ql.Israel, "INR": ql.India, "ISK": ql.Iceland, "JPY": ql.Japan,
    "MXN": ql.Mexico, "MYR": ql.Malaysia, "NOK": ql.Norway, "NZD": ql.NewZealand, "PHP": ql.Philippines,
    "PLN": ql.Poland, "RON": ql.Romania, "RUB": ql.Russia, "SAR": ql.SaudiArabia, "SEK": ql.Sweden,
    "SGD": ql.Singapore, "THB": ql.Thailand, "TRY": ql.Turkey, "TWD": ql.Taiwan, "UAH": ql.Ukraine,
    "ZAR": ql.SouthAfrica,
}  # fmt: skip

DAY_COUNTS: Mapping[str, Any] = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT-ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}

ROLLS: Mapping[str, int] = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}

_SETTLE_IN_A_DAY = ("CAD", "TRY", "RUB", "PHP")  # against the dollar


@cache
def calendar_named(names: str) -> Any:
    """One of `CALENDARS`, or several joined by +, which is open when all of them are."""
    return reduce(ql.JointCalendar, (CALENDARS[name]() for name in names.split("+")))


def fx_settlement(pair: str) -> tuple[int, Any, Any]:
    """A pair's days to spot, the calendar that counts them, and the one on which it settles.

    A dollar holiday does not count against the days, but nothing settles on one.
    """
    others = [currency for currency in (pair[:3], pair[3:]) if currency != "USD"]
    days = 1 if len(others) == 1 and others[0] in _SETTLE_IN_A_DAY else 2
    counted = "+".join(one if one in CALENDARS else "WEEKENDS" for one in others)
    return days, calendar_named(counted), calendar_named(f"{counted}+USD")


def fx_spot_date(pair: str, day: ql.Date) -> ql.Date:
    days, counted, settled = fx_settlement(pair)
    return settled.adjust(counted.advance(day, days, ql.Days))
