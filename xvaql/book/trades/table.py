"""trades.csv."""

from collections.abc import Iterator

from xvaql.book.files import cells
from xvaql.book.files.headers import Exact
from xvaql.book.files.tables import Folder, Row, Unique, columns_of
from xvaql.book.problems import TRADES
from xvaql.book.trades.details import with_details
from xvaql.book.trades.terms import BookTrade
from xvaql.book.trades.types import TRADE_TYPES

_USED = {
    name: dict.fromkeys(["id", "netting_set", "type", *columns_of(kind)])
    for name, kind in TRADE_TYPES.items()
}
_FIRST_COLUMNS = {
    "id", "netting_set", "type", "currency", "notional", "break_date", "break_frequency", "break_holder",
    "break_above", "reset_date", "reset_frequency", "start", "end", "index", "spread", "cap", "floor", "rate",
    "fixed_frequency", "fixed_daycount", "side", "option", "expiry", "exercise", "settlement", "currency2",
    "notional2", "index2", "fx_reset", "underlying", "attachment", "detachment",
}  # fmt: skip
_COLUMNS = {one if one in _FIRST_COLUMNS else Exact(one): None for used in _USED.values() for one in used}
_type = cells.one_of("type of trade", TRADE_TYPES)


def read_trades(folder: Folder, file: str = TRADES) -> list[BookTrade]:
    return with_details(list(_rows(folder, file)), folder, whole=file == TRADES)


def _rows(folder: Folder, file: str) -> Iterator[BookTrade]:
    ids = Unique("id", "Give each trade its own id")
    for row in folder.table(file, _COLUMNS, required=("id", "netting_set", "type")):
        if name := row.cells["id"]:
            ids.admits(row, name, name)
        if trade := _trade(row):
            yield trade


def _trade(row: Row) -> BookTrade | None:
    if not (kind := row.get("type", _type)):
        return None
    values = row.values(columns_of(TRADE_TYPES[kind]))
    row.refuse_others(_USED[kind], kind, even_zero=("cap", "floor"))
    if not row.ok:
        return None
    trade = TRADE_TYPES[kind](place=row.place, **values)
    for column, problem in (*trade.conflicts(), *trade.clause_conflicts()):
        row.refuse(column, problem)
    return trade if row.ok else None
