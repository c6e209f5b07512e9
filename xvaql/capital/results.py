"""A netting set's regulatory exposure today, as users receive it."""

from collections.abc import Mapping
from dataclasses import dataclass

from xvaql.display.charts import Figure, ladder_chart
from xvaql.display.results import Results


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CapitalResults(Results):
    """A netting set's regulatory exposure today. `value` is `ead`, and `plot` draws `add_ons`.

    Attributes
    ----------
    ead : float
        The exposure at default under the standardised approach for counterparty credit risk (SA-CCR).
    replacement_cost, add_on, multiplier : float
        The parts of `ead`.
    add_ons : mapping of str to float
        `add_on` by asset class.
    margin_days : float or None
        SA-CCR's margin period of risk in business days, or None without margin.
    maturity : float
        The trades' maturity in years, averaged by notional, and at least 1.
    effective_epe, effective_epe_error, internal_maturity : float
        The internal models method's exposure, its standard error and its maturity, from the exposure profile.
        This maturity too is at least a year.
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

    @property
    def value(self) -> float:
        return self.ead

    @property
    def figures(self) -> Mapping[str, float]:
        standardised = "replacement_cost", "add_on", "multiplier", "ead", "margin_days", "maturity"
        return self._fields(*standardised, "effective_epe", "internal_maturity")

    @property
    def _title(self) -> str:
        return "Regulatory exposure"

    def _chart(self) -> Figure:
        return ladder_chart("Add-on by asset class", {"Add-on": self.add_ons})
