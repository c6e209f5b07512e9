"""Netting sets and their market, read from QuantLib once into arrays."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.credit.party import Parties
from xvaql.credit.rating_weights import with_ratings
from xvaql.errors import InputError, collect, did_you_mean
from xvaql.exposure.integration.dates import Calendar
from xvaql.exposure.integration.grid_error import GridError
from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.exposure.integration.plan import Accuracy, with_default_dates, with_fixings_checked
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import DAYS_A_YEAR, QUANTLIB_LOCK, to_days, to_quantlib, to_years, today
from xvaql.market.grid import Grid, days_at_risk
from xvaql.market.models import CrossAssetModel, Model, as_cross_asset
from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.jumps import DefaultJumps
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.claims.defaultable_flows import references_in, with_references
from xvaql.valuation.trade import ResolvedTrade


@dataclass(frozen=True, slots=True, eq=False)
class PortfolioEntry:
    """`grid_error` belongs to a grid that is given, and is None where that is not to be questioned."""

    position: ResolvedNettingSet
    parties: Parties
    warnings: tuple[str, ...]
    grid_error: GridError | None = None


@dataclass(frozen=True, slots=True, eq=False)
class ResolvedPortfolio:
    """All that an engine needs. Nothing in it refers to QuantLib, so it can go to any thread or process."""

    asof: datetime.date
    market: Market
    sets: Sequence[PortfolioEntry]
    warnings: tuple[str, ...]


def resolve_portfolio(
    netting_sets: Sequence[NettingSet],
    model: Model,
    grid: Grid,
    first_to_default: bool,
    dates: Accuracy | Sequence[ResolvedNettingSet] | None = None,
) -> ResolvedPortfolio:
    """Read everything on QuantLib's evaluation date, or list every trade that cannot be valued.

    `dates` says what the default dates must meet. Or it lists the same netting sets as read before, whose dates and
    fixings are then kept, so that a bump changes nothing but the market.
    """
    with QUANTLIB_LOCK:
        payoffs = collect(netting_set.payoffs for netting_set in netting_sets)
        needs = [_currencies(*pair) for pair in zip(netting_sets, payoffs, strict=True)]
        full = as_cross_asset(model, (currency for one in needs for _, currency in one))
        _check_currencies(needs, full)
        positions = _positions(netting_sets, payoffs, grid)
        dynamics = _with_references(netting_sets, payoffs, full.dynamics())
        read = partial(_read_market, full, dynamics, [payoff.times for one in payoffs for payoff in one])
        checks: Sequence[GridError | None] = [None] * len(positions)
        if not isinstance(dates, Accuracy | None):
            market = read(positions := list(map(_like, positions, dates)))
        elif grid.given:
            market = read(positions)
            checked = [_checked(position, market) for position in positions]
            positions, checks = [position for position, _ in checked], [check for _, check in checked]
        else:
            positions = default_dates(positions, read(positions), dates or Accuracy())
            market = read(positions)
        sets = [
            replace(_read(netting_set, position, full, dynamics, first_to_default), grid_error=check)
            for netting_set, position, check in zip(netting_sets, positions, checks, strict=True)
        ]
        return ResolvedPortfolio(today().to_date(), market, sets, _unknown_drivers(market, sets))


def default_dates(
    positions: Sequence[ResolvedNettingSet],
    market: Market,
    accuracy: Accuracy,
    asof: datetime.date | None = None,
) -> list[ResolvedNettingSet]:
    """The same netting sets on dates of their own, and on those of the quarters. `asof` is by default QuantLib's."""
    start = today() if asof is None else to_quantlib(asof)
    quarters = Grid(None).days(max((one.days_at_risk for one in positions), default=0) + 1, start)
    shown = [replace(one, grid=to_years(at_risk(quarters, one))) for one in positions]
    return with_default_dates(shown, market, Calendar(quarters, start.serialNumber()), accuracy)


def at_risk(days: Ints, position: ResolvedNettingSet) -> Ints:
    """Those of a grid's `days` that the netting set needs."""
    return days_at_risk(
        days, int(to_days(position.maturity)), int(position.csa.mpor_days) if position.csa else 0
    )


def _read_market(
    model: CrossAssetModel,
    dynamics: ModelParameters,
    paid: Sequence[Floats],
    positions: Sequence[ResolvedNettingSet],
) -> Market:
    dates = np.unique(np.concatenate([[0.0], *(position.times for position in positions)]))
    return replace(model.read(np.concatenate([dates, dates + 1 / DAYS_A_YEAR, *paid])), dynamics=dynamics)


def _like(position: ResolvedNettingSet, before: ResolvedNettingSet) -> ResolvedNettingSet:
    return replace(
        position,
        grid=before.grid,
        integration=before.integration,
        fixings_matter=before.fixings_matter,
        rating_gammas=before.rating_gammas,
    )


def _checked(position: ResolvedNettingSet, market: Market) -> tuple[ResolvedNettingSet, GridError]:
    profile = NormalProfile(position, market)
    return with_fixings_checked(profile), GridError.of(profile)


def _currencies(netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]) -> list[tuple[str, str]]:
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
        f"{where}: the model has no {currency}. Use a CrossAssetModel with a rates model and an FxRate for {currency}"
        for one in needs
        for where, currency in one
        if currency not in known
    ]
    if problems:
        raise InputError(*problems)


def _with_references(
    netting_sets: Sequence[NettingSet], payoffs: list[list[ResolvedTrade]], dynamics: ModelParameters
) -> ModelParameters:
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
    netting_sets: Sequence[NettingSet], payoffs: Sequence[list[ResolvedTrade]], grid: Grid
) -> list[ResolvedNettingSet]:
    last_flow = int(to_days(max((payoff.maturity for one in payoffs for payoff in one), default=0)))
    terms = [netting_set.csa or Csa() for netting_set in netting_sets]
    days = grid.days(last_flow + max((int(csa.mpor_days) for csa in terms), default=0))
    schedules = {
        step: to_years(Grid(step).days(days[-1])) for step in {csa.call_frequency for csa in terms} if step
    }
    positions = (
        ResolvedNettingSet(
            name=netting_set.name,
            payoffs=one,
            grid=np.zeros(1),
            csa=netting_set.csa,
            call_schedule=schedules.get(csa.call_frequency or ""),
            initial_margin=netting_set.initial_margin,
            guarantee=netting_set.guarantee,
            own_clauses=netting_set.clauses,
        )
        for netting_set, one, csa in zip(netting_sets, payoffs, terms, strict=True)
    )
    return [replace(one, grid=to_years(at_risk(days, one))) for one in positions]


def _read(
    netting_set: NettingSet,
    position: ResolvedNettingSet,
    model: CrossAssetModel,
    dynamics: ModelParameters,
    first_to_default: bool,
) -> PortfolioEntry:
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
        counterparty.read(position.times if counterparty.jumps else grid),
        own.read(grid) if own else None,
        first_to_default,
        correlation,
        netting_set.default_copula,
    )
    if parties.factors:
        drivers = [*dynamics.market_drivers, *parties.factors]
        if len(set(drivers)) < len(drivers) or (own and own.name == counterparty.name):
            raise InputError(
                f"{netting_set.name}: the parties need names that differ from each other and from the model's drivers"
            )
        correlation.check([*drivers, *dynamics.references])
    if counterparty.jumps:
        jumps = DefaultJumps.of(counterparty.read_jumps(), parties.counterparty.survival, dynamics)
        position = replace(position, jumps=jumps if jumps.sizes else None)
    warnings += _unused_jumps(netting_set, dynamics)
    if netting_set.ratings:
        position, parties, doubts = with_ratings(netting_set.ratings, position, parties)
        warnings += doubts
    return PortfolioEntry(position, parties, tuple(warnings))


def _unused_jumps(netting_set: NettingSet, dynamics: ModelParameters) -> Iterator[str]:
    counterparty, own, base = netting_set.counterparty, netting_set.own, dynamics.base
    known = [*dynamics.equities, *(pair for c in dynamics.fx for pair in (c + base, base + c))]
    for name in (name for name in counterparty.jumps if name not in known):
        yield (
            f"the jump of {name} at the default of {counterparty.name} is ignored, as the model has no such share or "
            f"exchange rate against {base}. {did_you_mean(name, known)}"
        ).strip()
    if own and own.jumps:
        yield f"the jumps at the default of {own.name} are ignored, as only a counterparty's are modelled. Remove them"


def _unknown_drivers(market: Market, sets: Sequence[PortfolioEntry]) -> tuple[str, ...]:
    known = {*market.dynamics.drivers, *(name for one in sets for name in one.parties.factors)}
    return tuple(
        f"the correlations with {name} are ignored, as nothing here has that stochastic driver. "
        f"{did_you_mean(name, known)}"
        for name in sorted({name for one in sets for name in one.parties.correlation.names} - known)
    )
