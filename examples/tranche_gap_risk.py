"""What gap risk and initial margin do to the CVA of bought protection on each tranche of a 40-name pool.

The counterparty is in the pool, so a shock to the whole pool takes it down just when the senior tranches pay.
Ordinary exposure misses that, and variation margin cannot cover it.
"""

import QuantLib as ql

import xvaql as xq

today, days = ql.Date(31, 3, 2026), ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = today
curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, days))

names = [f"N{k}" for k in range(40)]
pool = [
    xq.Party(name, ql.FlatHazardRate(today, ql.makeQuoteHandle(0.012 + 0.0002 * k), days))
    for k, name in enumerate(names)
]
shocks = [xq.CommonShock(names[-8:], 0.002), xq.CommonShock(names, 0.0005)]
dates = ql.MakeSchedule(today, today + ql.Period("2Y"), ql.Period("3M"))

AGREEMENTS = {
    "no gap risk": ({}, False),
    "gap risk": ({}, True),
    "+ variation": ({"csa": xq.Csa()}, True),
    "+ initial 20%": ({"csa": xq.Csa(), "initial_margin": xq.InitialMargin(received=200_000)}, True),
}

print("CVA in basis points of the tranche's notional, with its standard error")
print(f"{'tranche':8}" + "".join(f"{title:>16}" for title in AGREEMENTS))
for low, high, spread in ((0, 0.05, 0.05), (0.05, 0.35, 0.001), (0.35, 1, 0.0001)):
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1e6, spread, dates, ql.Following, ql.Actual360())
    cells = []
    for terms, gap_risk in AGREEMENTS.values():
        book = xq.NettingSet([xq.Tranche(swap, pool, low, high)], pool[10], **terms)
        solver = xq.LinearApproximation(paths=256)
        book.setPricingEngine(
            xq.CreditPortfolioEngine(curve, shocks, solver=solver, grid="2Y", gap_risk=gap_risk)
        )
        cells.append(f"{book.results().cva / 100:.2f} ({book.results().cva_error / 100:.2f})")
    print(f"{f'{100 * low:g}-{100 * high:g}%':8}" + "".join(f"{cell:>16}" for cell in cells))
