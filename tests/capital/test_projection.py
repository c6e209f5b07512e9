"""Trades against the same ones described by hand, and KVA against integrals of known laws."""

import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import xvaql as xq
from support.market import TODAY, flat_curve, flat_hazard, party, schedule, swap
from xvaql.capital.sa_ccr import Margin, Option, Risk, SupervisoryTrade, sa_ccr

EUR, RATE = Risk("rates", "EUR"), 0.02
NAMES = {"ACME": xq.Obligor("BBB", "industrial", 0.75, spread_volatility=0.01)}


def years(date):
    return (date - TODAY) / 365


def index():
    return ql.Euribor6M(flat_curve(0.03))


def valued(trades, *, rules=None, engine=None, volatility=0.008, counterparty=None, **terms):
    model = xq.HullWhite(flat_curve(RATE), mean_reversion=0.03, volatility=volatility)
    book = xq.NettingSet(trades, counterparty or party(), **terms)
    options = {"paths": 64, "workers": 1, "capital": xq.Capital(NAMES, **rules or {})} | (engine or {})
    book.setPricingEngine(xq.MonteCarloEngine(model, **options))
    return book


def by_hand(one, notional, **terms):
    dates = {"start": years(one.startDate()), "end": years(one.maturityDate())}
    return SupervisoryTrade(EUR, notional, **dates | terms)


def add_on(*trades):
    return pytest.approx(float(sa_ccr(trades).add_on), rel=1e-3)


def test_swaps_net_by_side_and_bucket():
    swaps = [swap(index(), 10), swap(index(), 3, side=ql.Swap.Receiver, notional=2e6), swap(index(), 7)]
    found = valued(swaps).results()

    trades = [by_hand(one, size) for one, size in zip(swaps, (1e6, -2e6, 1e6), strict=True)]
    assert found.capital.ead == pytest.approx(sa_ccr(trades, collateral=-found.npv).ead)
    assert found.profile["ead"][0] == pytest.approx(found.capital.ead)
    assert found.capital.maturity == pytest.approx(np.average([one.end for one in trades], weights=[1, 2, 1]))


def test_a_mandatory_break_or_a_reset_shortens_only_the_maturity():
    one, day = swap(index(), 10), TODAY + 100

    for clause in ({"breaks": xq.Break(day)}, {"resets": [day, day + 365]}):
        found = valued([xq.Trade(one, **clause)]).results().capital
        assert found.add_on == add_on(by_hand(one, 1e6, maturity=years(day)))


@pytest.mark.parametrize(("side", "kind"), [(ql.Swap.Payer, "call"), (ql.Swap.Receiver, "put")])
@pytest.mark.parametrize("exercises", [1, 3])
def test_a_sold_swaption_offsets_by_its_delta_to_the_last_exercise(side, kind, exercises):
    one, hedge = swap(index(), 6, 0.025, start=TODAY + 731, side=side), swap(index(), 10)
    one.setPricingEngine(ql.DiscountingSwapEngine(flat_curve(RATE)))
    dates = [one.startDate() - 4 + 365 * k for k in range(exercises)]
    swaption = ql.Swaption(one, ql.BermudanExercise(dates))

    found = valued([xq.Trade(swaption, quantity=-0.5), hedge]).results().capital

    option = Option(kind, one.fairRate(), 0.025, years(dates[-1]))
    start = years(dates[0] if exercises > 1 else one.startDate())  # CRE52.42(2)
    assert found.add_on == add_on(by_hand(one, -5e5, option=option, start=start), by_hand(hedge, 1e6))


@pytest.mark.parametrize(("make", "kind"), [(ql.Cap, "call"), (ql.Floor, "put")])
def test_a_cap_is_its_caplets(make, kind):
    leg, hedge = ql.IborLeg([1e6], schedule(TODAY + 40, TODAY + 40 + 1461, "6M"), index()), swap(index(), 2)
    caplets = [
        SupervisoryTrade(
            EUR,
            1e6,
            start=years(one.accrualStartDate()),
            end=years(one.accrualEndDate()),
            option=Option(kind, one.rate(), 0.027, years(one.accrualStartDate())),
        )
        for one in map(ql.as_floating_rate_coupon, leg)
    ]

    found = valued([make(leg, [0.027]), hedge]).results().capital

    assert found.add_on == add_on(*caplets, by_hand(hedge, 1e6))


def test_an_amortising_swap_counts_for_its_average_notional():
    dates = schedule(TODAY + 14, TODAY + 14 + 1461, "1Y")
    fixed = ql.FixedRateLeg(dates, ql.Actual360(), [4e6, 3e6, 2e6, 1e6], [0.03])
    one = ql.Swap(fixed, ql.IborLeg([4e6, 3e6, 2e6, 1e6], dates, ql.Euribor1Y(flat_curve(0.03))))

    average = np.average([4e6, 3e6, 2e6, 1e6], weights=np.diff([years(day) for day in dates]))
    assert valued([one]).results().capital.add_on == add_on(by_hand(one, average))


def test_a_basis_swap_has_its_own_hedging_set_at_half_the_factor():
    ends, plain = (TODAY + 14, TODAY + 14 + 1096), swap(index(), 3)
    indexes = {"6M": index(), "3M": ql.Euribor3M(flat_curve(0.03))}
    basis = ql.Swap(*(ql.IborLeg([1e6], schedule(*ends, tenor), one) for tenor, one in indexes.items()))

    assert valued([basis, plain]).results().capital.add_on == add_on(by_hand(plain, 1.5e6))


def test_a_physical_swaption_needs_capital_after_expiry_only_where_it_was_exercised():
    one = swap(index(), 5, 0.035, start=TODAY + 731)
    one.setPricingEngine(ql.DiscountingSwapEngine(flat_curve(RATE)))
    swaption = ql.Swaption(one, ql.EuropeanExercise(one.startDate() - 4))
    # Under full margin, EAD is the add-on alone.
    held, swapped = (
        valued([trade], csa=xq.Csa(), engine={"paths": 1024, "grid": "1Y"}).results().profile["ead"][3]
        for trade in (swaption, one)
    )

    deviation = 0.008 * (1 - math.exp(-0.15)) / 0.15 * math.sqrt((1 - math.exp(-0.12)) / 0.06)
    assert held / swapped == pytest.approx(norm.cdf((one.fairRate() - 0.035) / deviation), abs=0.015)


@pytest.mark.parametrize(
    ("terms", "collateral", "margin"),
    [
        ({"csa": xq.Csa(mta=5000, mpor_days=14)}, None, Margin(10, 5000)),
        ({"csa": xq.Csa(call_frequency="1W", collateral_balance=2e4)}, 2e4, Margin(14)),
        (
            {
                "csa": xq.Csa(
                    threshold_receive=9e4,
                    independent_amount=8e4,
                    independent_amount_rule="on_top",
                    mpor_days=28,
                )
            },
            8e4,
            Margin(20, 1e4),
        ),
        (
            {
                "csa": xq.Csa(
                    threshold_receive=None, independent_amount=-1e4, independent_amount_rule="on_top"
                )
            },
            -1e4,
            None,
        ),
        (
            {
                "csa": xq.Csa(
                    threshold_receive=None,
                    independent_amount=-1e4,
                    independent_amount_rule="on_top",
                    reuse=False,
                )
            },
            0,
            None,
        ),
        ({"initial_margin": xq.InitialMargin(received=7e4, posted=3e4)}, 7e4, None),
        ({"guarantee": xq.Guarantee(cap=3e4)}, 3e4, None),
    ],
)
def test_collateral_terms(terms, collateral, margin):
    one = swap(index(), 10, 0.025)
    found = valued([one], **terms).results()

    expected = sa_ccr(
        [by_hand(one, 1e6, value=found.npv)], found.npv if collateral is None else collateral, margin
    )
    assert 3e4 < found.npv < 7e4
    assert found.capital.ead == pytest.approx(expected.ead)
    assert found.profile["ead"][[0, -1]] == pytest.approx([expected.ead, 0])


def test_kva_of_an_equity_forward_is_the_integral_of_its_capital():
    spot, end, hazard, volatility = 100.0, 4.0, 0.03, 0.3
    rates = xq.HullWhite(flat_curve(RATE), mean_reversion=0.03, volatility=1e-9, currency="EUR")
    model = xq.CrossAssetModel([rates], equities=[xq.Equity("STOCK", spot, volatility=volatility)])
    book = xq.NettingSet([xq.EquityForward("STOCK", 110, TODAY + 1460)], party(hazard=hazard))
    book.setPricingEngine(
        xq.MonteCarloEngine(model, paths=2048, grid="1W", capital=xq.Capital(NAMES, cost=0.12))
    )
    z, weights = norm.ppf((np.arange(4000) + 0.5) / 4000), 1 / 4000

    def cost(t):
        price = spot * np.exp((RATE - volatility**2 / 2) * t + volatility * math.sqrt(t) * z)
        value = price - 110 * math.exp(-RATE * (end - t))
        future = 0.32 * price * math.sqrt(np.clip(end - t, 0.04, 1))
        ead = 1.4 * (
            np.maximum(value, 0) + future * np.minimum(1, 0.05 + 0.95 * np.exp(value / 1.9 / future))
        )
        cva = 0.65 * 0.03 / 1.4 * (1 - math.exp(-0.05 * max(end - t, 1))) / 0.05
        return 0.12 * (0.08 * 0.75 + cva) * math.exp(-(RATE + hazard) * t) * ead.sum() * weights

    found = book.results()
    assert 0 < found.kva_error < 0.01 * found.kva
    assert found.kva == pytest.approx(quad(cost, 0, end, points=[3], epsrel=1e-4)[0], abs=4 * found.kva_error)
    assert found.adjusted_npv == pytest.approx(found.npv - found.cva - found.kva)
    # Expected exposure only grows here: it is that of a call on the share, undiscounted.
    calls = [
        ql.blackFormula(
            ql.Option.Call, 110 * math.exp(RATE * (t - end)), spot * math.exp(RATE * t), 0.3 * t**0.5
        )
        for t in np.arange(1, 53) / 52
    ]
    assert found.capital.effective_epe == pytest.approx(
        np.mean(calls), abs=4 * found.capital.effective_epe_error
    )


def test_a_guarantee_at_its_break_even_fee_pays_for_the_capital_too():
    trades = [swap(index(), 5, 0.02)]
    plain, free = (valued(trades, guarantee=one).results() for one in (None, xq.Guarantee(share=0.8)))

    paid = valued(trades, guarantee=xq.Guarantee(share=0.8, fee=free.break_even_fee)).results()

    assert free.kva < 0.7 * plain.kva
    assert paid.adjusted_npv == pytest.approx(plain.adjusted_npv)


def test_wrong_way_risk_lowers_kva_as_default_comes_where_capital_is_high():
    acme = party(
        intensity=xq.Cir(initial=0.02, mean=0.02, mean_reversion=0.5, volatility=0.1),
        correlation={"EUR": 0.8},
    )
    options = {"paths": 256, "grid": "1Y", "wrong_way": xq.Expansion()}

    found = valued([swap(index())], counterparty=acme, engine=options).results().wrong_way

    assert found.add_on["kva"] < -4 * found.add_on_error["kva"]


def test_what_if_allocation_and_sensitivities():
    hazard, old, new = ql.SimpleQuote(0.02), swap(index(), 4), swap(index(), 3, side=ql.Swap.Receiver)
    terms = {"counterparty": party(hazard=hazard), "csa": xq.Csa(threshold_receive=1e4, threshold_pay=1e4)}
    book, both = valued([old], **terms), valued([old, new], **terms)

    change = xq.what_if(book, [new], spread=True).iloc[0]
    slope = xq.sensitivities(book, {"hazard": hazard}).set_index("measure").sensitivity["kva"]

    assert change.kva == pytest.approx(both.results().kva - (before := book.results().kva))
    assert change.spread < 0
    shares, plain = xq.allocation(both), xq.allocation(valued([old, new], engine={"capital": None}, **terms))
    assert shares.drop(columns="kva").equals(plain)
    assert shares.kva.sum() == pytest.approx(both.results().kva)
    hazard.setValue(0.0201)
    assert slope == pytest.approx(book.results().kva - before, rel=1e-3)


def test_a_task_survives_pickling():
    one = swap(index(), 2, start=TODAY + 400)
    book = valued([one, ql.Swaption(one, ql.EuropeanExercise(TODAY + 390))])
    run = book.engine.prepare(book.engine.snapshot([book]))

    sent, kept = (
        task(run.blocks[0])[0].sums["capital"] for task in (pickle.loads(pickle.dumps(run.task)), run.task)
    )

    assert kept.any()
    assert np.array_equal(sent, kept)


def test_the_hedge_takes_the_books_own_deltas():
    hazard = ql.SimpleQuote(0.02)
    book = valued([swap(index(), 8)], counterparty=party(hazard=hazard))
    cds = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1, 0.01, schedule(TODAY, TODAY + 1826, "3M"), ql.Following, ql.Actual360()
    )
    cds.setPricingEngine(ql.MidPointCdsEngine(flat_hazard(hazard), 0.4, flat_curve(RATE)))

    notionals, effects = xq.cva_hedge(book, {"ACME": [hazard]})

    found, cva, spread, annuity = (
        notionals.loc["ACME"],
        book.results().cva,
        cds.fairSpread(),
        -cds.couponLegBPS(),
    )
    assert effects.standardised_cva["unhedged"] == pytest.approx(
        xq.regulatory_capital(book).standardised_cva.sum()
    )
    hazard.setValue(0.0201)
    assert found.cds_delta == pytest.approx(annuity, rel=3e-3)
    assert found.cva_delta == pytest.approx(
        1e-4 * (book.results().cva - cva) / (cds.fairSpread() - spread), rel=3e-3
    )
    # With one name, the optimum is the two pure hedges averaged by the variance that each removes per unit.
    weights = (0.01 * found.cds_delta / 1e-4) ** 2, (0.01 * (1 - math.exp(-0.25)) / 0.05) ** 2
    assert found.optimal == pytest.approx(np.average([found.accounting, found.regulatory], weights=weights))


def test_what_is_missing_is_named():
    trades = [swap(index(), 2)]
    with pytest.raises(xq.InputError, match=r"rating and sector of ACNE.*Did you mean ACME"):
        valued(trades, counterparty=party("ACNE")).results()
    with pytest.raises(xq.InputError, match="this needs capital rules"):
        xq.regulatory_capital(valued(trades, engine={"capital": None}))
    with pytest.raises(xq.InputError, match="behind the default curve of ACME"):
        xq.cva_hedge(valued(trades), {})
    with pytest.raises(xq.InputError, match="do not move its CDS spread"):
        xq.cva_hedge(valued(trades), {"ACME": [ql.SimpleQuote(0.01)]})
    with pytest.warns(xq.XvaqlWarning, match="too coarse for effective EPE"):
        valued(trades, rules={"internal_model": True}, engine={"grid": "1Y"}).results()


def test_a_currencys_shift_raises_rate_and_strike_alike():
    one = swap(index(), 5, 0.01, start=TODAY + 731)
    one.setPricingEngine(ql.DiscountingSwapEngine(flat_curve(RATE)))
    swaption = ql.Swaption(one, ql.EuropeanExercise(TODAY + 727))

    found = valued([swaption], rules={"rate_shifts": {"eur": 0.03}}).results().capital

    assert found.add_on == add_on(
        by_hand(one, 1e6, option=Option("call", one.fairRate() + 0.03, 0.04, 727 / 365))
    )
