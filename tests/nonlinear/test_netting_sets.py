import math

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.margin import SCALE, YEARS, gaussian_model, gaussian_trade, value
from support.market import TODAY, party

REPLACEMENT = xq.Nonlinear(close_out="replacement")


def solved(trades, terms=REPLACEMENT, *, size=1.0, spreads=(0.03, 0.01), engine=None, **agreements):
    own = party(
        "BANK", 0.02 * size, recovery=0.3, borrow_spread=spreads[0] * size, lend_spread=spreads[1] * size
    )
    settings = {"nonlinear": terms, "paths": 1024, "grid": "1M"} | (engine or {})
    return value(trades, counterparty=party(hazard=0.05 * size), own=own, engine=settings, **agreements)


def additive(results):
    return (
        results.npv
        - results.cva
        + results.dva
        - results.fca
        + results.fba
        - (results.colva or 0)
        - (results.mva or 0)
    )


@pytest.mark.parametrize(("amount", "loss", "spread"), [(1.0, 0.6 * 0.05, 0.03), (-1.0, 0.7 * 0.02, 0.01)])
def test_a_known_payment_is_discounted_at_its_loss_rate_and_spread(amount, loss, spread):
    def closed_form(spread, replacement):
        if replacement:
            return amount * math.exp(-4 * (loss + spread))
        kept = math.exp(-4 * (0.07 + spread))
        return amount * (kept + (0.07 - loss) / (0.07 + spread) * (1 - kept))

    for terms in (REPLACEMENT, xq.Nonlinear()):
        found = solved([ql.SimpleCashFlow(amount, YEARS[-1])], terms, engine={"paths": 16, "grid": "1W"})

        expected = closed_form(spread, terms is REPLACEMENT)
        assert (
            found.adjusted_npv == found.nonlinear_value == pytest.approx(expected, abs=1.2e-3)
        )  # a week of 6%
        assert found.nva == pytest.approx(expected - closed_form(0.02, False), abs=4e-4)


def test_a_value_of_either_sign_solves_the_semilinear_equation():
    x, u = np.linspace(-12, 12, 241), np.linspace(-12, 12, 241)
    for _ in range(1000):  # explicit steps of u_t + u_xx / 2 = rate(u) u over four years
        u[1:-1] += 0.004 * np.diff(u, 2) / 0.02
        u -= 0.004 * np.where(u > 0, 0.03 + 0.08, 0.014) * u

    found = solved([gaussian_trade()], spreads=(0.08, 0.0), engine={"paths": 4096, "grid": "2W"})

    exact = SCALE * np.interp(0, x, u)
    assert found.nonlinear_value == pytest.approx(exact, rel=0.015)
    assert abs(additive(found) / exact - 1) > 0.08


def test_equal_spreads_and_risk_free_close_out_leave_no_nva():
    assert solved([gaussian_trade(3000)], xq.Nonlinear(), spreads=(0.02, 0.02)).nva == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize(
    "agreements",
    [
        {},
        {
            "csa": xq.Csa(
                threshold_receive=4e3, mpor_days=14, reuse=False, eligible=[xq.Collateral(spread=1e-5)]
            ),
            "initial_margin": xq.InitialMargin(received=100, posted=500),
        },
    ],
)
def test_the_additive_adjustments_are_its_first_order(agreements):
    runs = [
        solved([gaussian_trade(8000)], size=size, engine={"paths": 256, "grid": "3M"}, **agreements)
        for size in (0.2, 0.1)
    ]

    coarse, fine = (run.nonlinear_value - additive(run) for run in runs)
    assert coarse / fine == pytest.approx(4, rel=0.06)


def test_netted_funding_pays_one_rate_on_the_total():
    own = party("BANK", 0.0, borrow_spread=0.03, lend_spread=0.01)
    flows = {"lender": 300.0, "borrower": -100.0}
    sets = [
        xq.NettingSet([ql.SimpleCashFlow(v, TODAY + 365)], party(name, 0.0), own=own)
        for name, v in flows.items()
    ]

    def values(net):
        engine = xq.MonteCarloEngine(
            gaussian_model(), paths=16, grid="1D", nonlinear=xq.Nonlinear(net_funding=net)
        )
        return [results.nonlinear_value for results in engine.calculate(sets)]

    assert values(True) == pytest.approx([300 * math.exp(-0.03), -100 * math.exp(-0.03)], rel=2e-4)
    assert values(False) == pytest.approx([300 * math.exp(-0.03), -100 * math.exp(-0.01)], rel=2e-4)


def test_misuse_is_explained():
    with pytest.raises(xq.InputError, match=r"close_out cannot be 'replace'\. Did you mean replacement"):
        xq.Nonlinear(close_out="replace")
