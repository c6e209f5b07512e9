"""What a run of a book returns."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

from xvaql.adjustments.results import XvaResults
from xvaql.calibration.fit import FitRow


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BookResults:
    """Each netting set's figures in the order of netting.csv, and what is needed to repeat the run.

    `calibration` has a row for each fitted quote. `warnings` holds those of the book and of every netting set,
    once each. `settings` is what the run used, under the dotted keys of run.toml. `input_hashes` is each file's
    SHA-256.
    """

    asof: datetime.date
    base_currency: str
    netting_sets: Mapping[str, XvaResults]
    calibration: Sequence[FitRow]
    warnings: Sequence[str]
    settings: Mapping[str, object]
    input_hashes: Mapping[str, str]

    def __post_init__(self) -> None:
        for name in ("netting_sets", "settings", "input_hashes"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))
        object.__setattr__(self, "calibration", tuple(self.calibration))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(self.warnings)))
