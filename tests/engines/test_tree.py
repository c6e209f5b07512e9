import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party, quote_handle
from support.options import EUR, HYBRID, PROJECTION, RATES, bermudan, european, price, underlying, vanilla
from xvaql.methods.trees.hazard import fit_hazard
from xvaql.methods.trees.rate import rate_tree

BANK = party("BANK", 0.03, borrow_spread=0.01, lend_spread=0.005)
CASH = ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice


def on_shares(volatility=0.25, curve=EUR, dividend_yield=0.0):
    share = xq.Equity("STOCK", 100.0, volatility, dividend_yield=dividend_yield)
    return xq.CrossAssetModel([xq.HullWhite(curve, 0.03, 0.0, currency="EUR")], equities=[share])


def american(kind=ql.Option.Put, strike=100, start=TODAY, **terms):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), ql.AmericanExercise(start, TODAY + 365))
    return xq.Trade(option, **{"underlying": "STOCK"} | terms)


def on_tree(trades, model=None, terms=None, **settings):
    netting_set = xq.NettingSet(trades, **{"counterparty": party()} | (terms or {}))
    netting_set.setPricingEngine(xq.TreeEngine(model or on_shares(), **{"steps": 100} | settings))
    return netting_set.results()


def by_listing_paths(steps, b):
    """The CVA of `american()` from each of the 2^steps paths."""
    from scipy.optimize import brentq

    dt = 1 / steps
    up, growth = math.exp(0.25 * dt**0.5), math.exp(0.025 * dt)
    q, moves = (growth - 1 / up) / (up - 1 / up), np.indices([2] * steps).reshape(steps, -1)
    chances, ups = np.where(moves, q, 1 - q).prod(axis=0), np.vstack([0 * moves[0], moves.cumsum(axis=0)])
    values, stops = np.zeros((2, steps + 1, steps + 2))
    for k in reversed(range(steps + 1)):
        payoff = np.maximum(100 - 100 * up ** (2.0 * np.arange(k + 1) - k), 0)
        holding = (
            0 if k == steps else (q * values[k + 1, 1 : k + 2] + (1 - q) * values[k + 1, : k + 1]) / growth
        )
        values[k, : k + 1], stops[k, : k + 1] = np.maximum(payoff, holding), payoff > holding
    values, stops = (np.take_along_axis(one, ups, axis=1) for one in (values, stops))
    held, alive, cva = stops.cumsum(axis=0) == 0, chances, 0.0
    for k in range(1, steps + 1):
        tilt, market = np.exp(b * values[k] * held[k - 1]), math.exp(-0.02 * k * dt)
        level = brentq(lambda h, s, t, m: s @ np.exp(-h * t) - m, 0, 1, (alive, tilt, market), xtol=1e-16)
        before, alive = alive, alive * np.exp(-level * tilt)
        cva += 0.6 * (before - alive) @ (held[k - 1] * (values[k - 1] * growth + values[k])) / 2 / growth**k
    return cva


@pytest.mark.parametrize("b", [-0.05, 0.0, 0.08])
def test_the_induction_agrees_with_a_listing_of_all_paths(b):
    found = on_tree([american()], steps=9, wrong_way=xq.ValueHazard(b))

    assert found.cva == pytest.approx(by_listing_paths(9, b), rel=1e-9)


def test_a_european_loses_its_value_on_any_default():
    volatility = xq.PiecewiseVolatility([0.5], [0.4, 0.15])
    call, model = (
        xq.Trade(vanilla(ql.Option.Call, 105, TODAY + 730), underlying="STOCK"),
        on_shares(volatility),
    )

    found = on_tree([call], model, steps=400)

    assert found.npv == pytest.approx(price(call, model), rel=1e-3)
    assert found.cva == pytest.approx(0.6 * found.npv * -math.expm1(-0.04), rel=1e-10)
    assert found.profile["epe"] == pytest.approx(found.npv * (found.profile["time"] < 2))
    assert (found.wrong_way, found.cva_error, found.paths) == (None, None, None)


def test_an_american_is_quantlibs_and_a_sold_one_mirrors_it():
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.TARGET(), 0.25, YEAR))
    process = ql.BlackScholesMertonProcess(quote_handle(100), flat_curve(0), EUR, volatility)
    (put := american()).instrument.setPricingEngine(ql.BinomialCRRVanillaEngine(process, 100))

    bought = on_tree([put], terms={"own": BANK}, wrong_way=xq.ValueHazard(0.05, 0.02))
    swapped = {"counterparty": BANK, "own": party()}
    sold = on_tree([replace(put, quantity=-2)], terms=swapped, wrong_way=xq.ValueHazard(0.01, 0.025))

    assert bought.npv == pytest.approx(put.instrument.NPV(), rel=1e-5)
    assert (sold.npv, sold.dva, sold.cva) == pytest.approx((-2 * bought.npv, 2 * bought.cva, 0), rel=1e-9)


def test_the_hazard_may_follow_an_option_that_is_gone():
    # By forward induction in a separate program, which was checked against all paths of a small tree.
    model = on_shares(curve=flat_curve(0.01), dividend_yield=0.03)
    terms, hazard = {"counterparty": party(hazard=0.0125 / 0.6)}, xq.ValueHazard(-0.05)

    found = on_tree(
        [american(ql.Option.Call)], model, terms, steps=500, wrong_way=hazard, after_exercise="option"
    )

    assert (found.npv, found.cva) == pytest.approx((8.99870526, 0.06141716), abs=1e-8)


def swaption(index=None, side=ql.Swap.Payer, settlement=()):
    swap = underlying(index and index(PROJECTION), side=side)
    return ql.Swaption(swap, bermudan(swap).exercise(), *settlement)


@pytest.mark.parametrize(
    ("trade", "model", "b", "grid"),
    [
        (american, on_shares(), 0.05, "1D"),
        (swaption, RATES, 2e-5, "2W"),
        (lambda: swaption(settlement=CASH), RATES, 2e-5, "2W"),
        (lambda: european(underlying(ql.Estr(PROJECTION), side=ql.Swap.Receiver)), RATES, -1e-5, "2W"),
    ],
)
def test_a_tree_agrees_with_monte_carlo(trade, model, b, grid):
    netting_set = xq.NettingSet([trade()], party(), own=BANK)
    settings = {"wrong_way": xq.ValueHazard(b, b / 2), "grid": grid}

    (tree,) = xq.TreeEngine(model, steps=250, **settings).calculate([netting_set])
    (paths,) = xq.MonteCarloEngine(model, paths=4096, **settings).calculate([netting_set])

    # The simulation takes each period's exposure at its end, and a node has only the mean of a running coupon.
    assert tree.npv == pytest.approx(paths.npv, rel=2e-3)
    for name in ("cva", "dva", "fca", "fba"):
        allowed = 0.005 * paths.cva + 4 * getattr(paths, f"{name}_error")
        assert getattr(tree, name) == pytest.approx(getattr(paths, name), abs=allowed)
    assert abs(tree.wrong_way.add_on["cva"]) > 0.1 * tree.cva
    for name in ("epe", "ene"):
        assert tree.profile[name] == pytest.approx(paths.profile[name], abs=0.04 * tree.npv)
    assert tree.profile["pfe"] == pytest.approx(paths.profile["pfe"], abs=0.08 * paths.profile["pfe"].max())


def test_a_flat_hazard_is_independent_and_a_steep_one_reprices_the_curve():
    snapshot = xq.MonteCarloEngine(RATES).snapshot([xq.NettingSet([swaption()], party())])
    tree = rate_tree(snapshot.sets[0].position.payoffs[0].holdings[0].claim, snapshot.market, 60, False)

    hazard, alive = fit_hazard(tree, snapshot.sets[0].parties.counterparty.survival, 1e-3), np.ones(1)

    for step, relative in zip(tree.steps, hazard.relative, strict=True):
        alive = step.spread(step.branches.chances * alive) * relative
        assert alive.sum() == pytest.approx(1, abs=1e-9)
    flat, plain = (on_tree([swaption()], RATES, wrong_way=one) for one in (xq.ValueHazard(0.0), None))
    assert flat.cva == pytest.approx(plain.cva, rel=1e-10)
    assert flat.diagnostics["1"]["last_hazard_level"] == pytest.approx(math.log(0.02))


def test_exercise_today_or_in_the_past_leaves_nothing_to_lose():
    expired = xq.Trade(vanilla(ql.Option.Put, 100, TODAY - 5), underlying="STOCK")

    at_once, gone = (on_tree([one], wrong_way=xq.ValueHazard(0.1)) for one in (american(strike=300), expired))
    later = on_tree([american(strike=300, start=TODAY + 146)])

    assert (at_once.npv, at_once.cva, gone.npv, gone.cva) == (200, 0, 0, 0)
    assert later.cva == pytest.approx(0.6 * later.npv * -math.expm1(-0.02 * 0.4), rel=0.02)


def test_moving_rates_warn():
    with pytest.warns(
        xq.XvaqlWarning, match="trade 1: the tree ignores how a move in interest rates of 79 bp"
    ):
        on_tree([american()], HYBRID)
    with pytest.warns(xq.XvaqlWarning, match=r"interest rates make up \d+% of its volatility"):
        on_tree([xq.Trade(vanilla(ql.Option.Call, 0.9), underlying="USDEUR")], HYBRID)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: on_tree([underlying()]),
            "ACME: the TreeEngine cannot value trade 1, which is not a plain option",
        ),
        (lambda: on_tree([american(), american()]), "trade 2 netted with trade 1. Use a MonteCarloEngine"),
        (lambda: on_tree([american(underlying="NYSE")], HYBRID), "trade 1, which pays USD"),
        (lambda: on_tree([american(underlying="STOK")]), "ACME, trade 1: .* no equity .* Did you mean STOCK"),
        (lambda: on_tree([american()], terms={"csa": xq.Csa()}), "cannot value its CSA"),
        (lambda: on_tree([american()], grid=[TODAY + 30]), "trade 1 on a grid that ends before it does"),
        (lambda: on_tree([american()], on_shares(0.0)), "ACME, trade 1: its volatility is too low"),
        (lambda: on_tree([], wrong_way=xq.Expansion()), "a tree cannot take Expansion"),
        (lambda: on_tree([], steps=0), "steps must be a whole number from 1 to 2,000"),
        (lambda: on_tree([], after_exercise="node"), "after_exercise cannot be 'node'"),
        (lambda: on_tree([american()], wrong_way=xq.ValueHazard(1e9)), "its sensitivity is too large"),
    ],
)
def test_refusals_name_the_trade_or_term(build, message):
    with pytest.raises(xq.InputError, match=message):
        build()
