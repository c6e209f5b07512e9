"""fixings.csv, and the fixings that it lacks."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import QuantLib as ql

from xvaql.book.files import cells
from xvaql.book.files.tables import Column, Folder, Unique
from xvaql.book.problems import FIXINGS, Place, Problems, listed
from xvaql.instruments.trade import Trade
from xvaql.market.conventions import INDEXES
from xvaql.market.dates import today

Fixings: TypeAlias = Mapping[str, Mapping[datetime.date, float]]  # by the index's name in books

_LONGEST_LAG = 100  # days by which a fixing may come before its period
_COLUMNS = {
    "index": Column(cells.index, True),
    "date": Column(cells.date, True),
    "value": Column(cells.rate, True),
}


class Fixing(NamedTuple):
    """A row of fixings.csv."""

    place: Place
    name: str
    date: datetime.date
    value: float


def read_fixings(folder: Folder) -> list[Fixing]:
    """A row that repeats another exactly is left out."""
    fixings: dict[tuple[str, datetime.date, float], Fixing] = {}
    days = Unique("value", "Keep one")
    for row in folder.table(FIXINGS, _COLUMNS, required=_COLUMNS) if folder.has(FIXINGS) else ():
        index, day, value = row.values(_COLUMNS).values()
        if not row.ok:
            folder.problems.mark_unread(FIXINGS, index)
        elif (index, day, value) not in fixings and days.admits(row, (index, day), f"{index} of {day}"):
            fixings[index, day, value] = Fixing(row.place, index, day, value)
    return list(fixings.values())


def by_index(fixings: Iterable[Fixing]) -> Fixings:
    values: dict[str, dict[datetime.date, float]] = defaultdict(dict)
    for fixing in fixings:
        values[fixing.name][fixing.date] = fixing.value
    return dict(values)


class MissingFixings:
    """The fixings that trades need and the book lacks, gathered into one problem for each index."""

    def __init__(self) -> None:
        self._days: dict[str, set[str]] = defaultdict(set)
        self._trades: dict[str, dict[str, None]] = defaultdict(dict)

    def note(self, trade: Trade, label: str) -> bool:
        """Find all the fixings that a trade lacks, as QuantLib stops at the first. True if there are any."""
        cash_flows = (one for one in trade.observables() if isinstance(one, ql.CashFlow))
        for coupon in filter(None, map(ql.as_floating_rate_coupon, cash_flows)):
            if coupon.accrualStartDate() - _LONGEST_LAG <= today() < coupon.date():
                capped, index = ql.as_capped_floored_overnight_indexed_coupon(coupon), coupon.index()
                overnight = capped.underlying() if capped else ql.as_overnight_indexed_coupon(coupon)
                several = overnight or ql.as_multiple_resets_coupon(coupon)
                needed = several.fixingDates() if several else [coupon.fixingDate()]
                if days := [
                    day.ISO() for day in needed if day < today() and not index.hasHistoricalFixing(day)
                ]:
                    self._days[index.name()].update(days)
                    self._trades[index.name()][label] = None
        return any(label in trades for trades in self._trades.values())

    def report(self, problems: Problems) -> None:
        book_names = {terms.index().name(): name for name, terms in INDEXES.items()} if self._days else {}
        for name, missing in self._days.items():
            index, days = book_names[name], sorted(missing)
            when = listed(days) if len(days) <= 8 else f"{len(days)} days from {days[0]} to {days[-1]}"
            if not problems.is_unread(FIXINGS, index):
                trouble = (
                    f"the {index} fixing is missing for {when}, needed by {listed(self._trades[name], 3)}"
                )
                problems.add(Place(FIXINGS), trouble, f"Add a row for each day, as in {index},{days[0]},RATE")
