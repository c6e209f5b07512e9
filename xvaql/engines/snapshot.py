"""Netting sets and their market, read from QuantLib once into arrays."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.adjustments.costs import Parties
from xvaql.errors import InputError, collect, did_you_mean
from xvaql.exposure.claims.defaultable_flows import references_in, with_references
from xvaql.exposure.payoff import Payoff
from xvaql.exposure.position import Position
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import QUANTLIB_LOCK, to_days, to_years, today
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
        full = as_cross_asset(model, (c for one in payoffs for payoff in one for c in payoff.currencies))
        _check_currencies(netting_sets, payoffs, full)
        last_flows = [int(to_days(max((payoff.maturity for payoff in one), default=0))) for one in payoffs]
        lags = [int(netting_set.csa.mpor_days) if netting_set.csa else 0 for netting_set in netting_sets]
        days = grid.days(max(last_flows, default=0) + max(lags, default=0))
        positions = [
            Position(netting_set.name, one, to_years(days_at_risk(days, last_flow, lag)), netting_set.csa)
            for netting_set, one, last_flow, lag in zip(netting_sets, payoffs, last_flows, lags, strict=True)
        ]
        times = [position.times for position in positions] + [
            payoff.times for one in payoffs for payoff in one
        ]
        dynamics = _with_references(netting_sets, payoffs, full.dynamics())
        sets = [
            _read(*pair, full, dynamics, first_to_default)
            for pair in zip(netting_sets, positions, strict=True)
        ]
        market = replace(full.read(np.concatenate([[0.0], *times])), dynamics=dynamics)
        return Snapshot(today().to_date(), market, sets, _unknown_drivers(market, sets))


def _check_currencies(
    netting_sets: Sequence[NettingSet], payoffs: list[list[Payoff]], model: CrossAssetModel
) -> None:
    known = {rates.currency for rates in model.rates}
    problems = [
        f"{netting_set.name}, trade {payoff.id}: the model has no {currency}. "
        f"Use a CrossAssetModel with a HullWhite and an FxRate for {currency}"
        for netting_set, one in zip(netting_sets, payoffs, strict=True)
        for payoff in one
        for currency in sorted(payoff.currencies - known)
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


def _read(
    netting_set: NettingSet,
    position: Position,
    model: CrossAssetModel,
    dynamics: Dynamics,
    first_to_default: bool,
) -> SetSnapshot:
    counterparty, own, grid = netting_set.counterparty, netting_set.own, position.grid
    maturity = max((payoff.maturity for payoff in position.payoffs), default=0.0)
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
    parties = Parties(counterparty.read(grid), own.read(grid) if own else None, first_to_default, correlation)
    if parties.factors:
        drivers = [*dynamics.volatilities, *parties.factors]
        if len(set(drivers)) < len(drivers) or (own and own.name == counterparty.name):
            raise InputError(
                f"{netting_set.name}: the parties need names that differ from each other and from the model's drivers"
            )
        correlation.check([*drivers, *dynamics.references])
    return SetSnapshot(position, parties, tuple(warnings))


def _unknown_drivers(market: Market, sets: Sequence[SetSnapshot]) -> tuple[str, ...]:
    known = {*market.dynamics.drivers, *(name for one in sets for name in one.parties.factors)}
    return tuple(
        f"the correlations with {name} are ignored, as nothing here has that stochastic driver. "
        f"{did_you_mean(name, known)}"
        for name in sorted({name for one in sets for name in one.parties.correlation.names} - known)
    )
