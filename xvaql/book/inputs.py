"""A book's files as plain records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xvaql.book.fixings import Fixings, read_fixings
from xvaql.book.netting import Agreement, read_agreements
from xvaql.book.problems import NETTING, TRADES, Place, Problem, Problems
from xvaql.book.quotes import Quote, read_quotes
from xvaql.book.settings import Settings, read_settings
from xvaql.book.tables import Folder
from xvaql.book.trade_terms import BookTrade
from xvaql.book.trades import read_trades
from xvaql.errors import did_you_mean


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """What the files say, free of QuantLib. A scenario is `dataclasses.replace` of some of it, then `build`."""

    settings: Settings
    quotes: Sequence[Quote]
    trades: Sequence[BookTrade]
    agreements: Sequence[Agreement]
    fixings: Fixings
    hashes: Mapping[str, str]


def read_inputs(folder: Folder) -> Inputs:
    """All that could be read. The rest is in `folder.problems`, which are raised only if nothing can be built."""
    quotes, trades = tuple(read_quotes(folder)), tuple(read_trades(folder))
    settings = read_settings(folder, [quote.name for quote in quotes if quote.type == "equity"])
    agreements, fixings = tuple(read_agreements(folder)), read_fixings(folder)
    _check_netting_sets(trades, agreements, folder.problems)
    if settings is None:
        raise folder.problems.error()
    return Inputs(
        settings=settings,
        quotes=quotes,
        trades=trades,
        agreements=agreements,
        fixings=fixings,
        hashes=folder.hashes,
    )


def _check_netting_sets(
    trades: Sequence[BookTrade], agreements: Sequence[Agreement], problems: Problems
) -> None:
    known = {agreement.netting_set for agreement in agreements}
    if not known and not problems.is_unread(NETTING):
        problems.add(Place(NETTING), "it has no netting set", "Add a row for each")
        problems.mark_unread(NETTING)
    unknown: dict[str, list[int]] = {}
    for trade in trades:
        if trade.netting_set not in known:
            unknown.setdefault(trade.netting_set, []).extend(trade.place.rows)
    for name, rows in unknown.items():
        remedy = f"Add it, or change the name. {did_you_mean(name, known)}".strip()
        place = Place(TRADES, tuple(rows), "netting_set")
        problems.record(place, Problem(f"{NETTING} has no netting set {name}", remedy, lacks=(NETTING, name)))
