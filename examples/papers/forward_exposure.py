"""Iben Taarit (2018), Pricing of XVA adjustments, chapter 3: expected exposure and its delta by the forward equation.

By default: the three examples of section 3.6, which the thesis only plots, on a flat curve of our choosing.
"""

import QuantLib as ql
from _cases import Row, run
from _clock import Clock

import xvaql as xq

SIGNS = {"payer": 1.0, "receiver": -1.0}
DELTAS = {"cev_forward": "STOCK", "swap": "EUR", "fx_swap": "USDEUR"}
QUANTITIES = ("expected_exposure", "delta")

SWAP = {"direction": "payer", "maturity": 5, "period": 0.5, "zero_rate": 0.02}
SWAP |= {"rate_reversion": 0.01, "rate_volatility": 0.01}
FX = {"spot": 1, "volatility": 0.2, "foreign_zero_rate": 0.015, "correlation": 0}
PRODUCTS = {
    "cev_forward": {"spot": 1, "strike": 1, "volatility": 0.5, "elasticity": 0.75},
    "swap": SWAP | {"fixed_rate": 0.0201},
    "fx_swap": SWAP | FX | {"fixed_rate": 0.0198},
}
CASES = [
    {"product": product, "quantity": quantity, "time": time, **terms}
    for product, terms in PRODUCTS.items()
    for quantity in QUANTITIES
    for time in (0.5, 1, 2, 3, 4)
]


def cev_forward(row: Row) -> tuple[list, xq.ForwardEquationEngine]:
    clock, spot, elasticity = Clock(row.number("time")), row.number("spot"), row.number("elasticity")
    share = xq.Equity("STOCK", spot, row.number("volatility") * spot ** (elasticity - 1) * clock.scale**0.5)
    model = xq.CrossAssetModel([xq.HullWhite(clock.curve(0.0), 0.0, 0.0, currency="EUR")], equities=[share])
    engine = xq.ForwardEquationEngine(
        model, grid=[clock.date(1), clock.date(2)], elasticity={"STOCK": elasticity}
    )
    return [xq.EquityForward("STOCK", row.number("strike"), clock.date(2))], engine


def swap(row: Row, clock: Clock) -> tuple[list, xq.ForwardEquationEngine]:
    period, sign, foreign = row.number("period"), SIGNS[row["direction"]], row["product"] == "fx_swap"
    dates = [clock.date(k) for k in range(round(row.number("maturity") / period) + 1)]
    reversion, sigma = (
        row.number("rate_reversion") * clock.scale,
        row.number("rate_volatility") * clock.scale**1.5,
    )
    curve, tenor, year = (
        clock.curve(row.number("zero_rate")),
        ql.Period(clock.days, ql.Days),
        ql.Actual365Fixed(),
    )
    rates, fx, correlation = [xq.HullWhite(curve, reversion, sigma, currency="EUR")], [], {}
    if foreign:
        abroad, rho = clock.curve(row.number("foreign_zero_rate")), row.number("correlation")
        rates.append(xq.HullWhite(abroad, reversion, sigma, currency="USD"))
        fx.append(xq.FxRate("USDEUR", row.number("spot"), row.number("volatility") * clock.scale**0.5))
        correlation = {"EUR:USD": 1.0, "EUR:USDEUR": rho, "USD:USDEUR": rho}
    index = ql.IborIndex(
        "Plain", tenor, 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, year, curve
    )
    fixed = [ql.SimpleCashFlow(row.number("fixed_rate") * period, day) for day in dates[1:]]
    trades = [
        xq.Trade(ql.IborLeg([1.0], ql.Schedule(dates), index, year), quantity=sign),
        xq.Trade(fixed, quantity=-sign, currency="USD" if foreign else "EUR"),
    ]
    return trades, xq.ForwardEquationEngine(
        xq.CrossAssetModel(rates, fx, correlation=correlation), grid=dates
    )


def price(row: Row) -> float:
    sides = [] if row["product"] == "cev_forward" else [("direction", SIGNS)]
    for column, choices in (("product", DELTAS), ("quantity", QUANTITIES), *sides):
        if row[column] not in choices:
            raise ValueError(f"{column} must be one of {', '.join(choices)}")
    if row["product"] == "cev_forward":
        (trades, engine), date, unit = cev_forward(row), 1, 1.0
    else:
        clock, periods = Clock(row.number("period")), row.number("time") / row.number("period")
        if abs(periods - round(periods)) > 1e-4 or not 0 <= row.number("time") <= row.number("maturity"):
            raise ValueError("time must be a payment date")
        (trades, engine), date = swap(row, clock), round(periods)
        unit = clock.scale if row["product"] == "swap" else 1.0  # a rate is per unit of time
    threshold = row.optional("threshold")
    csa = None if threshold is None else xq.Csa(threshold_receive=threshold, threshold_pay=None)
    party = xq.Party("ACME", Clock(1).hazard(0.0))
    book = xq.NettingSet(trades, party, csa=csa)
    if row["quantity"] == "delta":
        return engine.deltas(book)[DELTAS[row["product"]]].iloc[date] * unit
    return engine.calculate([book])[0].profile["epe"][date]


if __name__ == "__main__":
    run(price, CASES)
