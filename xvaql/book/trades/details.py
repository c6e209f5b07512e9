"""legs.csv and schedules.csv, joined to the trades that they describe."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from xvaql.book.files import cells
from xvaql.book.files.tables import Folder, Unique, columns_of
from xvaql.book.problems import LEGS, SCHEDULES, TRADES, Place, Problem, Problems, listed
from xvaql.book.trades.leg_terms import Step
from xvaql.book.trades.legs import ByLegs, LegRow
from xvaql.book.trades.terms import BookTrade

_VALUES = {
    "notional": cells.size,
    "notional2": cells.size,
    "rate": cells.rate,
    "spread": cells.spread,
    "exercise": None,
    **dict.fromkeys(("call", "put"), cells.Number("a price", "Use points, such as 100 for par", 10, 1000)),
}

Stepped = TypeVar("Stepped", BookTrade, LegRow)


@dataclass(frozen=True, kw_only=True)
class _StepRow:
    place: Place
    id: Annotated[str, str]
    term: Annotated[str, cells.one_of("term of a schedule", _VALUES)]
    date: Annotated[datetime.date, cells.date]
    leg: Annotated[str, str] = ""
    value: float = 0.0


def with_details(trades: Sequence[BookTrade], folder: Folder, *, whole: bool) -> list[BookTrade]:
    """If they are the `whole` book, a row about any other trade gets a warning."""
    legs, steps = _by_id(_read_legs(folder)), _by_id(_read_steps(folder))
    if not (legs or steps):
        return list(trades)
    known, problems = (
        {name for place, (name, _) in folder.names.items() if place.file == TRADES},
        folder.problems,
    )
    for name, rows in (*legs.items(), *steps.items()) if whole else ():
        if name not in known:
            problems.warn(rows[0].place.at("id"), f"there is no trade {name}", "Add it, or remove its rows")
    return [
        _detailed(trade, legs.get(trade.id, []), steps.get(trade.id, []), problems)
        if trade.id in legs or trade.id in steps
        else trade
        for trade in trades
    ]


def _by_id(rows: Iterator[Any]) -> Mapping[str, list[Any]]:
    found = defaultdict(list)
    for row in rows:
        found[row.id].append(row)
    return found


def _read_legs(folder: Folder) -> Iterator[LegRow]:
    columns, names = columns_of(LegRow), Unique("leg", "Give each leg of a trade its own name")
    for row in folder.table(LEGS, columns, required=("id", "side", "end")) if folder.has(LEGS) else ():
        values = row.values(columns)
        if row.ok and (
            not (name := values.get("leg")) or names.admits(row, (values["id"], name), f"leg {name}")
        ):
            yield LegRow(place=row.place, **values)
        else:
            folder.problems.mark_unread(LEGS, row.cells["id"])


def _read_steps(folder: Folder) -> Iterator[_StepRow]:
    columns, days = columns_of(_StepRow), Unique("date", "Keep one")
    known, required = [*columns, "value"], ("id", "term", "date")
    for row in folder.table(SCHEDULES, known, required) if folder.has(SCHEDULES) else ():
        values = row.values(columns)
        if parse := _VALUES.get(term := values["term"]):
            values["value"] = row.get("value", parse)
        elif term:
            row.refuse_others(columns, term)
        key = tuple(values.get(column) for column in columns)
        if row.ok and days.admits(row, key, f"the {term} of {values['id']} on {values['date']}"):
            yield _StepRow(place=row.place, **values)


def _detailed(trade: BookTrade, legs: list[LegRow], steps: list[_StepRow], problems: Problems) -> BookTrade:
    names = {leg.leg for leg in legs}
    for row in (row for row in steps if row.leg and row.leg not in names):
        trouble = f"{LEGS} has no leg {row.leg} of {trade.id}"
        problems.record(
            row.place.at("leg"), Problem(trouble, "Name one, or clear it", lacks=(LEGS, trade.id))
        )
    if not isinstance(trade, ByLegs):
        for leg in legs[:1]:
            problems.add(
                leg.place.at("id"), f"{trade.id} is not of the type legs", "Change its type, or remove this"
            )
        _refuse_idle(steps, trade.stepping, problems)
        return _with_steps(trade, steps)
    for leg in legs:
        for column, problem in leg.conflicts(trade.currency):
            problems.record(leg.place.at(column), problem)
            problems.mark_unread(LEGS, trade.id)
        _refuse_idle([row for row in steps if row.leg and row.leg == leg.leg], leg.stepping, problems)
    if problems.is_unread(LEGS, trade.id):
        return trade
    _refuse_idle(
        [row for row in steps if not row.leg], [term for leg in legs for term in leg.stepping], problems
    )
    return replace(
        trade, legs=[_with_steps(leg, [row for row in steps if row.leg in ("", leg.leg)]) for leg in legs]
    )


def _refuse_idle(steps: Sequence[_StepRow], terms: Sequence[str], problems: Problems) -> None:
    for row in (row for row in steps if row.term not in terms):
        remedy = f"Use {listed(dict.fromkeys(terms)).replace(' and ', ' or ')}" if terms else "Remove the row"
        problems.add(row.place.at("term"), f"{row.id} has no schedule of {row.term}", remedy)


def _with_steps(record: Stepped, rows: Sequence[_StepRow]) -> Stepped:
    steps = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.date):
        steps[row.term].append(Step(row.place, row.date, row.value))
    return replace(record, steps=dict(steps))
