from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.deals import RISKY, call, option, priced, process
from support.market import TODAY

TWO_RATES = xq.DealTerms(borrow_rate=0.06, lend_rate=0.01)
LAW = {"default_times": [1, 2], "default_law": [[0.01, 0.01, 0.03], [0.03, 0.01, 0.05], [0.07, 0.09, 0.70]]}
SIMULATED = [
    xq.LeastSquaresMonteCarlo(paths=4096, steps=16),
    xq.MarkedBranching(paths=16384),
    xq.FujiiTakahashi(),
]
each_solver = pytest.mark.parametrize("solver", SIMULATED, ids=lambda solver: type(solver).__name__)


def equation(trades, terms):
    deal, _ = xq.FundedDeal(trades, process(), terms).resolve()
    return deal.equation(deal.terms)


@each_solver
def test_a_sold_call_is_worth_black_and_scholes_at_the_borrowing_rate(solver):
    found = solver.solve(equation([option(80, quantity=-1)], TWO_RATES))

    exact = call(0.02, 0.02) - call(0.06, 0.06)
    assert found.value == pytest.approx(exact, abs=4 * found.error)
    assert found.error < 0.005 * abs(exact)


@each_solver
@pytest.mark.parametrize(
    ("trades", "terms"),
    [
        ([option(95, 1), option(105, 1, quantity=-2)], TWO_RATES),
        (
            [xq.EquityForward("STOCK", 105, TODAY + 730), option(95, 1)],
            replace(TWO_RATES, hedge="repo", close_out="replacement", **RISKY, **LAW),
        ),
        ([option(100)], lambda point: 0.02 * (point.hedge - point.value) - np.tanh(point.value / 10)),
    ],
    ids=["cash of either sign", "defaults", "a user's driver"],
)
def test_the_solvers_agree(solver, trades, terms):
    found, grid = (one.solve(equation(trades, terms)) for one in (solver, xq.FiniteDifferences()))

    assert found.value == pytest.approx(grid.value, abs=4 * found.error)
    assert found.error < 0.01 * abs(grid.value)
    assert found.hedge / 100 == pytest.approx(grid.hedge / 100, abs=0.02)  # in shares


def test_the_series_of_a_linear_driver_is_the_exponentials():
    found = priced([option(80)], lambda point: 0.02 * point.hedge - 0.12 * point.value, xq.FujiiTakahashi())

    # w solves w' = 0.1 V + 0.12 w, and V is discounted at 2%, so the terms are moments of exp(0.02 t).
    t, weights = np.polynomial.legendre.leggauss(8)
    t, first = 1.5 * (t + 1), -0.15 * found.clean * weights * np.exp(0.03 * (t + 1))
    expected = [first.sum(), first @ (-0.12 * t), first @ (0.12 * t) ** 2 / 2]
    assert found.terms == pytest.approx(expected, rel=0.01)
    assert found.value == pytest.approx(found.clean + sum(found.terms))


def test_a_series_that_does_not_shrink_warns():
    found = xq.FujiiTakahashi(paths=256).solve(equation([option(80)], xq.DealTerms(counterparty_hazard=0.7)))

    assert "do not shrink" in found.warnings[0]


@pytest.mark.parametrize(
    ("solver", "terms", "message"),
    [
        (SIMULATED[0], xq.DealTerms(counterparty_hazard=500), "the regression does not converge"),
        (SIMULATED[0], lambda point: point.value * np.nan, "the regression does not converge"),
        (SIMULATED[1], lambda point: point.value * np.nan, "the driver is not finite"),
        (xq.LinearApproximation(), TWO_RATES, "solves credit portfolios only"),
    ],
)
def test_failures_are_explained(solver, terms, message):
    with pytest.raises(xq.InputError, match=message):
        priced([option(80)], terms, solver)


def test_branching_stops_at_the_explosion_time_of_the_tangent():
    def solve(years):  # w' = 1 + w^2 gives tan, which explodes at pi / 2
        worthless = option(1e9, years, ql.Option.Call)
        return SIMULATED[1].solve(
            equation([worthless], lambda point: 0.02 * point.hedge + 1 + point.value**2)
        )

    found = solve(0.8)
    assert found.value == pytest.approx(np.tan(0.8), abs=4 * found.error)
    with pytest.raises(xq.InputError, match=r"explodes after about 1\.57 years, before the maturity of 2"):
        solve(2)
