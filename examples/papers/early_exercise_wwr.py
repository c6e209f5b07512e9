"""Baviera, La Bua and Pellicioli (2016), CVA with Wrong-Way Risk in the Presence of Early Exercise.

By default: the European and American calls of Figure 1, which the paper only plots, at sensitivities of our choosing.
"""

import math

import QuantLib as ql
from _cases import Row, run

import xvaql as xq

TODAY = ql.Date(31, 3, 2026)
CHOICES = {
    "quantity": ("option_value", "cva", "wwr_ratio", "last_a"),
    "option_type": ("call", "put"),
    "exercise": ("european", "american", "bermudan"),
    "value_after_exercise": ("node", "zero"),
}

CALL = {"option_type": "call", "spot": 100, "strike": 100, "volatility": 0.25, "rate": 0.01, "maturity": 1}
CALL |= {"cost_of_carry": -0.02, "steps": 500, "cds_spread": 0.0125, "recovery": 0.4}
FIGURE_1 = [
    {"quantity": "cva", "exercise": exercise, "value_after_exercise": after, "wwr_b": b, **CALL}
    for exercise, after in (("european", "zero"), ("american", "zero"), ("american", "node"))
    for b in (0, 0.03, 0.1)
]


def option(row: Row, steps: int, days: int) -> ql.VanillaOption:
    expiry = TODAY + steps * days
    if row["exercise"] == "bermudan":
        every = int(row.number("exercise_every"))
        exercise = ql.BermudanExercise([*(TODAY + k * days for k in range(every, steps, every)), expiry])
    else:
        exercise = (
            ql.AmericanExercise(TODAY, expiry)
            if row["exercise"] == "american"
            else ql.EuropeanExercise(expiry)
        )
    kind = ql.Option.Call if row["option_type"] == "call" else ql.Option.Put
    return ql.VanillaOption(ql.PlainVanillaPayoff(kind, row.number("strike")), exercise)


def figures(row: Row) -> dict[str, float]:
    # Dates fall on whole days, so time is stretched until a step does, and every rate is slowed to match.
    steps, year = int(row.number("steps")), ql.Actual365Fixed()
    days = math.ceil(step := 365 * row.number("maturity") / steps)
    pace, recovery = step / days, row.number("recovery")
    rate, carry, spread = (pace * row.number(column) for column in ("rate", "cost_of_carry", "cds_spread"))
    rates = xq.HullWhite(
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, year)), 0.0, 0.0, currency="EUR"
    )
    share = xq.Equity(
        "STOCK", row.number("spot"), pace**0.5 * row.number("volatility"), dividend_yield=rate - carry
    )
    seller = xq.Party(
        "SELLER", ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(spread / (1 - recovery)), year), recovery
    )
    book = xq.NettingSet([xq.Trade(option(row, steps, days), id="OPTION", underlying="STOCK")], seller)
    book.setPricingEngine(
        xq.TreeEngine(
            xq.CrossAssetModel([rates], equities=[share]),
            steps=steps,
            wrong_way=xq.ValueHazard(row.number("wwr_b")),
            after_exercise="option" if row["value_after_exercise"] == "node" else "zero",
        )
    )
    found = book.results()
    independent = found.wrong_way.independent["cva"]
    return {
        "option_value": found.npv,
        "cva": found.cva,
        "wwr_ratio": found.cva / independent if independent else math.nan,
        "last_a": found.diagnostics["OPTION"]["last_hazard_level"] - math.log(pace),
    }


def price(row: Row) -> float:
    for column, choices in CHOICES.items():
        if row[column] not in choices:
            raise ValueError(f"{column} must be one of {', '.join(choices)}")
    if math.isnan(value := figures(row)[row["quantity"]]):
        raise ValueError("the independent CVA is 0, so there is no wwr_ratio")
    return value


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    run(price, FIGURE_1)
