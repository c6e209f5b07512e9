"""The TVA of a tranche under common shocks. With no file of cases: Crepey and Nguyen's Table 3, at a 3% spread.

The tranches are 0-5%, 5-35% and 35-100%, which give the printed figures; the printed attachment points do not.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from _cases import Row, run
from _credit import CLEAN, adjustment, case_of, clock_for, continuous, recovered

import xvaql as xq

POOL = {
    "names": 120,
    "intensity_first": 0.0101,
    "intensity_last": 0.022,
    "bank_name": 10,
    "counterparty_name": 11,
}
SHOCKS = {"group_sizes": [4, 11, 25, 120], "group_intensities": [0.002 / j for j in (1, 2, 3, 4)]}
CONTRACT = {"recovery": 0.4, "nominal_per_name": 100, "maturity": 2, "position": 1}
TERMS = {"counterparty_recovery": 0.4, "bank_recovery": 1, "borrowing_spread": 0.03}
CASES = [
    {"method": "ft", "quantity": "tva", "attachment": low, "detachment": high}
    | POOL
    | SHOCKS
    | CONTRACT
    | TERMS
    for low, high in ((0, 0.05), (0.05, 0.35), (0.35, 1))
]


def given(row: Row, column: str) -> float:
    return row.optional(column) or 0.0


def read_pool(row: Row) -> tuple[list[xq.Party], list[xq.CommonShock]]:
    clock, names = clock_for(row), [str(k + 1) for k in range(int(row.number("names")))]
    hazards, shocks = np.linspace(row.number("intensity_first"), row.number("intensity_last"), len(names)), []
    for size, intensity in zip(row.numbers("group_sizes"), row.numbers("group_intensities"), strict=True):
        shocks.append(xq.CommonShock(names[-int(size) :], intensity * clock.scale))
        hazards[-int(size) :] += intensity
    pool = [
        xq.Party(name, clock.hazard(hazard), row.number("recovery"))
        for name, hazard in zip(names, hazards.tolist(), strict=True)
    ]
    return pool, shocks


def read_set(row: Row, pool: list[xq.Party]) -> xq.NettingSet:
    """The parties are in the pool, where they have its recovery."""
    clock, low, high = clock_for(row), row.number("attachment"), row.number("detachment")
    notional = row.number("position") * row.number("nominal_per_name") * len(pool) * (high - low)
    counterparty, bank = (
        replace(pool[int(row.number(f"{role}_name")) - 1], recovery=recovered(row, role))
        for role in ("counterparty", "bank")
    )
    borrow, lend, cash = (
        given(row, f"{name}_spread") * clock.scale for name in ("borrowing", "lending", "collateral")
    )
    return xq.NettingSet(
        [xq.Tranche(continuous(row, notional), pool, low, high)],
        counterparty,
        own=replace(bank, borrow_spread=borrow, lend_spread=lend),
        csa=xq.Csa(mpor_days=0, eligible=[xq.Collateral(spread=cash)]),
        initial_margin=xq.InitialMargin(
            received=given(row, "counterparty_initial_margin"), posted=given(row, "bank_initial_margin")
        ),
    )


def read_solver(row: Row, method: str) -> object:
    paths = 2048 if row.number("names") > 20 else 16384
    if method == "phl":
        return xq.MarkedBranching(paths=16 * paths, polynomial_range=row.number("polynomial_range"))
    sampled = {"ft": xq.FujiiTakahashi(paths=paths), "linear": xq.LinearApproximation(paths=paths)}
    return (sampled | {"exact": xq.StateEnumeration(steps=400), "clean": CLEAN})[method]


@cache
def results(case: tuple, method: str) -> xq.CreditPortfolioResults:
    clock, (pool, shocks) = clock_for(row := Row(case)), read_pool(row)
    engine = xq.CreditPortfolioEngine(
        clock.curve(given(row, "rate")),
        shocks,
        solver=read_solver(row, method),
        grid=[clock.at(row.number("maturity"))],
        gap_risk=row.optional("gap_risk") != 0,
        funder_loss=given(row, "funder_loss"),
        margin_share=given(row, "variation_margin"),
        segregated=False,
    )
    return engine.calculate([read_set(row, pool)])[0]


def price(row: Row) -> float:
    found = results(case_of(row), method := row.choice("method", ("clean", "exact", "ft", "linear", "phl")))
    return found.npv if method == "clean" else adjustment(found, row["quantity"])


if __name__ == "__main__":
    run(price, CASES)
