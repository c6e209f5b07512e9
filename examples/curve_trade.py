"""A bet on the slope of the curve, under one factor and under two, both fitted to the same swaptions.

One factor moves all rates together, so the two swaps hedge each other almost perfectly, and their exposure is too low.
"""

import QuantLib as ql

import xvaql as xq

ql.Settings.instance().evaluationDate = ql.Date(31, 3, 2026)
year = ql.Actual365Fixed()
curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.03, year))
index = ql.Euribor6M(curve)
acme = xq.Party("ACME", ql.FlatHazardRate(0, ql.TARGET(), ql.makeQuoteHandle(0.02), year))

by_tenor = {"1Y": 0.0066, "2Y": 0.0067, "5Y": 0.0071, "10Y": 0.0069, "20Y": 0.0060}
quotes = {(expiry, tenor): vol for expiry in ("1Y", "2Y", "5Y") for tenor, vol in by_tenor.items()}
basket = [(expiry, "10Y") for expiry in ("1Y", "2Y", "5Y")]
models = {
    "Hull-White": xq.calibrate_hull_white(curve, quotes, index=index, basket=basket).model,
    "G2++": xq.calibrate_g2(curve, quotes, rho=-0.8, index=index, basket=basket).model,
}


def swap(tenor: str, notional: float) -> xq.Trade:
    """We pay the fixed rate from two years on, and the trade is settled just before it starts."""
    made = ql.MakeVanillaSwap(ql.Period(tenor), index, 0.03, ql.Period("2Y"), nominal=abs(notional))
    return xq.Trade(made, quantity=notional / abs(notional), breaks=xq.Break([ql.Date(31, 3, 2028)]))


ten_years = swap("10Y", 10e6)
positions = {"10Y swap": [ten_years], "2Y against 10Y": [ten_years, swap("2Y", -44e6)]}

print(f"{'Position':<16}{'Model':<12}{'Peak PFE':>12}{'CVA':>8}")
for position, trades in positions.items():
    for name, model in models.items():
        netting_set = xq.NettingSet(trades, acme)
        netting_set.setPricingEngine(xq.MonteCarloEngine(model, paths=2048))
        found = netting_set.results()
        print(f"{position:<16}{name:<12}{found.peak_pfe:>12,.0f}{found.cva:>8,.0f}")
