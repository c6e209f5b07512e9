"""A netting set whose value is Gaussian to a very good approximation, so that margined exposure has closed forms."""

import math

import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party

SCALE = 1e4  # the value is SCALE x a Brownian motion
YEARS = [TODAY + 365 * year for year in range(1, 5)]


def gaussian_model(rate=0.0, rate_volatility=0.0):
    """Dollars barely move against the euro; pounds move on their own."""
    rates = [xq.HullWhite(flat_curve(rate), 0.0, rate_volatility, currency="EUR")]
    rates += [xq.HullWhite(flat_curve(rate), 0.0, 0.0, currency=currency) for currency in ("USD", "GBP")]
    return xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", 1.0, 1e-4), xq.FxRate("GBPEUR", 1.2, 0.1)])


def gaussian_trade(mean=0.0):
    return ql.FxForward(1e8, ql.USDCurrency(), 1e8 - mean, ql.EURCurrency(), YEARS[-1], False)


def value(trades=None, model=None, *, counterparty=None, own=None, engine=None, **terms):
    netting_set = xq.NettingSet(trades or [gaussian_trade()], counterparty or party(), own=own, **terms)
    netting_set.setPricingEngine(
        xq.MonteCarloEngine(model or gaussian_model(), **{"paths": 4096, "grid": YEARS} | (engine or {}))
    )
    return netting_set.results()


def bachelier(strike, deviation):
    return ql.bachelierBlackFormula(ql.Option.Call, strike, 0.0, deviation)


def deviation(days):
    return SCALE * math.sqrt(days / 365)


def assert_exposure(results, expected, side="epe", dates=slice(1, -1), resolution=0.05):
    found, error = results.profile[side][dates], results.profile[f"{side}_error"][dates]
    assert (abs(found - expected) <= 4.5 * error + 1e-3 * expected).all(), (found, expected)
    assert (error <= resolution * expected).all()
