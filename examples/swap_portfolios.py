"""CVA and DVA of a swap and five swap portfolios, with wrong-way risk, straight from swaption volatilities.

The trades, the market and the credit are those of Iben Taarit (2018), Pricing of XVA adjustments, section 5.6. Its
tables will not match: docs/without-simulation.md says why. It gives no dates for the portfolios, so these are ours.
"""

import csv
from pathlib import Path

import QuantLib as ql

import xvaql as xq

today = ql.Settings.instance().evaluationDate = ql.Date(31, 3, 2026)
year, calendar = ql.Actual365Fixed(), ql.NullCalendar()


def read(name: str, currency: str | None = None) -> list[dict[str, str]]:
    with open(Path(__file__).parent / "thesis_market" / f"{name}.csv", newline="") as file:
        return [row for row in csv.DictReader(file) if row.get("currency") == currency]


def zero_curve(currency: str) -> ql.YieldTermStructureHandle:
    rows = read("zero_rates", currency)
    dates, rates = [today + ql.Period(row["term"]) for row in rows], [float(row["zero_rate"]) for row in rows]
    return ql.YieldTermStructureHandle(ql.ZeroCurve([today, *dates], [rates[0], *rates], year))


curves, fx_rows = {currency: zero_curve(currency) for currency in ("EUR", "USD")}, read("fx_volatilities")
model = xq.CrossAssetModel(  # every volatility is quoted below, so the model's own play no part
    [xq.HullWhite(curve, 0.0, 0.0, currency=currency) for currency, curve in curves.items()],
    [xq.FxRate("USDEUR", 1 / float(fx_rows[0]["spot"]), 0.0)],
    correlation={
        f"{row['factor_1']}:{row['factor_2']}".replace("_swap_rate", ""): float(row["correlation"])
        for row in read("hybrid_correlations")
    },
)
engine = xq.NormalEngine(
    model,
    swaption_volatilities={
        currency: {
            (row["expiry"], row["tenor"]): float(row["normal_volatility"])
            for row in read("swaption_volatilities", currency)
        }
        for currency in curves
    },
    swap_rate_correlations={
        currency: {
            (f"{row['tenor_1_years']}Y", f"{row['tenor_2_years']}Y"): float(row["correlation"])
            for row in read("swap_rate_correlations", currency)
            if row["tenor_1_years"] != row["tenor_2_years"]
        }
        for currency in curves
    },
    fx_volatilities={"USDEUR": {row["expiry"]: float(row["black_volatility"]) for row in fx_rows}},
    grid="6M",
    first_to_default=False,
    wrong_way=xq.Expansion(),
)


def swap(start: int, end: int, side: int = ql.Swap.Payer, currency: str = "EUR") -> ql.VanillaSwap:
    """At the money and half-yearly, on 10,000, so that amounts read as basis points."""
    unit, curve = getattr(ql, f"{currency}Currency")(), curves[currency]
    index = ql.IborIndex("Plain", ql.Period("6M"), 0, unit, calendar, ql.Unadjusted, False, year, curve)
    dates = ql.Schedule([today + ql.Period(6 * k, ql.Months) for k in range(2 * start, 2 * end + 1)])
    trial = ql.VanillaSwap(side, 1e4, dates, 0.0, year, dates, index, 0.0, year)
    trial.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return ql.VanillaSwap(side, 1e4, dates, trial.fairRate(), year, dates, index, 0.0, year)


euros = [swap(0, end) for end in range(6, 11)]
portfolios = {
    "one 10-year payer swap": [swap(0, 10)],
    "1: co-terminal": [swap(start, 10) for start in range(10)],
    "2: co-starting": [swap(0, end) for end in range(1, 11)],
    "3: payers, then receivers": [swap(start, 5) for start in range(5)]
    + [swap(5, end, ql.Swap.Receiver) for end in (8, 9, 10)],
    "4: EUR and USD payers": euros + [swap(0, end, currency="USD") for end in range(6, 11)],
    "5: EUR payers, USD receivers": euros + [swap(0, end, ql.Swap.Receiver, "USD") for end in range(6, 11)],
}
credits = {  # Table 5.6.6: the CDS spread and the CIR factor
    "mid": (0.02, xq.Cir(initial=0.01, mean=0.02, mean_reversion=1.0, volatility=0.2)),
    "high": (0.08, xq.Cir(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=0.5)),
}


def party(name: str, risk: str, rho: float) -> xq.Party:
    spread, factor = credits[risk]
    hazard = ql.FlatHazardRate(today, ql.makeQuoteHandle(spread / 0.6), year)
    return xq.Party(name, hazard, 0.4, intensity=factor, correlation={"EUR": rho, "USD": rho})


print("Basis points of the mean notional, by the correlation of both parties' credit with every swap rate")
print(f"{'':36}{'CVA':>8}{'-50%':>8}{'+50%':>8}{'DVA':>8}{'-50%':>8}{'+50%':>8}")
notes = {}
for name, swaps in portfolios.items():
    trades = [xq.Trade(one, quantity=1 / len(swaps)) for one in swaps]
    for risk in credits:
        books = [
            xq.NettingSet(trades, party("THEM", risk, rho), own=party("US", risk, rho))
            for rho in (0, -0.5, 0.5)
        ]
        results = engine.calculate(books)
        figures = [getattr(one, measure) for measure in ("cva", "dva") for one in results]
        print(f"{name:30}{risk:6}" + "".join(f"{figure:8.1f}" for figure in figures))
        notes |= dict.fromkeys(text for one in results for text in one.warnings)
for text in notes:
    print(text)
