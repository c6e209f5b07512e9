"""Iben Taarit (2018), Pricing of XVA adjustments, chapter 7: CVA and DVA when collateral depends on the ratings.

The thesis's matrix cannot be recovered from its two decimals, so by default a small one shows the same effects: what
triggers save, and what the rating correlation does. The value is normal, so each exposure is Bachelier's formula.
"""

import math
from functools import cache

import numpy as np
import QuantLib as ql
from _cases import Row, run

import xvaql as xq

MATRIX = [
    0.9,
    0.09,
    0.01,
    0,
    0,
    0.04,
    0.86,
    0.08,
    0.015,
    0.005,
    0,
    0.07,
    0.8,
    0.1,
    0.03,
    0,
    0,
    0.1,
    0.75,
    0.15,
]
COMMON = {"transition_matrix": MATRIX, "default_floor": 0.001, "regularisation": "diagonal"}
COMMON |= {"step": 0.25, "maturity": 5, "zero_rate": 0.02, "value_mean": 0, "value_volatility": 100}
PARTY = ("rating", "hazard", "gamma", "lgd", "thresholds", "independent_amounts")
PARTIES = {
    "counterparty": (2, 0.02, 3, 0.6, [200, 100, 25, 0], [0] * 4),
    "own": (1, 0.01, 2.5, 0.55, [150, 50, 0, 0], [0] * 4),
}
COMMON |= {
    f"{role}_{name}": cell for role in PARTIES for name, cell in zip(PARTY, PARTIES[role], strict=True)
}
CASES = [
    {"case": case, "quantity": "unilateral_cva", **COMMON, "counterparty_thresholds": thresholds}
    for case, thresholds in (
        ("no_collateral", ["inf"] * 4),
        ("flat", [100] * 4),
        ("stepped", [200, 100, 25, 0]),
    )
] + [
    {"case": "stepped", "quantity": quantity, **COMMON, "rating_correlation": correlation}
    for quantity in ("bilateral_cva", "bilateral_dva")
    for correlation in (0, 0.5, 0.9)
]


@cache
def rating_matrix(cells: tuple[float, ...], floor: float, regularisation: str) -> xq.RatingMatrix:
    size = math.isqrt(len(cells))
    ratings, rows = [str(number + 1) for number in range(size)], np.reshape(cells, (size, size + 1))
    return xq.RatingMatrix(ratings, rows, default_floor=floor, regularisation=regularisation)


def read_matrix(row: Row) -> xq.RatingMatrix:
    cells, floor = tuple(row.numbers("transition_matrix")), row.optional("default_floor") or 0.0
    return rating_matrix(cells, floor, row["regularisation"])


def read_times(row: Row) -> np.ndarray:
    return row.number("step") * np.arange(1, round(row.number("maturity") / row.number("step")) + 1)


def read_chain(row: Row, role: str) -> xq.RatingChain:
    times, rating = read_times(row), f"{row.number(f'{role}_rating'):g}"
    curve = -np.expm1(-row.number(f"{role}_hazard") * times)
    return xq.calibrate_ratings(read_matrix(row), times, {rating: curve}, gamma=row.number(f"{role}_gamma"))


def defaults(row: Row, role: str, other: str) -> np.ndarray:
    if row["quantity"].startswith("unilateral"):
        return read_chain(row, role).defaults()
    return read_chain(row, role).defaults(read_chain(row, other), row.optional("rating_correlation") or 0.0)


def adjustment(row: Row, role: str, other: str, sign: int) -> float:
    def call(strike: float, time: float) -> float:
        mean, deviation = sign * row.number("value_mean"), row.number("value_volatility") * math.sqrt(time)
        return ql.bachelierBlackFormula(ql.Option.Call, strike, mean, deviation) if strike < math.inf else 0.0

    terms = list(
        zip(row.numbers(f"{role}_thresholds"), row.numbers(f"{role}_independent_amounts"), strict=True)
    )
    times = read_times(row)
    exposure = [[call(held, t) - call(max(threshold, held), t) for threshold, held in terms] for t in times]
    losses = (defaults(row, role, other) * exposure).sum(axis=1)
    return row.number(f"{role}_lgd") * np.exp(-row.number("zero_rate") * times) @ losses


def price(row: Row) -> float:
    def place(column: str) -> int:
        return round(row.number(column)) - 1

    match row["quantity"]:
        case "generator":
            return read_matrix(row).generator[place("from_rating"), place("to_rating")]
        case "risk_premium":
            return read_chain(row, "counterparty").premiums[-1, place("from_rating")]
        case "transition_probability":
            return read_chain(row, "counterparty").transitions[-1, place("from_rating"), place("to_rating")]
        case "unilateral_weight" | "bilateral_weight":
            last = defaults(row, "counterparty", "own")[-1]
            return last[place("from_rating")] / last.sum()
        case "unilateral_cva" | "bilateral_cva":
            return adjustment(row, "counterparty", "own", 1)
        case "unilateral_dva" | "bilateral_dva":
            return adjustment(row, "own", "counterparty", -1)
    raise ValueError(f"quantity cannot be {row['quantity']!r}")


if __name__ == "__main__":
    run(price, CASES)
