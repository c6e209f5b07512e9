"""A book read without the trades that cannot be valued."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from xvaql.book.files.tables import Folder
from xvaql.book.inputs import Skipped
from xvaql.book.problems import LEGS, SCHEDULES, TRADES, Place, Problems
from xvaql.book.valuation import Valuation
from xvaql.errors import InputError


def without_bad_trades(path: Path, read: Callable[[Folder], Valuation], *, strict: bool) -> Valuation:
    """Read it again and again, each time without the trades that were refused. Any other problem still refuses it."""
    skipped: dict[int, Skipped] = {}
    omitted: set[Place] = set()
    while True:
        folder = Folder(path, Problems(strict=strict), omitted=omitted)
        try:
            valuation = read(folder)
        except InputError:
            found = _refused(folder.names, folder.problems.by_row)
            if not found or len(found) == sum(place.file == TRADES for place in folder.names):
                raise
            skipped |= {one.row: one for one in found}
            ids = {one.trade for one in found}
            omitted |= {Place(TRADES, (one.row,)) for one in found}
            omitted |= {
                place for place, (name, _) in folder.names.items() if name in ids and place.file != TRADES
            }
            continue
        return replace(
            valuation, inputs=replace(valuation.inputs, skipped=[skipped[row] for row in sorted(skipped)])
        )


def _refused(names: Mapping[Place, tuple[str, str]], troubles: Mapping[Place, list[str]]) -> list[Skipped]:
    """A problem in a trade's legs or schedules is that trade's."""
    of_details: dict[str, list[str]] = {}
    for place, (name, _) in names.items():
        if name and place.file in (LEGS, SCHEDULES):
            of_details.setdefault(name, []).extend(troubles.get(place, ()))
    return [
        Skipped(name, netting_set, place.rows[0], " ".join(dict.fromkeys(reasons)))
        for place, (name, netting_set) in names.items()
        if place.file == TRADES and (reasons := [*troubles.get(place, ()), *of_details.get(name, ())])
    ]
