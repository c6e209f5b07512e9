"""Numbers that lack the % or bp of the others in their column."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping

from xvaql.book.files.cells import Number
from xvaql.book.files.sheet_cells import Percentage
from xvaql.book.problems import Place, Problems

_BASIS_POINTS = re.compile(r"bp(?<![a-z]bp)")  # and not GBP

_TIMES_LARGER = 5  # 0.025 beside 2.4% is just another way of writing


def has_unit(text: str) -> bool:
    return (
        isinstance(text, Percentage)
        or "%" in text
        or "\uff05" in text
        or bool(_BASIS_POINTS.search(text.lower()))
    )


class Units:
    """The numbers of one table, by column and kind."""

    def __init__(self) -> None:
        self._marked: dict[Hashable, list[float]] = defaultdict(list)
        self._bare: dict[Hashable, list[tuple[Place, float]]] = defaultdict(list)

    def note(self, place: Place, cells: Mapping[str, str], parse: object, value: float) -> None:
        # A scenario's shift is a rate, a share or an amount, as its row says.
        kind = () if isinstance(parse, Number) else (cells.get("type"), cells.get("mode"))
        if has_unit(cells[place.field]):
            self._marked[place.field, parse, kind].append(abs(value))
        elif value:
            self._bare[place.field, parse, kind].append((place, value))

    def report(self, problems: Problems) -> None:
        doubted = problems.doubted
        for key, sizes in self._marked.items():
            largest = max(sizes)
            odd = [
                (place, value) for place, value in self._bare[key] if abs(value) > _TIMES_LARGER * largest > 0
            ]
            for place, value in odd if len(odd) <= len(sizes) else ():
                if place not in doubted:
                    trouble = (
                        f"{value:g} has no unit, so it was read as {100 * value:g}%, "
                        f"while those in per cent or basis points reach only {100 * largest:g}%"
                    )
                    problems.warn(place, trouble, "Add % or bp to it")
