"""Netting sets and their market, read from QuantLib once into arrays."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.adjustments.costs import Parties
from xvaql.adjustments.rating_weights import rating_mix
from xvaql.collateral.csa import Csa
from xvaql.errors import InputError, collect, did_you_mean
from xvaql.exposure.claims.defaultable_flows import references_in, with_references
from xvaql.exposure.payoff import Payoff
from xvaql.exposure.position import Position
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import DAYS_A_YEAR, QUANTLIB_LOCK, to_days, to_years, today
from xvaql.market.grid import Grid, days_at_risk
from xvaql.market.models import CrossAssetModel, Model, as_cross_asset
from xvaql.models.cross_asset import Dynamics, Market


@dataclass(frozen=True, slots=True, eq=False)
class SetSnapshot:
    position: Position
    parties: Parties
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """All that an engine needs. Nothing in it refers to QuantLib, so it can go to any thread or process."""

    asof: datetime.date
    market: Market
    sets: Sequence[SetSnapshot]
    warnings: tuple[str, ...]


def take_snapshot(
    netting_sets: Sequence[NettingSet], model: Model, grid: Grid, first_to_default: bool
) -> Snapshot:
    """Read everything on QuantLib's evaluation date, or list every trade that cannot be valued."""
    with QUANTLIB_LOCK:
        payoffs = collect(netting_set.payoffs for netting_set in netting_sets)
        needs = [_currencies(*pair) for pair in zip(netting_sets, payoffs, strict=True)]
        full = as_cross_asset(model, (currency for one in needs for _, currency in one))
        _check_currencies(needs, full)
        positions = _positions(netting_sets, payoffs, grid)
        dates = np.unique(np.concatenate([[0.0], *(position.times for position in positions)]))
        times = [dates, dates + 1 / DAYS_A_YEAR, *(payoff.times for one in payoffs for payoff in one)]
        dynamics = _with_references(netting_sets, payoffs, full.dynamics())
        pairs = zip(netting_sets, positions, strict=True)
        sets = [_read(*pair, full, dynamics, first_to_default) for pair in pairs]
        market = replace(full.read(np.concatenate(times)), dynamics=dynamics)
        return Snapshot(today().to_date(), market, sets, _unknown_drivers(market, sets))


def _currencies(netting_set: NettingSet, payoffs: Sequence[Payoff]) -> list[tuple[str, str]]:
    """Each currency that is named, with where."""
    eligible = netting_set.csa.eligible if netting_set.csa else ()
    return [
        *(
            (f"{netting_set.name}, trade {one.id}", currency)
            for one in payoffs
            for currency in sorted(one.currencies)
        ),
        *((f"{netting_set.name}, collateral", one.currency) for one in eligible if one.currency),
    ]


def _check_currencies(needs: Sequence[list[tuple[str, str]]], model: CrossAssetModel) -> None:
    known = {rates.currency for rates in model.rates}
    problems = [
        f"{where}: the model has no {currency}. Use a CrossAssetModel with a HullWhite and an FxRate for {currency}"
        for one in needs
        for where, currency in one
        if currency not in known
    ]
    if problems:
        raise InputError(*problems)


def _with_references(
    netting_sets: Sequence[NettingSet], payoffs: list[list[Payoff]], dynamics: Dynamics
) -> Dynamics:
    parties = [[party for party in (one.counterparty, one.own) if party] for one in netting_sets]
    problems = [
        f"{netting_set.name}, trade {trade}: its reference name {claim.reference.name} is a party to the netting "
        "set, so both would default at once, which this engine cannot value. Take the trade out of the netting set"
        for netting_set, both, one in zip(netting_sets, parties, payoffs, strict=True)
        for trade, claim in references_in(one)
        if any(party.name == claim.reference.name for party in both)
    ]
    if problems:
        raise InputError(*problems)
    correlations = [party.read_correlation() for both in parties for party in both]
    return with_references(dynamics, [payoff for one in payoffs for payoff in one], correlations)


def _positions(
    netting_sets: Sequence[NettingSet], payoffs: Sequence[list[Payoff]], grid: Grid
) -> list[Position]:
    last_flows = [int(to_days(max((payoff.maturity for payoff in one), default=0))) for one in payoffs]
    terms = [netting_set.csa or Csa() for netting_set in netting_sets]
    days = grid.days(max(last_flows, default=0) + max((int(csa.mpor_days) for csa in terms), default=0))
    schedules = {
        step: to_years(Grid(step).days(days[-1])) for step in {csa.call_frequency for csa in terms} if step
    }
    return [
        Position(
            name=netting_set.name,
            payoffs=one,
            grid=to_years(days_at_risk(days, last_flow, int(csa.mpor_days))),
            csa=netting_set.csa,
            call_schedule=schedules.get(csa.call_frequency or ""),
            initial_margin=netting_set.initial_margin,
            guarantee=netting_set.guarantee,
        )
        for netting_set, one, last_flow, csa in zip(netting_sets, payoffs, last_flows, terms, strict=True)
    ]


def _read(
    netting_set: NettingSet,
    position: Position,
    model: CrossAssetModel,
    dynamics: Dynamics,
    first_to_default: bool,
) -> SetSnapshot:
    counterparty, own, grid = netting_set.counterparty, netting_set.own, position.grid
    maturity = position.maturity
    warnings = (
        model.warnings(maturity) + counterparty.warnings(maturity) + (own.warnings(maturity) if own else [])
    )
    warnings += [
        f"{position.name}, trade {one.id}: {text}" for one in position.payoffs for text in one.warnings
    ]
    if grid[-1] < maturity:
        warnings.append(
            f"{netting_set.name}: the grid ends {maturity - grid[-1]:.2f} years before the last cash flow, "
            "and the adjustments leave that time out. Add later dates"
        )
    correlation = dynamics.correlation.merged(counterparty.read_correlation())
    correlation = correlation.merged(own.read_correlation()) if own else correlation
    parties = Parties(
        counterparty.read(grid),
        own.read(grid) if own else None,
        first_to_default,
        correlation,
        netting_set.default_copula,
    )
    if parties.factors:
        drivers = [*dynamics.volatilities, *parties.factors]
        if len(set(drivers)) < len(drivers) or (own and own.name == counterparty.name):
            raise InputError(
                f"{netting_set.name}: the parties need names that differ from each other and from the model's drivers"
            )
        correlation.check([*drivers, *dynamics.references])
    if netting_set.ratings:
        mix, doubts = rating_mix(netting_set.ratings, position, parties)
        position, warnings = replace(position, ratings=mix), warnings + doubts
    return SetSnapshot(position, parties, tuple(warnings))


def _unknown_drivers(market: Market, sets: Sequence[SetSnapshot]) -> tuple[str, ...]:
    known = {*market.dynamics.drivers, *(name for one in sets for name in one.parties.factors)}
    return tuple(
        f"the correlations with {name} are ignored, as nothing here has that stochastic driver. "
        f"{did_you_mean(name, known)}"
        for name in sorted({name for one in sets for name in one.parties.correlation.names} - known)
    )
