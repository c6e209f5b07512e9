"""Digital options, callable bonds and cancellable swaps."""

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.books import BookFolder
from support.claims import Claimed, assert_martingale
from support.deals import process
from support.market import TODAY, YEAR
from support.options import EUR, EXPIRY, HYBRID, RATES, price, value
from support.random_books import TRADES, Draft

DATES = [TODAY + 365 * k for k in range(6)]
DIGITALS = [ql.CashOrNothingPayoff(ql.Option.Put, 95.0, 7.0), ql.AssetOrNothingPayoff(ql.Option.Call, 110.0)]


@pytest.mark.parametrize("payoff", DIGITALS, ids=["cash", "asset"])
def test_a_digital_has_quantlibs_price_and_pays_its_payoff(payoff):
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(EXPIRY))
    still = xq.CrossAssetModel(
        [xq.HullWhite(EUR, 0.03, 0.0, currency="EUR")], equities=[xq.Equity("STOCK", 100.0, 0.25)]
    )
    claimed = Claimed(xq.Trade(option, underlying="STOCK"), HYBRID)
    npv, values, paid = claimed.history()
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process(0.025)))

    times = claimed.claim.times
    spots, deflators = (
        read(claimed.market, name, times)[0]
        for read, name in ((claimed.paths.spot, "STOCK"), (claimed.paths.deflated_unit, "EUR"))
    )
    size = 1 if claimed.claim.pays_asset else 7
    assert price(xq.Trade(option, underlying="STOCK"), still) == pytest.approx(option.NPV(), rel=1e-9)
    assert size * paid[0] / deflators == pytest.approx([payoff(spot) for spot in spots.tolist()], abs=1e-2)
    assert_martingale(npv, values, paid, 0.03 * npv)


def bond(*rights):
    schedule = [
        ql.Callability(ql.BondPrice(level, ql.BondPrice.Clean), kind, day) for kind, day, level in rights
    ]
    return ql.CallableFixedRateBond(
        0, 100.0, ql.Schedule(DATES), [0.028], YEAR, ql.Unadjusted, 100.0, TODAY, schedule
    )


@pytest.mark.parametrize("kind", [ql.Callability.Call, ql.Callability.Put], ids=["call", "put"])
def test_a_bond_with_a_right_has_the_price_of_quantlibs_tree(kind):
    one = bond((kind, DATES[1], 101.0), (kind, DATES[2] + 100, 100.5), (kind, DATES[4], 100.0))
    found = price(one)
    one.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(EUR, 0.03, 0.008), 1000))

    assert found == pytest.approx(one.NPV(), abs=0.003)
    assert abs(found - price(bond())) > 0.5


def test_a_callable_bonds_exposure_before_and_after_the_call_matches_a_plain_simulation():
    model, draws = ql.HullWhite(EUR, 0.03, 0.008), np.random.default_rng(1).standard_normal(200_000)
    # Under the forward measure of the call date, the short rate is normal about today's forward.
    grid = np.linspace(-0.05, 0.1, 301)
    rates = 0.025 + 0.008 * np.sqrt(-np.expm1(-0.12) / 0.06) * np.append(draws, -draws)
    bonds = [np.interp(rates, grid, [model.discountBond(2, year, one) for one in grid]) for year in (3, 4, 5)]
    left, last = 2.8 * sum(bonds) + 100 * bonds[2], 2.8 * bonds[1] + 102.8 * bonds[2]

    found = value(
        [bond((ql.Callability.Call, DATES[2], 100.0))],
        grid=[DATES[2] - 1, DATES[2] + 1, DATES[3] + 1, DATES[5]],
        paths=65536,
    ).exposure

    expected = np.exp(-0.05) * np.array(
        [np.mean(np.minimum(left, 100) + 2.8), np.mean(left * (left < 100)), np.mean(last * (left < 100))]
    )
    assert (np.abs(found.epe.iloc[1:4] - expected) < 4 * found.epe_error.iloc[1:4] + 0.05).all()
    assert found.epe_error.max() < 0.1


def test_calls_and_puts_together_are_refused():
    with pytest.raises(xq.InputError, match="both calls and puts"):
        value([bond((ql.Callability.Call, DATES[1], 100.0), (ql.Callability.Put, DATES[2], 100.0))], RATES)


@pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")
@pytest.mark.parametrize(
    ("holder", "side", "option"), [("us", "long", "receiver"), ("them", "short", "payer")]
)
def test_a_cancellable_swap_is_the_swap_and_an_opposite_bermudan(tmp_path, holder, side, option):
    days = ["2027-04-13", "2028-04-13"]
    swaption = TRADES["payer"] | {
        "type": "swaption",
        "side": side,
        "option": option,
        "expiry": days[0],
        "exercise": "bermudan",
    }
    schedules = [{"id": "T0", "term": "exercise", "date": day} for day in days]

    found = (
        Draft([TRADES["payer"] | {"cancel_holder": holder}], tables={"schedules": schedules})
        .read(tmp_path / "a")
        .run()
    )

    assert found.figures == pytest.approx(
        Draft([TRADES["payer"], swaption]).read(tmp_path / "b").run().figures, rel=1e-5
    )


@pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")
def test_a_book_takes_callable_bonds_and_digitals(tmp_path):
    book, header = (
        BookFolder(tmp_path),
        "id,netting_set,type,currency,notional,side,start,end,rate,fixed_frequency,fixed_daycount",
    )
    book.write(
        "trades.csv", f"{header}\nB,MAIN,fixed_bond,EUR,1000,long,2026-03-31,2031-03-31,0.08,1Y,30/360\n"
    )
    book.write("schedules.csv", "id,term,date,value\nB,call,2027-03-31,101\n")
    digitals = [TRADES["call"] | {"option": kind, "digital": "cash", "payout": 5} for kind in ("call", "put")]

    both = Draft(digitals).read(tmp_path / "digitals").run().figures["npv"]

    assert book.main().npv == pytest.approx(1090 * np.exp(-0.02), rel=1e-6)  # it is sure to be called
    certain = {
        "type": "payment",
        "currency": "EUR",
        "notional": 10_000,
        "side": "receive",
        "end": TRADES["call"]["expiry"],
    }
    assert both == pytest.approx(Draft([certain]).read(tmp_path / "cash").run().figures["npv"])
