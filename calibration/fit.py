"""What every calibration returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from xvaql.arguments import checked
from xvaql.display.charts import to_plotly
from xvaql.display.tables import notebook_html
from xvaql.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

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


@checked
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

    def plot(self, type: str | None = None) -> "go.Figure":
        """Quote against model, for one `type` of quote: by default that with the largest miss."""
        from xvaql.calibration.fit_display import fit_chart, grouped

        if not (groups := grouped(row for row in self.rows if type in (None, row.type))):
            hint = did_you_mean(str(type), (row.type for row in self.rows))
            raise InputError(f"this fit has no {type or 'fitted'} quotes. {hint}".strip())
        return to_plotly(fit_chart(next(iter(groups.values()))))

    def _repr_html_(self) -> str:
        from xvaql.calibration.fit_display import rows_table

        return notebook_html("Quotes and the fitted model", [rows_table(self.rows)], self.warnings)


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
