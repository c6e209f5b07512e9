import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import xvaql as xq
from support.market import TODAY, party, swap
from support.options import EUR, EXPIRY, HYBRID, RATES, bermudan, value, vanilla
from support.wrong_way import HIGH
from xvaql.models.paths import PathGenerator
from xvaql.numerics.sampling import Block

STOCK = xq.CrossAssetModel([RATES], equities=[xq.Equity("STOCK", 100.0, 0.22)])
YEARS = [(TODAY + 365 * k).to_date() for k in (1, 2, 3)]


def call(now):
    now.pay(np.maximum(now.spot("STOCK") - 100, 0))


def coupons(now):
    """Floating coupons in arrears and a cash amount each year, until the counterparty pays 0.03 to stop them."""
    now.pay(now.short_rate())
    now.right(0.03, holder="counterparty")
    end = now.date.replace(year=now.date.year + 1)
    now.pay(1 / now.zero_bond(end) - 1, on=end)


def regressed(function, dates=(EXPIRY,), **terms):
    return xq.RegressionTrade(function, dates, **{"paths": 8192} | terms)


def prepared(trade, times, model=STOCK):
    claim = trade.resolve().holdings[0].claim
    market = model.read(claim.times)
    generator = PathGenerator(market.dynamics, claim.maturity, 1)
    return claim.prepare(market, np.array(times), generator), market, generator.paths(Block(0, 256))


def test_a_call_matches_its_formula():
    exact = value([xq.Trade(vanilla(ql.Option.Call, 100), underlying="STOCK")], STOCK)

    results = value([regressed(call)], STOCK)

    assert results.npv == pytest.approx(exact.npv, abs=4 * results.diagnostics["1"]["npv_error"])
    assert results.cva == pytest.approx(exact.cva, rel=0.015)
    assert results.exposure.ene.max() == 0


@pytest.mark.parametrize("method", [xq.GridBundling(), xq.LongstaffSchwartz(), xq.GridBundling(48, 0)])
def test_a_physical_bermudan_matches_backward_induction(method):
    on = swap(ql.Euribor1Y(EUR), 4, 0.026, start=EXPIRY + 2)
    periods = {}
    for fixed, floating in zip(on.fixedLeg(), map(ql.as_floating_rate_coupon, on.floatingLeg()), strict=True):
        dates = floating.accrualStartDate().to_date(), floating.date().to_date()
        periods[floating.fixingDate().to_date()] = (*dates, fixed.amount())

    def swaption(now):
        start, end, fixed = periods[now.date]
        now.right()
        now.pay(1e6 * (now.zero_bond(start) / now.zero_bond(end) - 1) - fixed, on=end, after_exercise=True)

    exact = value([bermudan(on)], grid="1Y")
    results = value([regressed(swaption, periods, method=method)], grid="1Y")

    assert results.npv == pytest.approx(exact.npv, abs=4 * results.diagnostics["1"]["npv_error"])
    for side in ("epe", "ene"):
        assert np.abs(results.exposure[side] - exact.exposure[side]).max() < 0.04 * exact.exposure.epe.max()


def test_a_geometric_asian_matches_its_formula_on_every_path():
    def asian(now):
        now.state["log"] = now.state.get("log", 0) + np.log(now.spot("STOCK")) / 3
        if now.date == YEARS[-1]:
            now.pay(np.maximum(np.exp(now.state["log"]) - 100, 0))

    def exact(time, spot, fixed):
        left = np.array([t - time for t in (1, 2, 3) if t > time])
        mean = fixed + (len(left) * np.log(spot) + (0.025 - 0.22**2 / 2) * left.sum()) / 3
        deviation = 0.22 * np.sqrt(np.minimum.outer(left, left).sum()) / 3
        d = (mean - np.log(100)) / deviation
        return np.exp(-0.075) * (np.exp(mean + deviation**2 / 2) * ndtr(d + deviation) - 100 * ndtr(d))

    model = xq.CrossAssetModel([xq.HullWhite(EUR, 0.03, 0.0, currency="EUR")], equities=STOCK.equities)
    pricer, market, paths = prepared(regressed(asian, YEARS, paths=8192), [0, 1.6], model)

    first, later = paths.spot(market, "STOCK", np.array([1, 1.6]))
    expected = exact(1.6, later, np.log(first) / 3)
    assert pricer.npv == pytest.approx(exact(0, 100, 0), abs=4 * pricer.diagnostics["npv_error"])
    assert np.linalg.norm(pricer.values(paths)[1] - expected) < 0.04 * np.linalg.norm(expected)


def test_the_value_falls_by_exactly_what_is_paid_and_the_pricer_pickles():
    times = np.union1d(np.arange(0, 730) / 365, [1 - 1e-10])
    pricer, market, paths = prepared(regressed(call, YEARS[:2], paths=4096), times)

    values = pickle.loads(pickle.dumps(pricer)).values(paths)

    at = np.array([1.0])
    paid = np.maximum(paths.spot(market, "STOCK", at) - 100, 0) * paths.deflated_unit(market, "EUR", at)
    assert values[365] - values[366] == pytest.approx(paid[0], abs=1e-7)
    calls = (
        xq.Trade(vanilla(ql.Option.Call, 100, day), underlying="STOCK") for day in (TODAY + 365, TODAY + 730)
    )
    exact = sum(
        one.resolve().holdings[0].claim.prepare(market, times, paths.generator).values(paths) for one in calls
    )
    assert np.linalg.norm(values - exact) < 0.1 * np.linalg.norm(exact)


def test_a_right_is_worth_something_to_its_holder_and_exercise_is_remembered():
    def capped(now, holder):
        now.right(10.0, holder=holder) if now.date == YEARS[0] else call(now)

    ours, theirs = (
        prepared(regressed(lambda now, h=holder: capped(now, h), YEARS[:2], paths=2048), [0, 1.5])
        for holder in ("us", "counterparty")
    )

    plain = value([xq.Trade(vanilla(ql.Option.Call, 100, TODAY + 730), underlying="STOCK")], STOCK).npv
    assert ours[0].npv + theirs[0].npv == pytest.approx(plain + 10 * EUR.discount(1.0), rel=0.01)
    assert theirs[0].npv < 10 < plain < ours[0].npv
    alive = [pricer.values(paths)[1] != 0 for pricer, _, paths in (ours, theirs)]
    assert not (alive[0] & alive[1]).any()


def test_foreign_amounts_and_the_short_rate():
    results = value(
        [regressed(lambda now: now.pay(now.short_rate("USD"), currency="USD"), YEARS[:1])], HYBRID
    )

    assert results.npv == pytest.approx(0.9 * 0.04 * np.exp(-0.04), rel=1e-3)


def test_it_nets_under_a_csa_with_wrong_way_risk():
    risky = party(intensity=HIGH, hazard=0.13, correlation={"STOCK": 0.5})
    csa = xq.Csa(threshold_receive=5, threshold_pay=5, mpor_days=14)
    hedge = xq.Trade(xq.EquityForward("STOCK", 100, EXPIRY), id="hedge", quantity=-0.2)

    results, exact = (
        value([trade, hedge], STOCK, csa=csa, counterparty=risky, wrong_way=xq.Expansion())
        for trade in (regressed(call), xq.Trade(vanilla(ql.Option.Call, 100), underlying="STOCK"))
    )

    assert results.cva == pytest.approx(exact.cva, rel=0.03)


def test_a_poor_fit_warns():
    with pytest.warns(xq.XvaqlWarning, match=r"trade 1: the regression misses the value by \d+%"):
        value([regressed(call, method=xq.LongstaffSchwartz(1), paths=2048)], STOCK, grid="1Y")


def test_past_dates_are_not_dropped_in_silence():
    with pytest.warns(xq.XvaqlWarning, match="payments and exercises of its past dates are left out"):
        value([regressed(coupons, [TODAY - 100, TODAY + 265], paths=1024)], grid="1Y")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda now: now.pay(now.spot("STOK")), "no equity or currency pair STOK. Did you mean STOCK"),
        (lambda now: now.pay(max(now.spot("STOCK"), 0)), "on 2027-03-31, the function raised ValueError"),
        (lambda now: now.pay(np.log(now.spot("STOCK") - 100)), "an amount is not a finite number"),
        (lambda now: now.pay(1, on=TODAY.to_date()), "a payment falls on 2026-03-31, which has passed"),
        (lambda now: now.right(holder="them"), "holder must be 'us' or 'counterparty'"),
        (lambda now: now.spot("STOCK"), "returned a value. Call now.pay"),
        (
            lambda now: now.pay(1, currency="EUR" if now.spot("STOCK").max() < 2 else None),
            "depend on the paths",
        ),
        (lambda now: now.pay(now.state.setdefault("sum", 0)), "dates have passed. Give what they left"),
    ],
)
def test_a_bad_function_is_explained(function, message):
    with pytest.raises(xq.InputError, match=message):
        value([regressed(function, [TODAY - 1, YEARS[0]], paths=256)], STOCK)


def test_the_default_bundles_add_no_steps_to_exposure_under_a_csa():
    terms = {"csa": xq.Csa(mpor_days=14), "paths": 1024}
    exact = value([xq.Trade(vanilla(ql.Option.Call, 100), underlying="STOCK")], STOCK, grid="3M", **terms)

    assert value([xq.RegressionTrade(call, [EXPIRY])], STOCK, grid="3M", **terms).cva == pytest.approx(
        exact.cva, rel=0.03
    )


def test_a_grid_may_end_before_the_last_date_of_the_function():
    with pytest.warns(xq.XvaqlWarning, match="the grid ends"):
        found = value([regressed(call)], STOCK, grid=[TODAY + 365])

    assert found.exposure.epe.iloc[1] == pytest.approx(found.npv, abs=4 * found.exposure.epe_error.iloc[1])
