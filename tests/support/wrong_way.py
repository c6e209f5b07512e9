"""An annual swap in plain years, and the risk sets of Table 5.6.6 in Iben Taarit's thesis."""

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party

MID = xq.Cir(initial=0.01, mean=0.02, mean_reversion=1.0, volatility=0.2)
HIGH = xq.Cir(initial=0.03, mean=0.08, mean_reversion=1.6, volatility=0.5)
SLOW = xq.Cir(initial=0.03, mean=0.03, mean_reversion=0.3, volatility=0.12)

CURVE = flat_curve(0.02)
MODEL = xq.HullWhite(CURVE, 0.03, 0.01)


def annual_swap(years=10, side=ql.Swap.Payer):
    dates = ql.Schedule([TODAY + 365 * year for year in range(years + 1)])
    index = ql.IborIndex(
        "Plain", ql.Period("1Y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, CURVE
    )
    return ql.VanillaSwap(side, 1e4, dates, 0.02, YEAR, dates, index, 0.0, YEAR)


def risky(rho, factor=HIGH, hazard=0.133333, name="ACME", **others):
    return party(name, hazard, intensity=factor, correlation={"EUR": rho, **others})


def value(counterparty, method, *, own=None, csa=None, years=10, **settings):
    netting_set = xq.NettingSet([annual_swap(years)], counterparty, own=own, csa=csa)
    settings = {"grid": [TODAY + 365 * year for year in range(years + 1)], "paths": 4096} | settings
    netting_set.setPricingEngine(xq.MonteCarloEngine(MODEL, wrong_way=method, **settings))
    return netting_set.results()
