"""Linear netting sets for the engines without simulation."""

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, add_fixings, party, swap
from support.options import EUR, HYBRID, PROJECTION, USD

TWO_CURRENCIES = xq.CrossAssetModel(
    HYBRID.rates, HYBRID.fx, correlation={"EUR:USD": 0.5, "USD:USDEUR": 0.3, "EUR:USDEUR": -0.2}
)


def value(trades, engine, counterparty=None, **terms):
    netting_set = xq.NettingSet(trades, counterparty or party(), **terms)
    netting_set.setPricingEngine(engine)
    return netting_set.results()


def mixed():
    """A seasoned swap on a term rate, partly offset by an overnight one on other dates."""
    euribor, estr = ql.Euribor6M(PROJECTION), ql.Estr(EUR)
    add_fixings(euribor)
    return [
        swap(euribor, 4, 0.028, start=TODAY - 47),
        swap(estr, 3, 0.025, start=TODAY + 130, side=ql.Swap.Receiver),
    ]


def euros_and_dollars():
    return [
        swap(ql.Euribor6M(PROJECTION), 3, 0.028),
        xq.Trade(swap(ql.Sofr(USD), 3, 0.035, start=TODAY + 70, side=ql.Swap.Receiver), id="dollars"),
    ]


def exchange(days, euros):
    """We receive a million dollars."""
    amounts = {"USD": 1e6, "EUR": -euros}
    return [xq.Trade(ql.SimpleCashFlow(a, TODAY + days), currency=c) for c, a in amounts.items()]
