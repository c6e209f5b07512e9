"""The TVA of CDS in the dynamic Gaussian copula. With no file of cases: Crepey and Nguyen's Table 2, for one CDS.

The printed figures, 0.60 in both cases, do not follow from the chapter's model.
"""

from functools import cache

from _cases import Row, run
from _credit import CLEAN, adjustment, case_of, clock_for, continuous, recovered

import xvaql as xq

NAMES = {"bank_spread": 0.0036, "counterparty_spread": 0.0041, "reference_spreads": 0.0047, "recovery": 0.4}
TERMS = {
    "nominals": 100,
    "maturity": 10,
    "horizon": 11,
    "rate": 0,
    "counterparty_recovery": 0.4,
    "bank_recovery": 1,
}
CASES = [
    {"method": "ft", "quantity": "tva", "correlation": correlation, "borrowing_spread": spread}
    | NAMES
    | TERMS
    for correlation, spread in ((0.8, 0), (0.6, 0.03))
]


def read_set(row: Row, *, premiums: bool = True) -> xq.NettingSet:
    clock, recovery = clock_for(row), row.number("recovery")

    def party(name: str, spread: float, share: float, **funding: float) -> xq.Party:
        return xq.Party(name, clock.hazard(spread / (1 - recovery)), share, **funding)

    trades = [
        xq.CreditDefaultSwap(continuous(row, nominal, premiums * spread), party(f"N{k}", spread, recovery))
        for k, (spread, nominal) in enumerate(
            zip(row.numbers("reference_spreads"), row.numbers("nominals"), strict=True)
        )
    ]
    spread = row.number("borrowing_spread") * clock.scale
    bank = party("bank", row.number("bank_spread"), recovered(row, "bank"), borrow_spread=spread)
    return xq.NettingSet(
        trades,
        party("counterparty", row.number("counterparty_spread"), recovered(row, "counterparty")),
        own=bank,
    )


def read_engine(row: Row, solver: object) -> xq.CreditPortfolioEngine:
    clock = clock_for(row)
    copula = xq.DynamicCopula(row.number("correlation"), row.number("horizon") / clock.scale)
    return xq.CreditPortfolioEngine(
        clock.curve(row.number("rate")), copula, solver=solver, grid=[clock.at(row.number("maturity"))]
    )


@cache
def results(case: tuple, method: str, *, premiums: bool = True) -> xq.CreditPortfolioResults:
    solver = {
        "ft": xq.FujiiTakahashi(paths=8192),
        "linear": xq.LinearApproximation(paths=8192),
        "clean": CLEAN,
    }[method]
    return read_engine(Row(case), solver).calculate([read_set(Row(case), premiums=premiums)])[0]


def in_state(row: Row, quantity: str) -> float:
    clock, names = (
        clock_for(row),
        ["bank", "counterparty", *(f"N{k}" for k in range(len(row.numbers("nominals"))))],
    )
    date, times = (
        clock.at(row.number("state_time")),
        zip(names, row.numbers("state_default_times"), strict=True),
    )
    defaults = {name: clock.at(time) for name, time in times if time}
    if quantity == "price_at_counterparty_default":
        defaults["counterparty"] = date
    factors = dict(zip(names, row.numbers("state_factors"), strict=True))
    found = read_engine(row, CLEAN).scenario(read_set(row), date, defaults, factors)
    if quantity.endswith("_intensity"):
        return found.intensities[quantity.removesuffix("_intensity")] / clock.scale
    return found.survival.get("N0", 0.0) if quantity == "survival_probability" else found.npv


def price(row: Row) -> float:
    method, quantity = row.choice("method", ("clean", "ft", "linear")), row["quantity"]
    if method == "clean" and row.optional("state_time"):
        return in_state(row, quantity)
    found = results(case_of(row), method, premiums=quantity != "default_leg")
    return found.npv if method == "clean" else adjustment(found, quantity)


if __name__ == "__main__":
    run(price, CASES)
