"""What an engine returns for a netting set."""

import datetime
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

from xvaql.arguments import checked
from xvaql.capital.results import CapitalResults
from xvaql.collateral.close_out import CloseOut
from xvaql.credit.costs import STANDARD, Adjustment
from xvaql.credit.results import WrongWayResults
from xvaql.display.charts import Figure, to_plotly, waterfall_chart
from xvaql.display.results import Results
from xvaql.display.tables import Display, label
from xvaql.errors import InputError, did_you_mean
from xvaql.numerics.arrays import Floats
from xvaql.results.charts import ProfileTable, exposure_chart, margin_chart

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

# The sign with which each standard adjustment enters the adjusted value.
ADJUSTMENT_SIGNS = MappingProxyType({name: one.sign for name, one in STANDARD.items() if one.sign})


@checked
@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class XvaResults(Results):
    """One netting set's figures, in the base currency.

    `npv` is the clean value. Each adjustment is positive in its own sense, and None if it was not asked for;
    an `..._error` is its standard error. `profile` holds the columns of `exposure` as arrays.
    `collateral_floor` is the part of `colva` that is due to a floor on the collateral rate. `colca` and `colba` are
    its parts on what we hold and on what we have posted, each negative where it is a gain.
    `break_even_fee` is the fee at which a guarantee costs what it saves.
    `diagnostics` tells, for each trade that is valued by an approximation, how good that is.
    An engine's further `adjustments` are attributes too, under their names, and count in `adjusted_npv`.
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
    colca: float | None = None
    colba: float | None = None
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
    colca_error: float | None = None
    colba_error: float | None = None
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
    _further: Mapping[str, tuple[int, float, float]] = field(
        default_factory=dict, repr=False
    )  # sign, value, error

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            found = name != "_further" and self._further.get(name.removesuffix("_error"))
            return found[1 + name.endswith("_error")] if found else object.__getattribute__(self, name)

    @property
    def value(self) -> float:
        return self.adjusted_npv

    @property
    def figures(self) -> Mapping[str, float]:
        return self._fields(*measure_names([self]), "collateral_floor", "colca", "colba", "break_even_fee")

    @property
    def adjusted_npv(self) -> float:
        """npv - cva + dva - fca + fba - colva - mva - kva, or `nonlinear_value` less KVA if that was asked for."""
        steps = {name: sign * float(getattr(self, name) or 0) for name, sign in signs([self]).items()}
        if self.nonlinear_value is None:
            return self.npv + sum(steps.values())
        return self.nonlinear_value + sum(steps[name] for name in ("kva", *self._further))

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
        kinds = ["exposure", "waterfall", *(["collateral"] if "epe_gross" in self.profile else [])]
        if kind not in kinds:
            raise InputError(f"{self.netting_set} has no chart {kind!r}. {did_you_mean(str(kind), kinds)}")
        if kind == "waterfall":
            return to_plotly(value_chart(self.netting_set, [self]))
        return to_plotly(self._chart() if kind == "exposure" else margin_chart(profile_table(self)))

    @property
    def _title(self) -> str:
        return profile_table(self).title + (f", on {self.paths:,} paths" if self.paths else "")

    def _chart(self) -> Figure:
        return exposure_chart(profile_table(self))

    def _tables(self) -> Iterator[Display]:
        yield from Results._tables(self)
        if self.wrong_way:
            yield from self.wrong_way._tables()


def signs(sets: Iterable[XvaResults]) -> dict[str, int]:
    """By adjustment, the standard ones and then any others that these results have, its sign in the adjusted value."""
    return {**ADJUSTMENT_SIGNS, **{name: found[0] for one in sets for name, found in one._further.items()}}


def measure_names(sets: Iterable[XvaResults]) -> list[str]:
    """From the clean value to the adjusted one."""
    return ["npv", *signs(sets), "nva", "adjusted_npv"]


def check_adjustments(adjustments: Sequence[Adjustment]) -> None:
    """Refuse a name that would hide another figure or amount."""
    taken = {
        *dir(XvaResults),
        *(one.name for one in fields(CloseOut)),
        "capital_cost",
        "ead",
        "spread",
        "upfront",
    }
    for one in adjustments:
        name = one.name
        if name in taken or not re.fullmatch("[a-z][a-z0-9_]*", name) or name.endswith("_error"):
            raise InputError(
                f"an adjustment cannot be named {name!r}. Use a new word in lower case, such as 'levy'"
            )
        if one.sign not in (-1, 0, 1):
            raise InputError(
                f"the sign of {name} is {one.sign}. Use -1 for a cost, 1 for a benefit, or else 0"
            )
        taken.add(name)


def profile_table(results: XvaResults) -> ProfileTable:
    return ProfileTable(
        f"{results.netting_set}, facing {results.counterparty}", results.dates, results.profile
    )


def totals(sets: Collection[XvaResults], errors: Collection[str] = ("cva",)) -> dict[str, float]:
    """Each measure that some netting set has, summed over them all, and the errors of those asked for.

    Netting sets share their paths, so the sum of their errors is an upper bound on the total's error.
    """
    summed = {}
    for measure in measure_names(sets):
        for name in (measure, f"{measure}_error") if measure in errors else (measure,):
            if given := [value for one in sets if (value := getattr(one, name, None)) is not None]:
                summed[name] = math.fsum(given)
    return summed


def value_chart(title: str, sets: Collection[XvaResults], currency: str = "") -> Figure:
    """A waterfall from the clean value of these netting sets to the adjusted one."""
    total = totals(sets)
    steps = {label(name): sign * total[name] for name, sign in signs(sets).items() if sign and name in total}
    if any(one.nonlinear_value is not None for one in sets):
        steps["Nonlinear"] = total["adjusted_npv"] - total["npv"] - sum(steps.values())
    return waterfall_chart(title, ("Clean", "Adjusted"), total["npv"], steps, currency)
