"""trades.csv."""

from collections.abc import Iterator

from xvaql.book import cells
from xvaql.book.problems import TRADES
from xvaql.book.tables import Folder, Row, Unique, columns_of
from xvaql.book.trade_terms import BookTrade
from xvaql.book.trade_types import TRADE_TYPES

_COLUMNS = {"type", *(column for kind in TRADE_TYPES.values() for column in columns_of(kind))}
_type = cells.one_of("type of trade", TRADE_TYPES)


def read_trades(folder: Folder, file: str = TRADES) -> Iterator[BookTrade]:
    ids = Unique("id", "Give each trade its own id")
    for row in folder.table(file, _COLUMNS, required=("id", "netting_set", "type")):
        if name := row.cells["id"]:
            ids.admits(row, name, name)
        if trade := _trade(row):
            yield trade


def _trade(row: Row) -> BookTrade | None:
    if not (kind := row.get("type", _type)):
        return None
    columns = columns_of(TRADE_TYPES[kind])
    values = row.values(columns)
    row.refuse_others({"type", *columns}, kind, even_zero=("cap", "floor"))
    if not row.ok:
        return None
    trade = TRADE_TYPES[kind](place=row.place, **values)
    for column, problem in (*trade.conflicts(), *trade.clause_conflicts()):
        row.refuse(column, problem)
    return trade if row.ok else None
