"""QuantLib's global state, borrowed for a book and handed back as it was."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

import QuantLib as ql

from xvaql.book.fixings import Fixings
from xvaql.market.conventions import INDEXES, IndexConvention, defining
from xvaql.market.dates import QUANTLIB_LOCK, to_quantlib


@contextmanager
def borrow_quantlib(
    asof: datetime.date, fixings: Fixings, own: Mapping[str, IndexConvention] | None = None
) -> Iterator[None]:
    """Inside, QuantLib has the book's date, its fixings alone and default settings, and other threads wait.

    The book's `own` indexes are known too.
    """
    with QUANTLIB_LOCK, ql.SavedSettings(), defining(own or {}), ExitStack() as restore:
        settings = ql.Settings.instance()
        settings.evaluationDate = to_quantlib(asof)
        settings.enforcesTodaysHistoricFixings = False
        settings.includeReferenceDateEvents = False
        if not ql.IborCoupon.usingAtParCoupons():
            restore.callback(ql.IborCoupon.createIndexedCoupons)
            ql.IborCoupon.createAtParCoupons()
        for name, terms in INDEXES.items():
            store, given = _store(terms), fixings.get(name, {})
            theirs = store.timeSeries()
            restore.callback(_replace, store, theirs.dates(), theirs.values())
            _replace(store, [to_quantlib(day) for day in given], list(given.values()))
        yield


@lru_cache(256)
def _store(terms: IndexConvention) -> Any:
    """An index that shares the fixings of that one by having its name, but takes them on holidays too."""
    index = terms.index()
    named = index.familyName(), index.tenor(), index.fixingDays(), index.currency()
    return ql.IborIndex(*named, ql.NullCalendar(), ql.Following, False, index.dayCounter())


def _replace(store: Any, days: Sequence[ql.Date], values: Sequence[float]) -> None:
    store.clearFixings()
    if days:
        store.addFixings(days, values)
