import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import xvaql as xq
from support.market import TODAY, flat_curve, party
from support.paths import DYNAMICS
from xvaql.models.forward_variance import Kernel, bond_kernels, delivery_kernels, variance

CORRELATION = {"EUR:USD": 0.4, "EUR:USDEUR": -0.3, "USD:USDEUR": 0.5}


def rates(eur=0.008, usd=0.012):
    return [
        xq.HullWhite(flat_curve(0.02), 0.03, eur, currency="EUR"),
        xq.HullWhite(flat_curve(0.04), -0.01, usd, currency="USD"),
    ]


@pytest.mark.parametrize("currency", DYNAMICS.rates)
def test_a_bonds_kernel_gives_the_variance_of_the_rates_integral(currency):
    factor = DYNAMICS.rates[currency]

    total = variance(bond_kernels(currency, factor, 30.0), DYNAMICS.correlation, 0.0, 30.0)

    assert total == pytest.approx(factor.moments(30.0).ii, rel=1e-12)


def test_variances_from_many_starts_match_the_closed_form_without_mean_reversion():
    usd, sigma, rho = DYNAMICS.rates["USD"], 0.2, 0.5
    kernels = [Kernel("USDEUR", xq.PiecewiseVolatility.constant(sigma)), *bond_kernels("USD", usd, 7.5, -1)]
    starts = np.array([3.2, 0.0, 7.5, 9.0])

    left = np.maximum(7.5 - starts, 0)
    expected = sigma**2 * left + rho * sigma * 0.01 * left**2 + 0.01**2 * left**3 / 3
    assert variance(kernels, DYNAMICS.correlation, starts, 7.5) == pytest.approx(expected)


def test_without_rate_volatility_the_pieces_are_forward_volatilities():
    fit = xq.calibrate_fx("usdeur", 0.9, {TODAY + 730: ql.SimpleQuote(0.12), "1Y": 0.1}, rates(0, 0))

    assert fit.model.volatility.times == (1.0,)
    assert fit.model.volatility.values == pytest.approx([0.1, (2 * 0.12**2 - 0.1**2) ** 0.5])


def test_a_simulated_forward_has_blacks_exposure_at_the_quoted_volatility():
    expiry, both = TODAY + 3650, rates()
    fit = xq.calibrate_fx("USDEUR", 0.9, {"1Y": 0.08, "5Y": 0.1, expiry: 0.14}, both, correlation=CORRELATION)
    model = xq.CrossAssetModel(both, [fit.model], correlation=CORRELATION)
    worth = 0.9 * np.exp(-0.04 * 3651 / 365)
    forward = [
        xq.Trade(ql.SimpleCashFlow(1.0, expiry + 1), currency="USD"),
        xq.Trade(ql.SimpleCashFlow(-worth * np.exp(0.02 * 3651 / 365), expiry + 1)),
    ]
    book = xq.NettingSet(forward, party())
    book.setPricingEngine(xq.MonteCarloEngine(model, paths=16384, grid=[expiry, expiry + 1]))

    at_expiry = book.results().exposure.iloc[1]
    black = worth * (2 * ndtr(0.14 * 10**0.5 / 2) - 1)
    assert abs(at_expiry.epe - black) < 4 * at_expiry.epe_error < 0.02 * black
    dollar, (euro,) = (delivery_kernels(model.dynamics(), currency, 10.0) for currency in ("USD", "EUR"))
    kernels = [*dollar, -euro]
    assert variance(kernels, model.dynamics().correlation, 0.0, 10.0) == pytest.approx(0.14**2 * 10)


def test_rates_that_exceed_the_quote_floor_it_with_a_warning():
    with pytest.warns(xq.XvaqlWarning, match="USDEUR, fx_vol 30Y: the rates and the earlier expiries alone"):
        fit = xq.calibrate_fx("USDEUR", 0.9, {"1Y": 0.08, "30Y": 0.09}, rates())

    assert fit.model.volatility.values[1] == 0
    assert fit.rows[0].model == pytest.approx(0.08)
    assert fit.rows[1].model > 0.2


@pytest.mark.parametrize(
    ("pair", "quotes", "correlation", "text"),
    [
        ("USDEUR", {"1Y": 8}, {}, "USDEUR, fx_vol 1Y: 8 is not a Black volatility"),
        ("USDEUR", {"1Y": 0.08, "12M": 0.09}, {}, "fx_vol 1Y and fx_vol 12M both end"),
        ("GBPEUR", {"1Y": 0.08}, {}, "needs a model with currency='GBP'"),
        ("USDEUR", {"1Y": 0.08}, {"EUR:EURUSD": 0.2}, "the driver is USDEUR"),
        ("USDEUR", {"1Y": 0.08}, {"EUR:USD": 0.9, "EUR:USDEUR": 0.9}, "cannot all hold"),
    ],
)
def test_bad_input_is_refused(pair, quotes, correlation, text):
    with pytest.raises(xq.InputError, match=text):
        xq.calibrate_fx(pair, 0.9, quotes, rates(), correlation=correlation)
