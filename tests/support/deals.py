"""Deals on one stock, and Black and Scholes's call with any growth and discount rate."""

import math

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, quote_handle

RISKY = {"own_hazard": 0.03, "counterparty_hazard": 0.08, "own_recovery": 0.5}


def option(strike, years=3, kind=ql.Option.Call, quantity=1.0):
    exercise = ql.EuropeanExercise(TODAY + round(365 * years))
    return xq.Trade(ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise), quantity=quantity)


def process(rate=0.02, dividends=0.0, volatility=0.25, spot=100.0):
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, YEAR))
    return ql.BlackScholesMertonProcess(quote_handle(spot), flat_curve(dividends), flat_curve(rate), surface)


def priced(trades, terms, solver=None, **market):
    deal = xq.FundedDeal(trades, process(**market), terms)
    deal.setPricingEngine(xq.NonlinearEngine(solver or xq.FiniteDifferences()))
    return deal.results()


def call(growth, discount, strike=80.0, years=3):
    forward = 100 * math.exp(growth * years)
    return ql.blackFormula(
        ql.Option.Call, strike, forward, 0.25 * math.sqrt(years), math.exp(-discount * years)
    )
