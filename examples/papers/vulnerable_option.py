"""Antonelli, Ramponi and Scarlatti (2018), CVA and vulnerable options pricing by correlation expansions: Table 1."""

from dataclasses import replace

from _cases import Row, run

import xvaql as xq
from xvaql.methods.vulnerable.model import VulnerableModel
from xvaql.models.hull_white import HullWhiteFactor

ENGINES = {
    "correlation_expansion": xq.VulnerableCorrelationEngine(order=1),
    "second_order": xq.VulnerableCorrelationEngine(order=2),
    "volatility_expansion": xq.VulnerableVolatilityEngine(),
    "drift_adjustment": xq.VulnerableDriftEngine(),
    "exact": xq.VulnerableTransformEngine(),
    "monte_carlo": xq.VulnerableMonteCarloEngine(),
}
MARKET = {"spot": 100, "strike": 100, "maturity": 1, "volatility": 0.1, "rate": 0, "recovery": 0}
SELLER = {
    "initial_intensity": 0.04,
    "intensity_speed": 0.2,
    "intensity_mean": 0.05,
    "intensity_volatility": 0.1,
}
TABLE_1 = [
    {**MARKET, **SELLER, "correlation": tenths / 10, "method": method, "quantity": "cva"}
    for tenths in range(-9, 10, 2)
    for method in ("correlation_expansion", "volatility_expansion", "drift_adjustment", "exact")
]


def read_model(row: Row) -> VulnerableModel:
    rate = xq.Vasicek(
        initial=row.number("rate"),
        mean=row.optional("rate_mean") or 0,
        mean_reversion=row.optional("rate_speed") or 0,
        volatility=row.optional("rate_volatility") or 0,
    )
    discount = float(rate.survival(row.number("maturity")))
    return VulnerableModel(
        kind="call",
        strike=row.number("strike"),
        maturity=row.number("maturity"),
        forward=row.number("spot") / discount,
        discount=discount,
        volatility=xq.PiecewiseVolatility.constant(row.number("volatility")),
        factor=xq.Cir(
            initial=row.number("initial_intensity"),
            mean=row.number("intensity_mean"),
            mean_reversion=row.number("intensity_speed"),
            volatility=row.number("intensity_volatility"),
        ),
        correlation=row.number("correlation"),
        recovery=row.number("recovery"),
        rates=HullWhiteFactor(rate.mean_reversion, xq.PiecewiseVolatility.constant(rate.volatility)),
        rate_correlation=row.optional("rate_correlation") or 0,
    )


def price(row: Row) -> float:
    if row["method"] not in ENGINES:
        raise ValueError(f"method must be one of {', '.join(ENGINES)}")
    model, calculate = read_model(row), ENGINES[row["method"]].calculate
    match row["quantity"]:
        case "cva":
            return calculate(model).cva
        case "price":
            return calculate(model).adjusted_npv
        case "cva_slope":
            up, down = (calculate(replace(model, correlation=rho)).cva for rho in (1e-3, -1e-3))
            return (up - down) / 2e-3
    raise ValueError("quantity must be cva, price or cva_slope")


if __name__ == "__main__":
    run(price, TABLE_1)
