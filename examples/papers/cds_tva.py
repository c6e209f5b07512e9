"""The TVA of CDS in the dynamic Gaussian copula. With no file of cases: Crepey and Nguyen's Table 2, for one CDS.

The printed figures, 0.60 in both cases, do not follow from the chapter's model.
"""

from functools import cache

import numpy as np
from _cases import Row, run
from _credit import adjustment, case_of, continuous

from xvaql.methods.credit_portfolios.copula_equation import CopulaEquation
from xvaql.methods.credit_portfolios.credit_terms import CreditTerms
from xvaql.methods.credit_portfolios.dynamic_copula import CopulaModel
from xvaql.methods.credit_portfolios.pool_values import BasketFlows, PoolTrades
from xvaql.methods.credit_portfolios.states import Basket, DailyRates, PoolStates
from xvaql.models.curve import Curve
from xvaql.valuation.legs.flows import Flows

BANK, COUNTERPARTY, FIRST_REFERENCE = range(3)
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


def single(name: int) -> Basket:
    return Basket(np.array([name]), np.array([1]))


@cache
def read_equation(case: tuple, *, premiums: bool = True) -> CopulaEquation:
    row = Row(case)
    maturity, loss, discount = (
        row.number("maturity"),
        1 - row.number("recovery"),
        Curve.flat(row.number("rate")),
    )
    spreads = [
        row.number("bank_spread"),
        row.number("counterparty_spread"),
        *row.numbers("reference_spreads"),
    ]
    hazards = DailyRates.of([Curve.flat(spread / loss) for spread in spreads], maturity)
    contracts = [
        BasketFlows(single(name), continuous(maturity, loss, premiums * spreads[name]), nominal, discount)
        for name, nominal in enumerate(row.numbers("nominals"), start=FIRST_REFERENCE)
    ]
    terms = CreditTerms(
        rates=DailyRates.of([discount, Curve.flat(row.number("borrowing_spread")), Curve.flat(0)], maturity),
        counterparty_loss=1 - row.number("counterparty_recovery"),
        own_loss=1 - row.number("bank_recovery"),
    )
    model = CopulaModel(hazards, row.number("correlation"), row.number("horizon"))
    return CopulaEquation(model, PoolTrades(contracts, Flows.of([]), discount), terms, COUNTERPARTY, BANK)


def read_state(row: Row, model: CopulaModel) -> PoolStates:
    if row.optional("state_time") is None:
        return model.start(1)
    defaults = np.array([[time or np.inf] for time in row.numbers("state_default_times")])
    return PoolStates(
        np.array([row.number("state_time")]), defaults, np.array(row.numbers("state_factors"))[:, None]
    )


def price(row: Row) -> float:
    quantity = row["quantity"]
    equation = read_equation(case_of(row), premiums=quantity != "default_leg")
    if row["method"] != "clean":
        return adjustment(equation, row["method"], quantity, 8192)
    model, state = equation.model, read_state(row, equation.model)
    if quantity == "survival_probability":
        return model.outlook(state, 1)(single(FIRST_REFERENCE), np.array([[equation.maturity]]))[0, 0]
    if quantity.endswith("_intensity"):
        return model.intensity(state, BANK if quantity == "bank_intensity" else COUNTERPARTY)[0]
    if quantity == "price_at_counterparty_default":
        state.defaults[COUNTERPARTY] = state.times
    return equation.trades.values(model, state)[0]


if __name__ == "__main__":
    run(price, CASES)
