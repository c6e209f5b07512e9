"""What an engine returns for a netting set."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING

from xvaql.numerics.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

# The sign with which each adjustment enters the adjusted value.
ADJUSTMENT_SIGNS = MappingProxyType(
    {"cva": -1, "dva": 1, "fca": -1, "fba": 1, "colva": -1, "mva": -1, "kva": -1}
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class XvaResults:
    """One netting set's figures, in the base currency.

    `npv` is the clean value. Each adjustment is positive in its own sense, and None if it was not asked for;
    an `..._error` is its standard error. `profile` holds the columns of `exposure` as arrays.
    """

    netting_set: str
    counterparty: str
    npv: float
    cva: float
    dva: float | None = None
    fca: float | None = None
    fba: float | None = None
    colva: float | None = None
    mva: float | None = None
    kva: float | None = None
    cva_error: float | None = None
    dva_error: float | None = None
    fca_error: float | None = None
    fba_error: float | None = None
    paths: int | None = None
    warnings: tuple[str, ...] = ()
    trade_npvs: Mapping[str, float] = field(repr=False)
    dates: tuple[datetime.date, ...] = field(repr=False)
    profile: Mapping[str, Floats] = field(repr=False)

    def __post_init__(self) -> None:
        for column in self.profile.values():
            column.setflags(write=False)
        object.__setattr__(self, "profile", MappingProxyType(dict(self.profile)))
        object.__setattr__(self, "trade_npvs", MappingProxyType(dict(self.trade_npvs)))

    @property
    def adjusted_npv(self) -> float:
        """npv - cva + dva - fca + fba - colva - mva - kva."""
        return self.npv + sum(
            sign * float(getattr(self, name) or 0) for name, sign in ADJUSTMENT_SIGNS.items()
        )

    @property
    def exposure(self) -> "pd.DataFrame":
        """One row a date, from today: `date`, `time`, `epe`, `ene`, `pfe`, `epe_error` and `ene_error`.

        `epe` and `ene` are discounted to today, net of collateral and never negative. `pfe` is the 95%
        quantile of the undiscounted exposure. A flow paid on a date is already gone on it.
        """
        import pandas as pd

        return pd.DataFrame({"date": pd.to_datetime(list(self.dates)), **self.profile}, copy=True)
