"""The check throughout is a central bump on the same paths."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, add_fixings, flat_curve, party, swap
from support.options import bermudan, underlying
from support.wrong_way import MID
from xvaql.collateral.adjoint import Loss, MarginAdjoint
from xvaql.collateral.margin_calls import MarginCalls, balances

LEVELS = {
    "eur": 0.025,
    "euribor": 0.028,
    "usd": 0.04,
    "spot": 0.9,
    "sigma": 0.008,
    "hazard": 0.03,
    "recovery": 0.4,
    "spread": 0.01,
}


class Desk:
    def __init__(self):
        self.quotes = q = {name: ql.SimpleQuote(level) for name, level in LEVELS.items()}
        usd, self.index = flat_curve(q["usd"]), ql.Euribor6M(flat_curve(q["euribor"]))
        add_fixings(self.index)
        rates = [
            xq.HullWhite(flat_curve(q["eur"]), 0.03, q["sigma"], currency="EUR"),
            xq.HullWhite(usd, 0.0, 0.01, currency="USD"),
        ]
        self.model = xq.CrossAssetModel(
            rates, [xq.FxRate("USDEUR", q["spot"], 0.1)], correlation={"USD:USDEUR": 0.3}
        )
        self.trades = [
            swap(self.index, 5, 0.024, start=TODAY - 100),
            swap(ql.Sofr(usd), 3, 0.042, side=ql.Swap.Receiver),
            ql.FxForward(2e5, ql.USDCurrency(), 1.7e5, ql.EURCurrency(), TODAY + 900, False),
        ]

    def book(self, trades=None, engine=None, **terms):
        q = self.quotes
        factor = {"intensity": MID, "correlation": {"EUR": 0.4}} if "wrong_way" in (engine or {}) else {}
        acme = party(hazard=q["hazard"], recovery=q["recovery"], **factor)
        own = party("BANK", 0.01, borrow_spread=q["spread"], lend_spread=0.004)
        book = xq.NettingSet(trades or self.trades, acme, own=own, **terms)
        book.setPricingEngine(
            xq.MonteCarloEngine(self.model, **{"paths": 512, "grid": "6M"} | (engine or {}))
        )
        return book


def both_ways(book, quotes, bump=1e-4):
    tables = (
        xq.sensitivities(book, quotes, bump=bump, full=full).set_index(["measure", "name"])
        for full in (False, True)
    )
    return next(tables), next(tables)


@pytest.mark.parametrize(
    ("terms", "engine"),
    [
        ({}, {}),
        ({}, {"exact_fixings": False}),
        ({}, {"wrong_way": xq.Expansion()}),
        (
            {
                "csa": xq.Csa(
                    threshold_receive=1e4,
                    threshold_pay=None,
                    independent_amount=-3e3,
                    independent_amount_rule="isda",
                    mpor_days=14,
                )
            },
            {},
        ),
        ({"csa": xq.Csa(mpor_days=200, collateral_balance=500.0)}, {"exact_fixings": False}),
    ],
)
def test_the_fast_routes_match_full_bumping(terms, engine):
    desk = Desk()

    fast, full = both_ways(desk.book(engine=engine, **terms), desk.quotes, 1e-5)

    scale = (
        full["sensitivity"]
        .abs()
        .groupby("name")
        .transform("max")
        .clip(upper=20 * full["sensitivity"].abs() + 1e-6)
    )
    assert (
        (fast["sensitivity"] - full["sensitivity"]).abs() <= 0.01 * scale + 0.01 * full["sensitivity_error"]
    ).all()
    assert (fast["sensitivity"] != 0).sum() >= 28
    assert {name: quote.value() for name, quote in desk.quotes.items()} == LEVELS


@pytest.mark.parametrize("calls_a_date", [0.5, 1, 3])
def test_boundary_terms_make_up_for_the_jumps_at_a_minimum_transfer(calls_a_date):
    """The value is a random walk plus a drift, and the derivative is in that drift."""
    csa = xq.Csa(threshold_receive=0.2, mta=1.5, mta_pay=0.7, collateral_balance=0.0)
    grid = np.arange(5.0)
    calls = MarginCalls.of(csa, grid, np.arange(1, 13) / calls_a_date)
    times = np.union1d(grid, calls.times)
    steps = (
        np.random.default_rng(1).normal(size=(len(times), 200_000))
        * np.sqrt(np.diff(times, prepend=0))[:, None]
    )
    walk, on_grid, on_calls = (
        steps.cumsum(axis=0),
        np.searchsorted(times, grid),
        np.searchsorted(times, calls.times),
    )

    def exposure(drift):
        values = walk + drift * times[:, None]
        return values[on_grid] - balances(csa, values[on_calls])[calls.held]

    def derivative(loss):
        slopes = 1.0 * (exposure(0) > 0)
        called = MarginAdjoint(csa, calls, walk[on_calls]).pull_back(-slopes[None], loss)[0]
        return (grid @ slopes + calls.times @ called).mean()

    bumped = (np.maximum(exposure(0.1), 0) - np.maximum(exposure(-0.1), 0)).sum(axis=0) / 0.2
    loss = Loss(np.ones((1, *walk[on_grid].shape)), np.ones(1), walk[on_grid])
    assert derivative(loss) == pytest.approx(bumped.mean(), abs=0.06)
    assert abs(derivative(None) - bumped.mean()) > 0.3


def test_a_netting_set_with_options_gets_the_difference_of_two_runs():
    desk = Desk()
    book, quote = desk.book([bermudan(underlying(desk.index))]), desk.quotes["euribor"]

    found = xq.sensitivities(book, {"euribor": quote}).set_index("measure")["sensitivity"]

    sides = []
    for step in (1e-4, -1e-4):
        quote.setValue(LEVELS["euribor"] + step)
        sides.append(book.results())
    for name in ("npv", "cva", "fca"):
        assert found[name] == pytest.approx((getattr(sides[0], name) - getattr(sides[1], name)) / 2, rel=1e-9)


@pytest.mark.parametrize("engine", [{}, {"exact_fixings": False}, {"wrong_way": xq.Expansion()}])
@pytest.mark.parametrize("csa", [None, xq.Csa(mpor_days=14)])
def test_a_trades_share_is_the_derivative_in_its_size(csa, engine):
    desk = Desk()
    trades = [*desk.trades, bermudan(underlying(desk.index))]

    def cva(number, size):
        sized = [xq.Trade(trade, quantity=size if k == number else 1) for k, trade in enumerate(trades)]
        return desk.book(sized, engine, csa=csa).results().cva

    shares = xq.allocation(desk.book(trades, engine, csa=csa))

    expected = [(cva(k, 1 + 1e-6) - cva(k, 1 - 1e-6)) / 2e-6 for k in range(4)]
    assert shares["cva"].tolist() == pytest.approx(expected, abs=1e-4 * max(expected))


@pytest.mark.parametrize(
    "terms",
    [
        {
            "csa": xq.Csa(
                threshold_receive=5e3,
                threshold_pay=2e3,
                mta=1e3,
                independent_amount=-800,
                independent_amount_rule="isda",
                mpor_days=10,
            )
        },
        {"csa": xq.Csa(mpor_days=14, reuse=False), "initial_margin": xq.InitialMargin(received=500)},
    ],
)
def test_shares_add_up_and_follow_the_sizes_under_any_terms(terms):
    desk = Desk()
    book = desk.book([xq.Trade(desk.trades[0], quantity=size) for size in (3, 1, -2)], **terms)
    book.setPricingEngine(replace(book.engine, grid="3M"))

    shares = xq.allocation(book)

    for name in ("cva", "dva", "fca", "fba"):
        assert shares[name].to_numpy() == pytest.approx(
            getattr(book.results(), name) * np.array([1.5, 0.5, -1]), rel=1e-6
        )
        assert shares[name].sum() == pytest.approx(getattr(book.results(), name), rel=1e-12)


def test_a_threshold_is_shared_by_value_where_it_binds():
    flows = [[ql.SimpleCashFlow(amount, TODAY + 1000)] for amount in (3e5, 1e5)]
    book = Desk().book(flows, csa=xq.Csa(threshold_receive=1e4))

    assert xq.allocation(book)["cva"].tolist() == pytest.approx(
        [0.75 * book.results().cva, 0.25 * book.results().cva]
    )
