"""Exposure on paths as the internal model method has it (CRE53), which is not quite the one that CVA is paid on."""

from dataclasses import replace

from xvaql.capital.collateral import at_risk_in_securities, margin_days, terms_today
from xvaql.collateral.close_out import apply_clauses
from xvaql.collateral.variation_margin import haircuts
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.numerics.arrays import Floats


def supervised(position: ResolvedNettingSet, *, floored: bool) -> ResolvedNettingSet:
    """On today's terms, with no relief for a downgrade (CRE53.27), and before any guarantee.

    If `floored`, the whole of the supervisor's margin period passes after the last call (CRE53.24 and CRE53.26).
    """
    csa = terms_today(position)
    plain = replace(position, csa=csa, ratings=None, capital=None, guarantee=None)
    if not floored or csa is None or csa.threshold_receive is csa.threshold_pay is None:
        return plain
    days = round(margin_days(csa, position) * 7 / 5)
    return replace(plain, csa=replace(csa, mpor_days=days, call_frequency=None), call_schedule=None)


def supervised_exposure(netted: NettedPaths, terms: ResolvedNettingSet) -> Floats:
    """Undiscounted, under the `terms` that `supervised` gives. Securities take their haircut (CRE53.23)."""
    csa, guarantee, found = terms.csa, netted.position.guarantee, apply_clauses(terms.clauses, netted)
    if csa and found.collateral is not None and any(one.haircut for one in csa.eligible):
        worth, shares = found.collateral - csa.held_on_top, haircuts(netted, csa, terms.margin_times)
        found = found.secured(-at_risk_in_securities(csa, worth, shares, margin_days(csa, terms)))
    return found.epe - guarantee.cover(found.epe) if guarantee else found.epe
