"""Antonelli, Ramponi and Scarlatti (2018), CVA and vulnerable options pricing by correlation expansions: Table 1."""

import math
from dataclasses import replace

import QuantLib as ql
from _cases import Row, run
from _clock import Clock

import xvaql as xq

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


def read_rates(row: Row, clock: Clock) -> xq.HullWhite:
    """Vasicek's short rate is Hull and White's on a curve of its own, of which only one discount factor matters."""
    columns = ("rate", "rate_mean", "rate_speed", "rate_volatility")
    rate = clock.intensity(xq.Vasicek, *(row.optional(column) or 0.0 for column in columns))
    maturity = row.number("maturity")
    curve = clock.curve(-math.log(rate.survival(maturity / clock.scale)) / maturity)
    return xq.HullWhite(curve, rate.mean_reversion, rate.volatility)


def results(row: Row, correlation: float) -> xq.VulnerableResults:
    clock = Clock(maturity := row.number("maturity"))
    columns = ("initial_intensity", "intensity_mean", "intensity_speed", "intensity_volatility")
    factor, rates = clock.intensity(xq.Cir, *map(row.number, columns)), read_rates(row, clock)
    curve = xq.implied_default_curve(factor, maturity / clock.scale)
    if (
        row["method"] == "volatility_expansion"
    ):  # which, in the paper, survives as if the intensity kept to its mean
        curve = xq.implied_default_curve(replace(factor, volatility=0.0), maturity / clock.scale)
    seller = xq.Party(
        "ACME", curve, row.number("recovery"), intensity=factor, correlation={"asset": correlation}
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, row.number("strike"))
    option = xq.VulnerableOption(
        ql.VanillaOption(payoff, ql.EuropeanExercise(clock.date(1))),
        clock.process(row.number("spot"), row.number("volatility"), rates.curve),
        seller,
        rates=rates,
        rate_correlation=row.optional("rate_correlation") or 0.0,
    )
    option.setPricingEngine(ENGINES[row.choice("method", ENGINES)])
    return option.results()


def price(row: Row) -> float:
    if row.choice("quantity", ("cva", "price", "cva_slope")) == "cva_slope":
        return (results(row, 1e-3).cva - results(row, -1e-3).cva) / 2e-3
    found = results(row, row.number("correlation"))
    return found.cva if row["quantity"] == "cva" else found.adjusted_npv


if __name__ == "__main__":
    run(price, TABLE_1)
