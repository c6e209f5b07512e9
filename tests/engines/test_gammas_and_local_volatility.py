import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import xvaql as xq
from support.books import BookFolder
from support.market import TODAY, YEAR, flat_curve, party, swap

GRID = [TODAY + 365, TODAY + 730]


def engine(spot=1.0, volatility=0.5, rate=0.0, **terms):
    rates = xq.HullWhite(flat_curve(rate), 0.0, 0.0, currency="EUR")
    model = xq.CrossAssetModel([rates], equities=[xq.Equity("STOCK", spot, volatility)])
    return xq.ForwardEquationEngine(model, grid=GRID, **terms)


def figures(engine, strike=1.1, quantity=1.0, csa=None):
    book = xq.NettingSet(
        [xq.Trade(xq.EquityForward("STOCK", strike, GRID[1]), quantity=quantity)], party(), csa=csa
    )
    exposure = engine.calculate([book])[0].exposure
    return (
        exposure.epe.iloc[1],
        engine.deltas(book).STOCK.iloc[1],
        engine.gammas(book).STOCK.iloc[1],
        exposure.pfe.iloc[1],
    )


@pytest.mark.parametrize(
    ("terms", "shift", "volatility", "expected"),
    [
        ({}, 0, 0.5, (0.160957, 0.523675, 0.796479)),
        ({"local_volatility": {"STOCK": lambda t, s: 0.5}}, 0, 0.5, (0.160957, 0.523675, 0.796479)),
        (
            {"local_volatility": {"STOCK": lambda t, s: (0.5 * t) ** 0.5}},
            0,
            0.5,
            (0.160957, 0.523675, 0.796479),
        ),
        (
            {"local_volatility": {"STOCK": lambda t, s: 0.25 * (s + 1) / s}},
            1,
            0.25,
            (0.157777, 0.472033, 0.795923),
        ),
    ],
    ids=["lognormal", "flat", "rising", "displaced"],
)
def test_exposure_delta_and_gamma_are_blacks(terms, shift, volatility, expected):
    spot, strike = 1 + shift, 1.1 + shift
    d = math.log(spot / strike) / volatility + volatility / 2
    exact = ql.blackFormula(1, strike, spot, volatility), norm.cdf(d), norm.pdf(d) / (spot * volatility)

    *found, pfe = figures(engine(**terms))

    assert exact == pytest.approx(expected, abs=1e-6)
    assert found == pytest.approx(exact, rel=1e-4)
    assert pfe == pytest.approx(
        spot * math.exp(volatility * norm.ppf(0.95) - volatility**2 / 2) - strike, rel=1e-3
    )


@pytest.mark.parametrize("quantity", [2.0, -3.0])
@pytest.mark.parametrize(
    "csa", [None, xq.Csa(threshold_receive=30, threshold_pay=None, mpor_days=0)], ids=["bare", "csa"]
)
def test_a_power_of_the_price_is_the_cev_law(quantity, csa):
    market, terms = (
        {"spot": 80.0, "volatility": 0.3, "rate": 0.04},
        {"strike": 90.0, "quantity": quantity, "csa": csa},
    )

    found = figures(
        engine(**market, local_volatility={"STOCK": lambda t, s: 0.3 * (s / 80) ** -0.4}), **terms
    )

    assert found == pytest.approx(figures(engine(**market, elasticity={"STOCK": 0.6}), **terms), rel=5e-4)


def test_a_quantlib_surface_is_followed():
    quote = ql.SimpleQuote(0.2)
    surface = ql.LocalVolTermStructureHandle(ql.LocalConstantVol(TODAY, ql.QuoteHandle(quote), YEAR))
    book = xq.NettingSet([xq.EquityForward("STOCK", 1.1, GRID[1])], party())
    book.setPricingEngine(engine(local_volatility={"STOCK": surface}))
    book.results()
    quote.setValue(0.5)

    assert book.results().exposure.epe.iloc[1] == pytest.approx(0.160957, abs=1e-5)


def test_a_swaps_gamma_is_the_second_difference_of_its_exposure():
    def moved(step):  # without mean reversion, a move of the short rate is a parallel one
        curve = flat_curve(0.03 + step)
        book = xq.NettingSet(
            [swap(ql.Euribor6M(curve), 5)], party(), csa=xq.Csa(threshold_receive=4e4, mpor_days=0)
        )
        return xq.ForwardEquationEngine(xq.HullWhite(curve, 0.0, 0.01, currency="EUR"), grid="2Y"), book

    down, middle, up = (
        one.calculate([book])[0].exposure.epe.to_numpy() for one, book in map(moved, (-5e-4, 0, 5e-4))
    )
    one, book = moved(0)

    assert one.gammas(book).EUR.to_numpy()[1:] == pytest.approx(
        (up - 2 * middle + down)[1:] / 25e-8, rel=0.005
    )


def test_a_book_gives_the_volatility_as_points(tmp_path):
    book = BookFolder(tmp_path)
    book.write(
        "trades.csv",
        "id,netting_set,type,currency,notional,side,expiry,rate,underlying\nE,MAIN,equity_forward,EUR,1,long,2028-03-31,100,STOCK\n",
    )
    book.add("market.csv", "equity,STOCK,,EUR,100")
    book.add("run.toml", "[model.STOCK]", "volatility = 0.3")
    book.edit("run.toml", "volatility = 0.008", "volatility = 0.0")
    book.edit("run.toml", "paths = 32", 'engine = "forward_equation"')
    flat = book.main().cva
    book.edit("run.toml", "volatility = 0.3", "volatility = 0.1")
    book.edit(
        "run.toml",
        "[simulation]",
        "[simulation]\nlocal_volatility.STOCK = [[0, 50, 0.3], [1, 50, 0.3], [1, 150, 0.3]]",
    )

    assert book.main().cva == pytest.approx(flat, rel=1e-4)
    book.edit("run.toml", "150, 0.3", "150, 30")
    assert "simulation.local_volatility.STOCK: 30 is not a volatility" in book.problems()[0]


def test_bad_local_volatilities_are_named():
    with pytest.raises(xq.InputError, match="the local volatility of STOCK is nan at a price of"):
        figures(engine(local_volatility={"STOCK": lambda t, s: np.where(s > 2, np.nan, 0.3)}))
    with pytest.raises(xq.InputError, match="STOK has a local volatility, but the model has no such equity"):
        engine(local_volatility={"STOK": lambda t, s: 0.3})
