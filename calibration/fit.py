"""What every calibration returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    import pandas as pd

ModelT = TypeVar("ModelT")

_POOR = 0.02  # of the quote


class FitRow(NamedTuple):
    """A quote and what the fitted model gives for it, in the quote's units: a row of calibration.csv."""

    type: str
    name: str
    expiry: str
    tenor: str
    quote: float
    model: float


@dataclass(frozen=True, eq=False)
class Fit(Generic[ModelT]):
    """The fitted curve or `model`, and how it met each quote when it was fitted."""

    model: ModelT
    rows: Sequence[FitRow]
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(self.rows))
        object.__setattr__(self, "warnings", tuple(self.warnings))

    @property
    def table(self) -> "pd.DataFrame":
        """The rows, with the columns type, name, expiry, tenor, quote and model."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(FitRow._fields))


def poor_fit(rows: Sequence[FitRow], remedy: str) -> list[str]:
    """One warning, naming the worst, if any volatility is missed by more than 2% of itself."""
    missed = [row for row in rows if not abs(row.model - row.quote) <= _POOR * row.quote]
    if not missed:
        return []
    worst = max(missed, key=lambda row: abs(row.model / row.quote - 1))
    what, where = f"{worst.name} {worst.type}".strip(), " x ".join(filter(None, (worst.expiry, worst.tenor)))
    return [
        f"the model misses {len(missed)} of {len(rows)} {what} quotes by more than {_POOR:.0%}, most at "
        f"{where}: {worst.model:.4g} against {worst.quote:.4g}. {remedy}"
    ]
