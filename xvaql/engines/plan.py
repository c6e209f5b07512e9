"""The decisions that a resolved portfolio holds, put into words."""

import re
from collections.abc import Iterator

from xvaql.collateral.initial_margin import DynamicMargin
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio
from xvaql.engines.run import Sampling
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.measures.nonlinear import Nonlinear
from xvaql.measures.wrong_way import Request
from xvaql.models.cross_asset import Market
from xvaql.numerics.sampling import blocks
from xvaql.results.plan import Plan
from xvaql.results.tables import Table
from xvaql.valuation.trade import ResolvedTrade


def plan_of(
    portfolio: ResolvedPortfolio, sampling: Sampling, request: Request, nonlinear: Nonlinear | None
) -> Plan:
    market = portfolio.market
    paths = sum(block.size for block in blocks(sampling.paths))
    rates = {
        name: type(factor).__name__.removesuffix("Factor") for name, factor in market.dynamics.rates.items()
    }
    models = ", ".join(f"{name} {rates.get(name, 'lognormal')}" for name in market.dynamics.volatilities)
    sets = [
        (
            one.position.name,
            _dates(one.position),
            _fixings(one.position, market, sampling.exact_fixings),
            ", ".join(_clauses(one.position)) or "none",
            ", ".join(_credit(one, request)),
            ", ".join(_figures(one, request, nonlinear)),
        )
        for one in portfolio.sets
    ]
    trades = [
        (trade.id, one.position.name, _method(trade))
        for one in portfolio.sets
        for trade in one.position.payoffs
    ]
    return Plan(
        f"{paths:,} paths from seed {sampling.seed}; {models}",
        Table(("netting_set", "dates", "fixings", "clauses", "credit", "figures"), sets),
        Table(("trade", "netting_set", "method"), trades),
    )


def _method(trade: ResolvedTrade) -> str:
    """A claim may describe itself in a `valued` attribute."""
    parts = ["netted as cash flows"] * any(map(len, trade.flows.values()))
    parts += [getattr(claim, "valued", f"valued by {type(claim).__name__}") for _, claim in trade.holdings]
    return ", and ".join(dict.fromkeys(parts)) or "with nothing left to pay"


def _dates(position: ResolvedNettingSet) -> str:
    if position.integration is None:
        return f"{len(position.grid):,} of the given grid"
    return f"{len(position.grid):,} chosen for the integral over time, to within {position.periods.error:.2%}"


def _fixings(position: ResolvedNettingSet, market: Market, exact: bool | None) -> str:
    if position.needs_exact_fixings if exact is None else exact:
        return "simulated on their dates"
    shared = len(position.shared_fixings(market)) if exact is None else 0
    return "interpolated" + f", but for {shared:,} dates that options share" * bool(shared)


def _clauses(position: ResolvedNettingSet) -> Iterator[str]:
    if position.ratings:
        yield f"rating triggers with {len(position.ratings.regimes)} sets of terms"
    for clause in position.clauses_under(position.csa):
        words = _words(clause)
        if clause is (margin := position.initial_margin) and margin:
            dynamic = any(isinstance(side, DynamicMargin) for side in (margin.received, margin.posted))
            words += " (regressed for the options)" * (
                dynamic and any(one.holdings for one in position.payoffs)
            )
        yield words


def _credit(one: PortfolioEntry, request: Request) -> Iterator[str]:
    parties = one.parties
    yield f"wrong-way risk by {_words(request.method)}" if request.method else "independent of the market"
    if parties.own:
        yield "first to default" if parties.first_to_default else "each default alone"
    if parties.copula:
        yield _words(parties.copula)


def _figures(one: PortfolioEntry, request: Request, nonlinear: Nonlinear | None) -> Iterator[str]:
    yield "exposure and its adjustments"
    asked = {
        "capital": one.position.capital,
        "nonlinear value": nonlinear,
        "correlation sweep": request.sweep,
    }
    yield from (name for name, given in (asked | {"comparison": request.comparison}).items() if given)
    yield from (adjustment.name for adjustment in one.position.adjustments)


def _words(part: object) -> str:
    return re.sub("(?<=.)([A-Z])", r" \1", type(part).__name__).lower()
