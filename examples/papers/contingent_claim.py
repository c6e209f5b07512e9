"""Iben Taarit (2018), Pricing of XVA adjustments, chapter 4: payoffs received on survival, Table 4.5.4."""

import math

import QuantLib as ql
from _cases import Row, run
from _clock import Clock

import xvaql as xq

FACTORS = {"vasicek": xq.Vasicek, "lognormal": xq.Lognormal, "cir": xq.Cir}
# Each as options and their quantities. The thesis's forward is a short one, and a digital call struck at 0 always pays.
PAYOFFS = {
    "survival_probability": lambda strike: [(ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0), 1)],
    "forward": lambda strike: [(ql.PlainVanillaPayoff(side, strike), -side) for side in (1, -1)],
    "put": lambda strike: [(ql.PlainVanillaPayoff(ql.Option.Put, strike), 1)],
    "cash_or_nothing_put": lambda strike: [(ql.CashOrNothingPayoff(ql.Option.Put, strike, 1.0), 1)],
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


def read_party(row: Row, clock: Clock) -> tuple[xq.Party, float]:
    """The factor is the whole intensity. No curve survives with a chance above 1, so any excess is a scale."""
    columns = ("initial_intensity", "intensity_mean", "intensity_speed", "intensity_volatility")
    factor = clock.intensity(FACTORS[row.choice("intensity_model", FACTORS)], *map(row.number, columns))
    horizon, recovery = row.number("survival_horizon"), row.number("recovery")
    survival = float(factor.survival(horizon / clock.scale))
    curve = clock.hazard(max(-math.log(survival), 0) / horizon if horizon else 0.0)
    party = xq.Party(
        "ACME", curve, recovery, intensity=factor, correlation={"asset": row.number("correlation")}
    )
    return party, max(survival, 1) ** (1 - recovery)


def price(row: Row) -> float:
    maturity, horizon = row.number("maturity"), row.number("survival_horizon")
    clock, value = Clock.through(maturity, horizon), 0.0
    process = clock.process(
        row.number("spot"), row.number("volatility"), clock.curve(0.0), -row.number("drift")
    )
    party, scale = read_party(row, clock)
    for payoff, quantity in PAYOFFS[row.choice("quantity", PAYOFFS)](row.optional("strike")):
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(clock.at(maturity)))
        claim = xq.SurvivalOption(option, process, party, until=clock.at(horizon))
        claim.setPricingEngine(xq.SurvivalOptionEngine(ORDERS[row.choice("method", ORDERS)]))
        value += quantity * claim.NPV()
    return scale * value


if __name__ == "__main__":
    run(price, TABLE_4_5_4)
