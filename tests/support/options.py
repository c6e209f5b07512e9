"""Options on a flat three-factor market, and their exposure."""

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, swap

EUR, USD, PROJECTION = flat_curve(0.025), flat_curve(0.04), flat_curve(0.028)
RATES = xq.HullWhite(EUR, 0.03, 0.008, currency="EUR")
HYBRID = xq.CrossAssetModel(
    [RATES, xq.HullWhite(USD, 0.04, 0.01, currency="USD")],
    [xq.FxRate("USDEUR", 0.9, 0.1)],
    [xq.Equity("STOCK", 100.0, 0.22, dividend_yield=0.015), xq.Equity("NYSE", 50.0, 0.3, currency="USD")],
    correlation={"EUR:USD": 0.5, "USD:USDEUR": 0.3, "EUR:STOCK": 0.3, "NYSE:USDEUR": -0.5, "NYSE:USD": 0.2},
)
EXPIRY = ql.Date(10, 5, 2028)  # between grid dates


def underlying(index=None, rate=0.028, side=ql.Swap.Payer, years=4):
    return swap(index or ql.Euribor6M(PROJECTION), years, rate, start=EXPIRY + 2, side=side)


def european(on, expiry=EXPIRY, settlement=ql.Settlement.Physical):
    method = (
        ql.Settlement.PhysicalOTC
        if settlement == ql.Settlement.Physical
        else ql.Settlement.CollateralizedCashPrice
    )
    return ql.Swaption(on, ql.EuropeanExercise(expiry), settlement, method)


def bermudan(on, extra_dates=()):
    starts = [ql.as_coupon(coupon).accrualStartDate() for coupon in on.fixedLeg()]
    return ql.Swaption(
        on, ql.BermudanExercise([*(ql.TARGET().advance(day, -2, ql.Days) for day in starts), *extra_dates])
    )


def vanilla(kind, strike, expiry=EXPIRY):
    return ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(expiry))


def value(trades, model=RATES, *, csa=None, counterparty=None, **settings):
    netting_set = xq.NettingSet(trades, counterparty or party(), csa=csa)
    netting_set.setPricingEngine(xq.MonteCarloEngine(model, **{"paths": 256} | settings))
    return netting_set.results()


def price(trade, model=RATES):
    return value([trade], model, paths=16, grid=[TODAY + 30 * 365]).npv
