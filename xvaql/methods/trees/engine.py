"""Counterparty risk of one option with early exercise, on a tree."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from xvaql.arguments import Also, checked
from xvaql.credit.costs import AdjustmentWeights, adjustment_weights
from xvaql.credit.state import CreditState
from xvaql.credit.value_hazard import ValueHazard
from xvaql.credit.weights import Method
from xvaql.engines.assembly import assemble
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio, resolve_portfolio
from xvaql.errors import InputError, collect, require_choices, require_whole
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Periods
from xvaql.exposure.profile import PFE_LEVEL, Profile
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.grid import Grid, GridLike
from xvaql.market.models import Model, as_cross_asset
from xvaql.measures.add_ons import WrongWayAddOn, summarise
from xvaql.methods.trees.hazard import SIDES, NodeHazard, StepExposures, fit_hazard
from xvaql.methods.trees.rate import rate_tree
from xvaql.methods.trees.spot import spot_tree
from xvaql.methods.trees.tree import Tree
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate
from xvaql.results.xva import XvaResults
from xvaql.valuation.claims.american_options import EarlyExercise
from xvaql.valuation.claims.spot_options import SpotContract
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.trade import ResolvedTrade
from xvaql.valuation.trade_values import PreparedTrades

MOST_STEPS = 2000  # memory grows with their square


@checked
@dataclass(frozen=True, eq=False)
class TreeEngine:
    """A netting set of one option or swaption in the base currency, bought or sold, without collateral.

    An option on a share or a currency takes a binomial tree of `steps`, and a swaption a trinomial one of about
    as many. The holder ignores default. With S the survival along a path and sums over the tree's steps,

        CVA = (1 - R) sum E[(S(k-1) - S(k)) (D V+ (k-1) + D V+ (k)) / 2],

    so `grid` only chooses the dates of the profile. `wrong_way` is a `ValueHazard`. Once an option is settled in
    cash, the hazard follows a value of 0, or with `after_exercise="option"` the value that the option would have.
    `diagnostics` holds the number of steps, and the counterparty's a on the last as "last_hazard_level".

    Baviera, La Bua and Pellicioli (2016), CVA with Wrong-Way Risk in the Presence of Early Exercise.
    """

    model: Model
    _: KW_ONLY
    steps: int = 500
    grid: GridLike | None = None
    first_to_default: bool = True
    wrong_way: Annotated[ValueHazard | None, Also(Method)] = None
    after_exercise: Literal["zero", "option"] = "zero"
    _grid: Grid = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.wrong_way, ValueHazard | None):
            raise InputError(
                f"a tree cannot take {type(self.wrong_way).__name__}. Use ValueHazard, or a MonteCarloEngine"
            )
        require_whole("steps", self.steps, 1, MOST_STEPS)
        require_choices(self)
        object.__setattr__(self, "_grid", Grid(self.grid))

    def observables(self) -> list[Any]:
        return as_cross_asset(self.model).observables()

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        snapshot = resolve_portfolio(netting_sets, self.model, self._grid, self.first_to_default)
        return collect(partial(self._results, snapshot, one) for one in snapshot.sets)

    def _results(self, snapshot: ResolvedPortfolio, one: PortfolioEntry) -> XvaResults:
        market, position, parties = snapshot.market, one.position, one.parties
        if obstacles := list(self._obstacles(market, one)):
            raise InputError(
                *(
                    f"{position.name}: the TreeEngine cannot value {text}. Use a MonteCarloEngine"
                    for text in obstacles
                )
            )
        trade = next((payoff for payoff in _live(position)), None)
        tree = self._tree(trade, market, position) if trade else Tree(0.0, np.zeros(1), [], np.zeros(1))
        slopes = self.wrong_way.slopes(parties) if self.wrong_way else []
        hazards = {
            party.name: fit_hazard(tree, party.survival, slope)
            for party, slope in slopes
            if slope or party is parties.counterparty
        }
        exposures = StepExposures(tree, hazards)
        by_step = Profile(Periods(tree.times), exposures.independent(), np.zeros(0), None)
        charges = adjustment_weights(CreditState(parties, by_step.periods, hazards), market.discount)
        findings = summarise(
            parties, charges, exposures.shifts(charges, by_step.means) if hazards else {}, by_step
        )
        npvs = {payoff.id: tree.npv if payoff is trade else 0.0 for payoff in position.payoffs}
        warnings = [f"{position.name}, trade {trade.id}: {text}" for text in tree.warnings] if trade else []
        profile = _profile(tree, position.grid)
        results = assemble(
            snapshot,
            replace(one, warnings=(*one.warnings, *warnings), grid_error=None),
            PreparedTrades(npvs, {}),
            profile,
            _by_period(findings, charges, tree.times, profile),
        )
        return replace(
            results,
            wrong_way=results.wrong_way if self.wrong_way else None,
            diagnostics={trade.id: _diagnostics(tree, hazards.get(parties.counterparty.name))}
            if trade
            else {},
        )

    def _obstacles(self, market: Market, one: PortfolioEntry) -> Iterator[str]:
        position, trades = one.position, _live(one.position)
        for trade in trades:
            with _naming(position, trade):
                currency = _option_currency(trade, market)
            if currency is None:
                yield f"trade {trade.id}, which is not a plain option or swaption"
            elif currency != market.dynamics.base:
                yield f"trade {trade.id}, which pays {currency}"
            elif trade is not trades[0]:
                yield f"trade {trade.id} netted with trade {trades[0].id}"
            elif position.grid[-1] < trade.maturity:
                yield f"trade {trade.id} on a grid that ends before it does"
        yield from (f"its {name}" for name in ["CSA"] * bool(position.csa) + position.extras)
        if self.wrong_way and one.parties.copula:
            yield "a default copula together with a wrong-way method"

    def _tree(self, trade: ResolvedTrade, market: Market, position: ResolvedNettingSet) -> Tree:
        ((quantity, claim),), lingering = trade.holdings, self.after_exercise == "option"
        if isinstance(claim, Swaption):
            return rate_tree(claim, market, self.steps, lingering and not claim.physical).scaled(quantity)
        assert isinstance(claim, SpotContract | EarlyExercise)
        with _naming(position, trade):
            return spot_tree(claim, market, self.steps, lingering).scaled(quantity)


@contextmanager
def _naming(position: ResolvedNettingSet, trade: ResolvedTrade) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{position.name}, trade {trade.id}: {error}") from None


def _live(position: ResolvedNettingSet) -> list[ResolvedTrade]:
    return [payoff for payoff in position.payoffs if payoff.maturity > 0]


def _option_currency(trade: ResolvedTrade, market: Market) -> str | None:
    """None unless the trade is one option that has a tree."""
    if len(trade.holdings) != 1 or any(map(len, trade.flows.values())):
        return None
    claim = trade.holdings[0].claim
    if isinstance(claim, Swaption):
        return claim.currency or market.dynamics.base
    option = claim.option if isinstance(claim, EarlyExercise) else claim
    if isinstance(option, SpotContract) and option.optional:
        return market.dynamics.assets_of(option.underlying)[1]
    return None


def _profile(tree: Tree, grid: Floats) -> Profile:
    """Each date takes the last step that has begun, as the discounted value is a martingale within a step."""
    begun, columns = np.searchsorted(tree.events, grid + 1e-9) - 1, np.zeros((3, len(grid)))
    for k in np.unique(begun[begun < len(tree.steps)]).tolist():
        values, chances = tree.steps[k].opening, tree.chances[k]
        order = np.argsort(values)
        order = order[chances[order] > 0]
        quantile = np.interp(PFE_LEVEL, np.cumsum(chances[order]) - chances[order] / 2, values[order])
        means = [tree.prices[k] @ np.maximum(sign * values, 0) for sign in SIDES.values()]
        columns[:, begun == k] = np.array([*means, max(quantile, 0)])[:, None]
    return Profile(
        Periods(grid), dict(zip(SIDES, map(Estimate.exact, columns), strict=False)), columns[-1], None
    )


def _by_period(
    findings: WrongWayAddOn, charges: Mapping[str, AdjustmentWeights], times: Floats, profile: Profile
) -> WrongWayAddOn:
    """With the exposures given a default in each period of the grid, in place of each step."""

    def total(by_step: Floats) -> Floats:
        return np.diff(np.interp(profile.times, times, np.cumsum(by_step)), prepend=0)

    columns = {}
    for charge in (charges[name] for name in ("cva", "dva") if name in charges):
        if (name := f"{charge.amount}_wrong_way") in findings.columns:
            loss, cost = total(charge.cost * findings.columns[name]), total(charge.cost)
            columns[name] = np.divide(loss, cost, out=profile.means[charge.amount].value, where=cost > 0)
    return findings._replace(columns=columns, factors_used=False)


def _diagnostics(tree: Tree, hazard: NodeHazard | None) -> dict[str, float]:
    return {"steps": len(tree.steps)} | ({"last_hazard_level": float(hazard.levels[-1])} if hazard else {})
