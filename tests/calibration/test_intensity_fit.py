import math
from dataclasses import asdict, replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtri
from scipy.stats import qmc

import xvaql as xq
from support.market import TODAY, flat_curve, party, quote_handle
from xvaql.calibration.credit import hazard_curve
from xvaql.models.curve import Curve
from xvaql.models.intensities.cds_option import ForwardCds
from xvaql.models.intensities.paths import FactorPaths
from xvaql.models.intensities.shift import report_shift

DISCOUNT = flat_curve(0.03)
TERMS = {"initial": 0.02, "mean": 0.03, "mean_reversion": 0.2}
CIR, LOGNORMAL = xq.Cir(**TERMS, volatility=0.2), xq.Lognormal(**TERMS, volatility=0.7)
FACTORS = [
    CIR,
    LOGNORMAL,
    xq.Vasicek(**TERMS, volatility=0.005),
    xq.Cev(**TERMS, volatility=0.4, elasticity=0.75),
]


@pytest.mark.parametrize("factor", FACTORS, ids=repr)
def test_a_factor_is_recovered_from_its_own_curve(factor):
    held = {key: x for key, x in asdict(factor).items() if key not in TERMS}
    fit = xq.calibrate_intensity(
        xq.Party("A", xq.implied_default_curve(factor)), type(factor), **held, mean_reversion=0.2
    )

    assert asdict(fit.model) == pytest.approx(asdict(factor), rel=1e-3)
    assert fit.table.model.tolist() == pytest.approx(fit.table.quote.tolist(), rel=1e-3)


def test_a_steep_curve_tells_the_mean_reversion():
    factor = replace(CIR, initial=0.01, mean_reversion=1.2)

    fit = xq.calibrate_intensity(xq.Party("A", xq.implied_default_curve(factor)), volatility=0.2)

    assert asdict(fit.model) == pytest.approx(asdict(factor), rel=0.02)


@pytest.mark.parametrize("rates", [(0.005, 0.012, 0.03), (0.4, 0.25, 0.15), (0.02, 0.05, 0.01)])
def test_the_shift_touches_zero_and_is_negative_on_no_day(rates):
    name, days = (
        xq.Party("A", hazard_curve("A", dict(zip(("1Y", "3Y", "7Y"), rates, strict=True)))),
        np.arange(10950) / 365,
    )

    factor = xq.calibrate_intensity(name, volatility=0.1).model

    assert abs(report_shift(factor, name.read(days).survival, days).lowest_shift) < 1e-6


def test_held_parameters_that_force_a_negative_shift_warn():
    with pytest.warns(xq.XvaqlWarning, match="ACME needs a negative shift"):
        assert xq.calibrate_intensity(party(), initial=0.05, volatility=0.1).model.initial == 0.05


@pytest.mark.parametrize("factor", FACTORS, ids=repr)
def test_option_prices_match_a_simulation_of_the_cds(factor):
    """Each path's own continuation, with a regression for the exercise rule, so no bond formula is used."""
    swap, count = ForwardCds.on(1 + np.arange(9) / 4, Curve.flat(0.05), Curve.flat(0.03), 0.4), 2**14
    times = np.arange(49) / 16
    shocks = ndtri(qmc.Sobol(48, seed=1).random(count)).T / 4
    paths = FactorPaths.simulate(factor, times, np.vstack([np.zeros(count), shocks.cumsum(axis=0)]))
    alive = np.exp(-paths.integral(swap.times))
    values = ((swap.protection - swap.spread * swap.premium) * swap.survival / alive.mean(axis=1)) @ alive
    exercised = np.polyval(np.polyfit(paths.levels[16], values, 3), paths.levels[16]) > 0
    payoffs = values * (exercised - exercised.mean())

    assert swap.payer_option(factor, swap.spread) == pytest.approx(
        payoffs.mean(), abs=3 * payoffs.std() / math.sqrt(count)
    )


@pytest.mark.parametrize("factor", FACTORS, ids=repr)
def test_the_fitted_model_gives_the_price_of_quantlibs_black_engine(factor):
    name, start = party(hazard=0.05), TODAY + 365
    dates = ql.MakeSchedule(start, start + ql.Period("5Y"), ql.Period("3M"), rule=ql.DateGeneration.Forward)

    def cds(spread):
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer,
            1,
            spread,
            dates,
            ql.Unadjusted,
            ql.Actual360(),
            True,
            True,
            start,
            None,
            ql.Actual360(),
            False,
        )
        swap.setPricingEngine(ql.MidPointCdsEngine(name.curve, 0.4, DISCOUNT))
        return swap

    strike = cds(0.01).fairSpread()
    option = ql.CdsOption(cds(strike), ql.EuropeanExercise(start))
    option.setPricingEngine(ql.BlackCdsOptionEngine(name.curve, 0.4, DISCOUNT, quote_handle(0.15)))
    held = {key: x for key, x in asdict(factor).items() if key != "volatility"}
    fit = xq.calibrate_intensity(name, type(factor), {("1Y", "5Y"): 0.15}, discount=DISCOUNT, **held)
    ours = ForwardCds.on(
        np.array([day - TODAY for day in dates]) / 365, Curve.flat(0.05), Curve.flat(0.03), 0.4
    )

    assert ours.spread == pytest.approx(strike, rel=1e-4)
    assert ours.payer_option(fit.model, strike) == pytest.approx(option.NPV(), rel=1e-3)


def test_several_options_tell_the_volatility_and_the_reversion():
    name, keys = party(hazard=0.05), [("3M", "5Y"), ("1Y", "5Y"), ("1Y", "1Y")]
    with pytest.warns(xq.XvaqlWarning, match="the model misses 3 of 3 ACME cds_option_vol quotes"):
        rows = xq.calibrate_intensity(
            name, xq.Cir, dict.fromkeys(keys, 3.0), discount=DISCOUNT, mean_reversion=0.4, volatility=0.2
        ).rows

    fit = xq.calibrate_intensity(
        name, xq.Cir, {(row.expiry, row.tenor): row.model for row in rows[-3:]}, discount=DISCOUNT
    )

    assert (fit.model.mean_reversion, fit.model.volatility) == pytest.approx((0.4, 0.2), rel=0.01)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "does not tell the volatility of ACME"),
        ({"volatilty": 0.1}, "volatilty is not a parameter of this factor. Did you mean volatility"),
        ({"kind": xq.Cev, "volatility": 0.1}, "the elasticity of ACME is not fitted"),
        ({"kind": CIR}, "kind must be a class or a function, got an xq.Cir"),
        ({"options": {("1Y", "5Y"): 0.5}}, "discount must be a ql.YieldTermStructureHandle"),
        ({"options": {("1Y", "5Y"): 50}}, "1Y x 5Y: 50 is not a Black volatility"),
        ({"options": {(TODAY, "5Y"): 0.5}}, "it must expire after today"),
        ({"options": {"1Y": 0.5}}, "keyed by expiry and tenor"),
    ],
)
def test_bad_input_is_refused(terms, message):
    with pytest.raises(xq.InputError, match=message):
        xq.calibrate_intensity(party(), **terms)
