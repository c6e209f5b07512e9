import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr, ndtri

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party
from support.pools import SHOCKS, cds, pool, tranche, valued
from xvaql.methods.credit_portfolios.common_shocks import Shock, ShockModel
from xvaql.methods.credit_portfolios.dynamic_copula import CopulaModel
from xvaql.methods.credit_portfolios.pool_values import PoolTrades, pool_of
from xvaql.methods.credit_portfolios.states import Basket, DailyRates, PoolStates
from xvaql.models.curve import Curve
from xvaql.numerics.draws import SobolDraws
from xvaql.numerics.sampling import mean_of

CIR = xq.Cir(initial=0.01, mean=0.02, mean_reversion=0.5, volatility=0.15)
QUICK = xq.LinearApproximation(paths=16)


def shock(names, rate, factor=None):
    return Shock(frozenset(names), Curve.flat(rate), factor)


@pytest.mark.parametrize(
    ("dependence", "factor"),
    [(SHOCKS, None), (SHOCKS, replace(CIR, mean=0.005)), (xq.DynamicCopula(0.8), None)],
)
def test_both_models_reprice_a_single_name_curve(dependence, factor):
    curve = ql.HazardRateCurve([TODAY + days for days in (0, 400, 2000)], [0.04, 0.04, 0.09], YEAR)
    name, swap = xq.Party("A", curve, 0.3, intensity=factor), cds(upfront=0.02)
    swap.setPricingEngine(ql.MidPointCdsEngine(name.curve, 0.3, flat_curve(0.02)))

    found = valued([xq.CreditDefaultSwap(swap, name), xq.Tranche(swap, [name], 0, 0.7)], dependence, QUICK)

    assert found.trade_npvs["1"] == pytest.approx(swap.NPV(), rel=1e-6)
    # The layer that one default wipes out pays in full.
    assert found.trade_npvs["2"] == pytest.approx(swap.NPV() + swap.defaultLegNPV() * 0.3 / 0.7, rel=1e-6)


def test_the_recursion_matches_every_combination_of_shocks():
    own, groups = [0.03, 0.05, 0.02, 0.08, 0.04], {"bd": 0.06, "abd": 0.03, "abcde": 0.02}
    totals = [
        rate + sum(r for group, r in groups.items() if name in group)
        for name, rate in zip("abcde", own, strict=True)
    ]
    model = ShockModel(list(map(shock, "abcde", totals)), list(itertools.starmap(shock, groups.items())), 5)
    basket = Basket(np.arange(5), np.array([2, 3, 1, 2, 4]), 2.5, 9.2)
    state = PoolStates(
        np.array([1.0]), np.array([[np.inf], [np.inf], [0.5], [np.inf], [np.inf]]), np.empty((0, 1))
    )

    shocks, expected = [*zip("abcde", own, strict=True), *groups.items()], 0.0
    for come in itertools.product([False, True], repeat=8):
        chance = math.prod(
            abs(came - math.exp(-3 * rate)) for came, (_, rate) in zip(come, shocks, strict=True)
        )
        dead = "c" + "".join(names for came, (names, _) in zip(come, shocks, strict=True) if came)
        loss = sum(units for name, units in zip("abcde", basket.units, strict=True) if name in dead)
        expected += chance * (1 - min(max(loss - 2.5, 0), 6.7) / 6.7)

    assert model.outlook(state, 5)(basket, np.array([[4.0]]))[0, 0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("kind", ["shocks", "copula"])
def test_the_expected_outstanding_share_is_a_martingale(kind):
    draws, basket = SobolDraws(8192, 1), Basket(np.arange(3), np.ones(3, dtype=int), 0.5, 2.5)
    if kind == "shocks":
        wild = xq.Cir(initial=0.1, mean=0.05, mean_reversion=0.3, volatility=0.4)
        model = ShockModel([shock(name, 0.25, wild) for name in "abc"], [shock("ab", 0.12, wild)], 4)
        later, _ = model.advance(model.start(8192), np.full(8192, 2.0), -np.log(draws(4)), draws)
    else:
        model = CopulaModel(DailyRates.of([Curve.flat(rate) for rate in (0.05, 0.1, 0.2)], 4), 0.7, 5)
        (later,) = model.simulate(np.full((1, 8192), 2.0), draws)

    found = mean_of(model.outlook(later, 3)(basket, np.full((1, 8192), 4.0))[0])

    today = model.outlook(model.start(1), 3)(basket, np.array([[4.0]]))[0, 0]
    assert found.value == pytest.approx(today, abs=4 * found.error)
    assert found.error < 0.003


def test_the_copulas_survival_and_intensity_are_ratios_of_bivariate_normals():
    model = CopulaModel(DailyRates.of([Curve.flat(0.03), Curve.flat(0.05)], 6), 0.6, 8)
    state = PoolStates(np.array([2.0]), np.full((2, 1), np.inf), np.array([[-0.7], [-0.4]]))
    joint, first = ql.BivariateCumulativeNormalDistribution(0.6), Basket(np.array([0]), np.array([1]))

    def room(name, time):
        return (state.factors[name, 0] - ndtri(1 - math.exp(-(0.03, 0.05)[name] * time))) / math.sqrt(0.75)

    def survival(time):
        return joint(room(0, time), room(1, 2)) / joint(room(0, 2), room(1, 2))

    assert model.outlook(state, 1)(first, np.array([[5.0]]))[0, 0] == pytest.approx(survival(5), rel=1e-6)
    assert model.intensity(state, 0)[0] == pytest.approx(
        (survival(1.999) - survival(2.001)) / 0.002, rel=1e-5
    )
    state.defaults[1] = 2.0
    given = [ndtr((room(0, time) - 0.6 * room(1, 2)) / 0.8) for time in (5, 2)]
    assert model.outlook(state, 1)(first, np.array([[5.0]]))[0, 0] == pytest.approx(
        given[0] / given[1], rel=1e-6
    )


def test_four_dates_give_the_value_that_every_coupon_date_does():
    payoffs = [tranche(years=10, spread=0.05, names=[*pool(), party("E", 0.05, recovery=0.25)]).resolve()]
    names = pool_of(payoffs)
    model = ShockModel(
        [Shock(frozenset([one.name]), one.survival) for one in names], [shock("AB", 0.02)], 10.1
    )
    trades = PoolTrades.of(payoffs, {one.name: k for k, one in enumerate(names)}, Curve.flat(0.03))
    states = model.start(4)._replace(times=np.array([0, 0.4, 6.1, 9.9]))
    states.defaults[2, 2:] = 1.0

    alone = [trades.values(model, states.take(slice(k, k + 1)))[0] for k in range(4)]

    assert trades.values(model, states) == pytest.approx(alone, abs=0.005)  # of a notional of 100


def test_calibration_recovers_intensities_that_step_between_maturities():
    groups, steps = [["A", "B"], list("ABCD")], [[0.02, 0.01], [0.005, 0.015]]
    layers = list(itertools.product([(0, 0.15), (0.3, 0.6)], (2, 4)))
    swaps = [
        cds(years=years) for years in (2, 4)
    ]  # QuantLib's date points into its swap, which must outlive it
    dates = [TODAY, *(swap.protectionEndDate() for swap in swaps)]
    true = [
        xq.CommonShock(group, ql.HazardRateCurve(dates, [r[0], *r], YEAR))
        for group, r in zip(groups, steps, strict=True)
    ]

    def npvs(trades, shocks):
        return np.array(list(valued(trades, shocks, QUICK).trade_npvs.values()))

    free, dear = (npvs([tranche(*layer, years=y, spread=s) for layer, y in layers], true) for s in (0.0, 1.0))
    fair = free / (free - dear)
    quoted = [tranche(*layer, years=y, spread=s) for (layer, y), s in zip(layers, fair, strict=True)]

    fit = xq.calibrate_common_shocks(groups, quoted, flat_curve(0.02))

    assert [[one.intensity.hazardRate(t) for t in (1.0, 3.0)] for one in fit.model] == pytest.approx(
        np.array(steps), rel=1e-3
    )
    assert [row.model for row in fit.rows] == pytest.approx(fair, rel=1e-5)
    assert npvs(quoted, fit.model) == pytest.approx(0, abs=1e-4)


def test_a_quote_that_no_shock_reaches_warns():
    with pytest.warns(xq.XvaqlWarning, match="misses 1 of 1 tranche quotes"):
        xq.calibrate_common_shocks([["A", "B"]], [tranche(0.5, 0.6, spread=0.2)], flat_curve(0.02))


def test_calibration_passes_the_dip_in_a_mezzanine_spread():
    names = [party(f"N{k}") for k in range(20)]

    fit = xq.calibrate_common_shocks(
        [[one.name for one in names]], [tranche(0.07, 0.15, names, spread=0.015)], flat_curve(0.02)
    )

    assert fit.rows[0].model == pytest.approx(0.015, rel=1e-4)
