"""From a netting set's exposure profile to its results."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xvaql.capital import projection
from xvaql.credit.costs import STANDARD, AdjustmentWeights, adjustment_weights, break_even_fee, measures
from xvaql.credit.state import CreditState
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio
from xvaql.engines.unused import extrapolated_volatilities, unused_dependence
from xvaql.errors import InputError
from xvaql.exposure.integration.grid_error import GridError
from xvaql.exposure.integration.normal_profile import NormalProfile
from xvaql.exposure.lone_legs import lone_leg_warnings
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.profile import Profile
from xvaql.market.dates import DAYS_A_YEAR, to_days
from xvaql.measures.add_ons import WrongWayAddOn
from xvaql.measures.nonlinear import Adjustments
from xvaql.models.cross_asset import Market
from xvaql.numerics.sampling import Estimate
from xvaql.results.xva import ADJUSTMENT_SIGNS, XvaResults
from xvaql.valuation.trade_values import PreparedTrades

_MOST_OVERHANG = 0.1  # of CVA or DVA; a few per cent is the ordinary error of a grid
_MOST_GRID_ERROR = 0.02
COARSE_GRID = "against exposure on every day, the grid is likely to leave"
_GRID_REMEDY = "Remove grid to get the integral over time, or use a finer one"


def assemble(
    snapshot: ResolvedPortfolio,
    one: PortfolioEntry,
    trades: PreparedTrades,
    profile: Profile,
    findings: WrongWayAddOn | None,
) -> XvaResults:
    market, columns, warnings = snapshot.market, profile.columns(), [*snapshot.warnings, *one.warnings]
    name = one.position.name
    warnings += [f"{name}, {text}" for text in trades.warnings] + one.position.csa_warnings
    for payoff in (payoff for payoff in one.position.payoffs if payoff.own_price):
        found = payoff.price_warnings(trades.npvs[payoff.id], market)
        warnings += [f"{name}, trade {payoff.id}: {text}" for text in found]
    warnings += extrapolated_volatilities(one.position, market)
    warnings += unused_dependence(name, one.parties, factors_used=bool(findings and findings.factors_used))
    columns |= {
        f"{side}_error": profile.means[side].error for side in ("epe_gross", "ene_gross") if side in columns
    }
    if ratings := one.position.ratings:
        columns |= {column: profile.means[column].value for column in ratings.columns}
    npv, capital = float(sum(trades.npvs.values())), None
    if isinstance(terms := one.position.capital, projection.CapitalTerms):
        columns |= {column: profile.means[column].value for column in projection.COLUMNS}
        capital, doubts = terms.today(one.position, market, profile, npv)
        warnings += doubts
    warnings += lone_leg_warnings(one.position)
    credit = CreditState(one.parties, profile.periods)
    charges = adjustment_weights(credit, market.discount, profile.means, one.position.adjustments)
    adjustments = {measure: charge.independent(profile) for measure, charge in charges.items()}
    coarse = _far_from_integral(one, market, trades, charges, adjustments)
    if profile.periods.days is None:
        warnings += _collateral_overhang(one.position, charges, profile)
    if findings is not None:
        adjustments, columns = findings.adjustments, columns | findings.columns
        warnings += [f"{name}: {text}" for text in findings.warnings]
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise InputError(f"{name}: the exposure overflows. Check the units of the volatilities and notionals")
    return XvaResults(
        netting_set=name,
        counterparty=one.parties.counterparty.name,
        npv=npv,
        paths=profile.paths,
        break_even_fee=break_even_fee(credit, profile, market.discount),
        wrong_way=findings.results if findings else None,
        capital=capital,
        warnings=(*warnings, *coarse),
        trade_npvs=trades.npvs,
        diagnostics={**trades.diagnostics, **(ratings.fits if ratings else {})},
        dates=tuple(snapshot.asof + datetime.timedelta(days) for days in to_days(profile.times).tolist()),
        profile=columns,
        **_figures(adjustments, one.position, simulated=bool(profile.paths)),
    )


def _figures(
    adjustments: Mapping[str, Estimate], position: ResolvedNettingSet, *, simulated: bool
) -> dict[str, Any]:
    """The fields of `XvaResults` that hold them. One of the engine's own that does not apply is 0."""
    figures: dict[str, Any] = {"_further": {}}
    for name, measure in measures(position.adjustments).items():
        found = adjustments.get(name)
        value, error = (float(found.value), float(found.error)) if found else (0.0, 0.0)
        if name not in STANDARD:
            figures["_further"][name] = measure.sign, value, error
        elif found:
            figures |= {name: value, f"{name}_error": error if simulated else None}
    return figures


def _far_from_integral(
    one: PortfolioEntry,
    market: Market,
    trades: PreparedTrades,
    charges: Mapping[str, AdjustmentWeights],
    found: Mapping[str, Estimate],
) -> list[str]:
    position, error, least = one.position, one.grid_error, 0.001
    if error is None:
        return []
    if not error.whole:
        # Flows that stand in for an option give it some exposure on the side where it has none.
        error, least = GridError.of(NormalProfile(position, market, trades.npvs)), 0.2
    gaps = {
        measure: error.relative(amount, charge.cost, float(found[measure].value))
        for measure, charge in charges.items()
        if error.share(amount := charge.amount.removesuffix("_at_default")) > least
    }
    far = [
        f"{measure.upper()} {_percent(gap)} too {'high' if gap > 0 else 'low'}"
        for measure, gap in gaps.items()
        if abs(gap) > _MOST_GRID_ERROR and measure in ("cva", "dva", "mva")
    ]
    return [f"{position.name}: {COARSE_GRID} {' and '.join(far)}. {_GRID_REMEDY}"] if far else []


def _percent(gap: float) -> str:
    return f"about {abs(gap):.0%}" if abs(gap) < 10 else "over tenfold"


def _collateral_overhang(
    position: ResolvedNettingSet, charges: Mapping[str, AdjustmentWeights], profile: Profile
) -> list[str]:
    """The last date stands for its whole period, though collateral comes back a margin period after the last flow."""
    times, csa = profile.times, position.csa
    if csa is None or len(times) < 2 or not position.maturity:
        return []
    late = times[-1] - max(position.maturity + csa.mpor_days / DAYS_A_YEAR, times[-2])
    if late <= 0:
        return []
    shares = {}
    for measure in ("cva", "dva"):
        if charge := charges.get(measure):
            losses = charge.cost * profile.means[charge.amount].value
            shares[measure] = late / (times[-1] - times[-2]) * losses[-1] / (losses.sum() or 1)
    if shares[worst := max(shares, key=shares.__getitem__)] <= _MOST_OVERHANG:
        return []
    return [
        f"{position.name}: about {shares[worst]:.0%} of {worst.upper()} is on collateral that counts as held until "
        f"the last grid date, {to_days(late)} days after it is due back. Use a finer grid, or a list of dates that "
        "has that of the last cash flow"
    ]


def with_nonlinear(results: XvaResults, adjustments: Adjustments) -> XvaResults:
    nonlinear, nva = adjustments.nonlinear, adjustments.nonlinear - adjustments.linearised
    # Costs and benefits offset each other, but the errors of their dates need not.
    gross = math.hypot(*(getattr(results, name) or 0.0 for name in ADJUSTMENT_SIGNS if name != "kva"))
    error = math.hypot(Estimate(nonlinear.replicates).error, nonlinear.time_error * gross)
    return replace(
        results,
        nonlinear_value=results.npv + float(nonlinear.value),
        nonlinear_value_error=error,
        nva=float(nva.value),
        nva_error=float(nva.error),
    )
