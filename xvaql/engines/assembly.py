"""From a netting set's exposure profile to its results."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from xvaql.adjustments.results import XvaResults
from xvaql.capital import projection
from xvaql.engines.snapshot import SetSnapshot, Snapshot
from xvaql.errors import InputError
from xvaql.exposure.profile import Profile
from xvaql.exposure.trade_values import PreparedTrades
from xvaql.market.dates import to_days
from xvaql.nonlinear.netting_sets import Adjustments
from xvaql.numerics.sampling import Estimate
from xvaql.wrongway.findings import Findings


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
