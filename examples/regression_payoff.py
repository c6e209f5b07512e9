"""The CVA of an Asian call that the counterparty may buy back, by stochastic grid bundling and by Tilley's method."""

import numpy as np
import QuantLib as ql

import xvaql as xq

today = ql.Settings.instance().evaluationDate = ql.Date(31, 3, 2026)
year = ql.Actual365Fixed()
dates = [(today + ql.Period(6 * k, ql.Months)).to_date() for k in range(1, 5)]


def callable_asian(now):
    now.state["average"] = now.state.get("average", 0.0) + now.spot("STOCK") / len(dates)
    if now.date < dates[-1]:
        now.right(25.0, holder="counterparty")
    else:
        now.pay(np.maximum(now.state["average"] - 100.0, 0.0))


model = xq.CrossAssetModel(
    [xq.HullWhite(ql.FlatForward(today, 0.025, year), 0.03, 0.008, currency="EUR")],
    equities=[xq.Equity("STOCK", 100.0, 0.22)],
)
acme = xq.Party("ACME", ql.FlatHazardRate(today, ql.makeQuoteHandle(0.02), year))

for method in (xq.GridBundling(), xq.GridBundling(bundles=64, degree=0)):
    trade = xq.RegressionTrade(callable_asian, dates, method=method)
    book = xq.NettingSet([xq.Trade(trade, id="asian")], acme)
    book.setPricingEngine(xq.MonteCarloEngine(model, paths=2048))
    results = book.results()
    print(f"{method}: NPV {results.npv:.3f}, CVA {results.cva:.4f} +- {results.cva_error:.4f}")
    print("   ", ", ".join(f"{name} {value:.3f}" for name, value in results.diagnostics["asian"].items()))
