"""Options under funding, collateral and default. With no file of cases: a bought call as the lending rate rises.

That is the setting of Table 1 in Brigo, Liu, Pallavicini and Sloth, whose printed values do not solve their equation.
"""

import QuantLib as ql
from _cases import Row, run
from _clock import Clock

import xvaql as xq

METHODS = {
    "treasury_hedge": {"hedge": "treasury"},
    "repo_hedge": {"hedge": "repo"},
    "burgard_kjaer": {"hedge": "repo", "funded": "close_out", "lend_rate": None},
}
CALL = {
    "leg_types": "call",
    "leg_strikes": 80,
    "leg_quantities": 1,
    "spot": 100,
    "volatility": 0.25,
    "maturity": 3,
}
TERMS = {
    "collateral_basis": "risk_free_value",
    "collateral_fraction": 1,
    "rehypothecation": "false",
    "close_out": "risk_free",
}
DEFAULTS = {"own_lgd": 0.5, "counterparty_lgd": 0.5, "default_times": [1, 2]}
LAW = [0.01, 0.01, 0.03, 0.03, 0.01, 0.05, 0.07, 0.09, 0.70]
CASES = [
    {
        "method": "treasury_hedge",
        "quantity": "value",
        **CALL,
        "risk_free_rate": 0.01,
        "lend_rate": rate,
        **TERMS,
    }
    | {**DEFAULTS, "default_matrix": LAW}
    for rate in (0.01, 0.0125, 0.015, 0.0175, 0.02)
]


def read_terms(row: Row, clock: Clock) -> xq.DealTerms:
    times, law = row.numbers("default_times"), row.numbers("default_matrix") or [1.0]
    rates = {
        name: row.number(name) * clock.scale
        for name in (
            "borrow_rate",
            "lend_rate",
            "repo_rate",
            "collateral_rate",
            "own_hazard",
            "counterparty_hazard",
        )
        if row[name]
    }
    return xq.DealTerms(
        **rates | METHODS[row["method"]],
        collateral_fraction=0.0 if row["collateral_basis"] == "none" else row.number("collateral_fraction"),
        collateral_basis="adjusted" if row["collateral_basis"] == "adjusted_value" else "clean",
        reuse=row["rehypothecation"].lower() == "true",
        close_out=row["close_out"],
        own_recovery=1 - row.number("own_lgd"),
        counterparty_recovery=1 - row.number("counterparty_lgd"),
        default_times=[round(time / clock.scale, 12) for time in times],
        default_law=[law[first : first + len(times) + 1] for first in range(0, len(law), len(times) + 1)],
    )


def read_trade(kind: str, strike: float, quantity: float, expiry: ql.Date) -> xq.Trade:
    if kind == "forward":
        return xq.Trade(xq.EquityForward("STOCK", strike, expiry), quantity=quantity)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if kind == "put" else ql.Option.Call, strike)
    return xq.Trade(ql.VanillaOption(payoff, ql.EuropeanExercise(expiry)), quantity=quantity)


def price(row: Row) -> float:
    clock = Clock(row.number("maturity"))
    legs = zip(row.words("leg_types"), row.numbers("leg_strikes"), row.numbers("leg_quantities"), strict=True)
    process = clock.process(
        row.number("spot"), row.number("volatility"), clock.curve(row.number("risk_free_rate"))
    )
    deal = xq.FundedDeal([read_trade(*leg, clock.date(1)) for leg in legs], process, read_terms(row, clock))
    deal.setPricingEngine(xq.NonlinearEngine(xq.FiniteDifferences(nodes=500, steps=60)))
    found = deal.results()
    return {
        "value": found.value,
        "nva": found.nva,
        "relative_nva": found.nva / (found.value - found.nva or 1),
    }[row["quantity"]]


if __name__ == "__main__":
    run(price, CASES)
