"""What an engine returns for a netting set."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from xvaql.arguments import checked
from xvaql.display.charts import to_plotly
from xvaql.display.tables import figures, notebook_html
from xvaql.models.intensities.shift import ShiftReport
from xvaql.numerics.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

# The sign with which each adjustment enters the adjusted value.
ADJUSTMENT_SIGNS = MappingProxyType(
    {"cva": -1, "dva": 1, "fca": -1, "fba": 1, "colva": -1, "mva": -1, "kva": -1}
)


class ComparisonRow(NamedTuple):
    """`bilateral` is CVA less DVA. The `method` of a bound, and of nothing else, ends in "bound"."""

    method: str
    cva: float
    cva_error: float
    bilateral: float | None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class WrongWayResults:
    """What dependence adds to a netting set's adjustments. The first four are keyed by "cva", "dva" and so on.

    `independent` + `add_on` is the adjustment; `add_on_error` is a standard error. `truncation_error` estimates
    what an expansion leaves out. `shifts` tells, by driver, how each stochastic factor fits its curve.
    """

    independent: Mapping[str, float]
    add_on: Mapping[str, float]
    add_on_error: Mapping[str, float]
    truncation_error: Mapping[str, float]
    shifts: Mapping[str, ShiftReport]
    sweep_driver: str | None = None
    sweep_columns: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    comparison_rows: tuple[ComparisonRow, ...] = ()

    def __post_init__(self) -> None:
        freeze_mappings(self)

    @property
    def sweep(self) -> "pd.DataFrame":
        """`cva`, `cva_error` and `truncation_error` by `correlation`; empty unless the engine had a `sweep`."""
        import pandas as pd

        return pd.DataFrame(dict(self.sweep_columns), copy=True)

    @property
    def comparison(self) -> "pd.DataFrame":
        """`cva`, `cva_error` and `bilateral` by method, with the bounds; empty unless the engine had a `comparison`."""
        import pandas as pd

        return pd.DataFrame(list(self.comparison_rows), columns=list(ComparisonRow._fields)).set_index(
            "method"
        )

    def plot(self) -> "go.Figure":
        """The sweep or else the comparison, if there is one; otherwise each adjustment's add-on."""
        from xvaql.results.charts import wrong_way_chart

        return to_plotly(wrong_way_chart(self))

    def _repr_html_(self) -> str:
        from xvaql.results.tables import wrong_way_tables

        return notebook_html("Wrong-way risk", wrong_way_tables(self))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CapitalResults:
    """A netting set's regulatory exposure today.

    `ead` is SA-CCR's, with its parts before it and `add_ons` by asset class. `margin_days` is its margin period in
    business days, or None without margin. `maturity` is the trades' own, averaged by notional; `internal_maturity`
    comes from the exposure profile, as `effective_epe` does. Both are at least a year.
    """

    replacement_cost: float
    add_on: float
    multiplier: float
    ead: float
    add_ons: Mapping[str, float]
    margin_days: float | None
    maturity: float
    effective_epe: float
    effective_epe_error: float
    internal_maturity: float

    def __post_init__(self) -> None:
        freeze_mappings(self)

    def _repr_html_(self) -> str:
        values = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "add_ons"}
        return notebook_html("Regulatory exposure", [figures(values)])


@checked
@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class XvaResults:
    """One netting set's figures, in the base currency.

    `npv` is the clean value. Each adjustment is positive in its own sense, and None if it was not asked for;
    an `..._error` is its standard error. `profile` holds the columns of `exposure` as arrays.
    `collateral_floor` is the part of `colva` that is due to a floor on the collateral rate.
    `break_even_fee` is the fee at which a guarantee costs what it saves.
    `diagnostics` tells, for each trade that is valued by an approximation, how good that is.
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
    collateral_floor: float | None = None
    break_even_fee: float | None = None
    nonlinear_value: float | None = None
    nva: float | None = None
    cva_error: float | None = None
    dva_error: float | None = None
    fca_error: float | None = None
    fba_error: float | None = None
    colva_error: float | None = None
    mva_error: float | None = None
    kva_error: float | None = None
    collateral_floor_error: float | None = None
    nonlinear_value_error: float | None = None
    nva_error: float | None = None
    paths: int | None = None
    wrong_way: WrongWayResults | None = None
    capital: CapitalResults | None = None
    warnings: tuple[str, ...] = ()
    trade_npvs: Mapping[str, float] = field(repr=False)
    diagnostics: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)
    dates: tuple[datetime.date, ...] = field(repr=False)
    profile: Mapping[str, Floats] = field(repr=False)

    def __post_init__(self) -> None:
        freeze_mappings(self)

    @property
    def adjusted_npv(self) -> float:
        """npv - cva + dva - fca + fba - colva - mva - kva, or `nonlinear_value` less KVA if that was asked for."""
        if self.nonlinear_value is not None:
            return self.nonlinear_value - (self.kva or 0)
        return self.npv + sum(
            sign * float(getattr(self, name) or 0) for name, sign in ADJUSTMENT_SIGNS.items()
        )

    @property
    def peak_pfe(self) -> float:
        """The highest potential future exposure. The default dates include the spikes that follow payments."""
        return float(self.profile["pfe"][self._peak])

    @property
    def peak_pfe_date(self) -> datetime.date:
        """The first date on which `peak_pfe` is reached."""
        return self.dates[self._peak]

    @property
    def peak_pfe_error(self) -> float | None:
        """The standard error of `peak_pfe`, or None without simulation."""
        return float(self.profile["pfe_error"][self._peak]) if self.paths else None

    @property
    def _peak(self) -> int:
        return int(self.profile["pfe"].argmax())

    @property
    def exposure(self) -> "pd.DataFrame":
        """One row a date, from today: `date`, `time`, `epe`, `ene` and `pfe`, and the standard errors of those three.

        `epe` and `ene` are discounted to today, net of collateral and never negative. `pfe` is the 95%
        quantile of the undiscounted exposure. A flow paid on a date is already gone on it. Without a grid,
        `days` tells how many days each date stands for in the adjustments.
        With collateral, `epe_gross` and `ene_gross` are before it, and `collateral`, `im_received` and `im_posted`
        are its discounted means. With wrong-way risk, `epe_wrong_way` and `ene_wrong_way` are the
        exposures given a default in the period. With rating triggers those are `epe_at_default` and
        `ene_at_default`, and each `downgrade_<party>_<rating>` is what that party would have to deliver.
        With capital rules, `ead` and `capital` are the discounted means of SA-CCR's exposure and of KVA's capital.
        """
        import pandas as pd

        return pd.DataFrame({"date": pd.to_datetime(list(self.dates)), **self.profile}, copy=True)

    def plot(self, kind: Literal["exposure", "collateral", "waterfall"] = "exposure") -> "go.Figure":
        """The exposure profile, the same before and after collateral, or the steps from clean to adjusted value."""
        from xvaql.results.charts import set_chart

        return to_plotly(set_chart(self, kind))

    def _repr_html_(self) -> str:
        from xvaql.results.tables import set_tables

        title = f"{self.netting_set}, facing {self.counterparty}" + (
            f", on {self.paths:,} paths" if self.paths else ""
        )
        return notebook_html(title, set_tables(self), self.warnings)


def freeze_mappings(results: Any) -> None:
    """Make the mappings of a frozen dataclass, and the arrays in them, read-only."""
    for name in (column.name for column in fields(results)):
        if isinstance(mapping := getattr(results, name), Mapping):
            for array in (value for value in mapping.values() if isinstance(value, np.ndarray)):
                array.setflags(write=False)
            object.__setattr__(results, name, MappingProxyType(dict(mapping)))
