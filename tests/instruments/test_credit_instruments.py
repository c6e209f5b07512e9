import math
from dataclasses import replace

import pytest
import QuantLib as ql
from scipy.integrate import quad

import xvaql as xq
from support.market import TODAY, YEAR, add_fixings, flat_curve, party, schedule, swap
from support.wrong_way import HIGH, MID, SLOW, annual_swap, risky

CURVE = flat_curve(0.03)
MODEL = xq.HullWhite(CURVE, 0.05, xq.PiecewiseVolatility([1.3], [0.008, 0.012]), currency="EUR")
EXPANSION, SIMULATION = (
    xq.CreditExpansionEngine(MODEL),
    xq.CreditMonteCarloEngine(MODEL, paths=4096, step_days=16),
)


def priced(instrument, engine=EXPANSION):
    instrument.setPricingEngine(engine)
    return instrument.results()


def dates(tenor, start=TODAY - 50, years=5):
    return schedule(start, start + ql.Period(years, ql.Years), tenor)


def fixed_bond(start=TODAY - 50):
    return ql.FixedRateBond(2, 100.0, dates("1Y", start), [0.05], YEAR)


def floating_bond(curve=CURVE):
    add_fixings(index := ql.Euribor6M(curve), days=60)
    return ql.FloatingRateBond(2, 100.0, dates("6M"), index, ql.Actual360(), spreads=[0.02])


def overnight_bond():
    add_fixings(index := ql.Estr(CURVE), days=60)
    return ql.Bond(2, ql.TARGET(), TODAY - 50, ql.OvernightLeg([100.0], dates("1Y"), index))


def amortising_bond():
    return ql.AmortizingFixedRateBond(2, [100.0, 80, 60, 40, 20], dates("1Y"), [0.04], YEAR)


def zero_bond(days=3650):
    return ql.ZeroCouponBond(0, ql.NullCalendar(), 100.0, TODAY + days)


def cds(side=ql.Protection.Buyer, accrual=True, at_default=True, start=TODAY - 11, spread=0.01):
    end, protected, calendar = start + ql.Period("5Y"), max(start, TODAY), ql.WeekendsOnly()
    rules = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
    periods = ql.Schedule(start, end, ql.Period("3M"), calendar, *rules)
    terms = ql.Following, ql.Actual360(), accrual, at_default, protected, protected + 3
    return ql.CreditDefaultSwap(side, 1e6, 0.02, spread, periods, *terms)


@pytest.mark.parametrize(
    "build", [fixed_bond, lambda: fixed_bond(TODAY + 90), floating_bond, overnight_bond, amortising_bond]
)
def test_without_correlation_a_bond_has_quantlibs_value(build):
    bond, issuer = build(), risky(0)
    bond.setPricingEngine(ql.RiskyBondEngine(issuer.curve, 0.4, CURVE))

    assert priced(xq.DefaultableBond(bond, issuer)).npv == pytest.approx(bond.NPV(), rel=1e-12)
    plain = priced(xq.DefaultableBond(bond, party(hazard=0.133333)), SIMULATION)
    assert (plain.npv, plain.error) == pytest.approx((bond.NPV(), 0), abs=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"side": ql.Protection.Seller},
        {"accrual": False},
        {"at_default": False},
        {"start": TODAY + 200},
        {"start": TODAY - 365},
    ],
)
def test_without_correlation_a_cds_has_quantlibs_value(terms):
    theirs, reference = cds(**terms), risky(0)
    theirs.setPricingEngine(ql.MidPointCdsEngine(reference.curve, 0.4, CURVE))
    ours = xq.CreditDefaultSwap(theirs, reference)

    legs = theirs.defaultLegNPV(), theirs.couponLegNPV(), theirs.upfrontNPV(), theirs.accrualRebateNPV()
    assert tuple(priced(ours).legs.values()) == pytest.approx(legs, rel=1e-11)
    assert (ours.NPV(), ours.fair_spread()) == pytest.approx((theirs.NPV(), theirs.fairSpread()), rel=1e-11)


def test_a_zero_coupon_bond_recovers_par():
    found = priced(xq.DefaultableBond(zero_bond(), party(hazard=0.05)))

    assert found.legs["recovery"] == pytest.approx(40 * 0.05 / 0.08 * -math.expm1(-0.8), rel=1e-4)


@pytest.mark.parametrize("rho", [-0.8, 0.0, 0.6])
def test_a_vasicek_bond_with_recovery_of_market_value_has_its_closed_form(rho):
    issuer = risky(rho, xq.Vasicek(initial=0.02, mean=0.03, mean_reversion=0.5, volatility=0.02), 0.08)
    bond = xq.DefaultableBond(zero_bond(), issuer, recovery_of="market_value")

    def credit(t):
        return 0.02 * -math.expm1(-0.5 * (10 - t)) / 0.5

    def rate(t):
        return MODEL.volatility.at(t) * -math.expm1(-0.05 * (10 - t)) / 0.05

    variance = quad(lambda t: credit(t) ** 2, 0, 10)[0]
    covariance = rho * quad(lambda t: credit(t) * rate(t), 0, 10, points=[1.3])[0]
    exact = 100 * math.exp(-0.3 - 0.6 * 0.8 + (0.6**2 - 0.6) * variance / 2 + 0.6 * covariance)
    assert priced(bond).npv == pytest.approx(exact, rel=2e-7)  # the terms of order 4
    assert (
        abs(priced(bond, replace(EXPANSION, order=2)).npv - exact)
        < 1.1 * bond.results().truncation_error + 1e-9
    )
    simulated = priced(bond, SIMULATION)
    assert abs(simulated.npv - exact) < 4.5 * simulated.error < 0.05


@pytest.mark.parametrize(
    "build",
    [
        lambda name: xq.DefaultableBond(fixed_bond(), name),
        lambda name: xq.DefaultableBond(floating_bond(), name),
        lambda name: xq.DefaultableBond(overnight_bond(), name),
        lambda name: xq.DefaultableBond(fixed_bond(), name, recovery_of="market_value"),
        lambda name: xq.CreditDefaultSwap(cds(), replace(name, intensity=SLOW)),
        lambda name: xq.ContingentCds(swap(ql.Euribor6M(CURVE), 5), name),
    ],
)
@pytest.mark.filterwarnings("ignore:.*its terms shrink too slowly")
def test_the_engines_agree_on_what_correlation_adds(build):
    instrument = build(risky(0.7))

    expanded, simulated = priced(instrument), priced(instrument, replace(SIMULATION, paths=8192))

    allowed = 4.5 * simulated.error + 0.02 * abs(expanded.add_on)
    assert simulated.npv == pytest.approx(expanded.npv, abs=allowed)
    assert allowed < 0.25 * abs(expanded.add_on)


@pytest.mark.parametrize(("index", "years"), [(ql.Euribor6M, 5), (ql.Euribor1Y, 1), (ql.Estr, 2)])
def test_a_contingent_cds_is_worth_the_unilateral_cva(index, years):
    """A monthly grid falls inside running coupons."""
    trade, reference = swap(index(flat_curve(0.033)), years, start=TODAY + 100), risky(0)
    netting_set = xq.NettingSet([trade], reference)
    netting_set.setPricingEngine(xq.MonteCarloEngine(MODEL, grid="1M", paths=16384))
    found = netting_set.results()

    assert abs(priced(xq.ContingentCds(trade, reference, grid="1M")).npv - found.cva) < 4.5 * found.cva_error
    assert found.cva_error < 0.002 * found.cva


def test_a_contingent_cds_against_the_pde_in_the_intensity():
    grid = [TODAY + 365 * year for year in range(11)]
    engine = xq.CreditExpansionEngine(xq.HullWhite(flat_curve(0.02), 0.03, 0.01))

    found = priced(xq.ContingentCds(annual_swap(), risky(0.3, MID, 0.033333), grid=grid), engine)

    assert abs(found.npv - 49.289303) < found.truncation_error < 0.5


@pytest.mark.parametrize("engine", [EXPANSION, SIMULATION])
def test_matured_instruments_are_worth_nothing(engine):
    long_ago, name = TODAY - 3000, risky(0.5)
    old_cds = ql.CreditDefaultSwap(0, 1e6, 0.01, dates("3M", long_ago), ql.Following, YEAR)
    instruments = [
        xq.DefaultableBond(fixed_bond(long_ago), name, recovery_of="market_value"),
        xq.DefaultableBond(zero_bond(-5), name),
        xq.CreditDefaultSwap(old_cds, name),
        xq.ContingentCds(swap(ql.Euribor6M(CURVE), 2, start=long_ago), name),
    ]

    assert [priced(instrument, engine).npv for instrument in instruments] == [0, 0, 0, 0]


def test_results_follow_the_quotes():
    forward, hazard = ql.SimpleQuote(0.03), ql.SimpleQuote(0.14)
    bond = xq.DefaultableBond(floating_bond(flat_curve(forward)), risky(0.5, hazard=hazard))
    first = priced(bond)
    assert bond.results() is first

    forward.setValue(0.04)
    assert (higher := bond.NPV()) > first.npv
    hazard.setValue(0.2)
    assert bond.NPV() < higher


def test_the_workers_change_nothing():
    instrument = xq.CreditDefaultSwap(cds(), risky(0.5))

    first, second = (priced(instrument, replace(SIMULATION, paths=2048, workers=n)) for n in (1, 2))

    assert first == second


def test_a_factor_far_above_its_curve_warns():
    with pytest.warns(xq.XvaqlWarning) as caught:
        priced(xq.ContingentCds(annual_swap(), risky(-0.6, HIGH, 0.022)))

    assert "ACME needs a negative shift" in str(caught[0].message)
    assert "Use a CreditMonteCarloEngine" in str(caught[1].message)


def test_a_correlation_that_misses_the_rate_warns():
    with pytest.warns(
        xq.XvaqlWarning, match="correlations of ACME are ignored.* Give the model its currency"
    ):
        priced(
            xq.CreditDefaultSwap(cds(), risky(0.5)), xq.CreditExpansionEngine(replace(MODEL, currency=None))
        )


def fair_spread_of_no_spread():
    priced(instrument := xq.CreditDefaultSwap(cds(spread=0.0), party()))
    instrument.fair_spread()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: xq.DefaultableBond(cds(), party()), "bond must be a ql.Bond, got a ql.CreditDefaultSwap"),
        (
            lambda: xq.DefaultableBond(zero_bond(), party(), recovery_of="face"),
            "must be 'par' or 'market_value'",
        ),
        (lambda: xq.CreditDefaultSwap(zero_bond(), party()), "cds must be a ql.CreditDefaultSwap"),
        (lambda: xq.CreditDefaultSwap(cds(), "ACME"), "reference must be an xq.Party, got the text"),
        (lambda: xq.CreditExpansionEngine(MODEL, order=4), "must be 2 or 3, got 4"),
        (lambda: xq.CreditMonteCarloEngine(MODEL, paths=0), "paths must be a whole number"),
        (lambda: xq.CreditExpansionEngine(CURVE), "model must be an xq.HullWhite"),
        (
            lambda: priced(xq.CreditDefaultSwap(cds(), party()), xq.MonteCarloEngine(MODEL)),
            "takes an xq.CreditExp",
        ),
        (
            lambda: priced(xq.NettingSet([], party())),
            "engine must be an Engine .such as .*xq.MonteCarloEngine",
        ),
        (fair_spread_of_no_spread, "a fair spread needs a running spread other than 0"),
        (
            lambda: priced(
                xq.DefaultableBond(floating_bond(), party()),
                xq.CreditExpansionEngine(replace(MODEL, currency="USD")),
            ),
            "the bond pays EUR, but the model is of USD",
        ),
    ],
)
def test_misuse_is_explained(misuse, message):
    with pytest.raises(xq.InputError, match=message):
        misuse()


def test_a_contingent_cds_on_a_portfolio_is_its_unilateral_cva():
    curve = flat_curve(0.03)
    trades = [swap(ql.Euribor6M(curve), 5), swap(ql.Euribor6M(curve), 3, 0.027, side=ql.Swap.Receiver)]
    factor = xq.Cir(initial=0.01, mean=0.02, mean_reversion=1.0, volatility=0.2)
    acme = party("ACME", 0.035, intensity=factor, correlation={"EUR": 0.3})
    model = xq.HullWhite(curve, 0.03, 0.008, currency="EUR")
    protection = xq.ContingentCds(trades, acme, grid="3M")
    protection.setPricingEngine(xq.CreditExpansionEngine(model))

    engine = xq.MonteCarloEngine(model, grid="3M", wrong_way=xq.Expansion())
    (found,) = engine.calculate([xq.NettingSet(trades, acme)])

    assert protection.NPV() == pytest.approx(found.cva, abs=4 * found.cva_error)
