"""From a netting set's exposure profile to its results."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xvaql.adjustments.costs import Charge
from xvaql.adjustments.results import XvaResults
from xvaql.capital import projection
from xvaql.engines.snapshot import SetSnapshot, Snapshot
from xvaql.errors import InputError
from xvaql.exposure.position import Position
from xvaql.exposure.profile import Profile
from xvaql.exposure.trade_values import PreparedTrades
from xvaql.market.dates import DAYS_A_YEAR, to_days
from xvaql.nonlinear.netting_sets import Adjustments
from xvaql.numerics.sampling import Estimate
from xvaql.wrongway.findings import Findings

_MOST_OVERHANG = 0.1  # of CVA or DVA; a few per cent is the ordinary error of a grid


def assemble(
    snapshot: Snapshot, one: SetSnapshot, trades: PreparedTrades, profile: Profile, findings: Findings | None
) -> XvaResults:
    market, columns, warnings = snapshot.market, profile.columns(), [*snapshot.warnings, *one.warnings]
    name = one.position.name
    warnings += [f"{name}, {text}" for text in trades.warnings]
    columns |= {
        f"{side}_error": profile.means[side].error for side in ("epe_gross", "ene_gross") if side in columns
    }
    if ratings := one.position.ratings:
        columns |= {column: profile.means[column].value for column in ratings.columns}
    npv, capital = float(sum(trades.npvs.values())), None
    if isinstance(terms := one.position.capital, projection.CapitalTerms):
        columns |= {column: profile.means[column].value for column in projection.COLUMNS}
        capital = terms.today(one.position, market, profile, npv)
        warnings += terms.warnings(one.position)
    charges = one.parties.charges(profile.times, market.discount, profile.means)
    adjustments = {measure: charge.independent(profile) for measure, charge in charges.items()}
    warnings += _collateral_overhang(one.position, charges, profile)
    if findings is not None:
        adjustments, columns = findings.adjustments, columns | findings.columns
        warnings += [f"{name}: {text}" for text in findings.warnings]
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise InputError(f"{name}: the exposure overflows. Check the units of the volatilities and notionals")
    figures: dict[str, Any] = {}
    for measure, estimate in adjustments.items():
        figures |= {
            measure: float(estimate.value),
            f"{measure}_error": float(estimate.error) if profile.paths else None,
        }
    return XvaResults(
        netting_set=name,
        counterparty=one.parties.counterparty.name,
        npv=npv,
        paths=profile.paths,
        break_even_fee=one.parties.break_even_fee(profile, market.discount),
        wrong_way=findings.results if findings else None,
        capital=capital,
        warnings=tuple(warnings),
        trade_npvs=trades.npvs,
        diagnostics=trades.diagnostics,
        dates=tuple(snapshot.asof + datetime.timedelta(days) for days in to_days(profile.times).tolist()),
        profile=columns,
        **figures,
    )


def _collateral_overhang(position: Position, charges: Mapping[str, Charge], profile: Profile) -> list[str]:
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
    nonlinear, nva = (
        adjustments.nonlinear,
        Estimate(adjustments.nonlinear.replicates - adjustments.linearised.replicates),
    )
    return replace(
        results,
        nonlinear_value=results.npv + float(nonlinear.value),
        nonlinear_value_error=float(nonlinear.error),
        nva=float(nva.value),
        nva_error=float(nva.error),
    )
