"""Settlement, rebates, repayments and broken periods, against QuantLib's Gaussian engines."""

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR, quote_handle, schedule
from support.options import EUR, EXPIRY, HYBRID, european, price, underlying, value

START, END = EXPIRY + 2, EXPIRY + 2 + ql.Period("4Y")
NOTICES = [ql.TARGET().advance(day, -2, ql.Days) for day in list(schedule(START, END, "1Y"))[:-1]]
AFTER = [EXPIRY - 30, EXPIRY + 30]


def nonstandard(fixed, floating, repaid=False):
    fixed_leg = schedule(START, END, "1Y"), [0.028] * 4, YEAR
    floating_leg = schedule(START, END, "6M"), ql.Euribor6M(EUR), [1.0] * 8, [0.0] * 8, ql.Actual360()
    return ql.NonstandardSwap(
        ql.Swap.Receiver, fixed, [floating] * 8, *fixed_leg, *floating_leg, repaid, repaid
    )


def assert_priced_as_in_quantlib(swap, exercise):
    option = ql.NonstandardSwaption(swap, exercise)
    found = price(xq.Trade(option, settlement="physical"))
    gsr = ql.Gsr(EUR, [], [quote_handle(0.008)], [quote_handle(0.03)])
    option.setPricingEngine(ql.Gaussian1dNonstandardSwaptionEngine(gsr, 48))
    assert found == pytest.approx(option.NPV(), rel=2e-3)


@pytest.mark.parametrize(
    ("floating", "rebates", "days"), [(0.0, [-1e6] * 4, 2), (1e6, [-4e3, 0.0, 9e3, 2e3], 250)]
)
def test_rebates_are_valued(floating, rebates, days):
    exercise = ql.RebatedExercise(ql.BermudanExercise(NOTICES), rebates, days, ql.TARGET())

    assert_priced_as_in_quantlib(nonstandard([1e6] * 4, floating, repaid=not floating), exercise)


@pytest.mark.filterwarnings("ignore:.*the grid ends")
def test_a_rebate_is_owed_from_exercise_until_it_is_paid():
    exercise = ql.RebatedExercise(ql.BermudanExercise([EXPIRY]), [100.0], 20)
    option = xq.Trade(ql.NonstandardSwaption(nonstandard([0.0] * 4, 0.0), exercise), settlement="physical")

    epe = value([option], grid=[EXPIRY + 19, EXPIRY + 20]).profile["epe"]

    assert list(epe[:3]) == pytest.approx([100 * EUR.discount(EXPIRY + 20)] * 2 + [0], rel=1e-3, abs=1e-6)


def test_a_repayment_goes_with_the_period_that_it_ends():
    loan = nonstandard([4e6, 3e6, 2e6, 1e6], 0.0, repaid=True)

    assert_priced_as_in_quantlib(loan, ql.EuropeanExercise(NOTICES[2]))


@pytest.mark.filterwarnings("ignore:.*the grid ends")
def test_only_bilateral_physical_settlement_leaves_exposure():
    def left(option):
        return value([option], grid=AFTER).profile["epe"][-1]

    cleared = ql.Settlement.Physical, ql.Settlement.PhysicalCleared
    hidden = ql.NonstandardSwaption(nonstandard([1e6] * 4, 1e6), ql.EuropeanExercise(EXPIRY))

    assert left(ql.Swaption(underlying(), ql.EuropeanExercise(EXPIRY), *cleared)) == 0
    assert left(xq.Trade(hidden, settlement="cash")) == left(xq.Trade(hidden, settlement="cleared")) == 0
    with pytest.warns(xq.XvaqlWarning, match="trade 1: QuantLib does not show how .* taken as physical"):
        assert left(hidden) == left(xq.Trade(hidden, settlement="physical")) > 1e4


def test_an_exercise_into_half_a_period_warns():
    assert not value([european(underlying(), START)], paths=16).warnings
    with pytest.warns(xq.XvaqlWarning, match="misses the other's period from 2028-05-12 to 2029-05-14"):
        price(european(underlying(), START + 1))
    with pytest.warns(xq.XvaqlWarning, match="on 2028-05-13 just misses the period from 2028-05-12"):
        price(european(underlying(ql.Estr(EUR)), START + 1))


def call(exercise, **terms):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100.0), exercise)
    return xq.Trade(option, underlying="STOCK", **terms)


CASH = ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (lambda: call(ql.AmericanExercise(TODAY, EXPIRY, True)), "an exercise with payoffAtExpiry"),
        (lambda: ql.Swaption(underlying(), ql.BermudanExercise(NOTICES, True), *CASH), "payoffAtExpiry"),
        (lambda: call(ql.RebatedExercise(ql.BermudanExercise([EXPIRY]), [1.0])), "a rebate on exercise"),
        (
            lambda: call(ql.EuropeanExercise(EXPIRY), currency="USD"),
            "it pays USD on STOCK, which is priced in EUR",
        ),
        (lambda: call(ql.AmericanExercise(TODAY, TODAY + 9), currency="USD"), "quanto payments"),
        (lambda: xq.Trade(underlying(), settlement="cash"), "only for a ql.NonstandardSwaption"),
        (lambda: xq.Trade(underlying(), settlement="csh"), "cannot be 'csh'. Did you mean cash"),
    ],
)
def test_a_term_that_cannot_be_valued_is_refused_by_name(build, text):
    with pytest.raises(xq.InputError, match=text):
        price(build(), HYBRID)
    assert not ql.Settings.instance().includeReferenceDateEvents
