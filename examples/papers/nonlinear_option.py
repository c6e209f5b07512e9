"""Options under funding, collateral and default. With no file of cases: a bought call as the lending rate rises.

That is the setting of Table 1 in Brigo, Liu, Pallavicini and Sloth, whose printed values do not solve their equation.
"""

from _cases import Row, run

import xvaql as xq
from xvaql.methods.nonlinear.stock_deal import Stock, StockDeal
from xvaql.valuation.claims.spot_options import SpotContract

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


def read_terms(row: Row) -> xq.DealTerms:
    times, law = row.numbers("default_times"), row.numbers("default_matrix") or [1.0]
    rates = {
        name: row.optional(name) for name in ("borrow_rate", "lend_rate", "repo_rate", "collateral_rate")
    }
    return xq.DealTerms(
        **rates | METHODS[row["method"]],
        collateral_fraction=0.0 if row["collateral_basis"] == "none" else row.number("collateral_fraction"),
        collateral_basis="adjusted" if row["collateral_basis"] == "adjusted_value" else "clean",
        reuse=row["rehypothecation"].lower() == "true",
        close_out=row["close_out"],
        own_recovery=1 - row.number("own_lgd"),
        counterparty_recovery=1 - row.number("counterparty_lgd"),
        own_hazard=row.optional("own_hazard") or 0.0,
        counterparty_hazard=row.optional("counterparty_hazard") or 0.0,
        default_times=times,
        default_law=[law[first : first + len(times) + 1] for first in range(0, len(law), len(times) + 1)],
    )


def price(row: Row) -> float:
    given = zip(
        row.words("leg_types"), row.numbers("leg_strikes"), row.numbers("leg_quantities"), strict=True
    )
    legs = [
        (
            quantity,
            SpotContract(
                "stock", strike, row.number("maturity"), -1.0 if kind == "put" else 1.0, kind != "forward"
            ),
        )
        for kind, strike, quantity in given
    ]
    stock = Stock(*map(row.number, ("spot", "volatility", "risk_free_rate")))
    found = StockDeal(stock, legs, read_terms(row)).price(xq.FiniteDifferences(nodes=500, steps=60))
    return {
        "value": found.value,
        "nva": found.nva,
        "relative_nva": found.nva / (found.value - found.nva or 1),
    }[row["quantity"]]


if __name__ == "__main__":
    run(price, CASES)
