"""The TVA of a tranche under common shocks. With no file of cases: Crepey and Nguyen's Table 3, at a 3% spread.

The tranches are 0-5%, 5-35% and 35-100%, which give the printed figures; the printed attachment points do not.
"""

from functools import cache

import numpy as np
from _cases import Row, run
from _credit import adjustment, case_of, continuous

import xvaql as xq
from xvaql.methods.credit_portfolios.common_shocks import Shock, ShockModel
from xvaql.methods.credit_portfolios.credit_terms import CreditTerms, Margin
from xvaql.methods.credit_portfolios.pool_values import BasketFlows, PoolTrades
from xvaql.methods.credit_portfolios.shock_equation import ShockEquation
from xvaql.methods.credit_portfolios.states import Basket, DailyRates
from xvaql.models.curve import Curve
from xvaql.valuation.legs.flows import Flows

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


def read_model(row: Row) -> ShockModel:
    names = [str(k + 1) for k in range(int(row.number("names")))]
    hazards = np.linspace(row.number("intensity_first"), row.number("intensity_last"), len(names))
    groups = []
    for size, intensity in zip(row.numbers("group_sizes"), row.numbers("group_intensities"), strict=True):
        groups.append(Shock(frozenset(names[-int(size) :]), Curve.flat(intensity)))
        hazards[-int(size) :] += intensity
    singles = [
        Shock(frozenset([name]), Curve.flat(hazard)) for name, hazard in zip(names, hazards, strict=True)
    ]
    return ShockModel(singles, groups, row.number("maturity"))


def read_terms(row: Row) -> CreditTerms:
    def given(column: str) -> float:
        return row.optional(column) or 0.0

    rates = [Curve.flat(given(column)) for column in ("rate", "borrowing_spread", "lending_spread")]
    return CreditTerms(
        rates=DailyRates.of(rates, row.number("maturity")),
        counterparty_loss=1 - row.number("counterparty_recovery"),
        own_loss=1 - row.number("bank_recovery"),
        variation_margin=lambda clean: given("variation_margin") * clean,
        received=Margin((given("counterparty_initial_margin"),)),
        posted=Margin((given("bank_initial_margin"),)),
        segregated=False,
        collateral_spread=given("collateral_spread"),
        funder_loss=given("funder_loss"),
        gap_risk=row.optional("gap_risk") != 0,
    )


@cache
def read_equation(case: tuple) -> ShockEquation:
    model, discount = read_model(row := Row(case)), Curve.flat(row.optional("rate") or 0.0)
    low, high = (model.size * row.number(column) for column in ("attachment", "detachment"))
    loss = 1 - row.number("recovery")
    basket = Basket(np.arange(model.size), np.ones(model.size, dtype=int), low / loss, high / loss)
    flows = continuous(row.number("maturity"), row.number("nominal_per_name") * (high - low))
    trades = PoolTrades(
        [BasketFlows(basket, flows, row.number("position"), discount)], Flows.of([]), discount
    )
    parties = (int(row.number(column)) - 1 for column in ("counterparty_name", "bank_name"))
    return ShockEquation(model, trades, read_terms(row), *parties)


def price(row: Row) -> float:
    equation, method = read_equation(case_of(row)), row["method"]
    paths = 2048 if equation.model.size > 20 else 16384
    if method == "clean":
        return equation.trades.today(equation.model)
    if method == "exact":
        return -xq.StateEnumeration(steps=400).solve(equation).value
    if method == "phl":
        trees = xq.MarkedBranching(paths=16 * paths, polynomial_range=row.number("polynomial_range"))
        return -trees.solve(equation).value
    return adjustment(equation, method, row["quantity"], paths)


if __name__ == "__main__":
    run(price, CASES)
