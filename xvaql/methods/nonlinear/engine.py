"""The engine for deals whose value solves a nonlinear equation."""

from dataclasses import dataclass, field, replace
from typing import Any

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.methods.nonlinear.equation import Solver, StockEquation
from xvaql.methods.nonlinear.finite_differences import FiniteDifferences
from xvaql.methods.nonlinear.funded_deal import FundedDeal
from xvaql.methods.nonlinear.stock_deal import DealResults


@checked
@dataclass(frozen=True, eq=False)
class NonlinearEngine:
    """Prices a `FundedDeal` with `solver`, which may be any object with a `solve` method for its equation."""

    solver: Solver[StockEquation] = field(default_factory=FiniteDifferences)

    def __post_init__(self) -> None:
        if not hasattr(self.solver, "solve"):
            raise InputError(f"solver must be one such as xq.FiniteDifferences(), got {self.solver!r}")

    def observables(self) -> list[Any]:
        return []

    def calculate(self, deal: FundedDeal) -> DealResults:
        if not isinstance(deal, FundedDeal):
            raise InputError(
                "a NonlinearEngine prices a FundedDeal. For netting sets, use MonteCarloEngine(nonlinear=...)"
            )
        resolved, warnings = deal.resolve(smile=isinstance(self.solver, FiniteDifferences))
        results = resolved.price(self.solver)
        return replace(results, warnings=(*warnings, *results.warnings))
