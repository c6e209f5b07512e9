"""The two engines of the credit instruments."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xvaql.arguments import checked
from xvaql.credit.costs import adjustment_weights
from xvaql.credit.expansion import LARGE_TRUNCATION, Expansion
from xvaql.credit.joint_simulation import JointSimulation
from xvaql.credit.party import Parties
from xvaql.credit.state import CreditState
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.engines.portfolio import PortfolioEntry, resolve_portfolio
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.instruments.credit import (
    ContingentCds,
    CreditDefaultSwap,
    CreditEngine,
    CreditInstrument,
    CreditResults,
    DefaultableBond,
)
from xvaql.market.grid import Grid
from xvaql.market.models import as_cross_asset
from xvaql.market.quantlib_rates import AnyRatesModel
from xvaql.methods.greeks.credit_flows import ClaimSimulation, SurvivalClaims, expand_claims
from xvaql.methods.greeks.expansion import Series, expand_terms
from xvaql.methods.greeks.rates import value_greeks
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market
from xvaql.models.intensities.shift import report_shift
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Estimate, Workers, blocks
from xvaql.valuation.legs.flows import Flows


@dataclass(frozen=True, eq=False)
class _OnRates(CreditEngine):
    model: AnyRatesModel

    def observables(self) -> list[Any]:
        return as_cross_asset(self.model).observables()


@checked
@dataclass(frozen=True, eq=False)
class CreditExpansionEngine(_OnRates):
    """A credit instrument by the expansion in Greeks, of `order` 2 or 3 in the credit volatility.

    `resummed` is as in `Expansion`. It warns when its truncation error is above 2.5% of what default does to
    the legs.
    """

    _: KW_ONLY
    order: int = 3
    resummed: bool = True

    def __post_init__(self) -> None:
        Expansion(self.order)

    def calculate(self, instrument: CreditInstrument) -> CreditResults:
        resummed = self.resummed and self.order == 3
        if isinstance(instrument, ContingentCds):
            snapshot = resolve_portfolio([instrument.netting_set], self.model, Grid(instrument.grid), False)
            (one,) = snapshot.sets
            series = expand_adjustments(snapshot.market, one, resummed=resummed)["cva"]
            warnings = [
                *snapshot.warnings,
                *one.warnings,
                *_shift_warnings(one.parties, one.position.periods.quarterly),
            ]
            legs = {"protection": float(series.value(self.order).sum())}
            return self._results(legs, series, legs["protection"], warnings)
        claims, warnings = _read_claims(instrument, self.model)
        series = expand_claims(claims, resummed=resummed)
        values, default_free = map(claims.rows.by_leg, (series.value(self.order), claims.default_free))
        legs = dict(zip(claims.rows.legs, values.tolist(), strict=True))
        return self._results(legs, series, np.abs(values - default_free).sum(), warnings)

    def _results(
        self, legs: dict[str, float], series: Series, at_risk: float, warnings: list[str]
    ) -> CreditResults:
        error, independent = abs(float(series.neglected.sum())), float(series.leading.sum())
        if error > LARGE_TRUNCATION * abs(at_risk):
            warnings.append(
                f"the expansion's value of {sum(legs.values()):,.6g} may be off by {error:,.3g} or more, since its "
                "terms shrink too slowly. Use a CreditMonteCarloEngine, or a less volatile factor"
            )
        return _finite(
            CreditResults(
                legs=legs, independent=independent, truncation_error=error, warnings=tuple(warnings)
            )
        )


@checked
@dataclass(frozen=True, eq=False)
class CreditMonteCarloEngine(_OnRates):
    """A credit instrument on joint paths of the rate and the intensity.

    `paths`, `seed` and `workers` are as in `MonteCarloEngine`, and `step_days` as in `JointSimulation`.
    """

    _: KW_ONLY
    paths: int = 8192
    seed: int = 42
    step_days: int = 4
    workers: Workers = None

    def __post_init__(self) -> None:
        self._netting_engine()

    def calculate(self, instrument: CreditInstrument) -> CreditResults:
        if isinstance(instrument, ContingentCds):
            (found,) = replace(self._netting_engine(), grid=instrument.grid).calculate(
                [instrument.netting_set]
            )
            independent = found.wrong_way.independent["cva"] if found.wrong_way else found.cva
            return CreditResults(
                legs={"protection": found.cva},
                independent=independent,
                error=found.cva_error,
                warnings=found.warnings,
            )
        claims, warnings = _read_claims(instrument, self.model)
        without, add_on = self._simulate(claims)
        legs = without + add_on
        results = CreditResults(
            legs=dict(zip(claims.rows.legs, legs.value.tolist(), strict=True)),
            independent=float(without.total().value),
            error=float(legs.total().error),
            warnings=tuple(warnings),
        )
        return _finite(results)

    def _simulate(self, claims: SurvivalClaims) -> tuple[Estimate, Estimate]:
        """By leg, the value without correlation and the add-on."""
        if not (claims.parties.factors and len(claims.rows.flows)):
            exact = claims.rows.by_leg(claims.on_curves)[:, None] * np.ones(SCRAMBLES)
            return Estimate(exact), Estimate(np.zeros_like(exact))
        run, task = blocks(self.paths), ClaimSimulation(claims, JointSimulation(self.step_days), self.seed)
        sums = np.sum(list(map_blocks(task, run, self.workers)), axis=0)
        without, add_on = sums * SCRAMBLES / sum(block.size for block in run)
        return Estimate(without), Estimate(add_on)

    def _netting_engine(self) -> MonteCarloEngine:
        method = JointSimulation(self.step_days)
        return MonteCarloEngine(
            self.model, paths=self.paths, seed=self.seed, workers=self.workers, wrong_way=method
        )


def expand_adjustments(market: Market, one: PortfolioEntry, *, resummed: bool = False) -> dict[str, Series]:
    """Each adjustment by grid date, in Greeks, of linear flows in the base currency without collateral."""
    base, grid, parties = market.dynamics.base, one.position.grid, one.parties
    flows = one.position.present_flows(market)
    if (
        one.position.csa is not None
        or one.position.extras
        or set(flows) - {base}
        or any(payoff.holdings for payoff in one.position.payoffs)
    ):
        raise InputError(
            f"{one.position.name}: the Greeks are known only for linear flows in {base}, without collateral"
        )
    sides = value_greeks(
        flows.get(base, Flows.of([])),
        hull_white(market.dynamics),
        grid,
        partial(parties.correlation, base),
        market.discount,
    ).sides(None)
    return {
        name: expand_terms(
            charge.terms, parties, sides[charge.amount], one.position.periods, resummed=resummed
        )
        for name, charge in adjustment_weights(
            CreditState(parties, one.position.periods, parties.factors), market.curves[base]
        ).items()
    }


def _read_claims(instrument: CreditInstrument, model: AnyRatesModel) -> tuple[SurvivalClaims, list[str]]:
    if not isinstance(instrument, DefaultableBond | CreditDefaultSwap):
        raise InputError("a credit engine values a DefaultableBond, a CreditDefaultSwap or a ContingentCds")
    party, rows = instrument.party, instrument.flows().on_survival()
    full, horizon = as_cross_asset(model, filter(None, [rows.currency])), float(rows.times.max())
    market, correlation = full.read(rows.times), party.read_correlation()
    base, parties = market.dynamics.base, Parties(party.read(rows.times), correlation=correlation)
    if rows.currency not in (None, base):
        raise InputError(
            f"the bond pays {rows.currency}, but the model is of {base}. Use a model of {rows.currency}"
        )
    if party.name == base:
        raise InputError(f"the party {base} needs a name that differs from the rate's")
    warnings = [
        *full.warnings(horizon),
        *party.warnings(horizon),
        *_shift_warnings(parties, np.union1d(0, rows.after)),
    ]
    if party.name in correlation.names and base not in correlation.names:
        warnings.append(
            f"the correlations of {party.name} are ignored, as none is with this model's rate, which is named "
            f"{base}. Give the model its currency, and use that name in the party's correlation"
        )
    return SurvivalClaims(rows, market, parties), warnings


def _shift_warnings(parties: Parties, times: Floats) -> list[str]:
    return [
        text
        for name, factor in parties.factors.items()
        for text in report_shift(*factor, times).warnings(name)
    ]


def _finite(results: CreditResults) -> CreditResults:
    if not np.isfinite(results.npv):
        raise InputError(
            "the value is not a number. Check the instrument's terms and the units of the volatilities"
        )
    return results
