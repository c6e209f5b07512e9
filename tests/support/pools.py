"""Small pools, and swaps and tranches on them."""

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, schedule

SHOCKS = [xq.CommonShock(["A", "B"], 0.015), xq.CommonShock(["A", "B", "C", "D", "ACME", "BANK"], 0.01)]


def pool(**terms):
    return [
        party(name, hazard, **terms) for name, hazard in zip("ABCD", (0.04, 0.05, 0.06, 0.07), strict=True)
    ]


def cds(spread=0.02, years=3, side=ql.Protection.Buyer, upfront=None):
    dates = schedule(TODAY, TODAY + ql.Period(years, ql.Years), "3M")
    price = (spread,) if upfront is None else (upfront, spread)
    return ql.CreditDefaultSwap(side, 100.0, *price, dates, ql.Following, ql.Actual360())


def tranche(low=0.1, high=0.4, names=None, **swap):
    return xq.Tranche(cds(**swap), names or pool(), low, high)


def bank(hazard=0.02, **terms):
    return party("BANK", hazard, **terms)


def valued(trades, dependence=SHOCKS, solver=None, *, acme=None, engine=None, **agreement):
    netting_set = xq.NettingSet(trades, acme or party("ACME", 0.03), **{"own": bank()} | agreement)
    options = {"solver": solver or xq.FujiiTakahashi(paths=512), "grid": "2Y"} | (engine or {})
    return xq.CreditPortfolioEngine(flat_curve(0.02), dependence, **options).calculate([netting_set])[0]
