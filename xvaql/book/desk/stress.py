"""A book valued under each of a file's scenarios, fitted again and on the same random numbers."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from xvaql.book.desk.scenarios import read_scenarios
from xvaql.book.files.tables import Folder
from xvaql.book.problems import Place, Problems
from xvaql.book.valuation import Valuation, build
from xvaql.engines.assembly import COARSE_GRID
from xvaql.errors import InputError
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults, signs

BASE = "base"
_CHANGES = ("npv", "cva", "adjusted_npv")


class Stress:
    """Making one checks the file, so that its mistakes show before any simulation."""

    def __init__(self, valuation: Valuation, file: Path) -> None:
        problems = Problems(strict=valuation.inputs.strict)
        folder = Folder(file.parent, problems, valuation.inputs.settings.files.habits)
        self._valuation, self._scenarios = valuation, read_scenarios(folder, file.name, valuation.inputs)
        if BASE in self._scenarios:
            folder.problems.add(
                Place(file.name, (), "scenario"), f"{BASE} is the book as it stands", "Use another name"
            )
        if problems.refuses:
            raise folder.problems.error()
        self.hashes, self.warnings = folder.hashes, folder.problems.warnings

    def table(self, base: Sequence[XvaResults], value: Callable[[Valuation], Sequence[XvaResults]]) -> Table:
        """Each scenario's netting sets, after those of `base`. It adds the warnings that only a scenario has."""
        rows = list(_rows(BASE, base, base))
        known = {*self._valuation.warnings, *(_gist(text) for one in base for text in one.warnings)}
        for name, inputs in self._scenarios.items():
            try:
                sets = value(valuation := build(inputs, Problems()))
            except InputError as error:
                raise InputError(*(f"in the scenario {name}: {text}" for text in error.problems)) from None
            found = [*valuation.warnings, *(text for one in sets for text in one.warnings)]
            self.warnings += [f"in the scenario {name}: {text}" for text in found if _gist(text) not in known]
            rows += _rows(name, sets, base)
        return Table(
            ("scenario", "netting_set", *_figures(base), *(f"{name}_change" for name in _CHANGES)), rows
        )


def _figures(sets: Sequence[XvaResults]) -> list[str]:
    return ["npv", *signs(sets), "cva_error", "adjusted_npv"]


def _gist(warning: str) -> str:
    """A coarse grid is the same trouble whatever its size."""
    return warning.partition(COARSE_GRID)[0]


def _rows(
    scenario: str, sets: Sequence[XvaResults], base: Sequence[XvaResults]
) -> Iterator[tuple[object, ...]]:
    for one, before in zip(sets, base, strict=True):
        changes = (getattr(one, name) - getattr(before, name) for name in _CHANGES)
        yield scenario, one.netting_set, *(getattr(one, name) for name in _figures([one])), *changes
