"""Iben Taarit (2018), Pricing of XVA adjustments, chapter 4: payoffs received on survival, Table 4.5.4."""

import math

from _cases import Row, run

import xvaql as xq
from xvaql.methods.vulnerable.contingent_claim import expand_surviving_value
from xvaql.methods.vulnerable.transform import LognormalClaim, surviving_value

FACTORS = {"vasicek": xq.Vasicek, "lognormal": xq.Lognormal, "cir": xq.Cir}
# The thesis's forward is a short one, and a digital call struck at 0 always pays.
PAYOFFS = {
    "survival_probability": ("digital_call", 1),
    "forward": ("forward", -1),
    "put": ("put", 1),
    "cash_or_nothing_put": ("digital_put", 1),
}
ORDERS = {"order2": 2, "order3": 3, "exact": None}

MID = {"initial_intensity": 0.01, "intensity_speed": 1, "intensity_mean": 0.02, "correlation": 0.3}
HIGH = {"initial_intensity": 0.03, "intensity_speed": 1.6, "intensity_mean": 0.08, "correlation": 0.9}
# Table 4.5.2 prints a strike of 0.8 and a drift of 0.5%, but the results fit these.
ASSET = {"spot": 1, "strike": 1, "drift": 0.001, "volatility": 0.25, "recovery": 0}
TABLE_4_5_4 = [
    {"intensity_model": model, **risk, "intensity_volatility": volatility, **ASSET}
    | {"maturity": years, "survival_horizon": years, "method": method, "quantity": quantity}
    for quantity in ("forward", "put", "cash_or_nothing_put")
    for risk, volatilities in ((MID, (0.01, 0.5, 0.2)), (HIGH, (0.03, 1.0, 0.5)))
    for model, volatility in zip(FACTORS, volatilities, strict=True)
    for years in (10, 20, 30)
    for method in ORDERS
]


def price(row: Row) -> float:
    for column, choices in (("intensity_model", FACTORS), ("quantity", PAYOFFS), ("method", ORDERS)):
        if row[column] not in choices:
            raise ValueError(f"{column} must be one of {', '.join(choices)}")
    factor = FACTORS[row["intensity_model"]](
        initial=row.number("initial_intensity"),
        mean=row.number("intensity_mean"),
        mean_reversion=row.number("intensity_speed"),
        volatility=row.number("intensity_volatility"),
    )
    (kind, sign), maturity, volatility = (
        PAYOFFS[row["quantity"]],
        *map(row.number, ("maturity", "volatility")),
    )
    strike = 0.0 if kind == "digital_call" else row.number("strike")
    forward = row.number("spot") * math.exp(row.number("drift") * maturity)
    claim = LognormalClaim(kind, strike, forward, volatility**2 * maturity)
    terms = (
        factor,
        row.number("survival_horizon"),
        row.number("correlation") * volatility,
        1 - row.number("recovery"),
    )
    if order := ORDERS[row["method"]]:
        return sign * expand_surviving_value(claim, *terms).value(order).item()
    return sign * surviving_value(claim, *terms)


if __name__ == "__main__":
    run(price, TABLE_4_5_4)
