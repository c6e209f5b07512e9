"""A book's regulatory capital today, by netting set."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import get_args

from xvaql.capital.cva_charges import Approach, CreditHedge, CvaExposure, cva_charge
from xvaql.capital.rules import ASSETS_PER_CHARGE, Capital
from xvaql.capital.sa_ccr import ALPHA, PARAMETERS
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults

_CLASSES = [name for name in PARAMETERS if name != "commodity"]  # no model has one


def cva_exposures(results: Sequence[XvaResults], rules: Capital) -> Iterator[CvaExposure]:
    for one in results:
        found = one.capital
        assert found is not None
        if rules.internal_model:
            yield CvaExposure(
                one.counterparty, ALPHA * found.effective_epe, found.internal_maturity, True
            )  # CRE53.11
        else:
            yield CvaExposure(one.counterparty, found.ead, found.maturity)


def eligible_hedges(results: Sequence[XvaResults], rules: Capital) -> list[CreditHedge]:
    """Those on an index, or for one of these counterparties."""
    names = {one.counterparty for one in results}
    return [hedge for hedge in rules.hedges if hedge.relation == "index" or hedge.hedged in names]


def _outstanding(results: Sequence[XvaResults], exposures: Sequence[CvaExposure]) -> list[float]:
    """Each counterparty's EAD less its CVA, and at least 0 (CRE51.13), shared among its netting sets."""
    left = [used.ead - one.cva for one, used in zip(results, exposures, strict=True)]
    net, gross = defaultdict[str, float](float), defaultdict[str, float](float)
    for one, amount in zip(results, left, strict=True):
        net[one.counterparty] += amount
        gross[one.counterparty] += max(amount, 0)
    return [
        amount * max(net[one.counterparty], 0) / gross[one.counterparty] if amount > 0 else 0.0
        for one, amount in zip(results, left, strict=True)
    ]


def capital_rows(results: Sequence[XvaResults], rules: Capital) -> Table:
    """Each CVA charge is the whole book's, shared out as the unhedged one is by Euler's rule."""
    exposures, hedges = list(cva_exposures(results, rules)), eligible_hedges(results, rules)
    charges = {}
    for approach in get_args(Approach):
        for column, held in ((f"{approach}_cva_unhedged", []), (f"{approach}_cva", hedges)):
            charge = cva_charge(approach, exposures, rules.obligors, held)
            charges[column] = (charge.capital * charge.shares).tolist()
    rows = []
    at_risk = _outstanding(results, exposures) if rules.incurred_cva else [one.ead for one in exposures]
    for k, (one, used) in enumerate(zip(results, exposures, strict=True)):
        found = one.capital
        assert found is not None
        default = rules.obligor(one.counterparty).risk_weight * at_risk[k]  # CRE51.12
        cva = 0.0 if rules.cva_charge == "none" else ASSETS_PER_CHARGE * charges[f"{rules.cva_charge}_cva"][k]
        rows.append(
            {"netting_set": one.netting_set, "counterparty": one.counterparty}
            | {"ead": used.ead, "maturity": used.maturity, "default_rwa": default, "cva_rwa": cva}
            | {"capital": rules.ratio * (default + cva), "kva": one.kva, "kva_error": one.kva_error}
            | {
                name: getattr(found, name)
                for name in ("replacement_cost", "add_on", "multiplier", "margin_days")
            }
            | {f"add_on_{name}": found.add_ons.get(name, 0.0) for name in _CLASSES}
            | {"sa_ccr_ead": found.ead, "effective_epe": found.effective_epe}
            | {"effective_epe_error": found.effective_epe_error}
            | {column: shares[k] for column, shares in charges.items()}
            | {"incurred_cva": used.ead - at_risk[k]}
        )
    return Table(list(rows[0]) if rows else [], [tuple(row.values()) for row in rows])
