"""The CVA of a cash-settled swaption on QuantLib's Bachelier engine, beside the model's own formula."""

import QuantLib as ql

import xvaql as xq

today = ql.Settings.instance().evaluationDate = ql.Date(31, 3, 2026)
year = ql.Actual365Fixed()
discount = ql.RelinkableYieldTermStructureHandle(ql.FlatForward(today, 0.025, year))
projection = ql.RelinkableYieldTermStructureHandle(ql.FlatForward(today, 0.028, year))

swap = ql.MakeVanillaSwap(ql.Period("10Y"), ql.Euribor6M(projection), 0.03, ql.Period("5Y"), nominal=10e6)
exercise = ql.EuropeanExercise(ql.TARGET().advance(swap.startDate(), -2, ql.Days))
swaption = ql.Swaption(swap, exercise, ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice)
swaption.setPricingEngine(ql.BachelierSwaptionEngine(discount, ql.makeQuoteHandle(0.0066)))

# Both curves move with the short rate and keep their basis. The normal volatility stays at 66 bp.
repriced = xq.RepricedTrade(swaption, {"EUR": [discount, projection]})
acme = xq.Party("ACME", ql.FlatHazardRate(today, ql.makeQuoteHandle(0.02), year))

for name, trade in {"Hull-White formula": swaption, "QuantLib's engine": repriced}.items():
    book = xq.NettingSet([xq.Trade(trade, id="swaption")], acme)
    book.setPricingEngine(xq.MonteCarloEngine(xq.HullWhite(discount, 0.03, 0.008), paths=2048))
    results = book.results()
    print(f"{name}: NPV {results.npv:,.0f}, CVA {results.cva:,.0f} +- {results.cva_error:,.0f}")
print(dict(results.diagnostics["swaption"]))
