"""Which column is which, whatever its case, spacing or place."""

import re
from collections.abc import Collection, Iterable, Sequence

from xvaql.book.files.notation import plain
from xvaql.book.problems import Place, Problem, Problems, listed

_ALIASES = {
    "tradeid": "id",
    "nettingsetid": "netting_set",
    "ccy": "currency",
    "ccy2": "currency2",
    "startdate": "start",
    "enddate": "end",
    "expirydate": "expiry",
    "fixingdate": "date",
}
# Where a table has none of the names above for a column, the first of these stands in for it.
_OTHER_NAMES = {
    "id": "dealid traderef tradereference tradeno tradenumber dealref dealno dealnumber trade deal ref",
    "netting_set": "nettingsetname nettingid nettingagreement nettinggroup netting netset ns",
    "counterparty": "counterpartyname counterpartyid cpty cptyid cptyname ctpy cp",
    "type": "tradetype dealtype producttype instrumenttype quotetype shifttype product instrument",
    "currency": "currency1 ccy1 currencycode notionalcurrency notionalccy tradecurrency curr cur",
    "notional": "notionalamount notional1 nominal nominalamount principal facevalue amount quantity qty",
    "notional2": "notionalamount2 nominal2 principal2 amount2",
    "side": "direction pay/receive pay/rec payreceive payrec payer/receiver p/r buy/sell buysell b/s "
    "long/short longshort position",
    "start": "effectivedate effective",
    "end": "maturitydate maturity terminationdate termination matdate",
    "expiry": "expirationdate expiration optionexpiry exercisedate",
    "rate": "fixedrate fixrate couponrate coupon strike strikerate strikeprice",
    "index": "floatingindex floatindex floatingrateindex rateindex indexname referencerate benchmark",
    "spread": "floatingspread floatspread margin",
    "fixed_frequency": "fixedfreq fixedlegfrequency paymentfrequency frequency freq",
    "fixed_daycount": "fixedlegdaycount fixeddcc fixedbasis daycount daycountconvention daycounter dcc",
    "option": "optiontype call/put put/call callput putcall",
    "exercise": "exercisetype exercisestyle",
    "settlement": "settlementtype",
    "underlying": "underlyingname underlier referenceentity issuer ticker",
    "name": "curvename curve obligor entity issuer counterparty party ticker",
    "tenor": "term pillar maturity",
    "value": "quote quotevalue fixing fixingvalue fixingrate mid rate price level",
    "date": "fixdate resetdate day",
    "threshold_receive": "thresholdrec thresholdrcv receivethreshold counterpartythreshold theirthreshold",
    "threshold_pay": "paythreshold ownthreshold ourthreshold",
    "mta": "minimumtransferamount mintransferamount minimumtransfer mintransfer",
    "independent_amount": "ia",
    "mpor_days": "mpor marginperiodofrisk marginperiod mpr",
    "rating": "creditrating from from/to",
    "default": "d pd",
    "sector": "industry",
    "risk_weight": "rw",
    "reference": "referenceentity referencename underlying",
    "scenario": "scenarioname scenarioid",
    "shift": "shiftsize shock bump",
}


class Exact(str):
    """A column that no near miss stands for, since older books may have columns of their own that are like it."""

    __slots__ = ()


def squeezed(text: str) -> str:
    """The same for spellings that differ only in case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_]+|\b-\b", "", plain(text).casefold())


def recognised(header: Sequence[str], known: Collection[str]) -> list[str]:
    """The known column that each name stands for, or else a blank."""
    names, keys = _by_own_name(header, known), [squeezed(given).replace(".", "") for given in header]
    for column in (column for column in known if column in _OTHER_NAMES and column not in names):
        for key in _OTHER_NAMES[column].split():
            if key in keys and not names[keys.index(key)]:
                names[keys.index(key)] = column
                break
    return names


def stand_ins(header: Sequence[str], known: Collection[str], required: Collection[str]) -> dict[str, str]:
    """By column, the other names that a valid book may also use for something else, as "margin" or "position".

    They are read only in rows that cannot do without the column.
    """
    own = _by_own_name(header, known)
    return {
        column: given
        for given, column, name in zip(header, recognised(header, known), own, strict=True)
        if column != name and column not in required and not _intended(given, known, own)
    }


def _by_own_name(header: Sequence[str], known: Collection[str]) -> list[str]:
    by_key = {squeezed(column): column for column in known}
    names = [name if name in known else by_key.get(squeezed(name), "") for name in header]
    spare = {alias: column for alias, column in _ALIASES.items() if column in known and column not in names}
    return [name or spare.get(squeezed(given), "") for name, given in zip(names, header, strict=True)]


def check_header(
    place: Place, header: Sequence[str], known: Collection[str], required: Collection[str], problems: Problems
) -> bool:
    """Report the columns that are misspelt, repeated, missing or extra. False if the rows cannot be read."""
    names, refused, extra, meant = recognised(header, known), [], [], set()
    for given, name in zip(header, names, strict=True):
        if name and names.count(name) > 1:
            refused.append(Problem("two columns have this name", "Keep one", place.at(name)))
        elif given and not name and not given.startswith("#"):
            if column := _intended(given, known, names):
                remedy = f"Did you mean {column}? If not, put # before its name"
                refused.append(Problem("it is not a known column", remedy, place.at(given)))
                meant.add(column)
            else:
                extra.append(given)
    absent = [name for name in required if name not in names]
    refused += [missing_column(place.file, name) for name in absent if name not in meant]
    for problem in refused:
        problems.record(place, problem)
        problems.mark_unread(place.file)
    if extra:
        trouble = f"no use is made of the column{'s' * (len(extra) > 1)} {listed(extra, most=30)}"
        problems.warn(place, trouble, "A # before a column's name says that this is meant")
    return not absent and meant <= set(names) and len(set(names) - {""}) == sum(map(bool, names))


def missing_column(file: str, column: str) -> Problem:
    return Problem("the column is missing", "Add it", Place(file, (), column))


def misspelt(given: str, known: Iterable[str]) -> str | None:
    """The name that `given` is one slip of the hand from, or two if it is long."""
    key = squeezed(given)
    near = ((_slips(key, squeezed(name)), name) for name in known if abs(len(key) - len(name)) < 5)
    return min(((n, name) for n, name in near if n <= 1 + (len(name) > 8)), default=(0, None))[1]


def _intended(given: str, known: Collection[str], present: Collection[str]) -> str | None:
    """A missing column is also meant by more or fewer words: "spread (bp)" or "threshold"."""
    absent = [name for name in known if name not in present and not isinstance(name, Exact)]
    exact, words = (
        {name for name in known if isinstance(name, Exact)},
        re.findall(r"[^\W_]+", given.casefold()),
    )
    for name in absent if words else ():
        if all(a == b for a, b in zip(words, name.split("_"), strict=False)):
            return name
    return misspelt(given, absent) or misspelt(
        given, (name for name in present if len(name) > 4 and name not in exact)
    )


def _slips(first: str, second: str) -> int:
    """Letters added, dropped, changed or swapped with a neighbour (Damerau and Levenshtein), counted up to 3."""

    def within(a: str, b: str, most: int) -> bool:
        while a and b and a[0] == b[0]:
            a, b = a[1:], b[1:]
        rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:]), *[(a[2:], b[2:])] * (a[:2] == b[1::-1])]
        return a == b or (most > 0 and any(within(*rest, most - 1) for rest in rests))

    return next((most for most in range(3) if within(first, second, most)), 3)
