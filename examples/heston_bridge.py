"""The CVA of an option on QuantLib's Heston engine, alone and netted with a forward."""

import QuantLib as ql

import xvaql as xq

today = ql.Settings.instance().evaluationDate = ql.Date(31, 3, 2026)
year, expiry = ql.Actual365Fixed(), today + ql.Period("3Y")
rates = ql.RelinkableYieldTermStructureHandle(ql.FlatForward(today, 0.025, year))
dividends = ql.RelinkableYieldTermStructureHandle(ql.FlatForward(today, 0.015, year))
spot = ql.SimpleQuote(100.0)

option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 105.0), ql.EuropeanExercise(expiry))
heston = ql.HestonProcess(rates, dividends, ql.QuoteHandle(spot), 0.04, 1.5, 0.04, 0.4, -0.6)
option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(heston)))

# The spot and the curve move with the model. Heston's variance stays at 0.04 on every path.
call = xq.RepricedTrade(option, {"STOCK": [spot, dividends], "EUR": rates})
model = xq.CrossAssetModel(
    [xq.HullWhite(rates, 0.03, 0.008, currency="EUR")],
    equities=[xq.Equity("STOCK", spot, 0.19, dividend_yield=dividends)],
)
acme = xq.Party("ACME", ql.FlatHazardRate(today, ql.makeQuoteHandle(0.02), year))
bought = xq.Trade(call, id="call", quantity=10_000)
hedge = xq.Trade(xq.EquityForward("STOCK", 105.0, expiry), id="forward", quantity=-5_000)

for name, trades in {"alone": [bought], "hedged": [bought, hedge]}.items():
    book = xq.NettingSet(trades, acme)
    book.setPricingEngine(xq.MonteCarloEngine(model, paths=2048))
    results = book.results()
    print(f"{name}: NPV {results.npv:,.0f}, CVA {results.cva:,.0f} +- {results.cva_error:,.0f}")
print(dict(results.diagnostics["call"]))
