"""netting.csv."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from xvaql.book import cells
from xvaql.book.problems import NETTING, Place, Problems, listed
from xvaql.book.tables import Column, Folder, Unique
from xvaql.collateral.csa import Csa

_NAMES = ("netting_set", "counterparty")
_THRESHOLDS = ("threshold_receive", "threshold_pay")

# Each is the `Csa` field of the same name.
_CSA_PARSERS: dict[str, Callable[[str], float]] = {
    "threshold_receive": cells.threshold,
    "threshold_pay": cells.threshold,
    "mta": cells.size,
    "mta_pay": cells.size,
    "independent_amount": cells.amount,
    "mpor_days": cells.days,
    "collateral_balance": cells.amount,
}
_CSA_COLUMNS = {name: Column(parse, required=False) for name, parse in _CSA_PARSERS.items()}


@dataclass(frozen=True, slots=True)
class Agreement:
    """A row of netting.csv."""

    place: Place
    netting_set: str
    counterparty: str
    csa: Csa | None = None


def read_agreements(folder: Folder) -> Iterator[Agreement]:
    """A row with bad terms comes without them, so that its names are still checked."""
    names = Unique("netting_set", "Give each netting set one row")
    for row in folder.table(NETTING, [*_NAMES, *_CSA_COLUMNS], required=_NAMES):
        name, counterparty = (row.get(column, str) for column in _NAMES)
        terms, csa = row.values(_CSA_COLUMNS), None
        if row.ok:
            with folder.problems.at(row.place):
                csa = _csa(terms, row.place, folder.problems)
        if not (name and counterparty):
            folder.problems.mark_unread(NETTING, name)
        elif names.admits(row, name, name):
            yield Agreement(row.place, name, counterparty, csa)


def _csa(terms: dict[str, Any], place: Place, problems: Problems) -> Csa | None:
    if any(side in terms for side in _THRESHOLDS):
        return replace(Csa(threshold_receive=None, threshold_pay=None), **terms)
    if ignored := [name for name, value in terms.items() if value]:
        trouble = f"both thresholds are blank, so there is no CSA and no use is made of {listed(ignored)}"
        problems.warn(place, trouble, "For a CSA without variation margin, write inf for a threshold")
    return None
