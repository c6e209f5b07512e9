"""The engine for netting sets of credit derivatives, whose values jump when a party defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.party import Credit
from xvaql.errors import InputError, collect, did_you_mean, warn
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import QUANTLIB_LOCK, DateLike, to_days, to_years, today
from xvaql.market.grid import Grid, GridLike, days_at_risk
from xvaql.market.handles import YieldCurve, curve_warnings, read_curve, yield_handle
from xvaql.methods.credit_portfolios.agreement import look_ahead, obstacles, read_terms, with_initial_margin
from xvaql.methods.credit_portfolios.common_shocks import Shock, ShockModel
from xvaql.methods.credit_portfolios.copula_equation import CopulaEquation
from xvaql.methods.credit_portfolios.credit_equation import CreditEquation
from xvaql.methods.credit_portfolios.dynamic_copula import CopulaModel
from xvaql.methods.credit_portfolios.joint_defaults import CommonShock, DynamicCopula
from xvaql.methods.credit_portfolios.pool_values import PoolTrades, pool_of
from xvaql.methods.credit_portfolios.scenario import CreditScenario, value_scenario
from xvaql.methods.credit_portfolios.shock_equation import ShockEquation
from xvaql.methods.credit_portfolios.states import DailyRates
from xvaql.methods.nonlinear.equation import Solver
from xvaql.methods.nonlinear.series import FujiiTakahashi
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.draws import SobolDraws
from xvaql.numerics.sampling import SCRAMBLES, whole_scrambles
from xvaql.results.xva import ADJUSTMENT_SIGNS, XvaResults
from xvaql.valuation.claims.references import Reference
from xvaql.valuation.trade import ResolvedTrade

_DISCOUNT = "the discount curve"
_MOST_PATHS, _PROFILE_PATHS = 2**16, 512  # behind the parts, and the exposure profile
_PROFILE = 2  # its stream of random numbers


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CreditPortfolioResults(XvaResults):
    """The figures of a netting set of credit derivatives, with its total valuation adjustment.

    `tva` is the solver's total adjustment, a cost, so `nonlinear_value` = `npv` - `tva`.

    `cva`, `dva` and the funding parts add up to its linear approximation. A series also gives its `terms`.
    """

    tva: float
    tva_error: float
    terms: tuple[float, ...] = ()
    term_errors: tuple[float, ...] = ()

    @property
    def figures(self) -> Mapping[str, float]:
        return {**super(CreditPortfolioResults, self).figures, "tva": self.tva}  # slots break a bare super()


@checked
@dataclass(frozen=True, eq=False)
class CreditPortfolioEngine:
    """The total valuation adjustment of `CreditDefaultSwap`s and `Tranche`s, with contagion and nonlinear funding.

    `dependence` is a list of `CommonShock`s, or a `DynamicCopula`. Rates follow `discount`, and only the first
    default counts. A CSA's `mpor_days` is the cure period. `solver` is `FujiiTakahashi`, `LinearApproximation`,
    `MarkedBranching` or `StateEnumeration`. `grid` sets only the dates of the exposure profile, by default quarterly.

    Without `gap_risk` a default settles the value from just before it, which shows what ordinary exposure misses.
    `funder_loss` is the share of our borrowing that is not repaid if we default; it lowers the cost of funding.
    `margin_share` scales the variation margin that the CSA calls. Initial margin that is not `segregated` funds its
    holder, and earns the spread of the CSA's cash.
    """

    discount: YieldCurve
    dependence: Sequence[CommonShock] | DynamicCopula = ()
    _: KW_ONLY
    solver: Solver[Any] = field(default_factory=FujiiTakahashi)
    grid: GridLike | None = None
    gap_risk: bool = True
    funder_loss: float = 0.0
    margin_share: float = 1.0
    segregated: bool = True
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "discount", yield_handle(self.discount, _DISCOUNT))
        object.__setattr__(self, "_grid", Grid(self.grid))
        if not isinstance(given := self.dependence, DynamicCopula):
            if not (isinstance(given, Sequence) and all(isinstance(one, CommonShock) for one in given)):
                raise InputError(
                    f"dependence must be a list of xq.CommonShock or an xq.DynamicCopula, got {given!r}"
                )
            object.__setattr__(self, "dependence", tuple(given))
        if not hasattr(self.solver, "solve"):
            raise InputError(f"solver must be one such as xq.FujiiTakahashi(), got {self.solver!r}")
        for name, share in {"funder_loss": self.funder_loss, "margin_share": self.margin_share}.items():
            if not 0 <= share <= 1:
                raise InputError(f"{name} is {share:g}, outside [0, 1]. Use a decimal, such as 0.6")

    def observables(self) -> list[Any]:
        return [self.discount, *(item for shock in self._shocks for item in shock.observables())]

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[CreditPortfolioResults]:
        with QUANTLIB_LOCK:
            payoffs = collect(partial(netting_set.payoffs, tranches=True) for netting_set in netting_sets)
            results = collect(partial(self._value, *pair) for pair in zip(netting_sets, payoffs, strict=True))
        known = {party.name for one in netting_sets for party in (one.counterparty, one.own) if party}
        known |= {name.name for one in payoffs for name in pool_of(one)}
        ignored = [
            f"{name} is in a common shock, but in no trade or netting set. {did_you_mean(name, known)}"
            for name in sorted({name for shock in self._shocks for name in shock.names} - known)[:3]
        ]
        return [replace(one, warnings=(*ignored, *one.warnings)) for one in results]

    def scenario(
        self,
        netting_set: NettingSet,
        date: DateLike,
        defaults: Mapping[str, DateLike] | None = None,
        factors: Mapping[str, float] | None = None,
    ) -> CreditScenario:
        """The trades' clean value and each name's outlook on a later date, given what has happened by then.

        Parameters
        ----------
        netting_set, date
            The date lies between today and the last payment.
        defaults
            By name, the date of its default, up to `date`.
        factors
            Under a `DynamicCopula`, by name, the part of its standard normal variable that is known by then. It is
            0 where left out, and low values bring default nearer. Stochastic intensities stand at their means.
        """
        with QUANTLIB_LOCK:
            self._require_supported(netting_set, payoffs := netting_set.payoffs(tranches=True))
            equation, warnings = self._before_margin(netting_set, payoffs)
            found = value_scenario(equation, date, defaults or {}, factors or {})
        warn(warnings)
        return found

    def _replicates(self, netting_sets: Sequence[NettingSet]) -> list[dict[str, Floats]]:
        """Each one's clean value and adjustments on each scramble, for sensitivities."""
        found = []
        for netting_set in netting_sets:
            equation, _ = self._equation(netting_set, netting_set.payoffs(tranches=True))
            solution, parts = self.solver.solve(equation), equation.samples(*self._sampling).linear()
            figures = {
                "npv": equation.trades.today(equation.model),
                **{name: ADJUSTMENT_SIGNS[name] * parts[name].replicates for name in _asked(netting_set)},
                "tva": -(solution.value if solution.replicates is None else solution.replicates),
            }
            found.append({name: one + np.zeros(SCRAMBLES) for name, one in figures.items()})
        return found

    @property
    def _sampling(self) -> tuple[int, int]:
        """The paths and the seed behind the parts."""
        solver = (
            self.solver
            if hasattr(self.solver, "paths") and hasattr(self.solver, "seed")
            else FujiiTakahashi()
        )
        return min(whole_scrambles(solver.paths), _MOST_PATHS), solver.seed

    @property
    def _shocks(self) -> Sequence[CommonShock]:
        return () if isinstance(self.dependence, DynamicCopula) else self.dependence

    def _require_supported(self, netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]) -> None:
        if found := list(obstacles(netting_set, payoffs)):
            raise InputError(*(f"the CreditPortfolioEngine cannot value {obstacle}" for obstacle in found))

    def _value(self, netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]) -> CreditPortfolioResults:
        try:
            self._require_supported(netting_set, payoffs)
            return self._results(netting_set, payoffs, *self._equation(netting_set, payoffs))
        except InputError as error:
            raise InputError(*(f"{netting_set.name}: {problem}" for problem in error.problems)) from None

    def _equation(
        self, netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]
    ) -> tuple[CreditEquation[Any], list[str]]:
        equation, warnings = self._before_margin(netting_set, payoffs)
        return with_initial_margin(equation, netting_set, *self._sampling), warnings

    def _before_margin(
        self, netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]
    ) -> tuple[CreditEquation[Any], list[str]]:
        maturity = max((payoff.maturity for payoff in payoffs), default=0.0)
        horizon, own, flat = maturity + look_ahead(netting_set), netting_set.own, Curve.flat(0.0)
        days = to_years(np.arange(int(to_days(horizon)) + 1))
        safe = Credit(name="", survival=flat, recovery=1.0, borrow_spread=flat, lend_spread=flat)
        parties = netting_set.counterparty.read(days), own.read(days) if own else safe
        pool = pool_of(payoffs, [Reference(one.name, one.survival, one.intensity) for one in parties])
        numbers, discount = (
            {one.name: k for k, one in enumerate(pool)},
            read_curve(self.discount, days, _DISCOUNT),
        )
        terms = read_terms(netting_set.csa, parties, discount, horizon)
        terms = replace(
            terms,
            gap_risk=self.gap_risk,
            funder_loss=self.funder_loss,
            margin_share=self.margin_share,
            segregated=self.segregated,
        )
        given = (
            PoolTrades.of(payoffs, numbers, discount),
            terms,
            numbers[parties[0].name],
            numbers[parties[1].name],
        )
        warnings = curve_warnings(self.discount, maturity, _DISCOUNT)
        warnings += netting_set.counterparty.warnings(maturity) + (own.warnings(maturity) if own else [])
        warnings += [f"trade {payoff.id}: {text}" for payoff in payoffs for text in payoff.warnings]
        warnings += netting_set.csa.warnings if netting_set.csa else []
        if isinstance(self.dependence, DynamicCopula):
            return CopulaEquation(_copula(self.dependence, pool, horizon), *given), warnings
        singles = [Shock(frozenset([one.name]), one.survival, one.intensity) for one in pool]
        model = ShockModel(singles, [shock.read(days) for shock in self._shocks], horizon)
        return ShockEquation(model, *given), warnings + model.warnings()

    def _results(
        self,
        netting_set: NettingSet,
        payoffs: Sequence[ResolvedTrade],
        equation: CreditEquation[Any],
        warnings: list[str],
    ) -> CreditPortfolioResults:
        paths, seed = self._sampling
        solution, parts = self.solver.solve(equation), equation.samples(paths, seed).linear()
        npvs = {payoff.id: equation.trades.only(payoff).today(equation.model) for payoff in payoffs}
        last_flow = int(to_days(equation.maturity))
        days = days_at_risk(self._grid.days(last_flow), last_flow, 0)
        if (
            not self._grid.given
        ):  # the first year in months, and the last day, so that a short trade shows its shape
            days = np.union1d(
                days, [*range(0, min(last_flow, 365), min(last_flow // 8 + 1, 30)), max(last_flow - 1, 0)]
            )
        figures: dict[str, Any] = {}
        for name in _asked(netting_set):
            figures[name] = ADJUSTMENT_SIGNS[name] * float(parts[name].value) + 0.0
            figures[f"{name}_error"] = float(parts[name].error)
        return CreditPortfolioResults(
            netting_set=netting_set.name,
            counterparty=netting_set.counterparty.name,
            npv=sum(npvs.values(), 0.0),
            nonlinear_value=sum(npvs.values()) + solution.value,
            nonlinear_value_error=solution.error,
            tva=0 - solution.value,
            tva_error=solution.error,
            terms=tuple(0 - term for term in solution.terms),
            term_errors=solution.term_errors,
            paths=paths,
            warnings=tuple(f"{netting_set.name}: {text}" for text in (*warnings, *solution.warnings)),
            trade_npvs=npvs,
            dates=tuple((today() + day).to_date() for day in days.tolist()),
            profile=equation.exposure(to_years(days), SobolDraws(min(paths, _PROFILE_PATHS), seed, _PROFILE)),
            **figures,
        )


def _asked(netting_set: NettingSet) -> list[str]:
    own, csa = netting_set.own is not None, netting_set.csa
    names = ["cva", *["dva", "fca", "fba"] * own, *["mva"] * (own and netting_set.initial_margin is not None)]
    return names + ["colva"] * (csa is not None and csa.eligible[0].spread is not None)


def _copula(copula: DynamicCopula, pool: Sequence[Reference], last: float) -> CopulaModel:
    if stochastic := [one.name for one in pool if one.intensity]:
        raise InputError(f"a DynamicCopula moves the intensity of {stochastic[0]} itself. Remove its factor")
    if (horizon := last + 1 if copula.horizon is None else copula.horizon) <= last:
        raise InputError(
            f"the copula's horizon is {horizon:g} years. Put it beyond the last close-out, at {last:.3g}"
        )
    return CopulaModel(DailyRates.of([one.survival for one in pool], last), copula.correlation, horizon)
