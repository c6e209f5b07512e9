"""Defaultable bonds, credit default swaps and contingent ones: lazy instruments on one party's default."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import QuantLib as ql

from xvaql.arguments import Instrument, checked, unchecked
from xvaql.display.charts import Figure, waterfall_chart
from xvaql.display.results import Results, given
from xvaql.display.tables import label
from xvaql.errors import InputError
from xvaql.instruments.credit_flows import (
    BONDS_WITH_OPTIONS,
    claim_warnings,
    read_bond,
    read_cds,
    resolve_on_default,
)
from xvaql.instruments.lazy import LazyInstrument
from xvaql.instruments.legs import has_legs
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.party import Party
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.trade import ResolvedTrade


@dataclass(frozen=True, slots=True, kw_only=True)
class CreditResults(Results):
    """The value of a defaultable bond or a credit default swap, by leg. `plot` draws the legs.

    Attributes
    ----------
    legs : mapping of str to float
        The value of each leg. They add up to `npv`.
    independent : float
        The value without correlation between the interest rate and the default intensity.
    error : float or None
        A simulation's standard error of `npv`.
    truncation_error : float or None
        An estimate of what an expansion leaves out.
    """

    legs: Mapping[str, float]
    independent: float
    error: float | None = None
    truncation_error: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        """`legs` stay a plain dictionary, so that these results can be pickled."""

    @property
    def npv(self) -> float:
        return sum(self.legs.values())

    @property
    def add_on(self) -> float:
        """What the correlation adds to the value."""
        return self.npv - self.independent

    @property
    def value(self) -> float:
        return self.npv

    @property
    def figures(self) -> Mapping[str, float]:
        return {**self.legs, **self._fields("npv", "independent", "add_on", "truncation_error")}

    @property
    def errors(self) -> Mapping[str, float]:
        return given({"npv": self.error})

    @property
    def _title(self) -> str:
        return "Value by leg"

    def _chart(self) -> Figure:
        steps = {label(name): value for name, value in self.legs.items()}
        return waterfall_chart(self._title, ("Nothing", "NPV"), 0.0, steps)


class CreditEngine(ABC):
    """What a credit instrument asks of a pricing engine."""

    @abstractmethod
    def calculate(self, instrument: "CreditInstrument") -> CreditResults:
        """The results on QuantLib's evaluation date."""

    @abstractmethod
    def observables(self) -> Iterable[Any]:
        """The QuantLib quotes and handles whose changes make those results stale."""


class CreditInstrument(LazyInstrument[CreditEngine, CreditResults]):
    def __init__(self, party: Party) -> None:
        self._party = party

    @property
    def party(self) -> Party:
        return self._party

    @unchecked
    def setPricingEngine(self, engine: CreditEngine) -> None:
        if not isinstance(engine, CreditEngine):
            raise InputError(
                f"a {type(self).__name__} takes an xq.CreditExpansionEngine or an xq.CreditMonteCarloEngine, "
                f"not a {type(engine).__name__}"
            )
        super().setPricingEngine(engine)

    def NPV(self) -> float:
        return self._current().npv

    def results(self) -> CreditResults:
        """The value by leg, the value without correlation, and the error."""
        return self._current()

    def observables(self) -> list[Any]:
        return self._party.observables()

    def _calculate(self, engine: CreditEngine) -> tuple[CreditResults, Sequence[str]]:
        results = engine.calculate(self)
        return results, results.warnings


@checked
class DefaultableBond(CreditInstrument):
    """A fixed, floating or zero-coupon `bond` of `issuer`, valued on the evaluation date with accrued interest.

    With `recovery_of` = "par", a default pays the recovery R times the notional. With "market_value" it pays R
    times the value just before, so that each flow c is worth E[c exp(-int r + (1 - R) lambda)].
    """

    def __init__(
        self, bond: ql.Bond, issuer: Party, *, recovery_of: Literal["par", "market_value"] = "par"
    ) -> None:
        super().__init__(issuer)
        if not isinstance(bond, ql.Bond) or isinstance(bond, BONDS_WITH_OPTIONS):
            raise InputError(f"bond must be a ql.Bond with no call or conversion, got {type(bond).__name__}")
        if recovery_of not in ("par", "market_value"):
            raise InputError(f"recovery_of must be 'par' or 'market_value', got {recovery_of!r}")
        self._bond, self._of_market_value = bond, recovery_of == "market_value"

    def flows(self) -> CreditFlows:
        return read_bond(self._bond, self.party.read_recovery(), of_market_value=self._of_market_value)

    def coupons(self) -> tuple[Any, float]:
        return self._bond.cashflows(), 1.0

    def resolve(self) -> ResolvedTrade:
        """As a trade of a netting set, on whose paths the issuer can default."""
        return resolve_on_default(self)

    def observables(self) -> list[Any]:
        return [*super().observables(), *self._bond.cashflows()]


@checked
class CreditDefaultSwap(CreditInstrument):
    """A `ql.CreditDefaultSwap` on `reference`, from its own side, with its accrual on default and its upfront.

    With S = exp(-int lambda), protection is worth (1 - R) sum E[D(middle) (S(start) - S(end))] over the periods.
    """

    def __init__(self, cds: ql.CreditDefaultSwap, reference: Party) -> None:
        super().__init__(reference)
        self._cds = cds

    @property
    def swap(self) -> ql.CreditDefaultSwap:
        return self._cds

    def flows(self) -> CreditFlows:
        return read_cds(self._cds, self.party.read_recovery())

    def coupons(self) -> tuple[Any, float]:
        return self._cds.coupons(), -1.0 if self._cds.side() == ql.Protection.Buyer else 1.0

    def resolve(self) -> ResolvedTrade:
        """As a trade of a netting set, on whose paths the reference name can default."""
        return resolve_on_default(self)

    def fair_spread(self) -> float:
        """The running spread at which the swap, without its upfront, is worth nothing."""
        legs = self._current().legs
        if not (premium := legs["premium"] + legs["rebate"]):
            raise InputError("a fair spread needs a running spread other than 0, and a coupon still to pay")
        return float(-self._cds.runningSpread() * legs["protection"] / premium)

    def _calculate(self, engine: CreditEngine) -> tuple[CreditResults, Sequence[str]]:
        results = engine.calculate(self)
        results = replace(results, warnings=(*results.warnings, *claim_warnings(self._cds)))
        return results, results.warnings


@checked
class ContingentCds(CreditInstrument):
    """Protection that pays 1 - R times the positive value of `swap` when `reference` defaults.

    It is worth the swap's unilateral CVA: the integral of (1 - R) E[D V+] over the time of default, or with a `grid`
    the sum of (1 - R) E[D(k) V(k)+ (S(k-1) - S(k))] over its dates.
    `swap` is anything in one currency that a netting set takes as a trade, or a list of such trades, which are netted.
    """

    def __init__(self, swap: Instrument, reference: Party, *, grid: GridLike | None = None) -> None:
        super().__init__(reference)
        portfolio = isinstance(swap, list | tuple) and not has_legs(swap)
        self._netting_set = NettingSet(swap if portfolio else [swap], reference)
        self._grid = list(grid) if isinstance(grid, Iterable) and not isinstance(grid, str) else grid
        Grid(self._grid)

    @property
    def netting_set(self) -> NettingSet:
        return self._netting_set

    @property
    def grid(self) -> GridLike | None:
        return self._grid

    def observables(self) -> list[Any]:
        return self._netting_set.observables()
