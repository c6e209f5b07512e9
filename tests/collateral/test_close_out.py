import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import xvaql as xq
from support.margin import (
    SCALE,
    YEARS,
    assert_exposure,
    bachelier,
    deviation,
    gaussian_model,
    gaussian_trade,
    value,
)
from support.market import TODAY, flat_curve, party, swap
from support.options import HYBRID, PROJECTION, USD
from support.wrong_way import risky
from xvaql.engines.portfolio import resolve_portfolio
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.market.grid import Grid
from xvaql.numerics.sampling import blocks

BANK = party("BANK", 0.01, borrow_spread=0.01, lend_spread=0.004)
QUICK = {"paths": 64}


def test_exposure_over_a_margin_period_is_half_the_mean_move():
    assert_exposure(value(csa=xq.Csa(mpor_days=14)), bachelier(0, deviation(14)))


def test_a_call_frequency_adds_the_time_since_the_last_call():
    found = value(csa=xq.Csa(mpor_days=10, call_frequency="4W"))

    ages = np.array([10 + (day - TODAY - 10) % 28 for day in YEARS[:-1]])
    assert_exposure(found, bachelier(0, 1) * SCALE * np.sqrt(ages / 365))


def test_with_a_call_frequency_an_mta_ignores_the_grid():
    csa = xq.Csa(mta=2000, rounding=500, mpor_days=10, call_frequency="1W")

    yearly, monthly = (
        value(csa=csa, engine=QUICK | {"grid": grid}).exposure.set_index("date") for grid in ("1Y", "1M")
    )

    shared = yearly.index[:-1]
    assert yearly.loc[shared].to_numpy() == pytest.approx(monthly.loc[shared].to_numpy(), abs=1e-4)


def test_daily_calls_leave_less_than_the_mta_uncovered():
    found = value(
        csa=xq.Csa(mta=3000, call_frequency="1D"), engine={"paths": 1024, "grid": [YEARS[0], YEARS[-1]]}
    )

    # Between transfers the gap is a Brownian motion restarted at 0, whose law is triangular: its mean is MTA / 6.
    # Daily steps overshoot by 0.58 of a step, which widens the triangle and cuts its tips off.
    wide = 3000 + 0.5826 * deviation(1.4)
    assert_exposure(found, (3000**2 / 2 - 3000**3 / (3 * wide)) / wide, resolution=0.06)
    assert found.profile["pfe"][1] < 3000


def test_a_haircut_protects_the_holder_and_exposes_the_poster():
    found = value(csa=xq.Csa(eligible=[xq.Collateral(haircut=0.2)]))
    segregated = value(csa=xq.Csa(eligible=[xq.Collateral(haircut=0.2)], reuse=False), own=BANK)

    assert found.profile["epe"] == pytest.approx(0.25 * found.profile["ene_gross"])
    assert found.profile["ene"] == pytest.approx(0.25 * found.profile["epe_gross"])
    assert segregated.cva == segregated.dva == 0


def test_collateral_in_another_currency_carries_its_exchange_rate_risk():
    found = value(
        [ql.SimpleCashFlow(1e6, YEARS[-1])], csa=xq.Csa(mpor_days=20, eligible=[xq.Collateral("GBP")])
    )

    assert_exposure(found, 1e6 * ql.blackFormula(ql.Option.Put, 1, 1, 0.1 * math.sqrt(20 / 365)))


def test_collateral_that_may_not_be_reused_leaves_the_funding_cost():
    bare, reused, kept = (
        value(own=BANK, csa=csa, engine=QUICK) for csa in (None, xq.Csa(), xq.Csa(reuse=False))
    )

    assert (reused.fca, reused.fba, kept.fba, kept.cva) == (0, 0, 0, 0)
    assert kept.fca == pytest.approx(bare.fca)


@pytest.mark.parametrize(
    ("who_pays", "epe", "ene"), [("both", 200, 0), ("neither", 0, 0), ("survivor", 500, 300)]
)
def test_flows_inside_the_margin_period_spike_only_if_someone_pays(who_pays, epe, ene):
    """We pay 500 and receive 300 in the margin period, with no other risk."""
    flows = [
        [ql.SimpleCashFlow(amount, YEARS[0] - days)]
        for amount, days in ((-500, 5), (300, 0), (77, 14), (9, -1))
    ]

    found = value(
        flows, csa=xq.Csa(mpor_days=14, mpor_flows=who_pays), engine=QUICK | {"grid": YEARS[:2]}
    ).profile

    assert (found["epe"][1], found["ene"][1]) == pytest.approx((epe, ene), abs=1e-6)


def test_leaving_the_flows_unpaid_removes_a_swaps_spikes():
    trades = [swap(ql.Euribor6M(PROJECTION), 4, start=TODAY + 84)]

    spiky, smooth = (
        value(
            trades, HYBRID, csa=xq.Csa(mpor_days=14, mpor_flows=who), engine={"paths": 512, "grid": "3M"}
        ).profile["epe"]
        for who in ("both", "neither")
    )

    assert spiky[5] > 4 * spiky[4]
    assert smooth[5] == pytest.approx(smooth[4], rel=0.3)
    assert smooth[4] == pytest.approx(spiky[4])


def test_colva_is_the_spread_and_the_floor_on_the_balance():
    sigma, steps, still = 0.01, np.arange(1, 4), party(hazard=0.0)
    csa = xq.Csa(eligible=[xq.Collateral(spread=-0.001, floor=0.0)], collateral_balance=None)
    trades = [ql.SimpleCashFlow(1e6, YEARS[-1])]

    found = value(trades, gaussian_model(0.002, sigma), counterparty=still, csa=csa)

    # Under the payment's forward measure r(t) is normal, with the mean f - sigma^2 t (T - t).
    worth, means = 1e6 * math.exp(-0.008), 0.002 - sigma**2 * steps * (4 - steps)
    floor = worth * sum(
        bachelier(mean - 0.001, sigma * math.sqrt(t)) for mean, t in zip(means, steps, strict=True)
    )
    assert found.collateral_floor == pytest.approx(floor, abs=4.5 * found.collateral_floor_error)
    assert found.colva - found.collateral_floor == pytest.approx(-0.001 * 3 * worth, rel=1e-3)
    assert found.adjusted_npv == found.npv - found.colva
    assert value(trades, csa=xq.Csa(), engine=QUICK).colva is None


def test_the_poster_picks_the_collateral_that_earns_most_on_each_path():
    euros, pounds = xq.Collateral(floor=0.0), xq.Collateral("GBP", spread=0.003)
    model, trades = gaussian_model(0.0, 0.01), [ql.SimpleCashFlow(1e6, YEARS[-1])]

    either, only_pounds = (value(trades, model, csa=xq.Csa(eligible=e)) for e in ([euros, pounds], [pounds]))

    # max(0.003, -r) is also what euros earn with that spread and the same floor.
    assert either.colva == pytest.approx(
        value(trades, model, csa=xq.Csa(eligible=[replace(euros, spread=0.003)])).colva
    )
    assert either.colva > 1.5 * only_pounds.colva


def test_what_remains_under_dynamic_margin_and_what_it_costs():
    margin = xq.InitialMargin(received=xq.DynamicMargin(), posted=xq.DynamicMargin(0.975))
    z = norm.ppf([0.99, 0.975])

    found = value(own=BANK, csa=xq.Csa(mpor_days=14), initial_margin=margin, engine={"paths": 16384})

    assert found.profile["im_received"] == pytest.approx(z[0] * deviation(14), rel=1e-3)
    assert_exposure(found, bachelier(z[0] * deviation(14), deviation(14)), resolution=0.2)
    assert_exposure(found, bachelier(z[1] * deviation(14), deviation(14)), "ene", resolution=0.2)
    assert found.mva == pytest.approx(
        z[1] * deviation(14) * math.expm1(0.01) * np.exp(-0.03 * np.arange(4)).sum(), rel=1e-3
    )
    assert found.fca == value(own=BANK, csa=xq.Csa(mpor_days=14), engine={"paths": 16384}).fca


def test_dynamic_margin_is_exceeded_on_one_path_in_a_hundred():
    trades = [
        swap(ql.Euribor6M(PROJECTION), 30, side=ql.Swap.Receiver),
        swap(ql.Sofr(USD), 12, 0.04, start=TODAY + 100),
        ql.FxForward(6e5, ql.USDCurrency(), 5e5, ql.EURCurrency(), TODAY + 3000, False),
    ]
    margin = xq.InitialMargin(received=xq.DynamicMargin(), posted=xq.DynamicMargin())
    netting_set = xq.NettingSet(
        trades, party(), csa=xq.Csa(mpor_days=14, mpor_flows="neither"), initial_margin=margin
    )
    snapshot = resolve_portfolio([netting_set], HYBRID, Grid([TODAY + 200 * k for k in range(1, 21)]), True)
    simulation = ExposureSimulation(snapshot.market, [snapshot.sets[0].position], seed=1)

    amounts = [
        simulation.amounts(*next(simulation.netted(simulation.generator.paths(b)))) for b in blocks(8192)
    ]

    for side in ("epe", "ene"):
        exceeded = np.mean([one[side][1:] > 0 for one in amounts])
        assert exceeded == pytest.approx(0.01, abs=4 * math.sqrt(0.01 / (20 * 8192)))


def test_a_fixed_margin_is_a_strike_on_the_exposure_and_needs_no_csa():
    found = value(own=BANK, initial_margin=xq.InitialMargin(received=5000))

    assert_exposure(found, np.array([bachelier(5000, deviation(365 * year)) for year in (1, 2, 3)]))
    assert found.mva == 0


def test_margin_and_interest_carry_wrong_way_risk():
    terms = {
        "csa": xq.Csa(eligible=[xq.Collateral(spread=0.01)]),
        "initial_margin": xq.InitialMargin(posted=xq.DynamicMargin()),
    }
    trades, model = [swap(ql.Euribor6M(PROJECTION), 8)], xq.HullWhite(flat_curve(0.02), 0.03, 0.01)

    expanded, simulated = (
        value(
            trades,
            model,
            counterparty=risky(0.7),
            own=BANK,
            engine={"wrong_way": method, "grid": "1Y"},
            **terms,
        ).wrong_way
        for method in (xq.Expansion(), xq.JointSimulation(16))
    )

    for name in ("colva", "mva"):
        assert expanded.add_on[name] == pytest.approx(
            simulated.add_on[name], abs=4.5 * simulated.add_on_error[name]
        )
        assert abs(expanded.add_on[name]) > 10 * simulated.add_on_error[name]


AMOUNTS = st.sampled_from([0.0, 500.0, 8000.0])
TERMS = st.builds(
    xq.Csa,
    threshold_receive=st.none() | AMOUNTS,
    threshold_pay=st.none() | AMOUNTS,
    mta=AMOUNTS,
    mta_pay=AMOUNTS,
    rounding=AMOUNTS,
    independent_amount=st.sampled_from([-900.0, 0.0, 700.0]),
    independent_amount_rule=st.just("on_top"),
    call_frequency=st.sampled_from([None, "2M"]),
    mpor_days=st.sampled_from([0, 14]),
    mpor_flows=st.sampled_from(["both", "survivor", "neither"]),
    eligible=st.sampled_from([[xq.Collateral()], [xq.Collateral("GBP", haircut=0.1)]]),
    reuse=st.booleans(),
)


@settings(max_examples=15)
@given(TERMS)
def test_infinite_thresholds_are_no_csa(csa):
    never = replace(
        csa, threshold_receive=math.inf, threshold_pay=math.inf, independent_amount=0.0, mpor_flows="both"
    )

    bare, found = (value(own=BANK, csa=terms, engine=QUICK) for terms in (None, never))

    assert (found.cva, found.dva, found.fca, found.fba) == pytest.approx(
        (bare.cva, bare.dva, bare.fca, bare.fba)
    )


@settings(max_examples=15)
@given(TERMS, st.floats(0, 1e4))
def test_a_larger_independent_amount_never_raises_epe(csa, more):
    larger = replace(csa, independent_amount=csa.independent_amount + more)

    before, after = (value(csa=terms, engine=QUICK).profile["epe"] for terms in (csa, larger))

    assert (after <= before + 1e-9).all()


@settings(max_examples=15)
@given(TERMS)
def test_swapping_the_parties_swaps_cva_and_dva(csa):
    theirs = replace(csa, threshold_receive=csa.threshold_pay, threshold_pay=csa.threshold_receive)
    theirs = replace(theirs, mta=csa.mta_pay, mta_pay=csa.mta, independent_amount=-csa.independent_amount)
    trade, margin = gaussian_trade(2000), xq.DynamicMargin(0.6)

    we = value(
        [trade], own=BANK, csa=csa, initial_margin=xq.InitialMargin(received=margin, posted=50), engine=QUICK
    )
    they = value(
        [xq.Trade(trade, quantity=-1)],
        counterparty=BANK,
        own=party(),
        csa=theirs,
        initial_margin=xq.InitialMargin(received=50, posted=margin),
        engine=QUICK,
    )

    assert (we.cva, we.dva) == pytest.approx((they.dva, they.cva), abs=1e-6)
